//! What depends on the operating system: the names of files, what shows a change to one, and how
//! SQLite opens a temporary one.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod native;

use std::ffi::OsStr;
use std::path::{Component, Path};
use std::time::SystemTime;

use unicode_normalization::UnicodeNormalization;

pub use native::quoted_for_shell;
pub(crate) use native::*;

/// What the system says of a file at one time.
#[derive(Clone, Debug)]
pub(crate) struct Status {
    pub(crate) identity: Identity,
    pub(crate) len: u64,
    pub(crate) modified: Option<SystemTime>,
    /// A time stamp that no program can set back, with all besides a write that moves it.
    pub(crate) touched: Option<((i64, i64), [u64; 4])>,
}

/// The length of the drive or the share that starts `name`, such as `C:` or `\\?\C:`.
fn prefix_len(name: &Path) -> usize {
    match name.components().next() {
        Some(Component::Prefix(prefix)) => prefix.as_os_str().len(),
        _ => 0,
    }
}

/// The bytes of `name` after any drive or share, where `:` and `?` have no meaning of ours.
pub(crate) fn without_prefix(name: &Path) -> &[u8] {
    &name.as_os_str().as_encoded_bytes()[prefix_len(name)..]
}

/// Each way to cut `name` at a colon that is not a drive's, from the left.
pub fn at_colons(name: &Path) -> impl Iterator<Item = (&Path, &OsStr)> {
    let bytes = name.as_os_str().as_encoded_bytes();
    let colons = (prefix_len(name)..bytes.len()).filter(|&at| bytes[at] == b':');
    colons.filter_map(|at| Some((Path::new(os_str(&bytes[..at])?), os_str(&bytes[at + 1..])?)))
}

/// `name` in lower case, with each accented letter as one character. macOS writes the accents of a
/// file's name as characters of their own, also into zip archives, where a keyboard gives one.
pub(crate) fn folded(name: &str) -> String {
    name.to_lowercase().nfc().collect()
}

/// Whether two absolute paths without links would name one file, which need not exist yet. The usual
/// file systems of Windows and macOS ignore the case of letters.
pub fn is_same_name(a: &Path, b: &Path) -> bool {
    let [first, second] = [a, b].map(|path| folded(&path.to_string_lossy()));
    a == b || (cfg!(any(windows, target_os = "macos")) && first == second)
}

#[test]
fn a_quoted_word_stays_text() {
    let quoted = match cfg!(windows) {
        true => r#""it's ""`$(a)"" & ``b``""#,
        false => r#"'it'\''s "$(a)" & `b`'"#,
    };
    assert_eq!(quoted_for_shell(r#"it's "$(a)" & `b`"#), quoted);
}

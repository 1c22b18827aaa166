//! What stands for a geometry that cannot be read, until its source makes an error or a null of it.
//!
//! It travels in the column of WKB, so that no reader needs a second way to give its rows.

use sj_rows::bad_geometry_message;

use crate::BadGeometry;
use sj_core::Message;

/// No WKB starts so. The cause follows, as text.
const MARK: &[u8] = b"\xffbad";

/// Appends the stand-in for a geometry that cannot be read.
#[cold]
pub(crate) fn write_unreadable(cause: &str, out: &mut Vec<u8>) {
    out.extend(MARK);
    out.extend(cause.as_bytes());
}

/// For a reader of text, which must fail at once to tell the line: replaces `wkb` by a stand-in, or
/// gives the error.
#[cold]
pub(super) fn fail_or_mark(
    policy: BadGeometry,
    cause: &str,
    wkb: &mut Vec<u8>,
) -> Result<(), Message> {
    if policy == BadGeometry::Error {
        return Err(bad_geometry_message(cause));
    }
    wkb.clear();
    wkb.extend(MARK);
    Ok(())
}

/// Why `wkb` could not be read, if it is a stand-in.
pub(super) fn cause_of(wkb: &[u8]) -> Option<String> {
    let cause = String::from_utf8_lossy(wkb.strip_prefix(MARK)?);
    Some(cause.replace(char::is_control, " "))
}

//! Temporary files and folders that need a name, and so must be removed by someone.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use tempfile::TempPath;

use crate::system;

/// No folder's listing takes such a name for data.
const PREFIX: &str = ".sj-";
const SUFFIX: &str = ".partial";

/// All that this process has.
static LIVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A hidden name. Whatever still has it is removed on drop.
#[derive(Debug)]
pub struct Temporary(PathBuf);

impl Temporary {
    /// `create` makes something with a fresh name in `folder`, or fails with `AlreadyExists`.
    pub(crate) fn make<T>(
        folder: &Path,
        create: impl FnMut(&Path) -> io::Result<T>,
    ) -> io::Result<(T, Self)> {
        let mut live = LIVE.lock();
        let mut builder = tempfile::Builder::new();
        let made = builder.prefix(PREFIX).suffix(SUFFIX).disable_cleanup(true);
        let (made, name) = made.make_in(folder, create)?.into_parts();
        live.push(name.to_path_buf());
        Ok((made, Self(name.to_path_buf())))
    }

    /// A new file in `folder`. On Windows it keeps its name only while the handle is open.
    pub fn file_in(folder: &Path) -> io::Result<(File, Self)> {
        Self::make(folder, system::create_private_file)
    }

    /// A new folder in `folder`.
    pub fn folder_in(folder: &Path) -> io::Result<Self> {
        Ok(Self::make(folder, system::create_private_folder)?.1)
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Whether `path` has the form of such a name.
    pub fn is_one(path: &Path) -> bool {
        let name = path.file_name().and_then(|name| name.to_str());
        name.is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX))
    }

    pub(crate) fn rename_unless_taken(&self, target: &Path) -> io::Result<()> {
        let mut name = TempPath::try_from_path(&self.0)?;
        name.disable_cleanup(true);
        name.persist_noclobber(target).map_err(|failure| failure.error)
    }

    /// Removes them all, for a process that is about to end. Any thread that makes or drops one
    /// afterwards waits for that end.
    pub fn remove_all() {
        let live = LIVE.lock();
        // On Windows, a child process may hold a file until the same Ctrl-C has ended it too.
        for _ in 0..20 {
            live.iter().for_each(|path| remove(path));
            if !live.iter().any(|path| path.is_dir()) {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        std::mem::forget(live);
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        remove(&self.0);
        LIVE.lock().retain(|path| *path != self.0);
    }
}

fn remove(path: &Path) {
    let _ = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
}

//! A file that appears whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::system::{self, Draft};

/// A file that gets its name only when it is committed. Dropped, it leaves no trace.
#[derive(Debug)]
pub struct PendingFile {
    target: PathBuf,
    file: File,
    draft: Draft,
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl PendingFile {
    /// The absolute path of the file that `path` names or will name. Symbolic links are followed,
    /// also to a file that is not there yet. Fails if there is no folder for it.
    pub fn resolve(path: &Path) -> io::Result<PathBuf> {
        match (system::canonical(path), path.file_name()) {
            // A cycle of links is another error, so this ends.
            (Err(error), Some(name)) if error.kind() == io::ErrorKind::NotFound => {
                let folder = system::canonical(folder_of(path))?;
                match fs::read_link(path) {
                    Ok(next) => Self::resolve(&folder.join(next)),
                    Err(_) if path.to_string_lossy().ends_with(std::path::is_separator) => {
                        Err(error)
                    }
                    Err(_) => Ok(folder.join(name)),
                }
            }
            (outcome, _) => outcome,
        }
    }

    /// Returns the pending file and the handle to write it through. A symbolic link stays one: its
    /// target is replaced. Fails if that is write-protected, is not a plain file, or on Windows is
    /// held open by another program.
    pub fn create(path: &Path) -> io::Result<(Self, File)> {
        let created = Self::create_new(path)?;
        system::check_replaceable(path).map(|()| created)
    }

    /// As [`create`](Self::create), for one that is to be committed by [`commit_new`](Self::commit_new).
    /// A file that is there need not be replaceable, since it stays.
    pub fn create_new(path: &Path) -> io::Result<(Self, File)> {
        match fs::metadata(path) {
            Ok(existing) if !existing.is_file() => {
                return Err(io::Error::other("it exists and is not a plain file"));
            }
            // A rename would ask only for the folder's permission, and root needs none at all.
            Ok(existing) if existing.permissions().readonly() => {
                return Err(system::write_protected());
            }
            Ok(_) => system::check_writable(path)?,
            Err(_) => {}
        }
        system::check_name(path)?;
        let target = Self::resolve(path)?;
        let (handle, draft) = Draft::create(&target)?;
        Ok((Self { target, file: handle.try_clone()?, draft }, handle))
    }

    /// The path that it will have.
    pub fn target(&self) -> &Path {
        &self.target
    }

    /// The folder that it will be in.
    pub fn folder(&self) -> &Path {
        folder_of(&self.target)
    }

    /// Gives the file its name, in place of any other. If there is another, the contents reach the
    /// disk first, so that a power cut leaves one of the two whole.
    pub fn commit(self) -> io::Result<()> {
        let replaces = self.target.exists();
        if replaces {
            system::sync(&self.file, File::sync_all)?;
        }
        self.draft.replace(&self.file, &self.target)?;
        if replaces { system::sync_name(&self.file, folder_of(&self.target)) } else { Ok(()) }
    }

    /// Gives the file its name, durably, and fails if that is taken.
    pub fn commit_new(self) -> io::Result<()> {
        self.draft.add(&self.file, &self.target)?;
        system::sync_name(&self.file, folder_of(&self.target))
    }
}

//! A file that appears whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use rustix::fs::Access;
use tempfile::TempPath;

/// A file that gets its name only when it is committed. Dropped, it leaves no trace.
#[derive(Debug)]
pub struct PendingFile {
    target: PathBuf,
    draft: Draft,
    file: File,
}

#[derive(Debug)]
enum Draft {
    /// It has no name yet, so not even a killed process leaves it behind.
    #[cfg(target_os = "linux")]
    Nameless,
    /// Removed on drop.
    Named(TempPath),
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl PendingFile {
    /// Makes the names of drafts, which no folder's listing takes for data.
    #[doc(hidden)]
    pub fn hidden_name() -> tempfile::Builder<'static, 'static> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".sj-").suffix(".partial");
        builder
    }

    /// The absolute path of the file that `path` names or will name. Symbolic links are followed,
    /// also to a file that is not there yet. Fails if there is no folder for it.
    pub fn resolve(path: &Path) -> io::Result<PathBuf> {
        match (fs::canonicalize(path), path.file_name()) {
            // A cycle of links is another error, so this ends.
            (Err(error), Some(name)) if error.kind() == io::ErrorKind::NotFound => {
                let folder = fs::canonicalize(folder_of(path))?;
                match fs::read_link(path) {
                    Ok(next) => Self::resolve(&folder.join(next)),
                    Err(_) if path.as_os_str().as_encoded_bytes().ends_with(b"/") => Err(error),
                    Err(_) => Ok(folder.join(name)),
                }
            }
            (outcome, _) => outcome,
        }
    }

    /// Returns the pending file and the handle to write it through. A symbolic link stays one: its
    /// target is replaced. Fails if that is write-protected, or is not a plain file.
    pub fn create(path: &Path) -> io::Result<(Self, File)> {
        let existing = fs::metadata(path).ok();
        if let Some(existing) = &existing {
            if !existing.is_file() {
                return Err(io::Error::other("it exists and is not a plain file"));
            }
            // A rename would ask only for the folder's permission, and root needs none at all.
            if existing.permissions().readonly()
                || rustix::fs::access(path, Access::WRITE_OK) == Err(rustix::io::Errno::ACCESS)
            {
                let cause = "it is write-protected; make it writable, or write to another file";
                return Err(io::Error::new(io::ErrorKind::PermissionDenied, cause));
            }
        }
        let target = Self::resolve(path)?;
        let (handle, draft) = Draft::create(folder_of(&target))?;
        if let Some(existing) = existing {
            // Some file systems have no permissions to keep.
            let _ = handle.set_permissions(existing.permissions());
        }
        Ok((Self { target, draft, file: handle.try_clone()? }, handle))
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
            self.file.sync_all()?;
        }
        let (named, target) = self.named()?;
        named.persist(&target).map_err(|failure| failure.error)?;
        if replaces { sync_folder_of(&target) } else { Ok(()) }
    }

    /// Gives the file its name, durably, and fails if that is taken.
    pub fn commit_new(self) -> io::Result<()> {
        let (named, target) = self.named()?;
        named.persist_noclobber(&target).map_err(|failure| failure.error)?;
        sync_folder_of(&target)
    }

    fn named(self) -> io::Result<(TempPath, PathBuf)> {
        let named = match self.draft {
            Draft::Named(path) => path,
            #[cfg(target_os = "linux")]
            Draft::Nameless => {
                use rustix::fs::{AtFlags, CWD, linkat};
                let link = |name: &Path| {
                    Ok(linkat(
                        CWD,
                        descriptor_path(&self.file),
                        CWD,
                        name,
                        AtFlags::SYMLINK_FOLLOW,
                    )?)
                };
                Self::hidden_name().make_in(folder_of(&self.target), link)?.into_temp_path()
            }
        };
        Ok((named, self.target))
    }
}

/// Some folders can be written and not opened, and some file systems cannot sync one.
fn sync_folder_of(path: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder_of(path)).and_then(|folder| folder.sync_all()) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

#[cfg(target_os = "linux")]
fn descriptor_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file)).into()
}

impl Draft {
    fn create(folder: &Path) -> io::Result<(File, Self)> {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{Mode, OFlags, open};
            let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
            let nameless = open(folder, flags, Mode::from_raw_mode(0o666)).map(File::from);
            if let Some(file) = nameless.ok().filter(|file| descriptor_path(file).exists()) {
                return Ok((file, Self::Nameless));
            }
        }
        let (file, path) =
            PendingFile::hidden_name().make_in(folder, |name| File::create_new(name))?.into_parts();
        Ok((file, Self::Named(path)))
    }
}

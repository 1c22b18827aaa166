//! A file that appears whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// For the workspace's own crates.
pub struct PendingFile {
    target: PathBuf,
    draft: Draft,
}

enum Draft {
    /// It has no name yet, so not even a killed process leaves it behind.
    #[cfg(target_os = "linux")]
    Nameless(File),
    /// Removed on drop.
    Named(TempPath),
}

pub(super) fn hidden_name() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".sj-").suffix(".partial");
    builder
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl PendingFile {
    /// Returns the pending file and the handle to write it through.
    pub fn create(path: &Path) -> io::Result<(Self, File)> {
        // A symbolic link stays one: its target is replaced.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let existing = fs::metadata(&target).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Err(io::Error::other("it exists and is not a plain file"));
        }
        let folder = folder_of(&target);
        fs::metadata(folder)?;
        let (handle, draft) = Draft::create(folder)?;
        if let Some(existing) = existing {
            // Some file systems have no permissions to keep.
            let _ = handle.set_permissions(existing.permissions());
        }
        Ok((Self { target, draft }, handle))
    }

    /// Gives the file its name, in place of any other.
    pub fn commit(self) -> io::Result<()> {
        let (named, target) = self.named()?;
        named.persist(target).map_err(|failure| failure.error)
    }

    /// Gives the file its name, durably, and fails if that is taken.
    pub fn commit_new(self) -> io::Result<()> {
        let (named, target) = self.named()?;
        named.persist_noclobber(&target).map_err(|failure| failure.error)?;
        File::open(folder_of(&target))?.sync_all()
    }

    fn named(self) -> io::Result<(TempPath, PathBuf)> {
        let named = match self.draft {
            Draft::Named(path) => path,
            #[cfg(target_os = "linux")]
            Draft::Nameless(file) => {
                use rustix::fs::{AtFlags, CWD, linkat};
                let link = |name: &Path| {
                    Ok(linkat(CWD, descriptor_path(&file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
                };
                hidden_name().make_in(folder_of(&self.target), link)?.into_temp_path()
            }
        };
        Ok((named, self.target))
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
                return Ok((file.try_clone()?, Self::Nameless(file)));
            }
        }
        let (file, path) =
            hidden_name().make_in(folder, |name| File::create_new(name))?.into_parts();
        Ok((file, Self::Named(path)))
    }
}

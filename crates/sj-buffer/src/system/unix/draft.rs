//! A file that gets its name later.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use crate::Temporary;
use crate::pending_file::folder_of;

#[derive(Debug)]
pub(crate) enum Draft {
    /// It has no name yet, so not even a killed process leaves it behind.
    #[cfg(target_os = "linux")]
    Nameless,
    Named(Temporary),
}

impl Draft {
    /// It has the permissions of `target`, if that exists.
    pub(crate) fn create(target: &Path) -> io::Result<(File, Self)> {
        let (file, draft) = Self::create_in(folder_of(target))?;
        if let Ok(existing) = fs::metadata(target) {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(existing.permissions());
        }
        Ok((file, draft))
    }

    fn create_in(folder: &Path) -> io::Result<(File, Self)> {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{Mode, OFlags, open};
            let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
            let nameless = open(folder, flags, Mode::from_raw_mode(0o666)).map(File::from);
            if let Some(file) = nameless.ok().filter(|file| super::descriptor_path(file).exists()) {
                return Ok((file, Self::Nameless));
            }
        }
        let (file, name) = Temporary::make(folder, |name| File::create_new(name))?;
        Ok((file, Self::Named(name)))
    }

    /// Gives `file`, which is this draft, a hidden name in `folder` unless it has one.
    #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
    fn named(self, file: &File, folder: &Path) -> io::Result<Temporary> {
        match self {
            Self::Named(name) => Ok(name),
            #[cfg(target_os = "linux")]
            Self::Nameless => {
                use rustix::fs::{AtFlags, CWD, linkat};
                let open = super::descriptor_path(file);
                let link =
                    |name: &Path| Ok(linkat(CWD, &open, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
                Ok(Temporary::make(folder, link)?.1)
            }
        }
    }

    /// Names it `target`, in place of any other file.
    pub(crate) fn replace(self, file: &File, target: &Path) -> io::Result<()> {
        fs::rename(self.named(file, folder_of(target))?.path(), target)
    }

    /// Names it `target`, or fails with `AlreadyExists`.
    pub(crate) fn add(self, file: &File, target: &Path) -> io::Result<()> {
        let name = self.named(file, folder_of(target))?;
        match name.rename_unless_taken(target) {
            // Memory cards and some network volumes have no way to test and rename in one step.
            Err(error) if super::is_unsupported(&error) => match target.exists() {
                true => Err(io::ErrorKind::AlreadyExists.into()),
                false => fs::rename(name.path(), target),
            },
            outcome => outcome,
        }
    }
}

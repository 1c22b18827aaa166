//! Notices that a file has changed since it was opened, so that no result mixes two versions.
//!
//! The system stamps a file before it alters its bytes. So whatever was read before a check that
//! passes is of the version that was opened.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::SharedFile;
use super::transfers::Transfers;
use crate::error::Fault;
use crate::system::Status;

pub(super) const CHANGED: &str =
    "it has changed since it was opened; start again once nothing is writing to it";

/// The length of a file and the time of its last write.
type Contents = (u64, Option<SystemTime>);

fn contents(status: &Status) -> Contents {
    (status.len, status.modified)
}

/// A file as it was at one time.
#[derive(Clone, Debug)]
pub(crate) struct Version {
    /// Absolute, since the process may change its folder.
    path: PathBuf,
    status: Status,
}

impl Version {
    /// That of `file`, which was opened as `path`.
    pub(super) fn of(file: &File, path: &Path) -> io::Result<Self> {
        Ok(Self { path: std::path::absolute(path)?, status: Status::of(file, path)? })
    }

    pub(super) fn at(path: &Path) -> io::Result<Self> {
        Ok(Self { path: std::path::absolute(path)?, status: Status::at(path)? })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn len(&self) -> u64 {
        self.status.len
    }

    /// Whether its name still leads to it.
    pub(super) fn has_its_name(&self) -> bool {
        Status::at(&self.path).is_ok_and(|now| now.identity == self.status.identity)
    }

    /// Whether it has been written to since. `file` is open on it.
    pub(super) fn is_rewritten(&self, file: &File) -> io::Result<bool> {
        Ok(self.differs_from(&Status::of(file, &self.path)?))
    }

    fn differs_from(&self, now: &Status) -> bool {
        // A writer can set mtime back, but not ctime. But ctime also moves with a new name, link,
        // owner or mode, which alter no byte, so it counts only where those are unchanged.
        let is_only_touched = (self.status.touched.zip(now.touched))
            .is_some_and(|((then, others), (now, others_now))| then != now && others == others_now);
        contents(now) != contents(&self.status) || (is_only_touched && self.has_its_name())
    }

    /// Fails unless opening its name would give this version.
    pub(super) fn check_by_name(&self) -> Result<(), Fault> {
        match Status::at(&self.path) {
            Ok(now) if now.identity == self.status.identity && !self.differs_from(&now) => Ok(()),
            _ => Err(Fault::new(CHANGED)),
        }
    }
}

/// A file that a source depends on.
#[derive(Clone)]
pub(crate) enum Watch {
    /// It stays readable as it was, even if another file takes its name.
    Open(SharedFile),
    /// It was read whole, and closed.
    Read(Box<Version>),
    /// SQLite's write-ahead log, which readers may create and leave empty.
    Log(PathBuf, Option<Contents>),
    /// Each reply for it is checked as it comes.
    Remote(Arc<Transfers>),
}

fn log_contents(path: &Path) -> Option<Contents> {
    Status::at(path).ok().filter(|status| status.len > 0).as_ref().map(contents)
}

impl Watch {
    pub(super) fn of_log(path: PathBuf) -> Self {
        let contents = log_contents(&path);
        Self::Log(path, contents)
    }

    fn has_changed(&self) -> bool {
        match self {
            Self::Open(file) => file.check_unchanged().is_err(),
            Self::Read(version) => version.has_its_name() && version.check_by_name().is_err(),
            Self::Log(path, contents) => log_contents(path) != *contents,
            Self::Remote(_) => false,
        }
    }

    /// Returns `outcome` if no file has changed. Otherwise the change is the error, since it may
    /// be the cause of any other. So may a request that has failed.
    pub(crate) fn confirm<T>(all: &[Self], outcome: Result<T, Fault>) -> Result<T, Fault> {
        if let ([Self::Remote(transfers)], Err(_)) = (all, &outcome) {
            transfers.check()?;
        }
        if all.iter().any(Self::has_changed) { Err(Fault::new(CHANGED)) } else { outcome }
    }
}

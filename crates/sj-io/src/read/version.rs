//! Notices that a file has changed since it was opened, so that no result mixes two versions.
//!
//! The system stamps a file before it alters its bytes. So whatever was read before a check that
//! passes is of the version that was opened.

use std::fs::Metadata;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::transfers::Transfers;
use super::{Identity, SharedFile};
use crate::error::Fault;

pub(super) const CHANGED: &str =
    "it has changed since it was opened; start again once nothing is writing to it";

/// The length of a file and the time of its last write.
type Contents = (u64, i64, i64);

fn contents(about: &Metadata) -> Contents {
    (about.len(), about.mtime(), about.mtime_nsec())
}

/// A file as it was at one time.
#[derive(Clone, Debug)]
pub(crate) struct Version {
    /// Absolute, since the process may change its folder.
    path: PathBuf,
    about: Metadata,
}

impl Version {
    pub(super) fn new(path: &Path, about: Metadata) -> io::Result<Self> {
        Ok(Self { path: std::path::absolute(path)?, about })
    }

    pub(super) fn at(path: &Path) -> io::Result<Self> {
        Self::new(path, path.metadata()?)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    fn is_same_file(&self, now: &Metadata) -> bool {
        Identity::from(now) == Identity::from(&self.about)
    }

    /// Whether its name still leads to it.
    pub(super) fn has_its_name(&self) -> bool {
        self.path.metadata().is_ok_and(|now| self.is_same_file(&now))
    }

    /// Whether the file has been written to, given its metadata `now`.
    pub(super) fn is_rewritten(&self, now: &Metadata) -> bool {
        // A writer can set mtime back, but not ctime. But ctime also moves with a new name, link,
        // owner or mode, which alter no byte, so it counts only where those are unchanged.
        let changed_at = |about: &Metadata| (about.ctime(), about.ctime_nsec());
        let status = |about: &Metadata| (about.nlink(), about.mode(), about.uid(), about.gid());
        contents(now) != contents(&self.about)
            || (changed_at(now) != changed_at(&self.about)
                && status(now) == status(&self.about)
                && self.has_its_name())
    }

    /// Fails unless opening its name would give this version.
    pub(super) fn check_by_name(&self) -> Result<(), Fault> {
        match self.path.metadata() {
            Ok(now) if self.is_same_file(&now) && !self.is_rewritten(&now) => Ok(()),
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
    path.metadata().ok().filter(|about| about.len() > 0).as_ref().map(contents)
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

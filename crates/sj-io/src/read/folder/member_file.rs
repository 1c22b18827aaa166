//! A file of a folder, on this machine or in a bucket.

use std::sync::Arc;

use crate::error::Fault;
use crate::read::budget::OpeningBudget;
use crate::read::parquet::{self, Origin};
use crate::read::version::Version;
use crate::read::{Layout, SharedFile};

#[derive(Clone)]
pub(super) enum MemberFile {
    /// It is closed between reads.
    Local(Arc<Version>),
    Remote(SharedFile),
}

impl MemberFile {
    fn origin(&self) -> Origin {
        match self {
            Self::Local(version) => Origin::Closed(version.path().to_owned()),
            Self::Remote(file) => Origin::Open(file.clone()),
        }
    }

    /// Fails if a local file is no longer the version that was listed. Each reply for a remote one
    /// is checked as it comes.
    pub(super) fn check_unchanged(&self) -> Result<(), Fault> {
        if let Self::Local(version) = self { version.check_by_name() } else { Ok(()) }
    }

    /// Starts to fetch the end of a remote one.
    pub(super) fn request_end(&self) {
        if let Self::Remote(file) = self {
            parquet::request_end(file);
        }
    }

    pub(super) fn opening_bytes(&self) -> u64 {
        parquet::opening_bytes(&self.origin())
    }

    pub(super) fn open(&self, budget: &OpeningBudget) -> Result<Layout, Fault> {
        let opened = parquet::open_member(self.origin(), budget);
        self.check_unchanged().and(opened)
    }
}

//! The ways to answer a query.

use super::{Query, Windows};
use crate::Error;
use crate::error::Result;

/// All but the scan are named after the kind of index that they search.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Algorithm {
    Scan,
    RTree,
    Levels,
    Dot,
    Bitmap,
}

impl Algorithm {
    pub(super) const ALL: [Self; 5] =
        [Self::Scan, Self::RTree, Self::Levels, Self::Dot, Self::Bitmap];

    pub(super) fn name(self) -> &'static str {
        ["scan", "rtree", "levels", "dot", "bitmap"][self as usize]
    }

    /// The one of this name, if it can answer `query`.
    pub(super) fn named(name: &str, query: &Query) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|own| own.name() == name).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error::Options(format!("there is no algorithm {name:?}; choose from auto, {names}"))
        })?;
        found.check(query).map(|()| found).map_err(|reason| {
            Error::Options(format!("the algorithm {name} cannot run this query: {reason}"))
        })
    }

    /// Fails with the reason that it cannot answer `query`.
    pub(super) fn check(self, query: &Query) -> std::result::Result<(), String> {
        if self == Self::Scan {
            return Ok(());
        }
        query.source.check_index(self.name())?;
        match query.windows {
            Windows::None => Err("it has no window".to_owned()),
            _ => Ok(()),
        }
    }
}

//! The ways to answer a query.

use sj_core::Envelope;

use super::windows::Windows;
use crate::error::{Error, Result};
use crate::planner::resolved::Resolved;
use crate::scan::other_turns;
use crate::source::Source;

/// All but the scan are named after the kind of index that they search.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum QueryAlgorithm {
    Scan,
    RTree,
    Levels,
    Dot,
    Bitmap,
}

impl QueryAlgorithm {
    pub(crate) const ALL: [Self; 5] =
        [Self::Scan, Self::RTree, Self::Levels, Self::Dot, Self::Bitmap];

    pub(crate) fn name(self) -> &'static str {
        ["scan", "rtree", "levels", "dot", "bitmap"][self as usize]
    }

    /// The one of this name, if it can answer `query`.
    pub(crate) fn named(name: &str, query: &Resolved) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|known| known.name() == name).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error::options(format!("there is no algorithm {name:?}; choose from auto, {names}"))
        })?;
        found.check(query).map(|()| found).map_err(|reason| Error::Declined {
            algorithm: name.to_owned(),
            job: "query",
            reason: reason.into(),
        })
    }

    /// Fails with the reason that it cannot answer `query`.
    pub(crate) fn check(self, query: &Resolved) -> Result<(), String> {
        if self == Self::Scan {
            return Ok(());
        }
        query.sources[0].check_index(self.name())?;
        match Windows::of(query) {
            Windows::None => Err("it has no window".to_owned()),
            _ if query.sources[0].is_reprojected() => {
                Err("its edges are curved, and an index has the boxes of their ends".to_owned())
            }
            Windows::One(window) if meets_other_turn(&query.sources[0], &[window]) => {
                Err("the window meets its rows at another turn of the globe".to_owned())
            }
            _ => Ok(()),
        }
    }
}

/// Whether a layer may have rows in one of `windows` whose own coordinates are not, so that no index
/// would find them.
pub(crate) fn meets_other_turn(layer: &Source, windows: &[Envelope]) -> bool {
    let extent = layer.known_extent().unwrap_or(Envelope::EMPTY);
    // A failure here comes again in the scan.
    let turns = |window| other_turns(window, &extent, &layer.views.window_longitudes);
    !windows.iter().all(|window| turns(window).is_ok_and(|turns| turns.is_empty()))
}

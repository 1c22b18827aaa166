//! Has the parts of a remote source fetched before a scan comes to them.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use sj_io::ReadAhead;

use super::table::Source;

/// Once so many parts in a row have had rows that pass a filter, the next are taken to have some too.
const FRUITFUL_PARTS: usize = 2;

/// It does nothing for a source on this machine.
#[derive(Default)]
pub(crate) struct Prefetch {
    rows: Option<ReadAhead>,
    /// Under a filter: its own columns, and how many parts in a row have had rows that pass.
    tested: Option<(ReadAhead, Arc<AtomicUsize>)>,
}

impl Source {
    pub(crate) fn is_remote(&self) -> bool {
        self.file().is_some_and(|file| file.fetched_bytes().is_some())
    }

    /// For reading the geometry and `attributes` of these `parts`, in their order.
    pub(crate) fn prefetch(&self, parts: &[usize], attributes: &[usize]) -> Prefetch {
        let Some(file) = self.file() else { return Prefetch::default() };
        let tested = self.views.filter.as_ref().and_then(|filter| {
            Some((
                file.read_ahead(parts, filter.test.columns(), false)?,
                filter.fruitful_parts.clone(),
            ))
        });
        Prefetch { rows: file.read_ahead(parts, attributes, true), tested }
    }
}

impl Prefetch {
    /// Says that the part at this `place` in the list is about to be read.
    pub(crate) fn advance(&self, place: usize) {
        if let Some((tested, fruitful)) = &self.tested {
            tested.advance(place);
            if fruitful.load(Relaxed) < FRUITFUL_PARTS {
                return;
            }
        }
        self.rows.iter().for_each(|rows| rows.advance(place));
    }
}

//! The windows of a query, as many at a time as fit in memory.

use std::ops::Range;

use sj_core::{Entry, Envelope, Rect, RowId};
use sj_geom::geodesic;
use sj_store::Ranks;

use crate::error::Result;
use crate::memory::{MemoryPlan, Share};
use crate::planner::resolved::Resolved;
use crate::resources::Resources;
use crate::scan::{EnvelopePolicy, Scan, ScanSpec};
use crate::source::{Longitudes, Source};

/// What a window takes with its entry, and with its place in a tree or a sort.
const WINDOW_BYTES: u64 = 80;

/// The windows that a query has.
#[derive(Clone, Copy)]
pub(crate) enum Windows<'a> {
    None,
    One(Envelope),
    /// The boxes of this source's rows.
    Boxes(&'a Source),
}

impl<'a> Windows<'a> {
    /// A query's second source, if it has one, is that of its windows.
    pub(crate) fn of(query: &'a Resolved) -> Self {
        match (query.sources.get(1), query.request.window) {
            (Some(source), _) => Self::Boxes(source),
            (None, window) => window.map_or(Self::None, Self::One),
        }
    }
}

/// Windows with consecutive numbers. One that finds nothing is empty.
pub(crate) struct WindowBatch {
    pub(crate) first: u32,
    pub(crate) windows: Vec<Envelope>,
}

impl WindowBatch {
    /// Their rows count from the first.
    pub(crate) fn entries(&self) -> Vec<Entry> {
        let windows = self.windows.iter().zip(0..).filter(|(window, _)| !window.is_empty());
        windows
            .map(|(window, at)| Entry { rect: Rect::enclosing(window), row: RowId(at) })
            .collect()
    }

    /// Whether some windows have longitudes outside ±180, which wrap.
    pub(crate) fn wraps(&self, longitudes: &Longitudes) -> Result<bool> {
        Ok(self.windows.iter().any(geodesic::wraps) && longitudes.wrap()?)
    }

    /// The same entries, at the turn of the globe at which a scan has those of its rows.
    pub(crate) fn wrapped_entries(&self) -> Vec<Entry> {
        let mut entries = self.entries();
        EnvelopePolicy::default().wrap(&mut entries);
        entries
    }

    pub(crate) fn bytes(&self) -> u64 {
        WINDOW_BYTES * self.windows.len() as u64
    }
}

/// Reads the boxes of a source's rows, by their numbers in its order.
pub(crate) struct WindowReader<'a> {
    source: &'a Source,
    scan: Scan<'a>,
    ranks: Option<Ranks>,
}

/// Ranges of the numbers of `count` windows, each of which fits. A window has `more` bytes besides.
pub(crate) fn window_batches(
    count: u32,
    more: u64,
    memory: &MemoryPlan,
) -> impl Iterator<Item = Range<u32>> {
    let most = (memory.share(Share::Windows) / (WINDOW_BYTES + more)).clamp(64, 1 << 30) as u32;
    (0..count).step_by(most as usize).map(move |first| first..first + most.min(count - first))
}

impl<'a> WindowReader<'a> {
    pub(crate) fn new(
        source: &'a Source,
        memory: &MemoryPlan,
        resources: &Resources,
    ) -> Result<Self> {
        let ranks = source.layer().map(|layer| layer.ranks()).transpose()?;
        Ok(Self { source, scan: Scan::new(source, ScanSpec::default(), memory, resources), ranks })
    }

    pub(crate) fn read(&self, numbers: Range<u32>) -> Result<WindowBatch> {
        let (Self { source, scan, ranks }, first) = (self, numbers.start);
        let mut windows = vec![Envelope::EMPTY; numbers.len()];
        // A file's parts are in its order, and a layer's are not.
        let has_some = |part: usize| {
            let ids = &source.parts()[part].ids;
            ranks.is_some() || (ids.start < numbers.end && numbers.start < ids.end)
        };
        scan.parts(has_some).run(
            |batch, outlet| {
                let mut found = Vec::new();
                for (index, wkb) in source.compared(&batch)?.iter().enumerate() {
                    let ordinal = batch.ordinal(index);
                    let number = ranks.as_ref().map_or(ordinal, |ranks| ranks.of(ordinal));
                    let wkb = wkb.filter(|_| numbers.contains(&number));
                    let envelope = wkb.map_or(Ok(None), sj_geom::wkb::envelope);
                    let envelope =
                        envelope.map_err(|cause| source.bad_geometry_at(number, cause))?;
                    found.extend(envelope.map(|envelope| (number - first, envelope)));
                }
                let bytes = size_of_val(&*found);
                outlet.emit(found, bytes)
            },
            |found: Vec<(u32, Envelope)>| {
                found.into_iter().for_each(|(at, envelope)| windows[at as usize] = envelope);
                Ok(())
            },
        )?;
        Ok(WindowBatch { first, windows })
    }
}

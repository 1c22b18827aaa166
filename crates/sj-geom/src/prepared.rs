//! What a large geometry keeps between uses, for all threads.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use crate::coord::Coord;
use crate::locate::{Location, locate, locate_directly};
use crate::outline::{Index, Outline};
use crate::raster::Raster;
use crate::wkb::Ordinates;

/// With fewer vertices, a look at every edge is quicker than the index.
const FEW: usize = 48;

#[derive(Debug)]
pub(crate) struct Prepared {
    pub(crate) index: Index,
    /// Points located so far without the raster. Threads may lose each other's counts.
    probes: AtomicUsize,
    raster: OnceLock<Option<Raster>>,
    /// For cuts, if the geometry was not in the plane form.
    pub(crate) ordinates: OnceLock<Arc<Ordinates>>,
}

impl Prepared {
    pub(crate) fn new(wkb: &[u8]) -> Self {
        let mut index = Index::default();
        index.rebuild(wkb);
        Self {
            index,
            probes: AtomicUsize::new(0),
            raster: OnceLock::new(),
            ordinates: OnceLock::new(),
        }
    }

    /// Locates `point`, through a raster once enough points have come to pay for one.
    #[inline]
    pub(crate) fn locate(&self, wkb: &[u8], point: Coord) -> Location {
        let outline = Outline { wkb, index: &self.index };
        if !self.index.envelope.intersects(&point.envelope()) {
            return Location::Exterior;
        }
        if self.raster.get().is_none() {
            self.count_probe(outline);
        }
        self.raster()
            .and_then(|raster| raster.glance(point))
            .or_else(|| (self.index.vertices < FEW).then(|| locate_directly(wkb, point))?)
            .unwrap_or_else(|| locate(outline, point))
    }

    /// The raster, if enough points have come.
    #[inline]
    pub(crate) fn raster(&self) -> Option<&Raster> {
        self.raster.get()?.as_ref()
    }

    fn count_probe(&self, outline: Outline) {
        let probes = self.probes.load(Relaxed);
        self.probes.store(probes + 1, Relaxed);
        let least = if self.index.vertices < FEW { 96 } else { 32 };
        if probes > least + Raster::cells_for(self.index.vertices) / 128 {
            self.raster.get_or_init(|| Raster::new(outline));
        }
    }
}

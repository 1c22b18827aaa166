//! What the planner can learn of where a source's rows lie, before the job reads them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sj_core::Envelope;
use sj_store::Selection;

use super::Source;
use crate::error::Result;
use crate::limits::{Limits, Work};
use crate::pipeline::Outlet;
use crate::rows::{Batch, Input, Reading};
use crate::{Error, Resources};

/// A sample is the first batch of up to so many parts.
const SAMPLED_PARTS: usize = 8;
const SAMPLED_BYTES: u64 = 256 << 10;

impl Batch {
    /// The boxes of its usable geometries. Broken ones are left for the job to report.
    pub(crate) fn envelopes(&self) -> impl Iterator<Item = Envelope> {
        self.geometry.iter().flatten().flat_map(sj_geom::wkb::envelope).flatten()
    }
}

impl Source {
    /// A box around its vertices, if its statistics give one.
    pub(crate) fn known_extent(&self) -> Option<Envelope> {
        let Some(layer) = self.stored_rows() else {
            let mut parts = self.parts().iter();
            return parts.try_fold(Envelope::EMPTY, |all, part| Some(all.union(&part.bounds?)));
        };
        let parts = layer.parts().iter().filter(|part| part.rows > 0);
        Some(parts.fold(Envelope::EMPTY, |all, part| all.union(&part.bounds)))
    }

    /// The same, if it is a layer whose indexes may be used.
    pub(crate) fn indexed_extent(&self) -> Option<Envelope> {
        self.layer().and_then(|_| self.known_extent())
    }

    /// A box around its vertices. It reads them all unless its statistics tell.
    pub(crate) fn extent(&self, resources: &Resources) -> Result<Envelope> {
        if let Some(known) = self.known_extent() {
            return Ok(known);
        }
        let all = parking_lot::Mutex::new(Envelope::EMPTY);
        self.every_batch(None, resources, |batch| {
            let own = batch.envelopes().fold(Envelope::EMPTY, |all, own| all.union(&own));
            let mut all = all.lock();
            *all = all.union(&own);
            true
        })?;
        Ok(all.into_inner())
    }

    /// Whether `test` holds for all its geometries in `window`. It stops reading once it does not.
    pub(crate) fn every_batch(
        &self,
        window: Option<Envelope>,
        resources: &Resources,
        test: impl Fn(&Batch) -> bool + Sync,
    ) -> Result<bool> {
        let limits = Limits::new(resources, &[(self, &[])], Work::Reading)?;
        // Reporting no progress still gives the caller its chance to interrupt.
        let (progress, has_failed) = (resources.counter(self.rows()), AtomicBool::new(false));
        let input = Input::new(self, Reading { window, ..Reading::default() }, &limits, &progress);
        let work = |batch, _: &Outlet<()>| {
            input.beat();
            has_failed.fetch_or(!test(&batch), Relaxed);
            if has_failed.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
        };
        let outcome = input.all().run(work, Ok);
        if has_failed.into_inner() { Ok(false) } else { outcome.map(|()| true) }
    }

    /// The boxes of some of its rows, from all over it, as they are compared. They are always the same rows.
    pub(crate) fn sampled_envelopes(&self) -> Result<Vec<Envelope>> {
        let (source, count) = (self.for_run(SAMPLED_BYTES), self.parts().len());
        let mut envelopes = Vec::new();
        for part in (0..count).step_by(count.div_ceil(SAMPLED_PARTS).max(1)) {
            let Some(batch) = source.read(part, &[], Selection::All)?.next() else { continue };
            let batch = source.start_of(batch?, SAMPLED_BYTES as usize)?;
            envelopes.extend(batch.envelopes());
        }
        Ok(envelopes)
    }

    /// As many of the first rows of `batch` as take about `bytes` once they are as they are compared.
    pub(super) fn start_of(&self, batch: Batch, bytes: usize) -> Result<Batch> {
        if self.views.compared.is_none() {
            return Ok(batch);
        }
        let start = batch.cut((usize::MAX, bytes), self).swap_remove(0);
        Ok(Batch { geometry: self.compared(&start)?, ..start })
    }
}

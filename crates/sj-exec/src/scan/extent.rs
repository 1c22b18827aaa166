//! What the planner can learn of where a source's rows lie only by reading them all.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sj_core::Envelope;

use super::scanner::Scan;
use super::spec::ScanSpec;
use crate::error::{Error, Result};
use crate::memory::{MemoryPlan, Work};
use crate::pipeline::Outlet;
use crate::resources::Resources;
use crate::source::{Batch, Source};

impl Source {
    /// A box around its vertices. It reads them all unless its statistics tell.
    pub(crate) fn extent(&self, resources: &Resources) -> Result<Envelope> {
        if let Some(known) = self.known_extent() {
            return Ok(known);
        }
        let all = parking_lot::Mutex::new(Envelope::EMPTY);
        self.every_batch(None, resources, |batch| {
            let part = batch.envelopes().fold(Envelope::EMPTY, |all, part| all.union(&part));
            let mut all = all.lock();
            *all = all.union(&part);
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
        let memory = MemoryPlan::new(resources, &[(self, &[])], Work::Reading)?;
        let has_failed = AtomicBool::new(false);
        let scan = Scan::new(self, ScanSpec { window, ..ScanSpec::default() }, &memory, resources);
        let work = |batch, _: &Outlet<()>| {
            has_failed.fetch_or(!test(&batch), Relaxed);
            if has_failed.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
        };
        let outcome = scan.all().run(work, Ok);
        if has_failed.into_inner() { Ok(false) } else { outcome.map(|()| true) }
    }
}

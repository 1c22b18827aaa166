//! What `sj info` tells of a source's geometries.

use sj_io::Info;

use super::scanner::Scan;
use super::spec::ScanSpec;
use crate::error::Result;
use crate::memory::{MemoryPlan, Work};
use crate::pipeline::Outlet;
use crate::resources::Resources;
use crate::source::{Batch, Source};

impl Source {
    /// Reads and checks every geometry.
    pub fn scan_info(&self, resources: &Resources) -> Result<Info> {
        self.check_size()?;
        let memory = MemoryPlan::new(resources, &[(self, &[])], Work::Reading)?;
        let count = |batch: Batch, outlet: &Outlet<Info>| {
            let mut info = Info::default();
            for (index, wkb) in batch.geometry.iter().enumerate() {
                info.add(wkb).map_err(|cause| self.bad_geometry_at(batch.ordinal(index), cause))?;
            }
            outlet.emit(info, 0)
        };
        let (scan, mut all) =
            (Scan::new(self, ScanSpec::default(), &memory, resources), Info::default());
        let merge = |info| {
            all.merge(info);
            Ok(())
        };
        resources.run_on(memory.workers, || scan.all().run(count, merge))?;
        Ok(all)
    }
}

//! Nagarkar, Candan and Bhat: Compressed Spatial Hierarchical Bitmap (cSHB) Indexes for Efficiently
//! Processing Spatial Range Query Workloads.

mod parameters;
mod ranges;
mod setup;

use crate::Outcome;
use crate::report::Report;

/// The paper has 100 million uniform points, and 6.4 million that are skewed.
const UNIFORM: usize = 10_000_000;
const SKEWED: usize = 6_400_000;
const WINDOWS: usize = 500;

pub(crate) fn report(report: &mut Report) -> Outcome {
    report.paper("Nagarkar et al., Compressed Spatial Hierarchical Bitmap (cSHB) Indexes");
    ranges::report(report)?;
    parameters::report(report)
}

//! What every kind of plan has settled.

use sj_core::Role;
use sj_crs::Crs;
use sj_io::writer_bytes;

use super::projection::Projection;
use super::warnings::Warnings;
use crate::error::Result;
use crate::memory::{MemoryPlan, Work};
use crate::request::Request;
use crate::resources::Resources;
use crate::source::Source;

pub(crate) struct Resolved {
    pub(crate) request: Request,
    /// With the views through which this job sees them.
    pub(crate) sources: Vec<Source>,
    pub(crate) projection: Projection,
    pub(crate) memory: MemoryPlan,
    /// The CRS in which the sources are compared.
    pub(crate) frame: Option<Crs>,
    pub(crate) warnings: Warnings,
}

impl Resolved {
    /// Marks the output's geometries and shares out the budget, once the views are set.
    pub(super) fn new(
        request: &Request,
        sources: Vec<Source>,
        mut projection: Projection,
        (frame, warnings): (Option<Crs>, Warnings),
        resources: &Resources,
    ) -> Result<Self> {
        projection.mark_geometries(&sources);
        let read = sources
            .iter()
            .zip(&projection.read)
            .map(|(source, columns)| (source, &columns.attributes[..]));
        let work = match request.count_only {
            true => Work::Reading,
            false => Work::Output(writer_bytes(request.format, &projection.schema)),
        };
        let memory = MemoryPlan::new(resources, &read.collect::<Vec<_>>(), work)?;
        Ok(Self { request: request.clone(), sources, projection, memory, frame, warnings })
    }
}

/// Tells a job's first sources which they are, and lets options name the keys of all.
pub(super) fn enlist(sources: &mut [Source], roles: [Role; 2]) {
    for (at, source) in sources.iter_mut().enumerate() {
        source.views.role = roles.get(at).copied();
        source.add_row_number_key();
    }
}

//! A resolved query, with its algorithm.

use sj_core::Role;

use super::algorithm::QueryAlgorithm;
use super::costs::{Workload, cheapest};
use crate::error::Result;
use crate::planner::choices::{ColumnChoices, Computed, GEOMETRY, Origin};
use crate::planner::distant::{Compared, distant_parts};
use crate::planner::filters::filter_source;
use crate::planner::frame::Alignment;
use crate::planner::projection::Projection;
use crate::planner::resolved::{Resolved, enlist};
use crate::report::{Explanation, Refusal};
use crate::request::Request;
use crate::resources::Resources;
use crate::scan::EnvelopePolicy;
use crate::source::{MapArea, Source, page_counts};
use crate::summary::Summary;

const WINDOW: &str = "window";

pub(crate) struct QueryPlan {
    pub(crate) resolved: Resolved,
    pub(crate) algorithm: QueryAlgorithm,
    /// The index pages that were read to choose it, which a run then finds in the pool.
    pub(crate) planning_reads: u64,
}

/// The columns that can be selected. An attribute whose name is taken gets a suffix.
fn choices(sources: &[Source], summary: Option<&Summary>) -> ColumnChoices {
    let (fields, mut choices) = (sources[0].own_attributes(), ColumnChoices::default());
    if sources.len() > 1 {
        choices.add(WINDOW, Origin::Computed(Computed::Window));
    }
    if let Some(summary) = summary {
        choices.add_aggregates(summary);
        return choices;
    }
    for (at, field) in fields.iter().enumerate() {
        let mut name = field.name().clone();
        while name == GEOMETRY
            || choices.find(&name).is_some()
            || (name != *field.name() && fields.find(&name).is_some())
        {
            name += "_1";
        }
        choices.add(name, Origin::Attribute(0, at));
    }
    choices.add(GEOMETRY, Origin::Geometry(0));
    choices.add_suffixed(&[(&sources[0], "")]);
    choices
}

impl QueryPlan {
    pub(crate) fn new(
        request: &Request,
        source: Source,
        windows: Option<Source>,
        resources: &Resources,
    ) -> Result<Self> {
        request.check_query(windows.is_some())?;
        let has_windows = windows.is_some() || request.window.is_some();
        let mut sources: Vec<_> = [source].into_iter().chain(windows).collect();
        enlist(&mut sources, [Role::Only, Role::Windows]);

        filter_source(&request.filter, &mut sources[..1], 0)?;
        // The windows are compared in the source's CRS.
        let mut alignment = Alignment::new(&mut sources, request.planar, resources)?;
        if let Some(crs) = alignment.left.clone().filter(|_| has_windows) {
            alignment.expect_windows()?;
            alignment.compare_in(
                &crs,
                if crs.is_geographic() { MapArea::Core } else { MapArea::Anywhere },
            )?;
        }
        let to_crs = alignment.crs_asked_for(request.to_crs.as_ref(), request.format)?;
        alignment.output_in(to_crs.as_ref(), if request.summary.is_some() { &[] } else { &[0] })?;
        let aligned = alignment.finish();
        if let [source, windows] = &sources[..] {
            let [file, other] = [source, windows].map(|source| Compared {
                source,
                policy: EnvelopePolicy::default(),
                window: None,
            });
            sources[0].views.distant_parts =
                distant_parts(file, other, aligned.0.as_ref(), resources);
        }

        let summary = request
            .summary
            .as_ref()
            .map(|list| Summary::new(list, &request.by, &mut sources[0], &[]))
            .transpose()?;
        let choices = choices(&sources, summary.as_ref());
        let projection = Projection::new(
            choices,
            request,
            &mut sources,
            summary.map(|summary| (summary, 0)),
            Vec::new(),
        )?;
        let resolved = Resolved::new(request, sources, projection, aligned, resources)?;
        let reads = || page_counts(&resolved.sources[..1], 0).index_pages_read;
        let before = reads();
        let algorithm = match request.algorithm() {
            Some(name) => QueryAlgorithm::named(name, &resolved)?,
            None => cheapest(&resolved),
        };
        Ok(Self { planning_reads: reads() - before, resolved, algorithm })
    }

    pub(crate) fn explain(&self) -> Explanation {
        let (hits, estimates) = Workload::new(&self.resolved).estimates();
        let refusal = |algorithm: QueryAlgorithm| {
            let reason = algorithm.check(&self.resolved).err()?.into();
            Some(Refusal { algorithm: algorithm.name().to_owned(), reason })
        };
        Explanation {
            algorithm: self.algorithm.name().to_owned(),
            estimated_candidates: hits.round() as u64,
            estimates: estimates.into_iter().map(|(_, estimate)| estimate).collect(),
            declined: QueryAlgorithm::ALL.into_iter().filter_map(refusal).collect(),
        }
    }
}

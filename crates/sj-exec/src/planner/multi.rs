//! The plan of a join of more than two sources.

use sj_core::{Envelope, Role};
use sj_filter::{CostModel, Settings};
use sj_geom::Predicate;
use sj_store::Layer;

use super::choices::{ColumnChoices, GEOMETRY, Origin};
use super::distant::{Compared, distant_parts};
use super::filters::filter_sides;
use super::frame::Alignment;
use super::projection::Projection;
use super::resolved::{Resolved, enlist};
use crate::error::Result;
use crate::operator::decoding;
use crate::report::{Estimate, Explanation};
use crate::request::{Relation, Request};
use crate::resources::Resources;
use crate::scan::EnvelopePolicy;
use crate::source::{MapArea, Source};

pub(crate) struct MultiPlan {
    pub(crate) resolved: Resolved,
    pub(crate) predicate: Predicate,
    pub(crate) uses_trees: bool,
    /// The window, if entries outside it may be dropped.
    pub(crate) filter_window: Option<Envelope>,
}

fn choices(sources: &[Source]) -> ColumnChoices {
    let suffixes: Vec<_> = (1..=sources.len()).map(|number| format!("_{number}")).collect();
    let suffixed: Vec<_> = sources.iter().zip(suffixes.iter().map(String::as_str)).collect();
    let mut choices = ColumnChoices::of_attributes(&suffixed, &[]);
    choices.add(GEOMETRY, Origin::Geometry(0));
    choices.add_suffixed(&suffixed);
    choices
}

impl MultiPlan {
    pub(crate) fn new(
        request: &Request,
        mut sources: Vec<Source>,
        resources: &Resources,
    ) -> Result<Self> {
        request.check_tuples(sources.len())?;
        let is_bbox = request.relation == Relation::Predicate(Predicate::Bbox);
        enlist(&mut sources, [Role::Left, Role::Right]);
        let projection =
            Projection::new(choices(&sources), request, &mut sources, None, Vec::new())?;
        filter_sides(request, &mut sources, resources)?;

        let mut alignment = Alignment::new(&mut sources, request.planar, resources)?;
        if request.has_window() {
            alignment.expect_windows()?;
        }
        if request.planar || is_bbox {
            // Two stand-ins could meet on the border of the map's core, where their rows do not.
            alignment.compare_in_left_crs(|alignment, _, _| {
                let fits = |source| alignment.fits_left_map(source, MapArea::Core, None);
                let fit = (0..alignment.sources.len()).map(fits).collect::<Result<Vec<_>>>()?;
                Ok(fit.iter().filter(|fits| !**fits).count() < 2)
            })?;
        } else {
            alignment.compare_anywhere()?;
        }
        alignment.hide_unfit_indexes(0.0)?;
        let to_crs = alignment.crs_asked_for(request.to_crs.as_ref(), request.format)?;
        alignment.output_in(to_crs.as_ref(), &projection.shown_sources())?;
        let bounds_entries = alignment.window_bounds_entries(request.window)?;
        let aligned = alignment.finish();

        // The smallest source tells most cheaply where no tuple can be.
        let smallest =
            (0..sources.len()).min_by_key(|&at| sources[at].decoded_bytes(&[])).unwrap_or(0);
        for number in (0..sources.len()).filter(|&at| at != smallest) {
            let [file, other] = [number, smallest].map(|at| Compared {
                source: &sources[at],
                policy: EnvelopePolicy::default(),
                window: request.window_of(at),
            });
            sources[number].views.distant_parts =
                distant_parts(file, other, aligned.0.as_ref(), resources);
        }
        let has_tree =
            sources.iter().filter_map(Source::layer).any(|layer| layer.rtree().is_some());
        Ok(Self {
            resolved: Resolved::new(request, sources, projection, aligned, resources)?,
            predicate: if is_bbox { Predicate::Bbox } else { Predicate::Intersects },
            uses_trees: request.algorithm().map_or(has_tree, |name| name == "pq"),
            filter_window: request.window.filter(|_| bounds_entries),
        })
    }

    pub(crate) fn algorithm(&self) -> &str {
        if self.uses_trees { "pq" } else { "sssj" }
    }

    /// Each further source is priced as a join with the first, whose rows it is taken to meet
    /// independently of the others.
    pub(crate) fn explain(&self) -> Explanation {
        let Resolved { sources, memory, .. } = &self.resolved;
        let scratch = Resources::default().scratch(memory.working_bytes);
        let statistics: Vec<_> = sources
            .iter()
            .map(|source| source.statistics(memory).unwrap_or_default().histogram)
            .collect();
        let mut settings = Settings::new(&scratch, memory.working_bytes);
        settings.window = self.filter_window.as_ref().map(sj_core::Rect::enclosing);
        let tree = |source: usize| {
            sources[source].layer().and_then(Layer::rtree).filter(|_| self.uses_trees)
        };
        let (mut estimate, rows) =
            (Estimate::free(self.algorithm()), statistics[0].len().max(1) as f64);
        let mut tuples = rows;
        for other in 1..sources.len() {
            let model =
                CostModel::new(&settings, [&statistics[0], &statistics[other]], memory.workers);
            let step = model.pq([tree(0).as_ref(), tree(other).as_ref()]);
            tuples *= step.candidates / rows;
            estimate.filter_seconds += step.seconds;
            estimate.index_pages_read += step.index_reads.total() as u64;
            estimate.spilled_pages += step.spill_writes.total() as u64;
        }
        let reading =
            sources.iter().map(|source| 2.0 * decoding(source, source.decoded_bytes(&[])));
        estimate.seconds = estimate.filter_seconds + reading.sum::<f64>() / memory.workers as f64;
        let (algorithm, estimated_candidates) =
            (self.algorithm().to_owned(), tuples.round() as u64);
        Explanation {
            algorithm,
            estimated_candidates,
            estimates: vec![estimate],
            declined: Vec::new(),
        }
    }
}

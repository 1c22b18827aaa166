//! A checked join of many sources.

use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use sj_filter::{CostModel, MAX_INPUTS, Settings};
use sj_io::{geometry_field, is_geometry};
use sj_store::Layer;

use super::MultiJoin;
use crate::columns::{GEOMETRY, unique_names};
use crate::error::Result;
use crate::frame::Alignment;
use crate::limits::{Limits, Work};
use crate::output::Destination;
use crate::plan::{Planned, check_window};
use crate::selection::Offer;
use crate::source::Reach;
use crate::{Crs, Envelope, Error, Estimate, Explanation, Plan, Predicate, Report, Source};

/// A source's number, and its geometry or one of the attributes that are read of it.
pub(super) type Origin = (usize, Option<usize>);

pub(super) struct MultiPlan {
    pub(super) join: MultiJoin,
    pub(super) schema: SchemaRef,
    pub(super) origins: Vec<Origin>,
    pub(super) attributes: Vec<Vec<usize>>,
    pub(super) limits: Limits,
    pub(super) uses_trees: bool,
    pub(super) frame: Option<Crs>,
    /// The window, if entries outside it may be dropped.
    pub(super) filter_window: Option<Envelope>,
}

fn columns(join: &MultiJoin) -> Result<Vec<(String, Origin)>> {
    let suffixes: Vec<_> = (1..=join.sources.len()).map(|number| format!("_{number}")).collect();
    let own: Vec<_> = join.sources.iter().map(Source::own_attributes).collect();
    let tables = own.iter().zip(suffixes.iter().map(String::as_str));
    let (attributes, _) = unique_names(&tables.collect::<Vec<_>>());
    let named = attributes.into_iter().map(|(name, source, at)| (name, (source, Some(at))));
    let mut offer = Offer::new(named.chain([(GEOMETRY.to_owned(), (0, None))]).collect());
    for (source, suffix) in suffixes.iter().enumerate() {
        offer.add_optional(format!("{GEOMETRY}{suffix}"), (source, None));
    }
    let sources: Vec<_> = join.sources.iter().zip(suffixes.iter().map(String::as_str)).collect();
    offer.add_row_number_keys(&sources, |source, at| (source, Some(at)));
    join.selection.choose(offer, |&(source, attribute)| {
        attribute.is_none_or(|at| is_geometry(&join.sources[source].attributes()[at]))
    })
}

pub(super) fn plan(mut join: MultiJoin) -> Result<Plan> {
    check_window(join.window).map_err(Error::Options)?;
    join.sources.iter_mut().for_each(Source::add_row_number_key);
    let mut named = columns(&join)?;
    for (_, (source, attribute)) in &mut named {
        *attribute = attribute.map(|at| join.selection.shown(&mut join.sources[*source], at));
    }
    let options = ["--left-crs", "--right-crs"];
    let mut alignment = Alignment::new(&mut join.sources, &options, join.planar, &join.resources)?;
    if join.window.is_some() {
        alignment.expect_windows()?;
    }
    if join.planar || join.predicate == Predicate::Bbox {
        // Two stand-ins could meet on the border of the map's core, where their rows do not.
        alignment.compare_in_left_crs(|alignment, _, _| {
            let fits = |source| alignment.fits_left_map(source, Reach::Core, None);
            let fit = (0..alignment.sources.len()).map(fits).collect::<Result<Vec<_>>>()?;
            Ok(fit.iter().filter(|fits| !**fits).count() < 2)
        })?;
    } else {
        alignment.compare_anywhere()?;
    }
    alignment.hide_unfit_indexes(0.0)?;
    let geometries = named.iter().filter(|(_, (_, attribute))| attribute.is_none());
    let to_crs = alignment.crs_asked_for(join.to_crs.as_ref(), join.selection.format)?;
    alignment.output_in(to_crs.as_ref(), &Vec::from_iter(geometries.map(|(_, own)| own.0)))?;
    let bounds_entries = alignment.window_bounds_entries(join.window)?;
    let filter_window = join.window.filter(|_| bounds_entries);
    let (frame, warnings) = (alignment.frame.clone(), alignment.finish());
    let (sources, wrong) = (&join.sources, |message: String| Err(Error::Options(message)));
    let has_tree = sources.iter().filter_map(Source::layer).any(|layer| layer.rtree().is_some());
    if !(2..=MAX_INPUTS).contains(&sources.len()) {
        return wrong(format!("a join has from 2 to {MAX_INPUTS} sources"));
    } else if !matches!(join.predicate, Predicate::Intersects | Predicate::Bbox) {
        return wrong(
            "a join of more than two sources takes the predicate intersects or bbox".to_owned(),
        );
    }
    let uses_trees = match join.algorithm.as_deref().unwrap_or("auto") {
        "auto" => has_tree,
        "pq" => true,
        "sssj" => false,
        name => {
            return wrong(format!(
                "the algorithm {name} cannot join more than two sources; choose from auto, sssj, pq"
            ));
        }
    };
    let mut attributes = vec![Vec::new(); sources.len()];
    let (mut fields, mut origins) = (Vec::new(), Vec::new());
    for (name, (source, attribute)) in named {
        origins.push((source, attribute.map(|_| attributes[source].len())));
        attributes[source].extend(attribute);
        fields.push(match attribute {
            Some(at) => sources[source].attributes()[at].as_ref().clone().with_name(name),
            None => geometry_field(&name, sources[source].views.output_crs.as_ref()),
        });
    }
    let read: Vec<_> = sources.iter().zip(attributes.iter().map(Vec::as_slice)).collect();
    let limits = Limits::new(&join.resources, &read, Work::Reading)?;
    let schema = Arc::new(Schema::new(fields));
    Ok(Plan::new(
        MultiPlan { join, schema, origins, attributes, limits, uses_trees, frame, filter_window },
        warnings,
    ))
}

impl Planned for MultiPlan {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn algorithm(&self) -> &str {
        if self.uses_trees { "pq" } else { "sssj" }
    }

    /// Each further source is priced as a join with the first, whose rows it is taken to meet
    /// independently of the others.
    fn explain(&self) -> Explanation {
        let (sources, scratch) = (&self.join.sources, self.limits.scratch());
        let statistics: Vec<_> = sources
            .iter()
            .map(|source| source.statistics(&self.limits).unwrap_or_default().histogram)
            .collect();
        let mut settings = Settings::new(&scratch, self.limits.memory);
        settings.window = self.filter_window.as_ref().map(sj_core::Rect::enclosing);
        let tree = |source: usize| {
            sources[source].layer().and_then(Layer::rtree).filter(|_| self.uses_trees)
        };
        let (mut estimate, rows) =
            (Estimate::free(self.algorithm()), statistics[0].len().max(1) as f64);
        let mut tuples = rows;
        for other in 1..sources.len() {
            let model = CostModel::new(
                &settings,
                [&statistics[0], &statistics[other]],
                self.limits.workers,
            );
            let own = model.pq([tree(0).as_ref(), tree(other).as_ref()]);
            tuples *= own.candidates / rows;
            estimate.filter_seconds += own.seconds;
            estimate.index_pages_read += own.index_reads.total() as u64;
            estimate.spilled_pages += own.spill_writes.total() as u64;
        }
        let reading = sources
            .iter()
            .map(|source| 2.0 * crate::operator::decoding(source, source.decoded_bytes(&[])));
        estimate.seconds =
            estimate.filter_seconds + reading.sum::<f64>() / self.limits.workers as f64;
        let (algorithm, estimated_candidates) =
            (self.algorithm().to_owned(), tuples.round() as u64);
        Explanation {
            algorithm,
            estimated_candidates,
            estimates: vec![estimate],
            declined: Vec::new(),
        }
    }

    fn run(&self, destination: Destination) -> Result<Report> {
        super::run::run(self, destination).map_err(|error| error.in_layers(&self.join.sources))
    }
}

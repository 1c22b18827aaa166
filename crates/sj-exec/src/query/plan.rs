//! A checked query with its algorithm, ready to run.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use sj_io::{geometry_field, is_geometry};

use super::algorithm::Algorithm;
use super::costs::{Workload, cheapest};
use super::run::run;
use super::{Query, Windows};
use crate::columns::GEOMETRY;
use crate::error::Result;
use crate::frame::Alignment;
use crate::limits::{Limits, Work};
use crate::output::Destination;
use crate::plan::{Planned, Warnings, check_window};
use crate::selection::Offer;
use crate::source::Reach;
use crate::summary::Summary;
use crate::{Error, Explanation, PageCounts, Plan, Report};

const WINDOW: &str = "window";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Window,
    /// In a plan, an index into the attributes that are read.
    Attribute(usize),
    Geometry,
    /// One of the summary's fields.
    Total(usize),
}

pub(super) struct QueryPlan {
    pub(super) query: Query,
    pub(super) schema: SchemaRef,
    pub(super) origins: Vec<Origin>,
    pub(super) attributes: Vec<usize>,
    pub(super) limits: Limits,
    pub(super) summary: Option<Summary>,
    pub(super) algorithm: Algorithm,
    /// The index pages that were read to choose it, which a run then finds in the pool.
    pub(super) planning_reads: u64,
}

/// The columns that can be selected. An attribute whose name is taken gets a suffix.
fn offered(query: &Query, summary: Option<&Summary>) -> Offer<Origin> {
    let (fields, mut named) = (query.source.own_attributes(), Vec::new());
    named.extend(
        matches!(query.windows, Windows::Boxes(_)).then(|| (WINDOW.to_owned(), Origin::Window)),
    );
    if let Some(summary) = summary {
        let totals = summary.fields.iter().enumerate();
        named.extend(totals.map(|(at, field)| (field.name().clone(), Origin::Total(at))));
        return Offer::new(named);
    }
    for (at, field) in fields.iter().enumerate() {
        let mut name = field.name().clone();
        while name == GEOMETRY
            || named.iter().any(|(other, _)| *other == name)
            || (name != *field.name() && fields.find(&name).is_some())
        {
            name += "_1";
        }
        named.push((name, Origin::Attribute(at)));
    }
    named.push((GEOMETRY.to_owned(), Origin::Geometry));
    let mut offer = Offer::new(named);
    offer.add_row_number_keys(&[(&query.source, "")], |_, at| Origin::Attribute(at));
    offer
}

/// Settles the views of the source and of the windows, which are compared in the source's CRS.
fn align(query: &mut Query) -> Result<Warnings> {
    let mut sources = vec![query.source.clone()];
    if let Windows::Boxes(windows) = &query.windows {
        sources.push((**windows).clone());
    }
    let mut alignment =
        Alignment::new(&mut sources, &["--crs", "--windows-crs"], query.planar, &query.resources)?;
    if let Some(crs) = alignment.left.clone().filter(|_| !matches!(query.windows, Windows::None)) {
        alignment.expect_windows()?;
        alignment
            .compare_in(&crs, if crs.is_geographic() { Reach::Core } else { Reach::Anywhere })?;
    }
    let to_crs = alignment.crs_asked_for(query.to_crs.as_ref(), query.selection.format)?;
    alignment.output_in(to_crs.as_ref(), if query.summary.is_some() { &[] } else { &[0] })?;
    let warnings = alignment.finish();
    if let Windows::Boxes(windows) = &mut query.windows {
        **windows = sources.remove(1);
    }
    query.source = sources.remove(0);
    Ok(warnings)
}

impl QueryPlan {
    pub(super) fn plan(mut query: Query) -> Result<Plan> {
        query.source.add_row_number_key();
        let warnings = align(&mut query)?;
        let summary =
            query.summary.as_ref().map(|list| Summary::new(list, &mut query.source, None));
        let (summary, source) = (summary.transpose()?, &query.source);
        let named =
            query.selection.choose(offered(&query, summary.as_ref()), |origin| match *origin {
                Origin::Attribute(at) => is_geometry(&source.attributes()[at]),
                other => other == Origin::Geometry,
            })?;
        let (source, totals) = (&mut query.source, summary.clone().unwrap_or_default());
        let (mut fields, mut origins, mut attributes) = (Vec::new(), Vec::new(), totals.read);
        for (name, mut origin) in named {
            fields.push(match &mut origin {
                Origin::Window => Field::new(name, DataType::Int64, false),
                Origin::Geometry => geometry_field(&name, source.views.output_crs.as_ref()),
                Origin::Total(at) => totals.fields[*at].clone(),
                Origin::Attribute(at) => {
                    let own = std::mem::replace(at, attributes.len());
                    attributes.push(query.selection.shown(source, own));
                    source.attributes()[attributes[*at]].as_ref().clone().with_name(name)
                }
            });
            origins.push(origin);
        }
        let mut read = vec![(&query.source, &attributes[..])];
        match &query.windows {
            Windows::None => {}
            Windows::One(window) => check_window(Some(*window)).map_err(Error::Options)?,
            Windows::Boxes(windows) => read.push((windows, &[])),
        }
        let (limits, schema) =
            (Limits::new(&query.resources, &read, Work::Reading)?, Arc::new(Schema::new(fields)));
        let mut plan = Self {
            query,
            schema,
            origins,
            attributes,
            limits,
            summary,
            algorithm: Algorithm::Scan,
            planning_reads: 0,
        };
        let reads = |plan: &Self| PageCounts::of([&plan.query.source], 0).index_pages_read;
        let before = reads(&plan);
        plan.algorithm = match plan.query.algorithm.as_deref().unwrap_or("auto") {
            "auto" => cheapest(&plan),
            name => Algorithm::named(name, &plan.query)?,
        };
        plan.planning_reads = reads(&plan) - before;
        Ok(Plan::new(plan, warnings))
    }

    /// Whether it asks only how many rows each window has.
    pub(super) fn only_counts(&self) -> bool {
        self.summary.as_ref().is_some_and(|summary| summary.read.is_empty())
    }
}

impl Planned for QueryPlan {
    fn explain(&self) -> Explanation {
        let (hits, estimates) = Workload::new(self).estimates();
        let reason = |own: Algorithm| {
            Some(crate::Refusal {
                algorithm: own.name().to_owned(),
                reason: own.check(&self.query).err()?,
            })
        };
        Explanation {
            algorithm: self.algorithm().to_owned(),
            estimated_candidates: hits.round() as u64,
            estimates: estimates.into_iter().map(|(_, estimate)| estimate).collect(),
            declined: Algorithm::ALL.into_iter().filter_map(reason).collect(),
        }
    }

    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn algorithm(&self) -> &str {
        self.algorithm.name()
    }

    fn run(&self, destination: Destination) -> Result<Report> {
        run(self, destination)
    }
}

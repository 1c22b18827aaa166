//! The output's columns, and what must be read of each source for them.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use sj_io::{OutputFormat, Spelling};
use sj_rows::geometry_field;

use super::choices::{ColumnChoices, Computed, Origin};
use super::expressions::Formula;
use super::select::Selected;
use crate::error::Result;
use crate::request::{PairColumn, Request};
use crate::scan::Columns;
use crate::side::Side;
use crate::source::Source;
use crate::summary::{Summarised, Summary, place_in};

#[derive(Clone, Debug)]
pub(crate) struct Projection {
    pub(crate) schema: SchemaRef,
    /// One for each of its fields.
    pub(crate) origins: Vec<Origin>,
    /// One for each source.
    pub(crate) read: Vec<Columns>,
    /// Those that [`Origin::Expression`] counts.
    pub(crate) formulas: Vec<Formula>,
    pub(crate) summary: Option<Summary>,
    /// The columns that the summary takes.
    pub(crate) summarised: Vec<Origin>,
}

impl Projection {
    /// The columns that `request` picks among `choices`. A `summary` comes with the number of the
    /// source that it is of. The sources may get further attributes, which are then among those `read`.
    /// Any that are read already decide which rows there are.
    pub(super) fn new(
        choices: ColumnChoices,
        request: &Request,
        sources: &mut [Source],
        summary: Option<(Summary, usize)>,
        mut read: Vec<Columns>,
    ) -> Result<Self> {
        let (summary, summarised_source) = summary.unzip();
        let aggregates = summary.as_ref().map_or(&[][..], |summary| &summary.fields);
        let Selected { columns: chosen, formulas, .. } =
            choices.choose(request, sources, aggregates)?;
        read.resize_with(sources.len(), Columns::default);
        read.iter_mut().for_each(|columns| columns.deciding = columns.attributes.len());
        let (source, mut summarised) = (summarised_source.unwrap_or(0), Vec::new());
        for (place, &column) in summary.iter().flat_map(|summary| summary.read.iter().enumerate()) {
            summarised.push(match column {
                Summarised::Attribute(at) => {
                    Origin::Attribute(source, place_in(&mut read[source].attributes, at))
                }
                Summarised::Pair(column) => Origin::Computed(Computed::Pair(column)),
            });
            if summary.as_ref().is_some_and(|summary| place < summary.by) {
                read[source].deciding = read[source].attributes.len();
            }
        }
        let formulas: Vec<_> =
            formulas.into_iter().map(|formula| formula.read_from(&mut read)).collect();
        let (mut fields, mut origins) = (Vec::new(), Vec::new());
        for (name, mut origin) in chosen {
            fields.push(match &mut origin {
                Origin::Attribute(number, at) => {
                    let source = &mut sources[*number];
                    // From CSV to CSV, a value stays as it was typed.
                    let is_csv = request.format.is_some_and(OutputFormat::is_csv);
                    let shown = if is_csv { source.spelled(*at, Spelling::Plain) } else { *at };
                    *at = place_in(&mut read[*number].attributes, shown);
                    let other_side = if *number == 0 { Side::Right } else { Side::Left };
                    let field = source.attributes()[shown].as_ref().clone().with_name(name);
                    let is_nullable = field.is_nullable()
                        || request.join_type().gives_alone(other_side).is_some();
                    field.with_nullable(is_nullable)
                }
                Origin::Geometry(number) => {
                    read[*number].outputs_geometry = true;
                    geometry_field(&name, None)
                }
                Origin::Computed(Computed::Cut) => {
                    // For the rows that are left whole.
                    read[0].outputs_geometry = true;
                    geometry_field(&name, None)
                }
                Origin::EitherGeometry => {
                    read.iter_mut().for_each(|columns| columns.outputs_geometry = true);
                    geometry_field(&name, None)
                }
                Origin::Computed(Computed::Pair(column)) => {
                    Field::new(name, column.data_type(), true)
                }
                Origin::Computed(Computed::Aggregate(at)) => {
                    aggregates[*at].clone().with_name(name)
                }
                Origin::Expression(at) => {
                    Field::new(name, formulas[*at].expression.data_type().clone(), true)
                }
                Origin::Computed(Computed::Window) => Field::new(name, DataType::Int64, false),
            });
            origins.push(origin);
        }
        Ok(Self {
            schema: Arc::new(Schema::new(fields)),
            origins,
            read,
            formulas,
            summary,
            summarised,
        })
    }

    /// No output, and only the attributes that decide which rows there are.
    pub(crate) fn for_count(&self) -> Self {
        let deciding = |all: &Columns| Columns {
            attributes: all.attributes[..all.deciding].to_vec(),
            outputs_geometry: false,
            ..all.clone()
        };
        let summary = self.summary.as_ref().map(Summary::for_count);
        Self {
            schema: Arc::new(Schema::empty()),
            origins: Vec::new(),
            read: self.read.iter().map(deciding).collect(),
            formulas: Vec::new(),
            summarised: self.summarised[..summary.as_ref().map_or(0, |summary| summary.by)]
                .to_vec(),
            summary,
        }
    }

    /// The numbers of the sources whose geometries are output.
    pub(super) fn shown_sources(&self) -> Vec<usize> {
        (0..self.read.len()).filter(|&source| self.read[source].outputs_geometry).collect()
    }

    /// Marks the geometry columns with the CRSs in which `sources` are output.
    pub(super) fn mark_geometries(&mut self, sources: &[Source]) {
        let marked = |field: &Field, source: usize| {
            geometry_field(field.name(), sources[source].views.output_crs.as_ref())
        };
        let fields =
            self.schema.fields().iter().zip(&self.origins).map(|(field, origin)| match *origin {
                Origin::Geometry(source) => marked(field, source),
                Origin::EitherGeometry | Origin::Computed(Computed::Cut) => marked(field, 0),
                _ => field.as_ref().clone(),
            });
        self.schema = Arc::new(Schema::new(fields.collect::<Fields>()));
    }

    /// Whether it is a summary that asks only how many rows there are.
    pub(crate) fn only_counts(&self) -> bool {
        self.summary.is_some() && self.summarised.is_empty()
    }

    pub(crate) fn has_pair_column(&self, column: PairColumn) -> bool {
        self.has(Origin::Computed(Computed::Pair(column)))
    }

    /// Whether a column is output, summarised or used by an expression.
    pub(crate) fn has(&self, origin: Origin) -> bool {
        self.formulas.iter().any(|formula| formula.inputs.contains(&origin))
            || self.origins.contains(&origin)
            || self.summarised.contains(&origin)
    }
}

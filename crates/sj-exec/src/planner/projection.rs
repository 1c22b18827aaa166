//! The output's columns, and what must be read of each source for them.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use sj_io::{OutputFormat, Spelling};
use sj_rows::geometry_field;

use super::choices::{ColumnChoices, Computed, Origin};
use crate::error::Result;
use crate::request::Request;
use crate::scan::{Columns, KeyColumn};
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
    pub(crate) summary: Option<Summary>,
    /// The columns that the summary takes.
    pub(crate) summarised: Vec<Origin>,
}

impl Projection {
    /// The columns that `request` picks among `choices`. A `summary` comes with the number of the
    /// source that it is of. The sources may get further attributes, which are then among those read.
    pub(super) fn new(
        choices: ColumnChoices,
        request: &Request,
        sources: &mut [Source],
        summary: Option<(Summary, usize)>,
    ) -> Result<Self> {
        let chosen = choices.choose(request, sources)?;
        let (mut fields, mut origins) = (Vec::new(), Vec::new());
        let mut read = vec![Columns::default(); sources.len()];
        let (summary, summarised_source) = summary.unzip();
        let aggregates = summary.as_ref().map_or(&[][..], |summary| &summary.fields);
        for (name, mut origin) in chosen {
            fields.push(match &mut origin {
                Origin::Attribute(number, at) => {
                    let source = &mut sources[*number];
                    // From CSV to CSV, a value stays as it was typed.
                    let is_csv = request.format == Some(OutputFormat::Csv);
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
                Origin::EitherGeometry => {
                    read.iter_mut().for_each(|columns| columns.outputs_geometry = true);
                    geometry_field(&name, None)
                }
                Origin::Computed(Computed::Pair(column)) => {
                    Field::new(name, column.data_type(), true)
                }
                Origin::Computed(Computed::Aggregate(at)) => aggregates[*at].clone(),
                Origin::Computed(Computed::Window) => Field::new(name, DataType::Int64, false),
            });
            origins.push(origin);
        }
        let source = summarised_source.unwrap_or(0);
        let summarised =
            summary.iter().flat_map(|summary| &summary.read).map(|&column| match column {
                Summarised::Attribute(at) => {
                    Origin::Attribute(source, place_in(&mut read[source].attributes, at))
                }
                Summarised::Pair(column) => Origin::Computed(Computed::Pair(column)),
            });
        let summarised = summarised.collect();
        Ok(Self { schema: Arc::new(Schema::new(fields)), origins, read, summary, summarised })
    }

    /// No output, and only the attributes that decide which rows there are.
    pub(crate) fn for_count(&self) -> Self {
        let only_keys = |all: &Columns| {
            let mut attributes = Vec::new();
            let moved = |&key: &KeyColumn| KeyColumn {
                at: place_in(&mut attributes, all.attributes[key.at]),
                ..key
            };
            Columns {
                keys: all.keys.iter().map(moved).collect(),
                attributes,
                outputs_geometry: false,
            }
        };
        Self {
            schema: Arc::new(Schema::empty()),
            origins: Vec::new(),
            read: self.read.iter().map(only_keys).collect(),
            summary: self.summary.as_ref().map(|_| Summary::default()),
            summarised: Vec::new(),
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
                Origin::EitherGeometry => marked(field, 0),
                _ => field.as_ref().clone(),
            });
        self.schema = Arc::new(Schema::new(fields.collect::<Fields>()));
    }

    /// Whether it is a summary that asks only how many rows there are.
    pub(crate) fn only_counts(&self) -> bool {
        self.summary.is_some() && self.summarised.is_empty()
    }

    /// Whether a column is output or summarised.
    pub(crate) fn has(&self, origin: Origin) -> bool {
        self.origins.contains(&origin) || self.summarised.contains(&origin)
    }
}

//! The output's columns: their names, and where each comes from.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use sj_io::{geometry_field, is_geometry};

use crate::error::Result;
use crate::join::key_columns;
use crate::rows::KeyColumn;
use crate::selection::Offer;
use crate::side::Both;
use crate::summary::{Summary, place_in};
use crate::{Error, How, Join, Side, Source};

pub(crate) const GEOMETRY: &str = "geometry";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// In [`Columns::origins`], an index into the attributes that are read.
    Attribute(Side, usize),
    Geometry(Side),
    /// The left geometry, or the right one in a row that has no left.
    EitherGeometry,
    Distance,
    /// By its place in the summary's list.
    Aggregate(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Columns {
    pub(crate) schema: SchemaRef,
    pub(crate) origins: Vec<Origin>,
    /// The attributes to read of each source.
    pub(crate) read: Both<Vec<usize>>,
    pub(crate) keys: Both<Vec<KeyColumn>>,
    pub(crate) summary: Option<Summary>,
    /// The columns that the summary takes: places among the right attributes that are read, or
    /// `None` for the distance.
    pub(crate) summarised: Vec<Option<usize>>,
}

impl Columns {
    /// No output, and only the attributes that decide which rows there are.
    pub(crate) fn for_count(&self) -> Self {
        let mut read = Both::<Vec<usize>>::default();
        let keys = Both::from_fn(|side| {
            let moved = |&key: &KeyColumn| KeyColumn {
                at: place_in(&mut read[side], self.read[side][key.at]),
                ..key
            };
            self.keys[side].iter().map(moved).collect()
        });
        let (schema, summary) =
            (Arc::new(Schema::empty()), self.summary.as_ref().map(|_| Summary::default()));
        Self { schema, origins: Vec::new(), read, keys, summary, summarised: Vec::new() }
    }

    /// The sources of `join` may get further attributes, which are then among those that are read.
    pub(crate) fn new(join: &mut Join) -> Result<Self> {
        join.sources.0.iter_mut().for_each(Source::add_row_number_key);
        let right = &mut join.sources[Side::Right];
        let summary = join
            .summary
            .as_ref()
            .map(|list| Summary::new(list, right, join.distance_column.as_deref()));
        let (summary, right_attributes) = (summary.transpose()?, right.attributes().len());
        let offer = match &summary {
            Some(summary) => offered_with(summary, join)?,
            None => offered(join)?,
        };
        let named = join.selection.choose(offer, |origin| match *origin {
            Origin::Attribute(side, at) => is_geometry(&join.sources[side].attributes()[at]),
            other => matches!(other, Origin::Geometry(_) | Origin::EitherGeometry),
        })?;
        let (mut fields, mut origins, mut read) =
            (Vec::new(), Vec::new(), Both::<Vec<usize>>::default());
        for (name, mut origin) in named {
            fields.push(match &mut origin {
                Origin::Attribute(side, index) => {
                    let shown = join.selection.shown(&mut join.sources[*side], *index);
                    let field = &join.sources[*side].attributes()[shown];
                    *index = place_in(&mut read[*side], shown);
                    let nullable =
                        field.is_nullable() || join.how.gives_alone(side.other()).is_some();
                    field.as_ref().clone().with_name(name).with_nullable(nullable)
                }
                Origin::Geometry(_) | Origin::EitherGeometry => geometry_field(&name, None),
                Origin::Distance => Field::new(name, DataType::Float64, true),
                Origin::Aggregate(at) => summary
                    .iter()
                    .flat_map(|own| &own.fields)
                    .nth(*at)
                    .cloned()
                    .expect("only a summary offers aggregates"),
            });
            origins.push(origin);
        }
        let summarised = summary.iter().flat_map(|summary| &summary.read);
        let summarised = summarised
            .map(|&at| (at < right_attributes).then(|| place_in(&mut read[Side::Right], at)))
            .collect();
        let keys = key_columns(join, &mut read)?;
        Ok(Self { schema: Arc::new(Schema::new(fields)), origins, read, keys, summary, summarised })
    }

    /// Marks the geometry columns with the CRSs in which `sources` are output.
    pub(crate) fn mark_geometries(&mut self, sources: &Both<Source>) {
        let fields =
            self.schema.fields().iter().zip(&self.origins).map(|(field, origin)| match origin {
                Origin::Geometry(side) => {
                    geometry_field(field.name(), sources[*side].views.output_crs.as_ref())
                }
                Origin::EitherGeometry => {
                    geometry_field(field.name(), sources[Side::Left].views.output_crs.as_ref())
                }
                _ => field.as_ref().clone(),
            });
        self.schema = Arc::new(Schema::new(fields.collect::<Fields>()));
    }

    pub(crate) fn has_distance(&self) -> bool {
        self.has(Origin::Distance) || self.summarised.contains(&None)
    }

    /// Whether a geometry of this side is in some rows of the output.
    pub(crate) fn has_geometry(&self, side: Side) -> bool {
        self.has(Origin::Geometry(side)) || self.has(Origin::EitherGeometry)
    }

    pub(crate) fn has(&self, origin: Origin) -> bool {
        self.origins.contains(&origin)
    }
}

/// A name for each attribute, with the numbers of its table and of itself there, and all names that
/// are then taken. Those that clash, also with the geometry's, get their table's suffix.
pub(crate) fn unique_names(
    tables: &[(&Fields, &str)],
) -> (Vec<(String, usize, usize)>, HashSet<String>) {
    let (mut seen, mut clashing) = (HashSet::from([GEOMETRY]), HashSet::new());
    for field in tables.iter().flat_map(|(fields, _)| fields.iter()) {
        if !seen.insert(field.name()) {
            clashing.insert(field.name().as_str());
        }
    }
    let mut taken: HashSet<String> =
        seen.difference(&clashing).map(|&name| name.to_owned()).collect();
    taken.insert(GEOMETRY.to_owned());
    let mut named = Vec::new();
    for (table, (fields, suffix)) in tables.iter().enumerate() {
        for (at, name) in fields.iter().map(|field| field.name().as_str()).enumerate() {
            let mut unique = name.to_owned();
            // A column that already has the suffixed name keeps it.
            while clashing.contains(name) && (unique == name || !taken.insert(unique.clone())) {
                unique += suffix;
            }
            named.push((unique, table, at));
        }
    }
    (named, taken)
}

fn offered(join: &Join) -> Result<Offer<Origin>> {
    let sides: &[_] = if join.how.gives_pairs() {
        &[(Side::Left, "_left"), (Side::Right, "_right")]
    } else {
        &[(Side::Left, "_left")]
    };
    let own = Both::from_fn(|side| join.sources[side].own_attributes());
    let tables = sides.iter().map(|&(side, suffix)| (&own[side], suffix));
    let (attributes, mut taken) = unique_names(&tables.collect::<Vec<_>>());
    let origin = |(name, table, at): (_, usize, _)| (name, Origin::Attribute(sides[table].0, at));
    let mut named: Vec<_> = attributes.into_iter().map(origin).collect();
    if let Some(name) = &join.distance_column {
        if name.is_empty() || !taken.insert(name.clone()) {
            return Err(Error::Options(format!(
                "the distance column cannot be called {name:?}; choose a name that no other column has"
            )));
        }
        named.push((name.clone(), Origin::Distance));
    }
    let geometry = match join.how {
        How::Right => Origin::Geometry(Side::Right),
        How::Full => Origin::EitherGeometry,
        _ => Origin::Geometry(Side::Left),
    };
    named.push((GEOMETRY.to_owned(), geometry));
    let mut offer = Offer::new(named);
    for &(side, suffix) in sides {
        offer.add_optional(format!("{GEOMETRY}{suffix}"), Origin::Geometry(side));
    }
    let sources: Vec<_> =
        sides.iter().map(|&(side, suffix)| (&join.sources[side], suffix)).collect();
    offer.add_row_number_keys(&sources, |table, at| Origin::Attribute(sides[table].0, at));
    Ok(offer)
}

/// As [`offered`], for a join that gives the left columns and a summary.
fn offered_with(summary: &Summary, join: &Join) -> Result<Offer<Origin>> {
    let (left, right) =
        (&join.sources[Side::Left].own_attributes(), join.sources[Side::Right].attributes());
    if let Some(name) = &join.distance_column
        && (!summary.read.contains(&right.len()) || right.find(name).is_some())
    {
        return Err(Error::Options(format!(
            "a summary has no pairs to give a distance; name the distance column in its list, as in min:{name}, and call it as no right column is called"
        )));
    }
    let totals: Fields = summary.fields.iter().cloned().collect();
    let (attributes, _) = unique_names(&[(left, "_left"), (&totals, "_right")]);
    let attributes = attributes.into_iter().filter(|&(_, table, _)| table == 0);
    let mut named: Vec<_> =
        attributes.map(|(name, _, at)| (name, Origin::Attribute(Side::Left, at))).collect();
    // An aggregate keeps its name, whatever the left source has.
    named.extend(
        totals.iter().zip(0..).map(|(field, at)| (field.name().clone(), Origin::Aggregate(at))),
    );
    named.push((GEOMETRY.to_owned(), Origin::Geometry(Side::Left)));
    let mut offer = Offer::new(named);
    // The names that the left columns would have in the join's pairs work too.
    for (at, field) in
        left.iter().enumerate().filter(|(_, field)| right.find(field.name()).is_some())
    {
        offer.add_optional(format!("{}_left", field.name()), Origin::Attribute(Side::Left, at));
    }
    offer.add_optional(format!("{GEOMETRY}_left"), Origin::Geometry(Side::Left));
    offer.add_row_number_keys(&[(&join.sources[Side::Left], "_left")], |_, at| {
        Origin::Attribute(Side::Left, at)
    });
    Ok(offer)
}

//! The output's columns: their names, and where each comes from.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use sj_io::geometry_field;

use crate::error::Result;
use crate::side::Both;
use crate::{Error, How, Join, Side};

const GEOMETRY: &str = "geometry";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// In [`Columns::origins`], an index into the attributes that are read.
    Attribute(Side, usize),
    Geometry(Side),
    Distance,
}

#[derive(Clone, Debug)]
pub(crate) struct Columns {
    pub(crate) schema: SchemaRef,
    pub(crate) origins: Vec<Origin>,
    /// The attributes to read of each source.
    pub(crate) read: Both<Vec<usize>>,
}

impl Columns {
    /// No columns, for a count.
    pub(crate) fn none() -> Self {
        Self { schema: Arc::new(Schema::empty()), origins: Vec::new(), read: Both::default() }
    }

    pub(crate) fn new(join: &Join) -> Result<Self> {
        let (mut named, by_default) = offered(join)?;
        match &join.select {
            None => named.truncate(by_default),
            Some(names) => named = choose(&named, names)?,
        }
        let crs = join.sources[Side::Left].crs().or(join.sources[Side::Right].crs());
        let (mut fields, mut origins, mut read) =
            (Vec::new(), Vec::new(), Both::<Vec<usize>>::default());
        for (name, mut origin) in named {
            fields.push(match &mut origin {
                Origin::Attribute(side, index) => {
                    let field = &join.sources[*side].attributes()[*index];
                    read[*side].push(*index);
                    *index = read[*side].len() - 1;
                    let nullable =
                        field.is_nullable() || join.how.gives_alone(side.other()).is_some();
                    field.as_ref().clone().with_name(name).with_nullable(nullable)
                }
                Origin::Geometry(_) => geometry_field(&name, crs),
                Origin::Distance => Field::new(name, DataType::Float64, true),
            });
            origins.push(origin);
        }
        Ok(Self { schema: Arc::new(Schema::new(fields)), origins, read })
    }

    pub(crate) fn has(&self, origin: Origin) -> bool {
        self.origins.contains(&origin)
    }
}

/// Every column that can be selected, and how many of them, from the first, are given by default.
fn offered(join: &Join) -> Result<(Vec<(String, Origin)>, usize)> {
    let sides: &[_] = if join.how.gives_pairs() {
        &[(Side::Left, "_left"), (Side::Right, "_right")]
    } else {
        &[(Side::Left, "_left")]
    };
    let names =
        |side: Side| join.sources[side].attributes().iter().map(|field| field.name().as_str());
    let (mut seen, mut clashing) = (HashSet::from([GEOMETRY]), HashSet::new());
    for name in sides.iter().flat_map(|&(side, _)| names(side)) {
        if !seen.insert(name) {
            clashing.insert(name);
        }
    }
    let mut taken: HashSet<String> =
        seen.difference(&clashing).map(|&name| name.to_owned()).collect();
    taken.insert(GEOMETRY.to_owned());
    let mut named = Vec::new();
    for &(side, suffix) in sides {
        for (index, name) in names(side).enumerate() {
            let mut unique = name.to_owned();
            // A column that already has the suffixed name keeps it.
            while clashing.contains(name) && (unique == name || !taken.insert(unique.clone())) {
                unique += suffix;
            }
            named.push((unique, Origin::Attribute(side, index)));
        }
    }
    if let Some(name) = &join.distance_column {
        if name.is_empty() || !taken.insert(name.clone()) {
            return Err(Error::Options(format!(
                "the distance column cannot be called {name:?}; choose a name that no other column has"
            )));
        }
        named.push((name.clone(), Origin::Distance));
    }
    named.push((
        GEOMETRY.to_owned(),
        Origin::Geometry(if join.how == How::Right { Side::Right } else { Side::Left }),
    ));
    let by_default = named.len();
    let each_side =
        sides.iter().map(|&(side, suffix)| (format!("{GEOMETRY}{suffix}"), Origin::Geometry(side)));
    named.extend(each_side.filter(|(name, _)| !taken.contains(name)));
    Ok((named, by_default))
}

fn choose(offered: &[(String, Origin)], names: &[String]) -> Result<Vec<(String, Origin)>> {
    if names.is_empty() {
        return Err(Error::Options("no column is selected".to_owned()));
    }
    let mut chosen = Vec::new();
    for name in names {
        let find = |name: &str| offered.iter().find(|(other, _)| other == name);
        let Some(column) = find(name).or_else(|| find(name.trim())) else {
            return Err(Error::UnknownColumn {
                name: name.clone(),
                known: offered.iter().map(|(name, _)| name.clone()).collect(),
            });
        };
        if chosen.contains(column) {
            return Err(Error::Options(format!("the column {name:?} is selected twice")));
        }
        chosen.push(column.clone());
    }
    Ok(chosen)
}

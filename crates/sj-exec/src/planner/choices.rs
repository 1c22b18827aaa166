//! The columns that a job can give, and the choice among them.

use std::collections::HashSet;

use arrow_schema::{Field, Fields};

use crate::request::PairColumn;
use crate::source::Source;
use crate::summary::Summary;

pub(super) const GEOMETRY: &str = "geometry";

/// Where a column of the output comes from. Sources go by their numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// A source and one of its attributes or, in a [`Projection`](super::Projection), one of those that are read.
    Attribute(usize, usize),
    Geometry(usize),
    /// The left geometry, or the right one in a row that has no left.
    EitherGeometry,
    Computed(Computed),
    /// By its place among the expressions that are selected.
    Expression(usize),
}

/// A column that no source has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Computed {
    Pair(PairColumn),
    /// By its place in the summary's list.
    Aggregate(usize),
    /// The number of a query's window.
    Window,
    /// What a cut leaves of the left geometry.
    Cut,
}

impl Origin {
    /// Whether it is a source's geometry, or is made of those.
    pub(super) fn is_geometry(self) -> bool {
        matches!(self, Self::Geometry(_) | Self::EitherGeometry | Self::Computed(Computed::Cut))
    }
}

/// The columns that a job can give, each with its name.
#[derive(Default)]
pub(super) struct ColumnChoices {
    pub(super) columns: Vec<(String, Origin)>,
    /// How many of them, from the first, it gives by default.
    pub(super) by_default: usize,
}

impl ColumnChoices {
    /// The attributes of these sources, which come with their suffixes. Names that clash, also with
    /// those of `reserved`, get their source's.
    pub(super) fn of_attributes(sources: &[(&Source, &str)], reserved: &[Field]) -> Self {
        let mut fields: Vec<_> =
            sources.iter().map(|&(source, suffix)| (source.own_attributes(), suffix)).collect();
        fields.push((reserved.iter().cloned().collect(), "_"));
        let mut choices = Self::default();
        for (name, source, at) in
            unique_names(&fields).into_iter().filter(|named| named.1 < sources.len())
        {
            choices.add(name, Origin::Attribute(source, at));
        }
        choices
    }

    pub(super) fn find(&self, name: &str) -> Option<&(String, Origin)> {
        self.columns.iter().find(|(other, _)| other == name)
    }

    /// Adds a column that is given by default. All of those come before any optional one.
    pub(super) fn add(&mut self, name: impl Into<String>, origin: Origin) {
        self.columns.push((name.into(), origin));
        self.by_default = self.columns.len();
    }

    pub(super) fn add_aggregates(&mut self, summary: &Summary) {
        for (at, field) in summary.fields.iter().enumerate() {
            self.add(field.name(), Origin::Computed(Computed::Aggregate(at)));
        }
    }

    /// Adds a column that is given only if it is selected, unless its name is taken.
    pub(super) fn add_optional(&mut self, name: String, origin: Origin) {
        if self.find(&name).is_none() {
            self.columns.push((name, origin));
        }
    }

    /// Offers each source's geometry with its suffix. Likewise a key that only numbers its rows, and
    /// without the suffix where no other column has its name. A column that shares such a key's name
    /// can have its suffix too, so that the names work whatever the keys' values are.
    pub(super) fn add_suffixed(&mut self, sources: &[(&Source, &str)]) {
        for (number, (_, suffix)) in sources.iter().enumerate() {
            self.add_optional(format!("{GEOMETRY}{suffix}"), Origin::Geometry(number));
        }
        for name in sources.iter().filter_map(|(source, _)| source.row_number_key()) {
            let holders = sources.iter().enumerate();
            let holders = holders.filter_map(|(number, (source, _))| {
                Some((number, source.attributes().find(name)?.0))
            });
            let holders: Vec<_> = holders.collect();
            if let [(source, at)] = holders[..] {
                self.add_optional(name.to_owned(), Origin::Attribute(source, at));
            }
            for (source, at) in holders {
                self.add_optional(
                    format!("{name}{}", sources[source].1),
                    Origin::Attribute(source, at),
                );
            }
        }
    }
}

/// A name for each attribute, with the numbers of its table and of itself there. Those that
/// clash, also with the geometry's, get their table's suffix.
fn unique_names(tables: &[(Fields, &str)]) -> Vec<(String, usize, usize)> {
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
    named
}

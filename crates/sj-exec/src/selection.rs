//! What is asked of an output: which of the columns on offer, and for which format.

use sj_io::{OutputFormat, Spelling};
use sj_rows::names::names_in;

use crate::columns::GEOMETRY;
use crate::error::Result;
use crate::{Error, Source};

/// The columns that a job can give, each with its name and where it comes from.
pub(crate) struct Offer<T> {
    pub(crate) columns: Vec<(String, T)>,
    /// How many of them, from the first, it gives by default.
    pub(crate) by_default: usize,
}

impl<T> Offer<T> {
    /// All of `columns` by default.
    pub(crate) fn new(columns: Vec<(String, T)>) -> Self {
        Self { by_default: columns.len(), columns }
    }

    fn find(&self, name: &str) -> Option<&(String, T)> {
        self.columns.iter().find(|(other, _)| other == name)
    }

    /// Adds a column that is given only if it is selected, unless its name is taken.
    pub(crate) fn add_optional(&mut self, name: String, origin: T) {
        if self.find(&name).is_none() {
            self.columns.push((name, origin));
        }
    }

    /// Offers the keys that only number the rows of `sources`, each with its source's suffix, and
    /// without where no other column has its name. A column that shares such a key's name can have
    /// its suffix too, so that the names work whatever the keys' values are.
    pub(crate) fn add_row_number_keys(
        &mut self,
        sources: &[(&Source, &str)],
        origin: impl Fn(usize, usize) -> T,
    ) {
        for (source, _) in sources {
            let Some(name) = source.row_number_key() else { continue };
            let holders = sources.iter().enumerate();
            let holders =
                holders.filter_map(|(table, own)| Some((table, own.0.attributes().find(name)?.0)));
            let holders: Vec<_> = holders.collect();
            if let [(table, at)] = holders[..] {
                self.add_optional(name.to_owned(), origin(table, at));
            }
            for (table, at) in holders {
                self.add_optional(format!("{name}{}", sources[table].1), origin(table, at));
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    /// Names, or lists of them.
    pub(crate) names: Option<Vec<String>>,
    pub(crate) format: Option<OutputFormat>,
}

impl Selection {
    /// The output's columns. A map format gets `geometry` if none of those that are named is one.
    pub(crate) fn choose<T: Clone + PartialEq>(
        &self,
        mut offer: Offer<T>,
        is_geometry: impl Fn(&T) -> bool,
    ) -> Result<Vec<(String, T)>> {
        let Some(lists) = &self.names else {
            offer.columns.truncate(offer.by_default);
            return Ok(offer.columns);
        };
        if lists.is_empty() {
            return Err(Error::Options("no column is selected".to_owned()));
        }
        let mut chosen = Vec::new();
        for name in lists.iter().flat_map(|list| names_in(list, |name| offer.find(name).is_some()))
        {
            let Some(column) = offer.find(&name) else {
                let known = offer.columns.iter().map(|(name, _)| name.clone()).collect();
                return Err(Error::UnknownColumn { name, known });
            };
            if chosen.contains(column) {
                return Err(Error::Options(format!("the column {name:?} is selected twice")));
            }
            chosen.push(column.clone());
        }
        if self.format.is_some_and(OutputFormat::is_map)
            && !chosen.iter().any(|own| is_geometry(&own.1))
        {
            chosen.extend(offer.find(GEOMETRY).cloned());
        }
        Ok(chosen)
    }

    /// The attribute of `source` that the output shows for `attribute`: from CSV to CSV, its text.
    pub(crate) fn shown(&self, source: &mut Source, attribute: usize) -> usize {
        match self.format {
            Some(OutputFormat::Csv) => source.spelled(attribute, Spelling::Plain),
            _ => attribute,
        }
    }
}

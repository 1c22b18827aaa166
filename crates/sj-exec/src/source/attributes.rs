//! A source's attributes, by name.

use arrow_array::Array;
use arrow_schema::{DataType, Fields};
use sj_io::Spelling;
use sj_rows::field::is_text;
use sj_rows::names::suggestion;
use sj_store::Selection;

use super::batch::Batch;
use super::table::{Kind, Source};
use crate::error::{Error, Result};

impl Source {
    /// The place of the attribute called `name`, which may have stray spaces around it.
    pub(crate) fn position(&self, name: &str) -> Result<usize> {
        let find = |name| self.attributes().find(name).map(|(at, _)| at);
        find(name).or_else(|| find(name.trim())).ok_or_else(|| {
            let known: Vec<_> = self.named_attributes().map(|(name, _)| name.to_owned()).collect();
            Error::options(format!(
                "{} has no column {name:?}; its columns are {}{}",
                self.name(),
                if known.is_empty() { "none".to_owned() } else { known.join(", ") },
                suggestion(name, &known)
            ))
        })
    }

    /// The name and the place of each attribute that an option can name.
    pub(crate) fn named_attributes(&self) -> impl Iterator<Item = (&str, usize)> {
        (0..self.own_attributes)
            .chain(self.row_number_key)
            .map(|at| (self.attributes()[at].name().as_str(), at))
    }

    /// The attributes that it has of itself, without those that a job has added.
    pub(crate) fn own_attributes(&self) -> Fields {
        self.attributes()[..self.own_attributes].into()
    }

    /// Makes an attribute of a key that only numbers its rows, so that options can name it.
    pub(crate) fn add_row_number_key(&mut self) {
        if self.without_stored_key.take().is_some() {
            self.row_number_key = Some(self.own_attributes);
        } else if let Some(file) = self.file().filter(|file| file.row_number_key().is_some()) {
            let place = Some(file.attributes().len());
            (self.kind, self.row_number_key) = (Kind::File(file.with_row_number_key()), place);
        }
    }

    /// The name of the key that [`add_row_number_key`](Self::add_row_number_key) has added.
    pub(crate) fn row_number_key(&self) -> Option<&str> {
        self.row_number_key.map(|at| self.attributes()[at].name().as_str())
    }

    /// A new attribute with the text of a CSV's `attribute`, if it has that spelling, or else itself.
    pub(crate) fn spelled(&mut self, attribute: usize, spelling: Spelling) -> usize {
        match self.file().and_then(|file| file.with_spelling(attribute, spelling)) {
            Some(file) => {
                self.kind = Kind::File(file);
                self.attributes().len() - 1
            }
            None => attribute,
        }
    }

    /// The attribute to read for a layer's column of type `to`. A CSV's values become that type
    /// straight from their text, but for dates, whose spelling only their whole column settles.
    pub(crate) fn spelled_for(&mut self, attribute: usize, to: &DataType) -> usize {
        let spelling = match self.attributes()[attribute].data_type() {
            _ if is_text(to) => Spelling::Exact,
            from if from.is_temporal() => return attribute,
            _ if to.is_numeric() => Spelling::Number,
            _ => Spelling::Plain,
        };
        self.spelled(attribute, spelling)
    }

    /// For a CSV's column of numbers that is text to keep their spellings, a new attribute with them.
    pub(crate) fn numbers_of(&mut self, attribute: usize) -> Option<usize> {
        self.kind = Kind::File(self.file()?.with_numbers(attribute)?);
        Some(self.attributes().len() - 1)
    }

    /// Whether it is a file of text, whose columns' types are guessed.
    pub(crate) fn has_guessed_types(&self) -> bool {
        self.file().is_some_and(sj_io::Source::has_guessed_types)
    }

    /// All its rows with this one attribute, in small batches and on the caller's thread.
    pub(crate) fn batches_of(
        &self,
        attribute: usize,
    ) -> impl Iterator<Item = Result<Batch>> + use<> {
        let source = self.for_run(1 << 20);
        (0..source.parts().len()).flat_map(move |part| {
            let batches = source.read(part, &[attribute], Selection::All);
            batches.unwrap_or_else(|error| Box::new(std::iter::once(Err(error))))
        })
    }

    /// Whether an attribute is not null in some row. It reads as far as the first such row.
    pub(crate) fn has_values(&self, attribute: usize) -> Result<bool> {
        for batch in self.batches_of(attribute) {
            let column = batch?.attributes.remove(0);
            if column.logical_null_count() < column.len() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

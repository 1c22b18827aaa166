//! The types of a source's attributes: those that the caller gives, and the text behind those that
//! were guessed.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field};
use rayon::prelude::*;

use super::{Shared, Source};
use crate::error::Fault;
use crate::read::{Conversion, DecimalMark, Doubt, Seen, is_of_type, unknown_column};
use crate::views::as_strings;
use crate::{ColumnType, Error, ReadOptions};
use sj_core::{Setting, message};

/// How the text of a CSV's number, boolean or date is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// As a column of text would have it.
    Exact,
    /// With a decimal point, no marks between digits, and no spaces around it but those in quotes.
    Plain,
    /// The same, for a column that is known to be of numbers. So text has this spelling too, in which
    /// a point or a comma means what it does in the rest of the file.
    Number,
}

impl Shared {
    /// Calls `visit` with each batch of one of the table's columns in `part`, and its first row,
    /// until it returns false. Returns whether it never did.
    fn scan(
        &self,
        part: usize,
        column: usize,
        mut visit: impl FnMut(&ArrayRef, u64) -> Result<bool, Fault>,
    ) -> Result<bool, Error> {
        let mut row = self.parts[part].first_row;
        if let Ok(Some((file, ranges))) = self.table.remote_bytes(part, &[column]) {
            file.request(&ranges);
        }
        for arrays in
            self.table.read(part, &[column], 1 << 20).map_err(|fault| self.error(fault, row))?
        {
            let arrays = arrays.map_err(|fault| self.error(fault, row))?;
            if !visit(&arrays[0], row).map_err(|fault| self.error(fault, row))? {
                return Ok(false);
            }
            row += arrays[0].len() as u64;
        }
        Ok(true)
    }

    fn give_type(
        &mut self,
        attribute: usize,
        to: &ColumnType,
        mark: DecimalMark,
    ) -> Result<(), Error> {
        let (field, column) = (self.attributes[attribute].clone(), self.columns[attribute]);
        let spelled = self.table.spelling(column, Spelling::Exact);
        self.given_types.push(attribute);
        if spelled.is_none() && is_of_type(field.data_type(), to) {
            return Ok(());
        }
        let advised = |fault: Fault| fault.for_role(self.role).in_file(&self.name);
        let mut conversion = Conversion::new(&field, to, mark).map_err(advised)?;
        let column = spelled.unwrap_or(column);
        if conversion.needs_survey() {
            let of_part = |part| {
                let mut seen = Seen::NOTHING;
                let add = |array: &ArrayRef, _| {
                    conversion.kinds_in(array).map(|kinds| seen.add(kinds)).map(|()| true)
                };
                self.scan(part, column, add).map(|_| seen)
            };
            let seen = (0..self.parts.len())
                .into_par_iter()
                .map(of_part)
                .collect::<Result<Vec<_>, _>>()?;
            conversion.settle(seen.into_iter().fold(Seen::NOTHING, Seen::or)).map_err(advised)?;
        }
        let mut fields = self.attributes.to_vec();
        fields[attribute] = Arc::new(Field::new(field.name(), conversion.data_type(), true));
        (self.attributes, self.columns[attribute]) = (fields.into(), column);
        self.conversions.push((column, conversion));
        Ok(())
    }

    /// The attribute that is read from the table's `column`, given that column's `array`.
    pub(super) fn converted(&self, column: usize, array: ArrayRef) -> Result<ArrayRef, Fault> {
        match self.conversions.iter().find(|(converted, _)| *converted == column) {
            Some((_, conversion)) => conversion.apply(&array),
            None => Ok(array),
        }
    }
}

impl Source {
    /// The same source, with the types that `options` give. `mark` is the file's.
    pub(super) fn with_types(
        self,
        options: &ReadOptions,
        mark: DecimalMark,
    ) -> Result<Self, Error> {
        if options.types.is_empty() {
            return Ok(self);
        }
        let is_key = |(name, _): &(String, _)| Some(&**name) == self.row_number_key();
        let source =
            if options.types.iter().any(is_key) { self.with_row_number_key() } else { self };
        let mut shared = Shared::clone(&source.shared);
        let names: Vec<_> = source.attributes().iter().map(|field| field.name().as_str()).collect();
        for (name, to) in &options.types {
            let attribute = names.iter().position(|known| known == name);
            let fault = match attribute {
                Some(attribute) if !shared.given_types.contains(&attribute) => {
                    shared.give_type(attribute, to, mark)?;
                    continue;
                }
                Some(_) => Fault::new(message!(Setting::Types, " names column {name:?} twice")),
                None => unknown_column(Setting::Types, &names, name),
            };
            return Err(fault.for_role(options.role).in_file(source.name()));
        }
        Ok(Self { shared: Arc::new(shared), ..source })
    }

    /// The same source with one more attribute: the text that a CSV has for `attribute`. `None` if
    /// that is the text already, has a type that the caller gave it, or is of another format.
    pub fn with_spelling(&self, attribute: usize, spelling: Spelling) -> Option<Self> {
        let current =
            Some(&*self.shared).filter(|current| !current.given_types.contains(&attribute))?;
        let (column, mut shared) =
            (current.table.spelling(current.columns[attribute], spelling)?, current.clone());
        let text = Arc::new(Field::new(current.attributes[attribute].name(), DataType::Utf8, true));
        shared.add_attribute(column, text);
        Some(Self { shared: Arc::new(shared), ..self.clone() })
    }

    /// The same source with one more attribute: the floats of a CSV's column that is text only to
    /// keep spellings such as `101.10` and `101.1` apart, or that has only words for null.
    pub fn with_numbers(&self, attribute: usize) -> Option<Self> {
        self.shared.table.is_numeric_text(self.shared.columns[attribute]).then_some(())?;
        let spelled = self.with_spelling(attribute, Spelling::Number)?;
        let (mut shared, last) = (Shared::clone(&spelled.shared), spelled.attributes().len() - 1);

        shared.give_type(last, &ColumnType::Float, DecimalMark::Point).ok()?;
        Some(Self { shared: Arc::new(shared), ..spelled })
    }

    /// Whether [`ReadOptions::types`] names this attribute.
    pub fn has_given_type(&self, attribute: usize) -> bool {
        self.shared.given_types.contains(&attribute)
    }

    /// Checks that the order of a text attribute is the one that its writer meant. Unless the
    /// caller gave it that type, it may be text only because its numbers or dates are in doubt.
    ///
    /// # Errors
    /// If most of its values are numbers or dates, which as text would come in another order.
    pub fn check_text_order(&self, attribute: usize) -> Result<(), Error> {
        let shared = &*self.shared;
        if !shared.guesses_types || shared.given_types.contains(&attribute) {
            return Ok(());
        }
        let mut doubt = Doubt::default();
        for part in 0..shared.parts.len() {
            let add = |array: &ArrayRef, first_row: u64| {
                let texts = as_strings(array)?;
                Ok((first_row..)
                    .zip(&texts)
                    .all(|(row, text)| text.is_none_or(|text| doubt.add(row, text))))
            };
            if !shared.scan(part, shared.columns[attribute], add)? {
                break;
            }
        }
        let Some((row, cause, to)) = doubt.cause() else { return Ok(()) };
        let name = shared.attributes[attribute].name();
        let way_out = match row {
            Some(_) => "mend that value, or order the column as text with",
            None => "say what it holds, as in",
        };
        let cause = message!(
            "column {name:?} is text, since {cause}; {way_out} ",
            Setting::Types.to(format!("{name}={to}"))
        );
        Err(Fault::Data { row, cause }.for_role(shared.role).in_file(&shared.name))
    }
}

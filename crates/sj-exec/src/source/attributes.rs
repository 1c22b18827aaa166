//! A source's attributes, by name.

use arrow_array::Array;
use sj_store::Selection;

use super::Source;
use crate::Error;
use crate::error::{Result, suggestion};

impl Source {
    /// The place of the attribute called `name`, which may have stray spaces around it.
    pub(crate) fn position(&self, name: &str) -> Result<usize> {
        let find = |name| self.attributes().find(name).map(|(at, _)| at);
        find(name).or_else(|| find(name.trim())).ok_or_else(|| {
            let known: Vec<_> =
                self.attributes().iter().map(|field| field.name().clone()).collect();
            Error::Options(format!(
                "{} has no column {name:?}; its columns are {}{}",
                self.name(),
                if known.is_empty() { "none".to_owned() } else { known.join(", ") },
                suggestion(name, &known)
            ))
        })
    }

    /// Whether an attribute is not null in some row. It reads as far as the first such row.
    pub(crate) fn has_values(&self, attribute: usize) -> Result<bool> {
        let source = self.for_run(1 << 20);
        for part in 0..source.parts().len() {
            for batch in source.read(part, &[attribute], Selection::All)? {
                let column = batch?.attributes.remove(0);
                if column.logical_null_count() < column.len() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

//! One of two columns that are compared.

use arrow_schema::DataType;
use sj_rows::field::is_text;

use crate::error::{Error, Result};
use crate::scalars::{describe, is_comparable, value_type};
use crate::source::Source;

/// An attribute of a source.
pub(crate) struct Compared<'a> {
    pub(crate) source: &'a mut Source,
    pub(crate) attribute: usize,
}

impl Compared<'_> {
    pub(super) fn name(&self) -> &str {
        self.source.attributes()[self.attribute].name()
    }

    pub(super) fn data_type(&self) -> &DataType {
        value_type(self.source.attributes()[self.attribute].data_type())
    }

    pub(super) fn holds_integers(&self) -> bool {
        use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
        let values = self.data_type();
        values.is_integer()
            || matches!(
                values,
                Decimal32(_, 0) | Decimal64(_, 0) | Decimal128(_, 0) | Decimal256(_, 0)
            )
    }

    /// A column with no value has no type to speak of, and equals nothing.
    pub(super) fn is_blank(&self) -> Result<bool> {
        match self.data_type() {
            values if is_text(values) => self.source.has_values(self.attribute).map(|any| !any),
            values => Ok(*values == DataType::Null),
        }
    }

    pub(super) fn check_is_plain(&self) -> Result<()> {
        match self.data_type() {
            values if !is_comparable(values) => Err(Error::unsuitable(format!(
                "{}: column {:?} holds {}, which cannot be compared; name a column of plain values",
                self.source.name(),
                self.name(),
                describe(values)
            ))),
            _ => Ok(()),
        }
    }
}

//! When a value of one column equals a value of another: the one notion behind `--on` and `delete`.
//!
//! This module decides how two columns are read for comparing. [`Keys`](crate::rows::Keys) then
//! turns their values into bytes that are equal exactly if the values are.

mod lookalikes;

use arrow_schema::DataType;
use sj_io::Spelling;
use sj_rows::field::is_text;

use crate::error::Result;
use crate::rows::{KeyColumn, Partner};
use crate::scalars::{describe, value_type};
use crate::{Error, Resources, Source};

/// An attribute of a source.
pub(crate) struct Compared<'a> {
    pub(crate) source: &'a mut Source,
    pub(crate) attribute: usize,
}

impl Compared<'_> {
    fn name(&self) -> &str {
        self.source.attributes()[self.attribute].name()
    }

    fn data_type(&self) -> &DataType {
        value_type(self.source.attributes()[self.attribute].data_type())
    }

    fn holds_integers(&self) -> bool {
        use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
        let own = self.data_type();
        own.is_integer()
            || matches!(
                own,
                Decimal32(_, 0) | Decimal64(_, 0) | Decimal128(_, 0) | Decimal256(_, 0)
            )
    }

    /// A column with no value has no type to speak of, and equals nothing.
    fn is_blank(&self) -> Result<bool> {
        match self.data_type() {
            own if is_text(own) => self.source.has_values(self.attribute).map(|any| !any),
            own => Ok(*own == DataType::Null),
        }
    }

    fn check_is_plain(&self) -> Result<()> {
        match self.data_type() {
            own if own.is_nested() || matches!(own, DataType::Interval(_)) => {
                Err(Error::Unsuitable(format!(
                    "{}: column {:?} holds {}, which cannot be compared; name a column of plain values",
                    self.source.name(),
                    self.name(),
                    describe(own)
                )))
            }
            _ => Ok(()),
        }
    }

    /// Prepares it to meet `text`. What a CSV holds is then compared as it was typed, unless it is
    /// an integer and the text is of a format that has types.
    fn meet_text(&mut self, text: &Compared, resources: &Resources) -> Result<()> {
        if text.source.has_guessed_types() || !self.holds_integers() {
            self.attribute = self.source.spelled(self.attribute, Spelling::Exact);
        }
        if self.holds_integers() { lookalikes::check(text, self, resources) } else { Ok(()) }
    }
}

/// The attribute to read of each source, and how its values become keys. A source may get a further
/// attribute for this.
///
/// # Errors
/// If no value of one column could equal one of the other, or only by a guess.
pub(crate) fn key_columns(
    mut both: [Compared; 2],
    resources: &Resources,
) -> Result<[KeyColumn; 2]> {
    both.iter().try_for_each(Compared::check_is_plain)?;
    match &mut both {
        [text, other] | [other, text]
            if is_text(text.data_type()) && !is_text(other.data_type()) =>
        {
            other.meet_text(text, resources)?;
        }
        _ => {}
    }
    let [first, second] = &both;
    let key = |own: &Compared, other: &Compared| {
        let partner = match other.data_type() {
            floats if floats.is_floating() => Partner::Floats,
            _ if other.holds_integers() && is_text(own.data_type()) => Partner::Integers,
            _ => Partner::Other,
        };
        KeyColumn { at: own.attribute, partner }
    };
    let keys = [key(first, second), key(second, first)];
    let kinds = [first, second].map(|own| describe(own.data_type()));
    let is_mixed = kinds[0] != kinds[1] && keys.iter().all(|key| key.partner != Partner::Integers);
    if is_mixed && !first.is_blank()? && !second.is_blank()? {
        return Err(Error::Unsuitable(format!(
            "column {:?} of {} holds {} and column {:?} of {} holds {}, so they cannot be equal; give both one type",
            first.name(),
            first.source.name(),
            kinds[0],
            second.name(),
            second.source.name(),
            kinds[1]
        )));
    }
    Ok(keys)
}

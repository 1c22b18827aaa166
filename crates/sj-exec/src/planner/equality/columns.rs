//! Which attributes are read to compare two columns, and as what.

use sj_io::Spelling;
use sj_rows::field::is_text;

use super::compared::Compared;
use super::lookalikes::check_lookalikes;
use crate::error::{Error, Result};
use crate::resources::Resources;
use crate::scalars::describe;
use crate::scan::{ComparedWith, KeyColumn};

/// Prepares `column` to meet `text`. What a CSV holds is then compared as it was typed, unless it is
/// an integer and the text is of a format that has types.
fn meet_text(column: &mut Compared, text: &Compared, resources: &Resources) -> Result<()> {
    if text.source.has_guessed_types() || !column.holds_integers() {
        column.attribute = column.source.spelled(column.attribute, Spelling::Exact);
    }
    if column.holds_integers() { check_lookalikes(text, column, resources) } else { Ok(()) }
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
            meet_text(other, text, resources)?;
        }
        _ => {}
    }
    let [first, second] = &both;
    let key = |column: &Compared, other: &Compared| {
        let partner = match other.data_type() {
            floats if floats.is_floating() => ComparedWith::Floats,
            _ if other.holds_integers() && is_text(column.data_type()) => ComparedWith::Integers,
            _ => ComparedWith::Other,
        };
        KeyColumn { at: column.attribute, partner }
    };
    let keys = [key(first, second), key(second, first)];
    let kinds = [first, second].map(|column| describe(column.data_type()));
    let is_mixed =
        kinds[0] != kinds[1] && keys.iter().all(|key| key.partner != ComparedWith::Integers);
    if is_mixed && !first.is_blank()? && !second.is_blank()? {
        return Err(Error::unsuitable(format!(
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

//! Text such as `007`, which is not the integer 7 but may have been meant as it.

use arrow_array::cast::AsArray;
use arrow_cast::cast;
use arrow_schema::DataType;

use super::compared::Compared;
use crate::error::Result;
use crate::resources::Resources;
use crate::scan::plain_integer;

/// An integer in an unusual spelling, and the row that has it.
type Lookalike = (i128, u32);

/// The integer that `text` is with its spaces, plus, leading zeros or empty fraction taken off.
fn loose_integer(text: &str) -> Option<i128> {
    let text = text.trim();
    let whole = text.split_once('.').filter(|(_, rest)| rest.bytes().all(|digit| digit == b'0'));
    whole.map_or(text, |(whole, _)| whole).parse().ok()
}

/// Calls `visit` with each value that is not null, as text, and its row.
fn for_each_text(column: &Compared, mut visit: impl FnMut(&str, u32) -> Result<()>) -> Result<()> {
    for batch in column.source.batches_of(column.attribute) {
        let batch = batch?;
        let texts = cast(&batch.attributes[0], &DataType::Utf8View)?;
        for (index, text) in texts.as_string_view().iter().enumerate() {
            text.map_or(Ok(()), |text| visit(text, batch.ordinal(index)))?;
        }
    }
    Ok(())
}

/// Fails, naming the value, if `text` has an unusual spelling of one of `integers`.
pub(super) fn check_lookalikes(
    text: &Compared,
    integers: &Compared,
    resources: &Resources,
) -> Result<()> {
    // Half of the budget, when the list has just doubled.
    let most = (resources.limit() as usize / 4 / size_of::<Lookalike>()).max(1 << 12);
    let mut found = Vec::<Lookalike>::new();
    for_each_text(text, |value, row| {
        let unusual = loose_integer(value).filter(|_| plain_integer(value.as_bytes()).is_none());
        found.extend(unusual.map(|integer| (integer, row)));
        if found.len() == most {
            check_against(&mut found, text, integers)?;
            found.clear();
        }
        Ok(())
    })?;
    check_against(&mut found, text, integers)
}

fn check_against(found: &mut [Lookalike], text: &Compared, integers: &Compared) -> Result<()> {
    if found.is_empty() {
        return Ok(());
    }
    found.sort_unstable();
    for_each_text(integers, |value, _| {
        let integer = plain_integer(value.as_bytes());
        let first = found.get(found.partition_point(|lookalike| Some(lookalike.0) < integer));
        let Some(&(_, clash)) = first.filter(|lookalike| Some(lookalike.0) == integer) else {
            return Ok(());
        };
        for_each_text(text, |spelled, row| {
            match row == clash {
            true => Err(text.source.error_at(
                row,
                format!(
                    "column {:?} has {spelled:?}, and column {:?} of {} has the integer {value}; give both one type, to say whether they are equal",
                    text.name(),
                    integers.name(),
                    integers.source.name()
                ),
            )),
            false => Ok(()),
        }
        })
    })
}

//! Text that is added up or ordered, where it may stand for numbers or dates.

use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use sj_core::{Setting, message};
use sj_io::Doubt;
use sj_rows::field::is_text;

use crate::error::{Error, Result};
use crate::request::Aggregate;
use crate::scalars::value_type;
use crate::source::Source;

/// The attribute that `aggregate` reads for `attribute`. That is a new one where a CSV's column of
/// numbers is text only to keep their spellings.
///
/// # Errors
/// If it is text that would come in another order than its numbers or dates.
pub(super) fn attribute_for(
    aggregate: &Aggregate,
    source: &mut Source,
    attribute: usize,
) -> Result<usize> {
    let is_ordered = !matches!(aggregate, Aggregate::Distinct(_) | Aggregate::List(_));
    if !is_ordered || !is_text(value_type(source.attributes()[attribute].data_type())) {
        return Ok(attribute);
    }
    let needs_numbers = !matches!(aggregate, Aggregate::Min(_) | Aggregate::Max(_));
    let order = check_text_order(source, attribute);
    let numbers = (needs_numbers || order.is_err()).then(|| source.numbers_of(attribute)).flatten();
    numbers.map_or_else(|| order.map(|()| attribute), Ok)
}

/// Fails if a column of text would come in another order than the numbers or dates that it stands for.
pub(crate) fn check_text_order(source: &Source, attribute: usize) -> Result<()> {
    match source.file() {
        Some(file) if source.has_guessed_types() => Ok(file.check_text_order(attribute)?),
        Some(file) if file.has_given_type(attribute) => Ok(()),
        _ => check_dates(source, attribute),
    }
}

/// A format with types means its text as text. But dates such as `01/02/2020` are still text when
/// they have been copied there from a CSV, and no one means them to be ordered so.
fn check_dates(source: &Source, attribute: usize) -> Result<()> {
    let mut doubt = Doubt::default();
    for batch in source.batches_of(attribute) {
        let texts = arrow_cast::cast(&batch?.attributes[0], &DataType::Utf8View)?;
        let mut texts = texts.as_string_view().iter().flatten();
        if !texts.all(|text| doubt.add(0, text) && doubt.has_only_dates()) {
            return Ok(());
        } else if doubt.has_full_sample() {
            break;
        }
    }
    let Some((_, cause, to)) = doubt.cause() else { return Ok(()) };
    let (file, name) = (source.name(), source.attributes()[attribute].name());
    let when = if source.file().is_some() { "" } else { "load it again and " };
    Err(Error::Unsuitable(
        message!(
            "{file}: column {name:?} is text, and {cause}; {when}say what it holds, as in ",
            Setting::Types.to(format!("{name}={to}"))
        )
        .for_role(source.views.role.unwrap_or_default()),
    ))
}

//! Tells `COLUMN=VALUE` from SQL, where a deletion takes both.

use std::path::PathBuf;

use sj_rows::field::is_text;
use sj_rows::names::name_of;
use sj_rows::parse::is_null_word;

use super::values::one_value;
use crate::error::Result;
use crate::planner::filter_source;
use crate::source::Source;

/// What a column is to be equal to.
#[derive(Clone, Debug)]
pub(super) enum Wanted {
    Text(String),
    AnyIn(PathBuf),
}

/// What stands before and after the first `=` that is not within a quoted name.
fn split(text: &str) -> Option<(&str, &str)> {
    let ends_name = |&(at, _): &(usize, _)| {
        !text.starts_with('"') || text[..at].matches('"').count().is_multiple_of(2)
    };
    text.match_indices('=').find(ends_name).map(|(at, _)| (&text[..at], &text[at + 1..]))
}

/// The column and the value, unless `text` is SQL.
///
/// Any text at all can be a column's value, even `'cafe'` with its quotes. So what looks like SQL is
/// still a value if it `is_in_layer`, and a bare word never stands for another column of text.
pub(super) fn as_equality(
    text: &str,
    layer: &Source,
    is_in_layer: impl Fn(&str, &Wanted) -> Result<bool>,
) -> Result<Option<(String, Wanted)>> {
    let Some((before, value)) = split(text) else { return Ok(None) };
    let name = name_of(before, |_| !text.starts_with('"'));
    let is_sql = || filter_source(&[text.to_owned()], &mut [layer.clone()], 0).is_ok();
    let Ok(attribute) = layer.position(&name) else {
        // The error for a column that is merely misspelt lists those that there are.
        let is_one_name = text.starts_with('"')
            || name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        return Ok((is_one_name && !is_sql()).then(|| (name, Wanted::Text(value.to_owned()))));
    };
    let field = &layer.attributes()[attribute];
    let wanted = match value.strip_prefix('@') {
        Some(source) if !source.starts_with('@') => {
            return Ok(Some((name, Wanted::AnyIn(source.into()))));
        }
        plain => Wanted::Text(plain.unwrap_or(value).to_owned()),
    };
    let is_spaced = before.ends_with(' ') && before != field.name();
    let is_value = match is_text(field.data_type()) {
        true if is_spaced => is_in_layer(&name, &wanted)?,
        true => !(value.trim_start().starts_with('\'') && is_sql()) || is_in_layer(&name, &wanted)?,
        false => one_value(value, field).is_ok() || is_null_word(value) || !(is_spaced || is_sql()),
    };
    Ok(is_value.then_some((name, wanted)))
}

//! `LIKE`, and the functions of text.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Int64Array, StringViewArray};
use arrow_schema::DataType;

use super::cast::convert;
use super::compare::compare;
use super::literal::{text, text_of};
use crate::error::Outcome;
use crate::node::{Comparison, Meaning, Node, Operation};

/// `node` with each text changed by `change`.
pub(crate) fn map_text(
    node: Node,
    change: impl Fn(&str) -> Cow<str> + Send + Sync + 'static,
) -> Outcome<Node> {
    convert(node, &DataType::Utf8View)?.map(Meaning::Opaque, move |texts| {
        Ok(Arc::new(
            texts
                .as_string_view()
                .iter()
                .map(|text| text.map(&change))
                .collect::<StringViewArray>(),
        ))
    })
}

fn zip_texts(
    a: Node,
    b: Node,
    combine: impl for<'a> Fn(&'a str, &str) -> Cow<'a, str> + Send + Sync + 'static,
) -> Outcome<Node> {
    convert(a, &DataType::Utf8View)?.zip(convert(b, &DataType::Utf8View)?, move |a, b| {
        let both = a.as_string_view().iter().zip(b.as_string_view());
        Ok(Arc::new(both.map(|(a, b)| Some(combine(a?, b?))).collect::<StringViewArray>()))
    })
}

/// `||`
pub(crate) fn concatenate(a: Node, b: Node) -> Outcome<Node> {
    zip_texts(a, b, |a, b| [a, b].concat().into())
}

/// In characters.
pub(crate) fn length(node: Node) -> Outcome<Node> {
    convert(node, &DataType::Utf8View)?.map(Meaning::Opaque, |texts| {
        let lengths = texts.as_string_view().iter().map(|text| Some(text?.chars().count() as i64));
        Ok(Arc::new(lengths.collect::<Int64Array>()))
    })
}

/// Takes these `letters`, or else spaces, off the start and the end.
pub(crate) fn trim(node: Node, letters: Option<Node>, [start, end]: [bool; 2]) -> Outcome<Node> {
    fn trimmed(
        text: &str,
        [start, end]: [bool; 2],
        is_dropped: impl Fn(char) -> bool,
    ) -> Cow<'_, str> {
        let text = if start { text.trim_start_matches(&is_dropped) } else { text };
        if end { text.trim_end_matches(&is_dropped) } else { text }.into()
    }
    match letters {
        Some(letters) => zip_texts(node, letters, move |text, letters| {
            trimmed(text, [start, end], |letter| letters.contains(letter))
        }),
        None => map_text(node, move |text| {
            trimmed(text, [start, end], |letter| letter.is_whitespace() && !letter.is_control())
        }),
    }
}

/// `pattern` as Arrow takes it, for which a backslash is always the escape.
fn with_backslashes(pattern: &str, escape: Option<char>) -> String {
    let (mut letters, mut out) = (pattern.chars(), String::new());
    while let Some(letter) = letters.next() {
        let escaped = (Some(letter) == escape).then(|| letters.next()).flatten();
        out.extend(
            matches!((escaped, letter), (Some('%' | '_' | '\\'), _) | (None, '\\')).then_some('\\'),
        );
        out.push(escaped.unwrap_or(letter));
    }
    out
}

/// For a pattern such as `abc%`: the least text that matches it, and the least one past all that do.
fn prefix_range(pattern: &str) -> Option<[String; 2]> {
    let prefix = pattern.strip_suffix('%').filter(|prefix| !prefix.contains(['%', '_']))?;
    let (at, last) = prefix.char_indices().last()?;
    Some([prefix.to_owned(), format!("{}{}", &prefix[..at], char::from_u32(u32::from(last) + 1)?)])
}

pub(crate) fn like(
    node: Node,
    pattern: Node,
    escape: Option<char>,
    ignores_case: bool,
) -> Outcome<Node> {
    // As two comparisons, it can be held against statistics.
    if let Some([low, high]) =
        text_of(&pattern).filter(|_| escape.is_none() && !ignores_case).and_then(prefix_range)
    {
        let from = compare(node.clone(), Comparison::GreaterOrEqual, text(&low, pattern.place))?;
        let until = compare(node, Comparison::Less, text(&high, pattern.place))?;
        return Node::new(Operation::And, vec![from, until], DataType::Boolean);
    }
    let pattern = map_text(pattern, move |pattern| with_backslashes(pattern, escape).into())?;
    let (pattern, kernel) = (
        convert(pattern, &node.data_type)?,
        if ignores_case { arrow_string::like::ilike } else { arrow_string::like::like },
    );
    Node::call(vec![node, pattern], Meaning::Opaque, move |operands| {
        Ok(Arc::new(kernel(&operands[0], &operands[1])?))
    })
}

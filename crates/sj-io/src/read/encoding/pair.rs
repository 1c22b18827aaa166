//! Both of a point's coordinates in one column: as text such as `(52.1, 5.1)`, or as a list.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, BinaryViewArray};
use arrow_schema::DataType;

use super::{angle, build, text_at, write_point};
use crate::error::Fault;
use crate::read::text::excerpt;
use crate::views::as_strings;
use sj_rows::field::is_text;
use sj_rows::parse::is_missing;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pair {
    pub(crate) column: usize,
    /// Whether the latitude or northing comes first.
    pub(crate) is_yx: bool,
    pub(crate) degrees: bool,
}

/// Whether a column of this type can hold pairs.
pub(in crate::read) fn holds_pairs(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, 2) => {
            item.data_type().is_numeric()
        }
        other => is_text(other),
    }
}

impl Pair {
    pub(in crate::read) fn decode(self, array: &ArrayRef) -> Result<BinaryViewArray, Fault> {
        if is_text(array.data_type()) {
            let texts = as_strings(array)?;
            return build(texts.len(), |row, out| {
                let position = text_at(&texts, row).map_or(Ok(None), |text| self.parse(text))?;
                position.into_iter().for_each(|position| write_point(position, out));
                Ok(())
            });
        }
        let lists = arrow_cast::cast(array, &DataType::new_large_list(DataType::Float64, true))?;
        let lists = lists.as_list::<i64>();
        let numbers = lists.values().as_primitive::<Float64Type>();
        build(lists.len(), |row, out| {
            let at = lists.value_offsets()[row] as usize;
            match if lists.is_valid(row) { lists.value_length(row) } else { 0 } {
                2 if numbers.is_valid(at) && numbers.is_valid(at + 1) => {
                    write_point(self.ordered([numbers.value(at), numbers.value(at + 1)]), out);
                }
                0 | 2 => {}
                count => return Err(format!("its list has {count} numbers, and a pair has two")),
            }
            Ok(())
        })
    }

    fn ordered<T>(self, [first, second]: [T; 2]) -> [T; 2] {
        if self.is_yx { [second, first] } else { [first, second] }
    }

    /// The x and y in `text`, or `None` if either is missing.
    pub(in crate::read) fn parse(self, text: &str) -> Result<Option<[f64; 2]>, String> {
        let text = text.trim();
        // What comes before a pair in brackets is such as an address.
        let bracketed = [('(', ')'), ('[', ']'), ('{', '}')]
            .into_iter()
            .find_map(|(open, close)| Some(text.strip_suffix(close)?.rsplit_once(open)?.1));
        let inner = bracketed.unwrap_or(text).trim();
        let no_pair = || format!("{} is not a pair of coordinates", excerpt(text));
        if is_missing(inner) {
            return Ok(None);
        }
        let [x, y] = self.ordered(halves(inner).ok_or_else(no_pair)?);
        if is_missing(x) || is_missing(y) {
            return Ok(None);
        }
        let both = self.number(x, ['E', 'W']).zip(self.number(y, ['N', 'S']));
        both.map(|both| Some(both.into())).ok_or_else(no_pair)
    }

    fn number(self, text: &str, hemispheres: [char; 2]) -> Option<f64> {
        text.parse().ok().or_else(|| {
            // Outside degrees, a comma before three digits may group thousands.
            let is_in_doubt = text.split_once(',').is_some_and(|(_, rest)| rest.len() == 3);
            let plain = text.replace('\u{2212}', "-").replacen(',', ".", 1);
            match self.degrees {
                true => plain.parse().ok().or_else(|| angle(text, hemispheres)),
                false => plain.parse().ok().filter(|_| !is_in_doubt),
            }
        })
    }
}

/// Cuts `text` at the first kind of separator that it has just one of, so that decimal commas stay.
fn halves(text: &str) -> Option<[&str; 2]> {
    let by_mark = [";", ", ", ","]
        .into_iter()
        .find_map(|mark| text.split_once(mark).filter(|(_, second)| !second.contains(mark)));
    let by_space = text.split_once(char::is_whitespace);
    // In `52,1 5` the comma is a decimal mark, and in `52.1 N,5.1 E` it is not.
    let is_split_in_two = |&(first, second): &(&str, &str)| {
        [first, second].iter().all(|half| {
            half.split_whitespace().count() < 2 || half.contains(['°', 'º', 'N', 'S', 'E', 'W'])
        })
    };
    let (first, second) = by_mark.filter(is_split_in_two).or(by_space)?;
    Some([first.trim(), second.trim()])
}

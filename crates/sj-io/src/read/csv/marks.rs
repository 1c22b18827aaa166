//! Decides what the points and commas in a file's numbers mean.
//!
//! `1,234` and `1.234` are each two numbers. They are read only as the rest of the file shows, and
//! otherwise stay text.

use arrow_schema::DataType;

use crate::ReadOptions;
use crate::read::Encoding;
use crate::read::infer::{DecimalMark, Seen};
use crate::read::text::excerpt;
use sj_core::{Message, Setting, message};

pub(super) const ANY_COMMA: Seen = Seen::COMMA.or(Seen::COMMA_OR_GROUP);
pub(super) const ANY_POINT: Seen = Seen::FLOAT.or(Seen::POINT_OR_GROUP);

/// A column's type, and the kinds of number that it has and that cannot be trusted.
#[derive(Clone)]
pub(super) struct Reading {
    pub(super) data_type: DataType,
    pub(super) doubtful: Seen,
}

/// Also returns the file's decimal mark.
pub(super) fn settle(
    seen: &[Seen],
    names: &[String],
    geometry: Encoding,
    delimiter: u8,
    options: &ReadOptions,
    warnings: &mut Vec<Message>,
) -> (Vec<Reading>, DecimalMark) {
    let mut seen = seen.to_vec();
    let mut axes = Vec::new();
    if let Encoding::Coordinates { x, y, degrees } = geometry {
        axes = vec![x, y];
        // No angle is in the thousands.
        for &axis in axes.iter().filter(|_| degrees) {
            seen[axis] = seen[axis].replace(Seen::COMMA_OR_GROUP, Seen::COMMA);
            seen[axis] = seen[axis].replace(Seen::POINT_OR_GROUP, Seen::FLOAT);
        }
    } else if let Encoding::Pair(pair) = geometry {
        // The comma in `530000,180000` stands between two numbers.
        seen[pair.column] = Seen::TEXT;
    }
    let is_witness = |column: &usize| axes.contains(column) || !seen[*column].has(Seen::TEXT);
    let shows = |kind| (0..seen.len()).filter(is_witness).any(|column| seen[column].has(kind));
    let has_points = shows(Seen::FLOAT);
    // `1,2` may be a list, unless the coordinates or the delimiter speak for decimal commas.
    let has_comma_axes = axes.iter().any(|&axis| seen[axis].has(Seen::COMMA));
    let has_commas = has_comma_axes
        || (shows(Seen::COMMA) && (delimiter == b';' || (delimiter != b',' && !has_points)));

    let (mut kept, mut assumed, mut mixed) = (Vec::new(), Vec::new(), Vec::new());
    let mut read = |(&seen, name): (&Seen, &String)| {
        let mut doubtful = Seen::NOTHING;
        if !has_commas || seen.has(ANY_POINT) || (has_points && !seen.has(Seen::COMMA)) {
            doubtful.add(Seen::COMMA_OR_GROUP);
        }
        if has_commas && (!seen.has(Seen::FLOAT) || seen.has(ANY_COMMA)) {
            doubtful.add(Seen::POINT_OR_GROUP);
        }
        let is_clear =
            !seen.has(doubtful) && (!seen.has(ANY_COMMA) || (has_commas && !seen.has(ANY_POINT)));
        let data_type = seen.replace(ANY_COMMA, Seen::FLOAT).data_type();
        let is_guessed =
            data_type.is_numeric() && options.types.iter().all(|(typed, _)| typed != name);
        if is_guessed && !is_clear {
            kept.push(excerpt(name));
        } else if is_guessed && seen.has(ANY_COMMA) {
            mixed.extend((has_points && !has_comma_axes).then(|| excerpt(name)));
        } else if is_guessed && seen.has(Seen::POINT_OR_GROUP) {
            assumed.extend((delimiter == b';' && !has_points).then(|| excerpt(name)));
        }
        Reading { data_type: if is_clear { data_type } else { DataType::Utf8 }, doubtful }
    };
    let readings = seen.iter().zip(names).map(&mut read).collect();
    if !kept.is_empty() {
        let names = kept.join(", ");
        warnings.push(message!("the numbers in {names} stay text, since a comma or a point in them may mark decimals or thousands; to add them up, name them in ", Setting::Types, " as float or integer"));
    }
    if !assumed.is_empty() {
        warnings.push(format!(
            "the points in {} are read as decimal marks; if they mark thousands, save the file without them",
            assumed.join(", ")).into());
    }
    if !mixed.is_empty() {
        let names = mixed.join(", ");
        warnings.push(message!("the commas in {names} are read as decimal marks, though other numbers have points; if they separate lists, name them in ", Setting::Types, " as text"));
    }
    let mark = match () {
        () if has_commas => DecimalMark::Comma,
        () if has_points || delimiter == b',' => DecimalMark::Point,
        () => DecimalMark::Unknown,
    };
    (readings, mark)
}

//! The columns that must be equal in a pair.

use arrow_schema::DataType;
use sj_io::rows::is_text;

use crate::error::Result;
use crate::rows::KeyColumn;
use crate::scalars::{describe, value_type};
use crate::side::Both;
use crate::summary::place_in;
use crate::{Error, Join, Side};

/// Checks that the columns can be compared, and adds them to those that are `read`.
pub(crate) fn key_columns(
    join: &Join,
    read: &mut Both<Vec<usize>>,
) -> Result<Both<Vec<KeyColumn>>> {
    let (mut keys, [left, right]) = (Both::<Vec<_>>::default(), &join.sources.0);
    for Both([left_name, right_name]) in &join.on {
        let places = Both([left.position(left_name)?, right.position(right_name)?]);
        let types = Both::from_fn(|side| {
            value_type(join.sources[side].attributes()[places[side]].data_type())
        });
        for (side, name) in [(Side::Left, left_name), (Side::Right, right_name)] {
            if types[side].is_nested() || matches!(types[side], DataType::Interval(_)) {
                return Err(Error::Unsuitable(format!(
                    "{}: column {name:?} holds {}, which cannot be compared; name a column of plain values",
                    join.sources[side].name(),
                    describe(types[side])
                )));
            }
        }
        // A column with no value has no type to speak of, and equals nothing.
        let is_blank = |side| match types[side] {
            own if is_text(own) => join.sources[side].has_values(places[side]).map(|any| !any),
            own => Ok(*own == DataType::Null),
        };
        let [first, second] = types.0.map(describe);
        if first != second && !is_blank(Side::Left)? && !is_blank(Side::Right)? {
            return Err(Error::Unsuitable(format!(
                "column {left_name:?} of {} holds {first} and column {right_name:?} of {} holds {second}, so they cannot be equal; give both one type",
                left.name(),
                right.name()
            )));
        }
        for side in [Side::Left, Side::Right] {
            let (at, meets_floats) =
                (place_in(&mut read[side], places[side]), types[side.other()].is_floating());
            keys[side].push(KeyColumn { at, meets_floats });
        }
    }
    Ok(keys)
}

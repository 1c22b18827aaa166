//! What statistics rule out.

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use arrow_schema::DataType;
use sj_rows::{RowTest, ValueRanges};

use crate::shops::{checked, shops};

#[test]
fn a_stretch_is_ruled_out_by_its_bounds() {
    // Three stretches, each from one row's value to the next one's. As in Parquet, the bounds of a
    // dictionary are plain values.
    let ranges = |column: usize, _: &[String]| {
        let values: ArrayRef = match shops().column(column) {
            coded if matches!(coded.data_type(), DataType::Dictionary(..)) => {
                arrow_cast::cast(coded, &DataType::Utf8).unwrap()
            }
            plain => plain.clone(),
        };
        Some(ValueRanges {
            least: values.slice(0, 3),
            greatest: values.slice(1, 3),
            may_have_null: BooleanBuffer::from(vec![true, false, false]),
            may_have_value: BooleanBuffer::new_set(3),
        })
    };
    for (text, open) in [
        ("n = 1", &[0][..]),
        ("3 < n", &[2]),
        ("n > 2.5", &[1, 2]),
        ("NOT n <= 3", &[2]),
        ("n BETWEEN 5 AND 9", &[]),
        ("n < 2 OR n > 3", &[0, 2]),
        ("n IN (-3, -2, -1, 0, 4, 5, 6)", &[2]),
        ("n IS NULL", &[0]),
        ("kind LIKE 'p%'", &[2]),
        ("kind <> 'cafe'", &[0, 2]),
        ("upper(kind) = 'PUB'", &[0, 2]),
        ("coded = 'bar'", &[0]),
        ("n % 2 = 0 AND n > 3", &[2]),
    ] {
        let may_pass = checked(text).unwrap().may_pass(3, &ranges);
        assert_eq!(Vec::from_iter(may_pass.set_indices()), open, "{text}");
    }
}

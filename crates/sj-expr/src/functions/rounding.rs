//! `round`, `floor` and `ceil`.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal256Type, Float64Type};
use arrow_buffer::i256;
use arrow_schema::DataType;

use super::cast::convert;
use crate::error::Outcome;
use crate::kind::{decimal, digits};
use crate::node::{Meaning, Node, overflow};

#[derive(Clone, Copy)]
pub(crate) enum Rounding {
    /// A half goes away from zero.
    Nearest,
    Down,
    Up,
}

/// `number` with so many digits after its point, or so many zeros before it if they are negative.
pub(crate) fn round(number: Node, rounding: Rounding, places: i8) -> Outcome<Node> {
    let (from, (whole, scale)) = (number.data_type.clone(), digits(&number.data_type));
    if from.is_floating() {
        let factor = 10f64.powi(places.unsigned_abs().into());
        let to_whole = [f64::round, f64::floor, f64::ceil][rounding as usize];
        let rounded = move |x: f64| {
            let result = if places < 0 {
                to_whole(x / factor) * factor
            } else {
                to_whole(x * factor) / factor
            };
            if result.is_finite() { result } else { x }
        };
        let doubles =
            convert(number, &DataType::Float64)?.map(Meaning::Opaque, move |doubles| {
                Ok(Arc::new(doubles.as_primitive::<Float64Type>().unary::<_, Float64Type>(rounded)))
            })?;
        return convert(doubles, &from);
    } else if places >= scale {
        return Ok(number);
    }
    let dropped = (i32::from(scale) - i32::from(places)).min(76) as u32;
    let step = i256::from_i128(10).wrapping_pow(dropped);
    let rounded = move |unscaled: i256| {
        let rest = unscaled % step;
        let is_away = match rounding {
            Rounding::Nearest => rest.wrapping_abs() >= step - rest.wrapping_abs(),
            Rounding::Down => rest.is_negative(),
            Rounding::Up => rest.is_positive(),
        };
        (unscaled - rest)
            .checked_add(if is_away { step * rest.signum() } else { i256::ZERO })
            .ok_or_else(overflow)
    };
    let wide = DataType::Decimal256(76, scale);
    let multiples = convert(number, &wide)?.map(Meaning::Opaque, move |values| {
        let values =
            values.as_primitive::<Decimal256Type>().try_unary::<_, Decimal256Type, _>(rounded)?;
        Ok(Arc::new(values.with_data_type(wide.clone())))
    })?;
    let is_integer = from.is_integer() && from != DataType::UInt64;
    convert(
        multiples,
        &if is_integer { DataType::Int64 } else { decimal((whole + 1, places.max(0))) },
    )
}

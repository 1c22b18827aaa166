//! Sums and products of numbers, dates and intervals. Nothing wraps round, and nothing becomes infinite.

use std::sync::Arc;

use arrow_arith::arity::try_binary;
use arrow_arith::numeric;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Decimal256Type, Float64Type, Int64Type, IntervalMonthDayNano,
    IntervalMonthDayNanoType,
};
use arrow_array::{ArrayRef, ArrowNativeTypeOp, Datum, Decimal128Array, Float64Array};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType};

use super::cast::{convert, relabelled};
use super::compare::common_type;
use crate::error::{Outcome, fail};
use crate::kind::{Kind, decimal, digits, fine_unit};
use crate::node::{Meaning, Node, overflow};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    /// `/`, which keeps the fraction.
    Divide,
    /// `//`, which drops it between integers.
    DivideWhole,
    Remainder,
}

impl Operator {
    fn apply(self, left: Node, right: Node) -> Outcome<Node> {
        let kernel: fn(&dyn Datum, &dyn Datum) -> _ = match self {
            Self::Add => numeric::add,
            Self::Subtract => numeric::sub,
            Self::Multiply => numeric::mul,
            Self::Divide | Self::DivideWhole => numeric::div,
            Self::Remainder => numeric::rem,
        };
        Node::call(vec![left, right], Meaning::Opaque, move |operands| {
            kernel(&operands[0], &operands[1])
        })
    }

    /// Arrow's kernels would give an infinity or a NaN.
    fn on_floats(self, a: f64, b: f64) -> Result<f64, ArrowError> {
        let result = match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            _ if b == 0.0 => return Err(ArrowError::DivideByZero),
            Self::Divide | Self::DivideWhole => a / b,
            Self::Remainder => a % b,
        };
        if result.is_infinite() && a.is_finite() && b.is_finite() {
            Err(overflow())
        } else {
            Ok(result)
        }
    }
}

pub(crate) fn arithmetic(left: Node, operator: Operator, right: Node) -> Outcome<Node> {
    use Kind::{Instant, Null, Number, Span};
    use Operator::{Add, Divide, Multiply, Subtract};
    let place = left.place.union(&right.place);
    match (left.kind(), operator, right.kind()) {
        (Null, ..) | (.., Null) => Ok(Node::null(&DataType::Null, place)),
        (Number, _, Number) => of_numbers(left, operator, right),
        (Number | Span, Add, Instant) | (Number, Multiply, Span) => {
            arithmetic(right, operator, left)
        }
        (Instant, Add | Subtract, Number)
            if left.data_type == DataType::Date32 && right.data_type.is_integer() =>
        {
            let days = operator.apply(day_number(left)?, convert(right, &DataType::Int64)?)?;
            convert(days, &DataType::Int32)?
                .map(Meaning::Opaque, |days| relabelled(days, DataType::Date32))
        }
        (Instant, Subtract, Instant)
            if [&left, &right].iter().all(|date| date.data_type == DataType::Date32) =>
        {
            operator.apply(day_number(left)?, day_number(right)?)
        }
        (Instant, Subtract, Instant) => {
            let to = DataType::Timestamp(fine_unit(&left.data_type, &right.data_type), None);
            operator.apply(convert(left, &to)?, convert(right, &to)?)
        }
        (Instant, Add | Subtract, Span) => {
            let unit = fine_unit(&left.data_type, &right.data_type);
            let zone = if let DataType::Timestamp(_, zone) = &left.data_type {
                zone.clone()
            } else {
                None
            };
            let right = if let DataType::Duration(_) = right.data_type {
                convert(right, &DataType::Duration(unit))?
            } else {
                right
            };
            convert(
                operator.apply(convert(left, &DataType::Timestamp(unit, None))?, right)?,
                &DataType::Timestamp(unit, zone),
            )
        }
        (Span, Add | Subtract, Span) => {
            let to = common_type(&[left.clone(), right.clone()])?;
            operator.apply(convert(left, &to)?, convert(right, &to)?)
        }
        (Span, Multiply | Divide, Number) if matches!(left.data_type, DataType::Duration(_)) => {
            let to = DataType::Duration(fine_unit(&left.data_type, &left.data_type));
            let steps = convert(left, &to)?
                .map(Meaning::Opaque, |span| relabelled(span, DataType::Int64))?;
            let steps = convert(of_numbers(steps, operator, right)?, &DataType::Int64)?;
            steps.map(Meaning::Opaque, move |steps| relabelled(steps, to.clone()))
        }
        (Span, Multiply, Number) if right.data_type.is_integer() => {
            left.zip(convert(right, &DataType::Int32)?, interval_times)
        }
        (first, _, second) => {
            let advice = match [first, second] {
                [Kind::Text, Kind::Text] if operator == Add => "; join texts with ||",
                [Kind::Text, _] | [_, Kind::Text] => "; use CAST or TRY_CAST",
                [Instant, Number] => "; give the number a unit, as in INTERVAL 30 MINUTE",
                _ => "",
            };
            fail(
                place,
                format!(
                    "this operator does not take {} and {}{advice}",
                    first.name(),
                    second.name()
                ),
            )
        }
    }
}

fn day_number(date: Node) -> Outcome<Node> {
    date.map(Meaning::Opaque, |dates| {
        Ok(Arc::new(dates.as_primitive::<Date32Type>().unary::<_, Int64Type>(i64::from)))
    })
}

fn interval_times(intervals: &ArrayRef, factors: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let factors = factors.as_primitive::<arrow_array::types::Int32Type>();
    let times = |interval: IntervalMonthDayNano, factor: i32| {
        interval
            .checked_mul(IntervalMonthDayNano::new(factor, factor, factor.into()))
            .ok_or_else(overflow)
    };
    Ok(Arc::new(try_binary::<_, _, _, IntervalMonthDayNanoType>(
        intervals.as_primitive::<IntervalMonthDayNanoType>(),
        factors,
        times,
    )?))
}

fn of_numbers(left: Node, operator: Operator, right: Node) -> Outcome<Node> {
    let both = [left, right];
    let [(whole, scale), (other_whole, other_scale)] =
        both.each_ref().map(|node| digits(&node.data_type));
    let are_integers = both.iter().all(|node| node.data_type.is_integer());
    let (shared, [left, right]) = (common_type(&both)?, both);
    let keeps_fraction =
        operator == Operator::Divide || (operator == Operator::DivideWhole && !are_integers);
    if shared.is_floating() || keeps_fraction || i16::from(scale) + i16::from(other_scale) > 38 {
        let to = if shared == DataType::Float32 { shared } else { DataType::Float64 };
        return convert(left, &to)?
            .zip(convert(right, &to)?, move |a, b| of_floats(a, operator, b));
    } else if shared.is_integer() && shared != DataType::UInt64 {
        return operator.apply(convert(left, &DataType::Int64)?, convert(right, &DataType::Int64)?);
    } else if operator == Operator::DivideWhole {
        let to = decimal(digits(&DataType::UInt64));
        return convert(left, &to)?.zip(convert(right, &to)?, whole_quotients);
    }
    let is_wide =
        [&left, &right].iter().any(|node| matches!(node.data_type, DataType::Decimal256(..)));
    let as_decimal = |node, digits| match decimal(digits) {
        DataType::Decimal128(precision, scale) if is_wide => {
            convert(node, &DataType::Decimal256(precision, scale))
        }
        to => convert(node, &to),
    };
    operator
        .apply(as_decimal(left, (whole, scale))?, as_decimal(right, (other_whole, other_scale))?)?
        .map(Meaning::Opaque, within_precision)
}

/// `//` for integers that are held as decimals, of which Arrow's quotient would have a fraction.
fn whole_quotients(a: &ArrayRef, b: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let [dividends, divisors] = [a, b].map(|values| values.as_primitive::<Decimal128Type>());
    let quotients: Decimal128Array = try_binary(dividends, divisors, i128::div_checked)?;
    Ok(Arc::new(quotients.with_data_type(a.data_type().clone())))
}

/// Arrow's kernels fail only once a decimal outgrows its bits, which hold more than its digits.
fn within_precision(decimals: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let checked = match *decimals.data_type() {
        DataType::Decimal128(all @ 38, _) => {
            decimals.as_primitive::<Decimal128Type>().validate_decimal_precision(all)
        }
        DataType::Decimal256(all @ 76, _) => {
            decimals.as_primitive::<Decimal256Type>().validate_decimal_precision(all)
        }
        _ => Ok(()),
    };
    checked.map(|()| decimals.clone()).map_err(|_| overflow())
}

/// For singles too, since a double has enough digits that rounding twice does no harm.
fn of_floats(a: &ArrayRef, operator: Operator, b: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let (to, a, b) = (a.data_type(), cast(a, &DataType::Float64)?, cast(b, &DataType::Float64)?);
    let is_single = *to == DataType::Float32;
    let apply = |a, b| match operator.on_floats(a, b)? {
        result if is_single && result.is_finite() && (result as f32).is_infinite() => {
            Err(overflow())
        }
        result => Ok(result),
    };
    let result: Float64Array =
        try_binary(a.as_primitive::<Float64Type>(), b.as_primitive::<Float64Type>(), apply)?;
    cast(&result, to)
}

/// A type in which each value of a number has a negative.
pub(crate) fn signed(node: Node) -> Outcome<Node> {
    match node.data_type {
        DataType::UInt64 => convert(node, &decimal((20, 0))),
        _ if node.data_type.is_integer() || node.kind() == Kind::Null => {
            convert(node, &DataType::Int64)
        }
        _ => Ok(node),
    }
}

pub(crate) fn negate(node: Node) -> Outcome<Node> {
    signed(node)?.map(Meaning::Opaque, |values| numeric::neg(values))
}

pub(crate) fn abs(node: Node) -> Outcome<Node> {
    signed(node)?.map(Meaning::Opaque, |values| {
        let negated = numeric::neg(values)?;
        arrow_select::zip::zip(&arrow_ord::cmp::lt(values, &negated)?, &negated, values)
    })
}

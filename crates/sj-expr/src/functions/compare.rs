//! Comparisons, `IN` and the tests for null. NaN equals itself and is greater than every number.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, BooleanArray};
use arrow_buffer::BooleanBuffer;
use arrow_ord::cmp;
use arrow_ord::ord::make_comparator;
use arrow_schema::{DataType, SortOptions, TimeUnit};

use super::calendar::nanoseconds;
use super::cast::{convert, fitted};
use crate::error::{Fault, Outcome, fail};
use crate::kind::{Kind, common, unit};
use crate::node::{Comparison, Meaning, Node, cause_of};

/// The type of all of `nodes`.
pub(crate) fn common_type(nodes: &[Node]) -> Outcome<DataType> {
    nodes.iter().try_fold(DataType::Null, |so_far, node| {
        common(&so_far, &node.data_type)
            .map_or_else(|| Err(mismatch(Kind::of(&so_far), node, nodes)), Ok)
    })
}

fn mismatch(first: Kind, second: &Node, all: &[Node]) -> Fault {
    let advice = match [first, second.kind()] {
        [Kind::Text, Kind::Number] | [Kind::Number, Kind::Text] => {
            "; put the number in single quotes, or use CAST(… AS DOUBLE) or TRY_CAST"
        }
        [Kind::Instant, Kind::Number] | [Kind::Number, Kind::Instant] => {
            "; write a date in single quotes, as in '2024-12-31'"
        }
        [Kind::Span, Kind::Number] | [Kind::Number, Kind::Span] => {
            "; give the number a unit, as in INTERVAL 30 MINUTE"
        }
        _ => "",
    };
    let cause = format!("{} does not go with {}{advice}", first.name(), second.kind().name());
    Fault { place: all[0].place.union(&second.place), cause }
}

/// The operands in one type, whose order in Arrow is SQL's.
fn comparable(mut nodes: Vec<Node>) -> Outcome<Vec<Node>> {
    // A flag is often stored as 0 and 1, or compared with those.
    if nodes.iter().any(|node| node.data_type.is_integer()) {
        let as_number = |node: Node| {
            if node.kind() == Kind::Boolean { convert(node, &DataType::Int8) } else { Ok(node) }
        };
        nodes = nodes.into_iter().map(as_number).collect::<Outcome<_>>()?;
    }
    let first = nodes[0].data_type.clone();
    if let Some(rest) =
        nodes[1..].iter().map(|node| fitted(node, &first)).collect::<Option<Vec<_>>>()
    {
        nodes.splice(1.., rest);
    }
    let to = common_type(&nodes)?;
    let is_mixed = nodes.iter().any(|node| node.data_type != to);
    // Nanoseconds end in 2262, and an interval has three numbers.
    let needs_wide = matches!(to, DataType::Interval(_))
        || (is_mixed && Kind::of(&to) != Kind::Time && unit(&to) == Some(TimeUnit::Nanosecond));
    let prepare = |node: Node| match &to {
        _ if Kind::of(&to) == Kind::Nested => {
            fail(node.place, "a list, map or struct cannot be compared; name one of its fields")
        }
        DataType::Null => convert(node, &DataType::Boolean),
        _ if needs_wide && node.kind() == Kind::Null => nanoseconds(convert(node, &to)?),
        _ if needs_wide => nanoseconds(node),
        _ if to.is_floating() => {
            convert(node, &to)?.map(Meaning::KeepsOrder, |floats| Ok(canonical(floats)))
        }
        _ => convert(node, &to),
    };
    nodes.into_iter().map(prepare).collect()
}

/// Floats with one zero and one NaN, where Arrow's order has several of each.
fn canonical(floats: &ArrayRef) -> ArrayRef {
    match floats.as_primitive_opt::<Float32Type>() {
        Some(singles) => Arc::new(
            singles.unary::<_, Float32Type>(|x| if x.is_nan() { f32::NAN.abs() } else { x + 0.0 }),
        ),
        None => Arc::new(
            floats
                .as_primitive::<Float64Type>()
                .unary::<_, Float64Type>(|x| if x.is_nan() { f64::NAN.abs() } else { x + 0.0 }),
        ),
    }
}

pub(crate) fn compare(left: Node, comparison: Comparison, right: Node) -> Outcome<Node> {
    use Comparison::*;
    let (kernel, mirrored): (fn(&dyn arrow_array::Datum, &dyn arrow_array::Datum) -> _, _) =
        match comparison {
            Equal => (cmp::eq, Equal),
            NotEqual => (cmp::neq, NotEqual),
            Less => (cmp::lt, Greater),
            LessOrEqual => (cmp::lt_eq, GreaterOrEqual),
            Greater => (cmp::gt, Less),
            GreaterOrEqual => (cmp::gt_eq, LessOrEqual),
        };
    // Statistics are held against a literal on the right.
    if left.value().is_some() && right.value().is_none() {
        return compare(right, mirrored, left);
    }
    Node::call(comparable(vec![left, right])?, Meaning::Compare(comparison), move |operands| {
        Ok(Arc::new(kernel(&operands[0], &operands[1])?))
    })
}

/// `IS DISTINCT FROM`
pub(crate) fn distinct(left: Node, right: Node) -> Outcome<Node> {
    Node::call(comparable(vec![left, right])?, Meaning::Opaque, |operands| {
        Ok(Arc::new(cmp::distinct(&operands[0], &operands[1])?))
    })
}

/// The place of the first of `count` sorted items that is not below a value. `against` compares an
/// item with that value.
pub(crate) fn first_not_below(count: usize, against: impl Fn(usize) -> Ordering) -> usize {
    let (mut low, mut high) = (0, count);
    while low < high {
        let middle = low.midpoint(high);
        if against(middle).is_lt() { low = middle + 1 } else { high = middle }
    }
    low
}

/// `IN`, for a list of literals that are not null.
pub(crate) fn is_among(operand: Node, literals: Vec<Node>) -> Outcome<Node> {
    let mut all = comparable([operand].into_iter().chain(literals).collect())?;
    let values: Vec<_> = all[1..].iter().filter_map(Node::value).map(AsRef::as_ref).collect();
    let sorted =
        arrow_select::concat::concat(&values).and_then(|list| arrow_ord::sort::sort(&list, None));
    let sorted = sorted.or_else(|error| fail(all[0].place, cause_of(error)))?;
    all.swap_remove(0).map(Meaning::IsAmong(sorted.clone()), move |values| {
        let against = make_comparator(&sorted, values, SortOptions::default())?;
        let is_there = BooleanBuffer::collect_bool(values.len(), |row| {
            let first = first_not_below(sorted.len(), |item| against(item, row));
            first < sorted.len() && against(first, row).is_eq()
        });
        Ok(Arc::new(BooleanArray::new(is_there, values.logical_nulls())))
    })
}

pub(crate) fn is_null(operand: Node) -> Outcome<Node> {
    operand.map(Meaning::IsNull, |values| Ok(Arc::new(arrow_arith::boolean::is_null(values)?)))
}

pub(crate) fn not(condition: Node) -> Outcome<Node> {
    condition
        .map(Meaning::Not, |values| Ok(Arc::new(arrow_arith::boolean::not(values.as_boolean())?)))
}

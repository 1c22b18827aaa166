//! What a condition can be in stretches of rows of which only the statistics are known.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::BooleanBuffer;
use arrow_ord::cmp::{eq, gt, gt_eq, lt, lt_eq};
use arrow_ord::ord::make_comparator;
use arrow_schema::{ArrowError, SortOptions};
use sj_rows::{RangesOf, ValueRanges};

use crate::evaluate::{Rows, rows_with};
use crate::functions::compare::first_not_below;
use crate::kind::working_type;
use crate::node::{Comparison, Meaning, Node, Operation, Value};

/// For each stretch, whether the condition may be true in a row of it, and whether it may be false.
/// It can be neither, where it is null.
pub(crate) struct Possible {
    pub(crate) true_in: BooleanBuffer,
    false_in: BooleanBuffer,
}

impl Possible {
    fn negated(self) -> Self {
        Self { true_in: self.false_in, false_in: self.true_in }
    }

    fn and(self, other: Self) -> Self {
        Self { true_in: &self.true_in & &other.true_in, false_in: &self.false_in | &other.false_in }
    }
}

pub(crate) fn possible(node: &Node, count: usize, ranges: &RangesOf) -> Possible {
    let anything = || Possible {
        true_in: BooleanBuffer::new_set(count),
        false_in: BooleanBuffer::new_set(count),
    };
    let operands = node.operands.iter().map(|operand| possible(operand, count, ranges));
    let connected = match &node.operation {
        Operation::And => operands.reduce(Possible::and),
        Operation::Or => {
            operands.map(Possible::negated).reduce(Possible::and).map(Possible::negated)
        }
        Operation::Call(_, Meaning::Not) => operands.map(Possible::negated).next(),
        _ => None,
    };
    connected.unwrap_or_else(|| {
        let by_range = by_range(node, ranges).unwrap_or_else(anything);
        let Some(Possible { true_in, false_in }) = by_constants(node, count, ranges) else {
            return by_range;
        };
        Possible { true_in: &true_in & &by_range.true_in, false_in: &false_in & &by_range.false_in }
    })
}

/// The ranges of an operand's values, if they follow from those of one column.
fn ranges_of(node: &Node, ranges: &RangesOf) -> Option<ValueRanges> {
    let (mut path, mut inner) = (Vec::new(), node);
    while let Operation::Call(_, Meaning::Field(name)) = &inner.operation {
        path.insert(0, name.clone());
        inner = &inner.operands[0];
    }
    match &inner.operation {
        Operation::Column(column) => {
            // A dictionary's bounds may be plain values, as it is itself once it is worked on.
            let wanted = working_type(&node.data_type);
            ranges(*column, &path).filter(|found| working_type(found.least.data_type()) == wanted)
        }
        Operation::Call(kernel, Meaning::KeepsOrder) if path.is_empty() => {
            let given = ranges_of(&inner.operands[0], ranges)?;
            let mapped = |bound: &ArrayRef| kernel(&[Value::each(bound.clone())]).ok();
            Some(ValueRanges {
                least: mapped(&given.least)?,
                greatest: mapped(&given.greatest)?,
                ..given
            })
        }
        _ => None,
    }
}

fn by_range(node: &Node, ranges: &RangesOf) -> Option<Possible> {
    let (found, true_in, false_in) = match (&node.operation, &node.operands[..]) {
        (Operation::Call(_, Meaning::IsNull), [operand]) => {
            let found = ranges_of(operand, ranges)?;
            return Some(Possible { true_in: found.may_have_null, false_in: found.may_have_value });
        }
        (Operation::Call(_, Meaning::Compare(comparison)), [operand, literal]) => {
            let (found, value) =
                (ranges_of(operand, ranges)?, Value::for_all(literal.value()?.clone()));
            let Possible { true_in, false_in } = compared(&found, *comparison, &value).ok()?;
            (found, true_in, false_in)
        }
        (Operation::Call(_, Meaning::IsAmong(sorted)), [operand]) => {
            let found = ranges_of(operand, ranges)?;
            let (true_in, false_in) =
                (meets_any(&found, sorted).ok()?, found.may_have_value.clone());
            (found, true_in, false_in)
        }
        _ => {
            let found = ranges_of(node, ranges)?;
            let (true_in, false_in) =
                (!&rows_with(&found.greatest, false), !&rows_with(&found.least, true));
            (found, true_in, false_in)
        }
    };
    Some(Possible {
        true_in: &true_in & &found.may_have_value,
        false_in: &false_in & &found.may_have_value,
    })
}

fn compared(
    found: &ValueRanges,
    comparison: Comparison,
    value: &Value,
) -> Result<Possible, ArrowError> {
    let ValueRanges { least, greatest, .. } = found;
    // A bound that is not known rules nothing out.
    let unless_false = |holds: arrow_array::BooleanArray| !&rows_with(&holds, false);
    let (below, at_most) = (unless_false(lt(least, value)?), unless_false(lt_eq(least, value)?));
    let (above, at_least) =
        (unless_false(gt(greatest, value)?), unless_false(gt_eq(greatest, value)?));
    let (true_in, false_in) = match comparison {
        Comparison::Equal => (&at_most & &at_least, &below | &above),
        Comparison::NotEqual => (&below | &above, &at_most & &at_least),
        Comparison::Less => (below, at_least),
        Comparison::LessOrEqual => (at_most, above),
        Comparison::Greater => (above, at_most),
        Comparison::GreaterOrEqual => (at_least, below),
    };
    Ok(Possible { true_in, false_in })
}

/// Whether each range may hold one of the `sorted` values.
fn meets_any(
    ValueRanges { least, greatest, .. }: &ValueRanges,
    sorted: &ArrayRef,
) -> Result<BooleanBuffer, ArrowError> {
    let against = |bound| make_comparator(sorted, bound, SortOptions::default());
    let (against_least, against_greatest) = (against(least)?, against(greatest)?);
    Ok(BooleanBuffer::collect_bool(least.len(), |at| {
        let first = if least.is_null(at) {
            0
        } else {
            first_not_below(sorted.len(), |item| against_least(item, at))
        };
        first < sorted.len() && (greatest.is_null(at) || against_greatest(first, at).is_le())
    }))
}

/// Computes any condition outright in the stretches where each of its columns has one value, as in
/// a folder called `year=2024`.
fn by_constants(node: &Node, count: usize, ranges: &RangesOf) -> Option<Possible> {
    let (columns, mut arrays, mut is_constant) =
        (node.columns(), Vec::new(), BooleanBuffer::new_set(count));
    for &column in &columns {
        let found = ranges(column, &[])?;
        let has_one_value =
            &rows_with(&eq(&found.least, &found.greatest).ok()?, true) & &!&found.may_have_null;
        let is_all_null = !&found.may_have_value;
        is_constant = &is_constant & &(&has_one_value | &is_all_null);
        arrays.push(arrow_select::nullif::nullif(&found.least, &is_all_null.into()).ok()?);
    }
    (is_constant.count_set_bits() > 0).then_some(())?;
    let values = node.evaluate(Rows::new(&columns, &arrays, count)).ok()?;
    let varies = !&is_constant;
    Some(Possible {
        true_in: &rows_with(&values, true) | &varies,
        false_in: &rows_with(&values, false) | &varies,
    })
}

//! Computes a checked expression, a column at a time.

use std::sync::Arc;

use arrow_arith::boolean::{and_kleene, is_null, or_kleene};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, UInt32Array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::ArrowError;
use arrow_select::filter::filter;
use arrow_select::take::take;
use arrow_select::zip::zip;

use crate::error::{Fault, Outcome};
use crate::node::{Node, Operation, Value, cause_of};

/// The rows that an expression is computed for.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    /// The ascending numbers of the columns that `arrays` are.
    pub(crate) columns: &'a [usize],
    pub(crate) arrays: &'a [ArrayRef],
    pub(crate) count: usize,
    /// Whether an attempt on these rows and others has failed. Were each level of operands to make
    /// such an attempt again, the work would double with each.
    is_retry: bool,
}

impl<'a> Rows<'a> {
    pub(crate) fn new(columns: &'a [usize], arrays: &'a [ArrayRef], count: usize) -> Self {
        Self { columns, arrays, count, is_retry: false }
    }
}

/// The rows in which `array` is `wanted`, and so not null.
pub(crate) fn rows_with(array: &dyn Array, wanted: bool) -> BooleanBuffer {
    let values = array.as_boolean().values();
    let values = if wanted { values.clone() } else { !values };
    array.nulls().map_or(values.clone(), |nulls| &values & nulls.inner())
}

impl Node {
    pub(crate) fn evaluate(&self, rows: Rows) -> Outcome<ArrayRef> {
        self.value_in(rows)?.into_array(rows.count).map_err(|error| self.fault(error))
    }

    fn fault(&self, error: ArrowError) -> Fault {
        Fault { place: self.place, cause: cause_of(error) }
    }

    fn value_in(&self, rows: Rows) -> Outcome<Value> {
        let array = match &self.operation {
            Operation::Literal(value) => return Ok(Value::for_all(value.clone())),
            Operation::Column(column) => {
                rows.arrays[rows.columns.partition_point(|other| other < column)].clone()
            }
            Operation::Call(kernel, _) => {
                // Unoptimised, `collect` would add a dozen frames for each link of a chain.
                let mut operands = Vec::new();
                for operand in self.operands.iter() {
                    operands.push(operand.value_in(rows)?);
                }
                kernel(&operands).map_err(|error| self.fault(error))?
            }
            Operation::And => self.connect(rows, false, and_kleene)?,
            Operation::Or => self.connect(rows, true, or_kleene)?,
            Operation::Case => self.case(rows)?,
            Operation::Coalesce => self.coalesce(rows)?,
        };
        Ok(Value::each(array))
    }

    /// Its values, of which only those in the `open` rows matter. A failure in another is none: that
    /// is what lets `b <> 0 AND a / b > 1` work. Most often nothing fails, and no row is copied.
    fn evaluate_where(
        &self,
        rows: Rows,
        open: impl FnOnce() -> BooleanBuffer,
    ) -> Outcome<ArrayRef> {
        if !rows.is_retry
            && let Ok(values) = self.evaluate(rows)
        {
            return Ok(values);
        }
        let open = BooleanArray::from(open());
        let arrays = rows.arrays.iter().map(|array| filter(array, &open));
        let arrays = arrays.collect::<Result<Vec<_>, _>>().map_err(|error| self.fault(error))?;
        let values = self.evaluate(Rows {
            arrays: &arrays,
            count: open.true_count(),
            is_retry: true,
            ..rows
        })?;
        let mut next = 0..;
        let places: UInt32Array =
            open.values().iter().map(|is_open| is_open.then(|| next.next()).flatten()).collect();
        take(&values, &places, None).map_err(|error| self.fault(error))
    }

    /// `AND` or `OR`, which an operand that is `decisive` settles.
    fn connect(
        &self,
        rows: Rows,
        decisive: bool,
        combine: fn(&BooleanArray, &BooleanArray) -> Result<BooleanArray, ArrowError>,
    ) -> Outcome<ArrayRef> {
        self.operands[1..].iter().try_fold(self.operands[0].evaluate(rows)?, |so_far, operand| {
            let next = operand.evaluate_where(rows, || !&rows_with(&so_far, decisive))?;
            let both = combine(so_far.as_boolean(), next.as_boolean());
            Ok(Arc::new(both.map_err(|error| self.fault(error))?) as ArrayRef)
        })
    }

    fn case(&self, rows: Rows) -> Outcome<ArrayRef> {
        let (branches, otherwise) = self.operands.as_chunks::<2>();
        let (mut open, mut taken) = (BooleanBuffer::new_set(rows.count), Vec::new());
        for [condition, _] in branches {
            let holds = &rows_with(&condition.evaluate_where(rows, || open.clone())?, true) & &open;
            open = &open & &!&holds;
            taken.push(holds);
        }
        let mut result = otherwise[0].evaluate_where(rows, || open)?;
        for ([_, branch], taken) in branches.iter().zip(taken) {
            if taken.count_set_bits() > 0 {
                let values = branch.evaluate_where(rows, || taken.clone())?;
                result = zip(&taken.into(), &values, &result).map_err(|error| self.fault(error))?;
            }
        }
        Ok(result)
    }

    fn coalesce(&self, rows: Rows) -> Outcome<ArrayRef> {
        self.operands[1..].iter().try_fold(self.operands[0].evaluate(rows)?, |so_far, operand| {
            let open = is_null(&so_far).map_err(|error| self.fault(error))?;
            if open.true_count() == 0 {
                return Ok(so_far);
            }
            let values = operand.evaluate_where(rows, || open.values().clone())?;
            zip(&open, &values, &so_far).map_err(|error| self.fault(error))
        })
    }
}

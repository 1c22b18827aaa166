//! An expression whose names and types have been checked.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Datum, UInt32Array, new_empty_array, new_null_array};
use arrow_schema::{ArrowError, DataType};
use sqlparser::tokenizer::Span;

use crate::error::{Outcome, fail};
use crate::kind::Kind;

/// `BETWEEN` and its like use an operand twice, so a short text could otherwise make a vast tree.
const MAX_NODES: usize = 100_000;

/// The operand of a kernel: a value for each row, or one for all.
#[derive(Clone)]
pub(crate) struct Value {
    pub(crate) array: ArrayRef,
    pub(crate) is_scalar: bool,
}

impl Datum for Value {
    fn get(&self) -> (&dyn Array, bool) {
        (&self.array, self.is_scalar)
    }
}

impl Value {
    pub(crate) fn each(array: ArrayRef) -> Self {
        Self { array, is_scalar: false }
    }

    pub(crate) fn for_all(array: ArrayRef) -> Self {
        Self { array, is_scalar: true }
    }

    pub(crate) fn into_array(self, rows: usize) -> Result<ArrayRef, ArrowError> {
        match self.is_scalar && rows != 1 {
            true => arrow_select::take::take(&self.array, &UInt32Array::from_value(0, rows), None),
            false => Ok(self.array),
        }
    }
}

/// Computes each row from that row's operands alone.
pub(crate) type Kernel = Arc<dyn Fn(&[Value]) -> Result<ArrayRef, ArrowError> + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// What statistics can make of a kernel.
#[derive(Clone)]
pub(crate) enum Meaning {
    Opaque,
    /// A greater operand never gives a lesser result, and only a null gives a null.
    KeepsOrder,
    Field(String),
    Not,
    IsNull,
    Compare(Comparison),
    /// The operand is one of these, which are sorted and not null.
    IsAmong(ArrayRef),
}

#[derive(Clone)]
pub(crate) enum Operation {
    Column(usize),
    /// An array of one.
    Literal(ArrayRef),
    Call(Kernel, Meaning),
    // In the rest, an operand need only have a value in the rows that those before it leave open.
    And,
    Or,
    /// Conditions and results by turns, and then the result for all other rows.
    Case,
    Coalesce,
}

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) operation: Operation,
    /// Shared, so that an operand that is used many times is not copied.
    pub(crate) operands: Arc<[Node]>,
    pub(crate) data_type: DataType,
    pub(crate) place: Span,
    size: usize,
}

impl Node {
    pub(crate) fn leaf(operation: Operation, data_type: DataType, place: Span) -> Self {
        Self { operation, operands: Arc::default(), data_type, place, size: 1 }
    }

    pub(crate) fn literal(value: impl Array + 'static, place: Span) -> Self {
        let value = arrow_array::make_array(value.into_data());
        Self::leaf(Operation::Literal(value.clone()), value.data_type().clone(), place)
    }

    pub(crate) fn null(data_type: &DataType, place: Span) -> Self {
        Self::literal(new_null_array(data_type, 1), place)
    }

    pub(crate) fn new(
        operation: Operation,
        operands: Vec<Self>,
        data_type: DataType,
    ) -> Outcome<Self> {
        let place = Span::union_iter(operands.iter().map(|operand| operand.place));
        match 1 + operands.iter().map(|operand| operand.size).sum::<usize>() {
            size @ ..=MAX_NODES => {
                Ok(Self { operation, operands: operands.into(), data_type, place, size })
            }
            _ => fail(place, format!("it needs over {MAX_NODES} steps for each row")),
        }
    }

    /// A call of `kernel`, or its result if the operands are literals. A run on no rows tells its type.
    pub(crate) fn call(
        operands: Vec<Self>,
        meaning: Meaning,
        kernel: impl Fn(&[Value]) -> Result<ArrayRef, ArrowError> + Send + Sync + 'static,
    ) -> Outcome<Self> {
        let is_constant = operands.iter().all(|operand| operand.value().is_some());
        let trial = operands.iter().map(|operand| match operand.value() {
            Some(value) => Value::for_all(value.clone()),
            None => Value::each(new_empty_array(&operand.data_type)),
        });
        let result = kernel(&trial.collect::<Vec<_>>());
        let call = Self::new(Operation::Call(Arc::new(kernel), meaning), operands, DataType::Null)?;
        match result {
            Ok(value) if is_constant => Ok(Self::literal(value, call.place)),
            Ok(empty) => Ok(Self { data_type: empty.data_type().clone(), ..call }),
            Err(error) => fail(call.place, cause_of(error)),
        }
    }

    /// A call with this as its only operand.
    pub(crate) fn map(
        self,
        meaning: Meaning,
        kernel: impl Fn(&ArrayRef) -> Result<ArrayRef, ArrowError> + Send + Sync + 'static,
    ) -> Outcome<Self> {
        Self::call(vec![self], meaning, move |operands| kernel(&operands[0].array))
    }

    /// A call with this and `other`, for a kernel that takes arrays of one length.
    pub(crate) fn zip(
        self,
        other: Self,
        kernel: impl Fn(&ArrayRef, &ArrayRef) -> Result<ArrayRef, ArrowError> + Send + Sync + 'static,
    ) -> Outcome<Self> {
        Self::call(vec![self, other], Meaning::Opaque, move |operands| {
            let rows =
                operands.iter().find(|value| !value.is_scalar).map_or(1, |value| value.array.len());
            kernel(&operands[0].clone().into_array(rows)?, &operands[1].clone().into_array(rows)?)
        })
    }

    pub(crate) fn at(self, place: Span) -> Self {
        Self { place, ..self }
    }

    pub(crate) fn kind(&self) -> Kind {
        Kind::of(&self.data_type)
    }

    /// Its value, if it is a literal.
    pub(crate) fn value(&self) -> Option<&ArrayRef> {
        if let Operation::Literal(value) = &self.operation { Some(value) } else { None }
    }

    pub(crate) fn column(&self) -> Option<usize> {
        if let Operation::Column(column) = self.operation { Some(column) } else { None }
    }

    /// The columns that it uses, ascending.
    pub(crate) fn columns(&self) -> Vec<usize> {
        let (mut columns, mut rest) = (Vec::new(), vec![self]);
        while let Some(node) = rest.pop() {
            columns.extend(node.column());
            rest.extend(node.operands.iter());
        }
        columns.sort_unstable();
        columns.dedup();
        columns
    }
}

/// A kernel's failure, as a user reads it.
pub(crate) fn cause_of(error: ArrowError) -> String {
    match error {
        ArrowError::DivideByZero => "division by zero".to_owned(),
        ArrowError::ArithmeticOverflow(_) => "the result overflows".to_owned(),
        ArrowError::CastError(cause)
        | ArrowError::ComputeError(cause)
        | ArrowError::InvalidArgumentError(cause)
        | ArrowError::ParseError(cause) => cause,
        other => other.to_string(),
    }
}

pub(crate) fn overflow() -> ArrowError {
    ArrowError::ArithmeticOverflow(String::new())
}

//! The public face of a checked expression.

use std::fmt;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use arrow_schema::DataType;
use sj_core::Message;
use sj_rows::{RangesOf, RowTest};

use crate::bind::Binder;
use crate::error::{Error, Fault, RowError};
use crate::evaluate::{Rows, rows_with};
use crate::node::{Meaning, Node, Operation};
use crate::scope::Scope;
use crate::skipping::possible;
use crate::syntax::parse;

/// An expression whose columns and types have been checked. Clones share it.
#[derive(Clone)]
pub struct Expression {
    text: Arc<str>,
    root: Arc<Node>,
    columns: Vec<usize>,
    ordered_texts: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Value,
    Condition,
    Item,
}

impl Expression {
    /// An expression of any type.
    ///
    /// # Errors
    /// If it cannot be read, passes a limit, names an unknown column or mixes types.
    pub fn new(text: &str, scope: &mut dyn Scope) -> Result<Self, Error> {
        Ok(Self::read(text, scope, Use::Value)?.0)
    }

    /// One that is true, false or null.
    ///
    /// # Errors
    /// As [`new`](Self::new), and if it is of another type.
    pub fn condition(text: &str, scope: &mut dyn Scope) -> Result<Self, Error> {
        Ok(Self::read(text, scope, Use::Condition)?.0)
    }

    /// An item of a list of columns, with its name: that after `AS`, or else that of the struct's
    /// field that it is.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn item(text: &str, scope: &mut dyn Scope) -> Result<(Self, Option<String>), Error> {
        let (expression, name) = Self::read(text, scope, Use::Item)?;
        let field = match &expression.root.operation {
            Operation::Call(_, Meaning::Field(field)) => Some(field.clone()),
            _ => None,
        };
        Ok((expression, name.or(field)))
    }

    fn read(
        text: &str,
        scope: &mut dyn Scope,
        purpose: Use,
    ) -> Result<(Self, Option<String>), Error> {
        let mut binder = Binder::new(scope);
        let parsed = parse(text, purpose == Use::Item, |name| binder.has_column(name));
        let (tree, name) = parsed
            .map_err(|fault| Error::new(binder.with_quoting_advice(fault, text), text, true))?;
        let root = if purpose == Use::Condition {
            binder.whole_condition(&tree)
        } else {
            binder.whole_value(&tree)
        };
        let root =
            root.map_err(|fault| Error::new(binder.with_quoting_advice(fault, text), text, false))?;
        let (columns, ordered_texts) = (root.columns(), binder.ordered_texts);
        Ok((Self { text: text.into(), root: root.into(), columns, ordered_texts }, name))
    }

    /// The type of its values.
    pub fn data_type(&self) -> &DataType {
        &self.root.data_type
    }

    /// The numbers of the columns that it uses, ascending.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// The column that it is, if it is no more than that.
    pub fn as_column(&self) -> Option<usize> {
        self.root.column()
    }

    /// The columns of text that it puts in order, with `<` or its like. That is not the order of
    /// any numbers or dates that the text stands for.
    pub fn ordered_texts(&self) -> &[usize] {
        &self.ordered_texts
    }

    /// The conditions that it joins with `AND`, in their order, or else itself.
    pub fn terms(&self) -> Vec<Self> {
        let term = |node: &Node| Self {
            root: node.clone().into(),
            columns: node.columns(),
            ..self.clone()
        };
        match self.root.operation {
            Operation::And => self.root.operands.iter().map(term).collect(),
            _ => vec![self.clone()],
        }
    }

    /// Its value in each of so many rows, given an array for each of [`columns`](Self::columns).
    ///
    /// # Errors
    /// For the first row in which it overflows, divides by zero or casts a value that does not fit.
    ///
    /// # Panics
    /// If the arrays do not have the types that the scope gave, or that length.
    pub fn evaluate(&self, columns: &[ArrayRef], rows: usize) -> Result<ArrayRef, RowError> {
        let all = Rows::new(&self.columns, columns, rows);
        self.root.evaluate(all).map_err(|fault| self.first_failure(all, fault))
    }

    /// Whether a [`condition`](Self::condition) is true, and so not null, in each row.
    ///
    /// # Errors
    /// As [`evaluate`](Self::evaluate).
    pub fn holds(&self, columns: &[ArrayRef], rows: usize) -> Result<BooleanBuffer, RowError> {
        self.evaluate(columns, rows).map(|values| rows_with(&values, true))
    }

    /// A kernel does not tell which row it failed on, so the rows are halved until one is left.
    fn first_failure(&self, all: Rows, mut fault: Fault) -> RowError {
        let (mut start, mut count) = (0, all.count);
        let attempt = |start, count| {
            let arrays: Vec<_> = all.arrays.iter().map(|array| array.slice(start, count)).collect();
            self.root.evaluate(Rows::new(all.columns, &arrays, count))
        };
        while count > 1 {
            match attempt(start, count / 2) {
                Ok(_) => (start, count) = (start + count / 2, count - count / 2),
                Err(_) => count /= 2,
            }
        }
        fault = attempt(start, count).err().unwrap_or(fault);
        RowError { row: start, error: Error::new(fault, &self.text, false) }
    }
}

impl RowTest for Expression {
    fn columns(&self) -> &[usize] {
        &self.columns
    }

    fn test(&self, columns: &[ArrayRef], rows: usize) -> Result<BooleanBuffer, (usize, Message)> {
        self.holds(columns, rows).map_err(|RowError { row, error }| (row, error.to_string().into()))
    }

    fn may_pass(&self, count: usize, ranges: &RangesOf) -> BooleanBuffer {
        possible(&self.root, count, ranges).true_in
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("Expression").field(&self.text).finish()
    }
}

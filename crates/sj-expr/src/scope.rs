//! The columns that an expression can name.

use arrow_schema::{DataType, Fields};

/// Columns by name and number. It is asked only while an expression is checked.
pub trait Scope {
    /// The names that can be used, each with the number of its column. Several may have one number.
    fn names(&self) -> Vec<(String, usize)>;

    /// The type of a column's arrays.
    fn data_type(&self, column: usize) -> DataType;

    /// For a column of text that is used as something else: the number of a column with its values
    /// as that. It may be of the type `Null`, if the column has no value.
    fn retyped(&mut self, _column: usize) -> Option<usize> {
        None
    }

    /// Is offered each `a = b` of two columns that a whole condition rests on. If it returns true,
    /// the caller sees to that equality, and the condition leaves it out.
    fn takes_equality(&mut self, _columns: [usize; 2]) -> bool {
        false
    }

    /// Why a name that is not among [`names`](Self::names) cannot be used, if it knows better than
    /// that there is no such column.
    fn refusal(&self, _name: &str) -> Option<String> {
        None
    }
}

impl Scope for Fields {
    fn names(&self) -> Vec<(String, usize)> {
        self.iter().map(|field| field.name().clone()).zip(0..).collect()
    }

    fn data_type(&self, column: usize) -> DataType {
        self[column].data_type().clone()
    }
}

//! SQL expressions over Arrow arrays.
//!
//! `sqlparser` reads the text, the types are checked against a [`Scope`], and Arrow's kernels do
//! the work. Where SQL's dialects differ, it follows DuckDB's.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, Int32Array};
//! use arrow_schema::{DataType, Field, Fields};
//! use sj_expr::Expression;
//!
//! let mut columns = Fields::from(vec![Field::new("floors", DataType::Int32, true)]);
//! let is_tall = Expression::condition("floors * 3 > 20", &mut columns)?;
//! let floors: ArrayRef = Arc::new(Int32Array::from(vec![Some(2), None, Some(9)]));
//! assert!(is_tall.holds(&[floors], 3)?.set_indices().eq([2]));
//!
//! let error = Expression::condition("flors > 2", &mut columns).unwrap_err();
//! assert!(error.to_string().contains("did you mean \"floors\"?"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bind;
mod dialect;
mod error;
mod evaluate;
mod expression;
mod functions;
mod keywords;
mod kind;
mod node;
mod scope;
mod skipping;
mod syntax;

pub use error::{Error, RowError};
pub use expression::Expression;
pub use scope::Scope;
pub use syntax::{MAX_BYTES, MAX_DEPTH, MAX_OPERATORS, first_item};

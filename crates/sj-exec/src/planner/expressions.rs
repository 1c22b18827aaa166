//! SQL expressions, checked against the columns of a job.

use std::borrow::Cow;

use arrow_schema::{DataType, Field};
use sj_core::{Message, message};
use sj_expr::{Expression, Scope};
use sj_io::is_geometry;
use sj_rows::field::is_text;

use super::choices::{Computed, GEOMETRY, Origin};
use crate::error::{Error, Result};
use crate::request::PairColumn;
use crate::scalars::{describe, is_comparable, value_type};
use crate::scan::Columns;
use crate::source::Source;
use crate::summary::{check_text_order, place_in};

/// Stands for a column of text with no value, which is null in whatever type it is wanted.
const BLANK: usize = usize::MAX;

/// An expression, and where the columns that it uses come from.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub(crate) expression: Expression,
    /// One for each of the expression's columns.
    pub(crate) inputs: Vec<Origin>,
}

impl Formula {
    pub(crate) fn uses(&self, column: PairColumn) -> bool {
        self.inputs.contains(&Origin::Computed(Computed::Pair(column)))
    }

    /// Adds its attributes to those that are `read`, and refers to them by their places there.
    pub(super) fn read_from(mut self, read: &mut [Columns]) -> Self {
        for input in &mut self.inputs {
            if let Origin::Attribute(source, at) = input {
                *at = place_in(&mut read[*source].attributes, *at);
            }
        }
        self
    }
}

/// The columns that an expression can name. Their sources may get further attributes.
pub(super) struct ColumnScope<'a> {
    sources: &'a mut [Source],
    /// The fields of a summary.
    aggregates: &'a [Field],
    names: Vec<(String, usize)>,
    origins: Vec<Origin>,
    /// Names that cannot be used here, each with the reason.
    pub(super) refused: Vec<(String, String)>,
    /// If it is `Some`, it gets the left and the right attribute of each equality between the sides
    /// that a condition rests on, and the condition leaves those out.
    pub(super) equalities: Option<Vec<[usize; 2]>>,
}

/// Conditions that must all hold, as one. Each has lines of its own, so that an error shows just it.
pub(super) fn all_of(conditions: &[String]) -> Option<Cow<'_, str>> {
    match conditions {
        [] => None,
        [only] => Some(only.into()),
        _ => Some(format!("(\n{}\n)", conditions.join("\n) AND (\n")).into()),
    }
}

/// The error for an expression that was given as `option`.
pub(super) fn wrong_expression(option: impl Into<Message>, error: &sj_expr::Error) -> Error {
    Error::Options(message!(option.into(), ": {error}"))
}

impl<'a> ColumnScope<'a> {
    pub(super) fn new(
        columns: &[(String, Origin)],
        sources: &'a mut [Source],
        aggregates: &'a [Field],
    ) -> Self {
        let (mut names, mut origins, mut geometries) = (Vec::new(), Vec::new(), vec![GEOMETRY]);
        for (name, origin) in columns {
            match *origin {
                _ if origin.is_geometry() => geometries.push(name),
                Origin::Attribute(source, at) if is_geometry(&sources[source].attributes()[at]) => {
                    geometries.push(name)
                }
                _ => {
                    names.push((name.clone(), origins.len()));
                    origins.push(*origin);
                }
            }
        }
        let refused = geometries
            .into_iter()
            .map(|name| (name.to_owned(), "an expression cannot use a geometry".to_owned()));
        Self { sources, aggregates, names, origins, refused: refused.collect(), equalities: None }
    }

    /// # Errors
    /// If it puts text in order that stands for numbers or dates.
    pub(super) fn formula(&self, expression: Expression) -> Result<Formula> {
        for &column in expression.ordered_texts() {
            if let Origin::Attribute(source, at) = self.origins[column] {
                check_text_order(&self.sources[source], at)?;
            }
        }
        Ok(self.part_of(expression))
    }

    /// The formula for a part of an expression that has been checked whole.
    pub(super) fn part_of(&self, expression: Expression) -> Formula {
        Formula {
            inputs: expression.columns().iter().map(|&column| self.origins[column]).collect(),
            expression,
        }
    }
}

impl Scope for ColumnScope<'_> {
    fn names(&self) -> Vec<(String, usize)> {
        self.names.clone()
    }

    fn data_type(&self, column: usize) -> DataType {
        match self.origins.get(column) {
            Some(&Origin::Attribute(source, at)) => {
                self.sources[source].attributes()[at].data_type().clone()
            }
            Some(Origin::Computed(Computed::Pair(column))) => column.data_type(),
            Some(&Origin::Computed(Computed::Aggregate(at))) => {
                self.aggregates[at].data_type().clone()
            }
            Some(Origin::Computed(Computed::Window)) => DataType::Int64,
            _ => DataType::Null,
        }
    }

    fn retyped(&mut self, column: usize) -> Option<usize> {
        let Origin::Attribute(number, at) = self.origins[column] else { return None };
        let source = &mut self.sources[number];
        if !source.has_values(at).ok()? {
            return Some(BLANK);
        }
        self.origins.push(Origin::Attribute(number, source.numbers_of(at)?));
        Some(self.origins.len() - 1)
    }

    fn takes_equality(&mut self, columns: [usize; 2]) -> bool {
        let types = columns.map(|column| value_type(&self.data_type(column)).clone());
        let are_keys = match &types {
            [text, other] | [other, text] if is_text(text) && other.is_numeric() => true,
            [a, b] => describe(a) == describe(b) && is_comparable(a) && is_comparable(b),
        };
        match (&mut self.equalities, columns.map(|column| self.origins[column])) {
            (
                Some(taken),
                [Origin::Attribute(0, left), Origin::Attribute(1, right)]
                | [Origin::Attribute(1, right), Origin::Attribute(0, left)],
            ) if are_keys => {
                taken.push([left, right]);
                true
            }
            _ => false,
        }
    }

    fn refusal(&self, name: &str) -> Option<String> {
        self.refused.iter().find(|(refused, _)| refused == name).map(|(_, reason)| reason.clone())
    }
}

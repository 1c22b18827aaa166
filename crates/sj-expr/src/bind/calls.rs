//! Functions, by their names.

use std::time::{SystemTime, UNIX_EPOCH};

use arrow_array::TimestampMicrosecondArray;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_schema::DataType;
use sj_rows::names::suggestion;
use sqlparser::ast::{
    CeilFloorKind, DateTimeField, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments,
    Spanned, TrimWhereField,
};
use sqlparser::tokenizer::Span;

use super::Binder;
use crate::error::{Outcome, fail};
use crate::functions::arithmetic::abs;
use crate::functions::calendar::{extract, truncate};
use crate::functions::cast::convert;
use crate::functions::rounding::{Rounding, round};
use crate::functions::text::{length, map_text, trim};
use crate::kind::Kind;
use crate::node::{Comparison, Node, Operation};

/// Each function as it is called.
const FUNCTIONS: [&str; 22] = [
    "abs(x)",
    "round(x[, digits])",
    "floor(x)",
    "ceil(x)",
    "lower(text)",
    "upper(text)",
    "length(text)",
    "trim(text[, letters])",
    "ltrim(text[, letters])",
    "rtrim(text[, letters])",
    "coalesce(a, b, …)",
    "nullif(a, b)",
    "date_trunc('part', date)",
    "date_part('part', date)",
    "extract(part FROM date)",
    "year(date)",
    "month(date)",
    "day(date)",
    "hour(date)",
    "minute(date)",
    "second(date)",
    "now()",
];
const TIMES: [Kind; 3] = [Kind::Instant, Kind::Time, Kind::Span];

/// The moment or the day at which the expression is checked, if `name` asks for that.
pub(super) fn present(name: &str, place: Span) -> Option<Outcome<Node>> {
    let microseconds = SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_micros() as i64;
    let now = Node::literal(
        TimestampMicrosecondArray::from(vec![microseconds]).with_timezone("UTC"),
        place,
    );
    match &*name.to_ascii_lowercase() {
        "current_timestamp" => Some(Ok(now)),
        "current_date" => Some(convert(now, &DataType::Date32)),
        _ => None,
    }
}

/// The arguments of a call that has nothing but plain ones.
fn arguments(function: &Function) -> Option<Vec<&Expr>> {
    let FunctionArguments::List(list) = &function.args else { return None };
    let is_plain = function.over.is_none()
        && function.filter.is_none()
        && function.within_group.is_empty()
        && list.duplicate_treatment.is_none()
        && list.clauses.is_empty();
    let plain = list.args.iter().map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(tree)) if is_plain => Some(tree),
        _ => None,
    });
    plain.collect()
}

impl Binder<'_> {
    /// `None` if `tree` is no call.
    pub(super) fn call(&mut self, tree: &Expr) -> Option<Outcome<Node>> {
        const WHOLE: CeilFloorKind = CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);
        Some(match tree {
            Expr::Function(function) => {
                let (name, place) =
                    (function.name.to_string().to_ascii_lowercase(), function.name.span());
                self.function((&name, place), &arguments(function)?).map(|node| {
                    let whole = place.union(&node.place);
                    node.at(whole)
                })
            }
            Expr::Extract { field, expr, .. } => self
                .of_kind(expr, &TIMES)
                .and_then(|node| extract((&field.to_string(), node.place), node)),
            Expr::Floor { expr, field } if *field == WHOLE => {
                self.of_kind(expr, &[Kind::Number]).and_then(|node| round(node, Rounding::Down, 0))
            }
            Expr::Ceil { expr, field } if *field == WHOLE => {
                self.of_kind(expr, &[Kind::Number]).and_then(|node| round(node, Rounding::Up, 0))
            }
            Expr::Trim { expr, trim_where, trim_what, trim_characters }
                if trim_characters.as_ref().is_none_or(|all| all.len() == 1) =>
            {
                let letters = trim_what.as_deref().or(trim_characters.as_ref().map(|all| &all[0]));
                let ends = [TrimWhereField::Trailing, TrimWhereField::Leading]
                    .map(|other| *trim_where != Some(other));
                self.trim(expr, letters, ends)
            }
            _ => return None,
        })
    }

    fn trim(&mut self, tree: &Expr, letters: Option<&Expr>, ends: [bool; 2]) -> Outcome<Node> {
        let node = self.of_kind(tree, &[Kind::Text])?;
        trim(node, letters.map(|letters| self.of_kind(letters, &[Kind::Text])).transpose()?, ends)
    }

    fn function(&mut self, (name, place): (&str, Span), arguments: &[&Expr]) -> Outcome<Node> {
        match (name, arguments) {
            ("abs", [x]) => abs(self.of_kind(x, &[Kind::Number, Kind::Span])?),
            ("round", [x]) => round(self.of_kind(x, &[Kind::Number])?, Rounding::Nearest, 0),
            ("round", [x, digits]) => {
                let digits = self.bind(digits)?;
                let given = digits
                    .value()
                    .and_then(|value| value.as_primitive_opt::<Int64Type>()?.iter().next()?);
                match given {
                    Some(places @ -38..=38) => {
                        round(self.of_kind(x, &[Kind::Number])?, Rounding::Nearest, places as i8)
                    }
                    _ => fail(digits.place, "the digits must be a whole number from -38 to 38"),
                }
            }
            ("lower", [text]) => {
                map_text(self.of_kind(text, &[Kind::Text])?, |text| text.to_lowercase().into())
            }
            ("upper", [text]) => {
                map_text(self.of_kind(text, &[Kind::Text])?, |text| text.to_uppercase().into())
            }
            ("length", [text]) => length(self.of_kind(text, &[Kind::Text])?),
            ("ltrim" | "rtrim", [text] | [text, _]) => {
                self.trim(text, arguments.get(1).copied(), [name == "ltrim", name == "rtrim"])
            }
            ("coalesce", [_, ..]) => {
                let nodes =
                    arguments.iter().map(|argument| self.bind(argument)).collect::<Outcome<_>>()?;
                let nodes = self.unified(nodes)?;
                let data_type = nodes[0].data_type.clone();
                Node::new(Operation::Coalesce, nodes, data_type)
            }
            ("nullif", [a, b]) => {
                let (a, b) = (self.bind(a)?, self.bind(b)?);
                let (data_type, null) = (a.data_type.clone(), Node::null(&a.data_type, place));
                Node::new(
                    Operation::Case,
                    vec![self.compare(a.clone(), Comparison::Equal, b)?, null, a],
                    data_type,
                )
            }
            ("date_trunc", [part, date]) => {
                let (part, place) = self.literal_text(part)?;
                truncate((&part, place), self.of_kind(date, &[Kind::Instant])?)
            }
            ("date_part", [part, date]) => {
                let (part, place) = self.literal_text(part)?;
                extract((&part, place), self.of_kind(date, &TIMES)?)
            }
            ("year" | "month" | "day" | "hour" | "minute" | "second", [date]) => {
                extract((name, place), self.of_kind(date, &TIMES)?)
            }
            ("now", []) if let Some(now) = present("current_timestamp", place) => now,
            _ => {
                let names = FUNCTIONS.map(|call| call.split('(').next().unwrap_or(call).to_owned());
                fail(
                    place,
                    match names.iter().position(|known| known == name) {
                        Some(at) => format!("it is called as {}", FUNCTIONS[at]),
                        None => format!(
                            "there is no function {name}; the functions are {}{}",
                            names.join(", "),
                            suggestion(name, &names)
                        ),
                    },
                )
            }
        }
    }
}

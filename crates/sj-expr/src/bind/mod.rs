//! From the parser's tree to checked nodes.

mod calls;
mod conditions;
mod names;
mod operands;
mod types;

use arrow_array::{BinaryViewArray, BooleanArray};
use arrow_schema::DataType;
use sqlparser::ast::{BinaryOperator, CastKind, Expr, UnaryOperator, Value, ValueWithSpan};
use sqlparser::tokenizer::{Location, Span};

use crate::error::{Outcome, fail};
use crate::functions::arithmetic::{Operator, arithmetic, negate};
use crate::functions::cast::{convert, explicit};
use crate::functions::{calendar, compare, literal, text};
use crate::kind::{Kind, working_type};
use crate::node::{Comparison, Node};
use crate::scope::Scope;
use crate::syntax::{MAX_DEPTH, MAX_LEVELS, too_deep};

/// A chain such as `a + b + c` is as deep as it is long.
const MAX_CHAIN: usize = 256;

pub(crate) struct Binder<'a> {
    scope: &'a mut dyn Scope,
    names: Vec<(String, usize)>,
    /// The brackets, calls and cases around the part at hand, and all the operators above it.
    depth: usize,
    chain: usize,
    /// Those of the chain that are no plain operator, and so take much of the stack.
    levels: usize,
    /// The place of the last name or literal, for a fault in a part whose own is not known.
    last_place: Span,
    pub(crate) ordered_texts: Vec<usize>,
}

impl<'a> Binder<'a> {
    pub(crate) fn new(scope: &'a mut dyn Scope) -> Self {
        let start = Location::new(1, 1);
        Self {
            names: scope.names(),
            scope,
            depth: 0,
            chain: 0,
            levels: 0,
            last_place: start.span_to(start),
            ordered_texts: Vec::new(),
        }
    }

    /// A column alone keeps the very type that it has.
    pub(crate) fn whole_value(&mut self, tree: &Expr) -> Outcome<Node> {
        match self.plain_column(tree) {
            Some(column) => Ok(column),
            None => self.bind(tree),
        }
    }

    fn bind(&mut self, tree: &Expr) -> Outcome<Node> {
        let nests = matches!(tree, Expr::Nested(_) | Expr::Function(_) | Expr::Case { .. });
        (self.depth, self.chain) = (self.depth + usize::from(nests), self.chain + 1);
        let node = match tree {
            _ if self.depth > MAX_DEPTH || self.levels > MAX_LEVELS => {
                Err(too_deep(self.last_place))
            }
            _ if self.chain > MAX_CHAIN => fail(
                self.last_place,
                format!("a chain of operators other than AND and OR may have at most {MAX_CHAIN}"),
            ),
            // A long chain comes through here for each of its links, so this frame is kept small.
            Expr::BinaryOp { left, op, right }
                if !matches!(op, BinaryOperator::And | BinaryOperator::Or) =>
            {
                self.binary(left, op, right)
            }
            _ => {
                self.levels += 1;
                let node = self.other(tree);
                self.levels -= 1;
                node
            }
        };
        (self.depth, self.chain) = (self.depth - usize::from(nests), self.chain - 1);
        node.inspect(|node| self.last_place = node.place)
    }

    fn binary(&mut self, left: &Expr, operator: &BinaryOperator, right: &Expr) -> Outcome<Node> {
        if chains_comparisons(left, operator) {
            return fail(
                self.bind(right)?.place,
                "comparisons cannot be chained; join them with AND or OR",
            );
        }
        let (left, right) = (self.bind(left)?, self.bind(right)?);
        self.operate(left, operator, right)
    }

    #[inline(never)]
    fn operate(&mut self, left: Node, operator: &BinaryOperator, right: Node) -> Outcome<Node> {
        use BinaryOperator::*;
        let operator = match operator {
            Eq => return self.compare(left, Comparison::Equal, right),
            NotEq => return self.compare(left, Comparison::NotEqual, right),
            Lt => return self.compare(left, Comparison::Less, right),
            LtEq => return self.compare(left, Comparison::LessOrEqual, right),
            Gt => return self.compare(left, Comparison::Greater, right),
            GtEq => return self.compare(left, Comparison::GreaterOrEqual, right),
            StringConcat if [left.kind(), right.kind()] == [Kind::Boolean; 2] => {
                return fail(
                    Span::new(left.place.end, right.place.start),
                    "|| joins texts; join conditions with OR",
                );
            }
            StringConcat => {
                let as_text = |node| explicit(node, &DataType::Utf8View, false);
                return text::concatenate(as_text(left)?, as_text(right)?);
            }
            Plus => Operator::Add,
            Minus => Operator::Subtract,
            Multiply => Operator::Multiply,
            Divide => Operator::Divide,
            DuckIntegerDivide => Operator::DivideWhole,
            Modulo => Operator::Remainder,
            other => {
                let advice = if matches!(other, BitwiseAnd | BitwiseOr) {
                    "; join conditions with AND and OR"
                } else {
                    ""
                };
                return fail(
                    Span::new(left.place.end, right.place.start),
                    format!("there is no operator {other}{advice}"),
                );
            }
        };
        let left = self.for_arithmetic(left, right.kind())?;
        let right = self.for_arithmetic(right, left.kind())?;
        arithmetic(left, operator, right)
    }

    #[inline(never)]
    fn other(&mut self, tree: &Expr) -> Outcome<Node> {
        if let Some(named) = self.named(tree) {
            let node = named?;
            let to = working_type(&node.data_type);
            return convert(node, &to);
        } else if let Some(condition) = self.condition_form(tree) {
            return condition;
        }
        match tree {
            Expr::Nested(inner) => self.bind(inner),
            Expr::Value(value) => literal_of(value, ""),
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => match &**expr {
                // The least integer has no positive twin.
                Expr::Value(value @ ValueWithSpan { value: Value::Number(..), .. }) => {
                    literal_of(value, "-")
                }
                _ => negate(self.of_kind(expr, &[Kind::Number, Kind::Span])?),
            },
            Expr::UnaryOp { op: UnaryOperator::Plus, expr } => self.of_kind(expr, &[Kind::Number]),
            Expr::TypedString(typed) => {
                let value = literal_of(&typed.value, "")?;
                let to = types::arrow_type(&typed.data_type, value.place)?;
                explicit(value, &to, false)
            }
            Expr::Cast { kind, expr, data_type, format: None, .. } => {
                let value = self.bind(expr)?;
                let to = types::arrow_type(data_type, value.place)?;
                explicit(value, &to, matches!(kind, CastKind::TryCast | CastKind::SafeCast))
            }
            Expr::Interval(interval) if interval.last_field.is_none() => {
                let value = self.bind(&interval.value)?;
                let unit = interval.leading_field.as_ref().map(ToString::to_string);
                match (literal::text_of(&value), unit) {
                    (Some(text), unit) => literal::interval(
                        format!("{text} {}", unit.unwrap_or_default()).trim(),
                        value.place,
                    ),
                    (None, Some(unit)) => arithmetic(
                        literal::interval(&format!("1 {unit}"), value.place)?,
                        Operator::Multiply,
                        value,
                    ),
                    (None, None) => {
                        fail(value.place, "an interval needs a unit, as in INTERVAL 30 MINUTE")
                    }
                }
            }
            Expr::AtTimeZone { timestamp, time_zone } => {
                let (zone, place) = self.literal_text(time_zone)?;
                calendar::at_time_zone(self.of_kind(timestamp, &[Kind::Instant])?, (&zone, place))
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => compare::not(self.condition(expr)?),
            // The parser's own `span` recurses through any chain within the part, however long.
            _ => self.call(tree).unwrap_or_else(|| {
                let rest = Span::new(self.last_place.end, Location::empty());
                fail(rest, "this uses a part of SQL that an expression cannot have")
            }),
        }
    }
}

/// `1 < x < 5` would compare a truth with 5, as would `a = 'x' || n = 5`.
fn chains_comparisons(left: &Expr, operator: &BinaryOperator) -> bool {
    use BinaryOperator::*;
    let compares = |operator: &_| matches!(operator, Eq | NotEq | Lt | LtEq | Gt | GtEq);
    matches!(left, Expr::BinaryOp { op, .. } if compares(op)) && compares(operator)
}

fn literal_of(ValueWithSpan { value, span }: &ValueWithSpan, sign: &str) -> Outcome<Node> {
    match value {
        Value::Number(digits, _) => literal::number(&format!("{sign}{digits}"), *span),
        Value::SingleQuotedString(text) => Ok(literal::text(text, *span)),
        Value::Boolean(value) => Ok(Node::literal(BooleanArray::from(vec![*value]), *span)),
        Value::Null => Ok(Node::null(&DataType::Null, *span)),
        Value::HexStringLiteral(digits) if let Some(bytes) = sj_rows::parse::from_hex(digits) => {
            Ok(Node::literal(BinaryViewArray::from(vec![&bytes[..]]), *span))
        }
        _ => fail(*span, "this is no value; text stands in single quotes"),
    }
}

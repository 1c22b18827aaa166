//! `AND`, `OR`, comparisons, `IN`, `BETWEEN`, `LIKE`, `IS` and `CASE`.

use arrow_array::BooleanArray;
use arrow_schema::DataType;
use sqlparser::ast::{BinaryOperator, CaseWhen, Expr, InTarget};

use super::Binder;
use crate::error::{Outcome, fail};
use crate::functions::compare::{self, distinct, is_among, is_null, not};
use crate::functions::text::like;
use crate::kind::Kind;
use crate::node::{Comparison, Node, Operation};

/// A longer list is searched, and a shorter one compared item by item.
const SHORT_LIST: usize = 6;

/// The operands of a chain of one `connective`, which the parser nests to the left.
fn chain<'a>(mut tree: &'a Expr, connective: &BinaryOperator) -> Vec<&'a Expr> {
    let mut operands = Vec::new();
    while let Expr::BinaryOp { left, op, right } = tree
        && op == connective
    {
        operands.push(&**right);
        tree = left;
    }
    operands.push(tree);
    operands.reverse();
    operands
}

fn connect(connective: Operation, mut operands: Vec<Node>) -> Outcome<Node> {
    if operands.len() == 1 {
        Ok(operands.remove(0))
    } else {
        Node::new(connective, operands, DataType::Boolean)
    }
}

fn not_if(is_negated: bool, condition: Node) -> Outcome<Node> {
    if is_negated { not(condition) } else { Ok(condition) }
}

impl Binder<'_> {
    /// Without the equalities that the scope takes upon itself.
    pub(crate) fn whole_condition(&mut self, tree: &Expr) -> Outcome<Node> {
        let (mut terms, mut rest) = (Vec::new(), vec![tree]);
        while let Some(term) = rest.pop() {
            match term {
                Expr::Nested(inner) => rest.push(inner),
                Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
                    rest.extend([&**right, left])
                }
                Expr::BinaryOp { left, op: BinaryOperator::Eq, right }
                    if self.gives_equality([left, right]) => {}
                _ => terms.push(self.condition(term)?),
            }
        }
        match terms.is_empty() {
            true => Ok(Node::literal(BooleanArray::from(vec![true]), self.last_place)),
            false => connect(Operation::And, terms),
        }
    }

    fn gives_equality(&mut self, sides: [&Expr; 2]) -> bool {
        let [Some(a), Some(b)] = sides.map(|side| self.plain_column(side)?.column()) else {
            return false;
        };
        self.scope.takes_equality([a, b])
    }

    fn adapted_pair(&mut self, left: Node, right: Node) -> Outcome<[Node; 2]> {
        let left = self.read_as(left, &right.data_type)?;
        let right = self.read_as(right, &left.data_type)?;
        Ok([left, right])
    }

    pub(super) fn compare(
        &mut self,
        left: Node,
        comparison: Comparison,
        right: Node,
    ) -> Outcome<Node> {
        let [left, right] = self.adapted_pair(left, right)?;
        if !matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
            let texts = [&left, &right].into_iter().filter(|node| node.kind() == Kind::Text);
            self.ordered_texts.extend(texts.filter_map(Node::column));
        }
        compare::compare(left, comparison, right)
    }

    /// `None` if `tree` has none of these forms.
    pub(super) fn condition_form(&mut self, tree: &Expr) -> Option<Outcome<Node>> {
        Some(match tree {
            Expr::BinaryOp { op, .. } => {
                let connective =
                    if *op == BinaryOperator::And { Operation::And } else { Operation::Or };
                let operands = chain(tree, op).into_iter().map(|operand| self.condition(operand));
                operands.collect::<Outcome<_>>().and_then(|operands| connect(connective, operands))
            }
            Expr::IsNull(inner) | Expr::IsUnknown(inner) => self.bind(inner).and_then(is_null),
            Expr::IsNotNull(inner) | Expr::IsNotUnknown(inner) => {
                self.bind(inner).and_then(is_null).and_then(not)
            }
            Expr::IsTrue(inner) => self.is_other_than(inner, true).and_then(not),
            Expr::IsFalse(inner) => self.is_other_than(inner, false).and_then(not),
            Expr::IsNotTrue(inner) => self.is_other_than(inner, true),
            Expr::IsNotFalse(inner) => self.is_other_than(inner, false),
            Expr::IsDistinctFrom(left, right) => self.is_distinct(left, right),
            Expr::IsNotDistinctFrom(left, right) => self.is_distinct(left, right).and_then(not),
            Expr::Between { expr, negated, low, high } => {
                self.between(expr, low, high).and_then(|node| not_if(*negated, node))
            }
            Expr::In { expr, target: InTarget::List(list), negated, .. } => {
                self.is_in(expr, list).and_then(|node| not_if(*negated, node))
            }
            Expr::Like { negated, any: false, expr, pattern, escape_char }
            | Expr::ILike { negated, any: false, expr, pattern, escape_char } => {
                let ignores_case = matches!(tree, Expr::ILike { .. });
                self.like([expr, pattern], escape_char.as_deref(), ignores_case)
                    .and_then(|node| not_if(*negated, node))
            }
            _ => return None,
        })
    }

    fn is_other_than(&mut self, tree: &Expr, value: bool) -> Outcome<Node> {
        let node = self.condition(tree)?;
        let value = Node::literal(BooleanArray::from(vec![value]), node.place);
        distinct(node, value)
    }

    fn is_distinct(&mut self, left: &Expr, right: &Expr) -> Outcome<Node> {
        let (left, right) = (self.bind(left)?, self.bind(right)?);
        let [left, right] = self.adapted_pair(left, right)?;
        distinct(left, right)
    }

    fn between(&mut self, tree: &Expr, low: &Expr, high: &Expr) -> Outcome<Node> {
        let (node, low, high) = (self.bind(tree)?, self.bind(low)?, self.bind(high)?);
        let from = self.compare(node.clone(), Comparison::GreaterOrEqual, low)?;
        connect(Operation::And, vec![from, self.compare(node, Comparison::LessOrEqual, high)?])
    }

    fn is_in(&mut self, tree: &Expr, list: &[Expr]) -> Outcome<Node> {
        let nodes =
            [tree].into_iter().chain(list).map(|item| self.bind(item)).collect::<Outcome<_>>()?;
        let mut items = self.adapted(nodes)?;
        let (node, mut tests) = (items.remove(0), Vec::new());
        let is_value =
            |item: &mut Node| item.value().is_some_and(|value| value.logical_null_count() == 0);
        if items.len() > SHORT_LIST {
            let values: Vec<_> = items.extract_if(.., is_value).collect();
            tests.extend((!values.is_empty()).then(|| is_among(node.clone(), values)).transpose()?);
        }
        for item in items {
            tests.push(compare::compare(node.clone(), Comparison::Equal, item)?);
        }
        if tests.is_empty() {
            fail(node.place, "the list is empty")
        } else {
            connect(Operation::Or, tests)
        }
    }

    fn like(
        &mut self,
        [tree, pattern]: [&Expr; 2],
        escape: Option<&Expr>,
        ignores_case: bool,
    ) -> Outcome<Node> {
        let (node, pattern) =
            (self.of_kind(tree, &[Kind::Text])?, self.of_kind(pattern, &[Kind::Text])?);
        let escape = match escape.map(|escape| self.literal_text(escape)).transpose()? {
            Some((letters, place)) if letters.chars().count() > 1 => {
                return fail(place, "an escape is one character");
            }
            given => given.and_then(|(letters, _)| letters.chars().next()),
        };
        like(node, pattern, escape, ignores_case)
    }

    pub(super) fn case(
        &mut self,
        operand: Option<&Expr>,
        branches: &[CaseWhen],
        otherwise: Option<&Expr>,
    ) -> Outcome<Node> {
        let operand = operand.map(|operand| self.bind(operand)).transpose()?;
        let (mut conditions, mut results) = (Vec::new(), Vec::new());
        for CaseWhen { condition, result } in branches {
            conditions.push(match &operand {
                Some(operand) => self
                    .bind(condition)
                    .and_then(|value| self.compare(operand.clone(), Comparison::Equal, value))?,
                None => self.condition(condition)?,
            });
            results.push(self.bind(result)?);
        }
        results.push(match otherwise {
            Some(otherwise) => self.bind(otherwise)?,
            None => Node::null(&DataType::Null, self.last_place),
        });
        let mut results = self.unified(results)?;
        let otherwise = results.remove(conditions.len());
        let data_type = otherwise.data_type.clone();
        let branches = conditions.into_iter().zip(results).flat_map(<[Node; 2]>::from);
        Node::new(Operation::Case, branches.chain([otherwise]).collect(), data_type)
    }
}

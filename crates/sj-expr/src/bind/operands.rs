//! Operands of the kind that their use calls for. Text is read as what it meets, where that is plain.

use arrow_schema::DataType;
use sqlparser::ast::Expr;
use sqlparser::tokenizer::Span;

use super::Binder;
use crate::error::{Outcome, fail};
use crate::functions::cast::convert;
use crate::functions::compare::common_type;
use crate::functions::literal;
use crate::kind::{Kind, fine_unit};
use crate::node::Node;

/// The type that stands for a kind where nothing tells which.
fn usual_type(kind: Kind) -> DataType {
    use arrow_schema::TimeUnit::Microsecond;
    match kind {
        Kind::Boolean => DataType::Boolean,
        Kind::Text => DataType::Utf8View,
        Kind::Instant => DataType::Timestamp(Microsecond, None),
        _ => DataType::Int64,
    }
}

impl Binder<'_> {
    /// `node`, read as a value of `to` if it is text that can be.
    pub(super) fn read_as(&mut self, node: Node, to: &DataType) -> Outcome<Node> {
        let (wanted, place) = (Kind::of(to), node.place);
        if node.kind() != Kind::Text || matches!(wanted, Kind::Text | Kind::Null | Kind::Nested) {
            return Ok(node);
        }
        match (literal::text_of(&node), wanted) {
            (Some(text), Kind::Number) => literal::number(text, place),
            (Some(text), Kind::Instant) => literal::instant(text, place),
            (Some(text), Kind::Span) => literal::interval(text, place),
            (Some(text), Kind::Bytes)
                if matches!(to, DataType::FixedSizeBinary(16))
                    && text.len() >= 32
                    && let Some(uuid) = sj_rows::parse::from_hex(text) =>
            {
                Ok(Node::literal(arrow_array::LargeBinaryArray::from(vec![&uuid[..]]), place))
            }
            (Some(_), Kind::Bytes) => convert(node, &DataType::LargeBinary),
            (_, Kind::Time) => convert(node, &DataType::Time64(arrow_schema::TimeUnit::Nanosecond)),
            (Some(_), _) => convert(node, to),
            // Its time of day counts, even beside a date.
            (None, Kind::Instant) => convert(node, &DataType::Timestamp(fine_unit(to, to), None)),
            (None, _) => Ok(match node.column().and_then(|column| self.scope.retyped(column)) {
                Some(column) if self.scope.data_type(column) == DataType::Null => {
                    Node::null(to, place)
                }
                Some(column) => self.column_node(column, place),
                None => node,
            }),
        }
    }

    /// `nodes`, with any text among them read as the others are.
    pub(super) fn adapted(&mut self, nodes: Vec<Node>) -> Outcome<Vec<Node>> {
        let typed = nodes.iter().find(|node| !matches!(node.kind(), Kind::Text | Kind::Null));
        let to = typed.map_or(DataType::Null, |node| node.data_type.clone());
        nodes.into_iter().map(|node| self.read_as(node, &to)).collect()
    }

    /// `nodes` in one type.
    pub(super) fn unified(&mut self, nodes: Vec<Node>) -> Outcome<Vec<Node>> {
        let nodes = self.adapted(nodes)?;
        let to = common_type(&nodes)?;
        nodes.into_iter().map(|node| convert(node, &to)).collect()
    }

    /// `node` as an operand beside one of the `other` kind.
    pub(super) fn for_arithmetic(&mut self, node: Node, other: Kind) -> Outcome<Node> {
        match (literal::text_of(&node), other) {
            (Some(text), Kind::Instant) => literal::instant(text, node.place)
                .or_else(|fault| literal::interval(text, node.place).map_err(|_| fault)),
            (Some(text), Kind::Span) => literal::instant(text, node.place),
            (Some(_), Kind::Text) => Ok(node),
            (_, Kind::Instant | Kind::Span) => self.read_as(node, &usual_type(Kind::Instant)),
            _ => self.read_as(node, &usual_type(Kind::Number)),
        }
    }

    /// An operand of one of these kinds. A null, and text that can be, is made of the first.
    pub(super) fn of_kind(&mut self, tree: &Expr, kinds: &[Kind]) -> Outcome<Node> {
        let (node, usual) = (self.bind(tree)?, usual_type(kinds[0]));
        match self.read_as(node, &usual)? {
            node if kinds.contains(&node.kind()) => Ok(node),
            // Whether a column of codes has been read as integers depends on the codes.
            node if node.kind() == Kind::Null
                || (kinds[0] == Kind::Text && node.data_type.is_integer()) =>
            {
                convert(node, &usual)
            }
            node => {
                let wanted =
                    if kinds[0] == Kind::Boolean { "a condition" } else { kinds[0].name() };
                fail(
                    node.place,
                    format!("this is {}, where {wanted} is needed", node.kind().name()),
                )
            }
        }
    }

    pub(super) fn condition(&mut self, tree: &Expr) -> Outcome<Node> {
        self.of_kind(tree, &[Kind::Boolean])
    }

    pub(super) fn literal_text(&mut self, tree: &Expr) -> Outcome<(String, Span)> {
        let node = self.bind(tree)?;
        let text = literal::text_of(&node).map(|text| (text.to_owned(), node.place));
        text.map_or_else(|| fail(node.place, "this must be text in single quotes"), Ok)
    }
}

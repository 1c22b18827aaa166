//! Columns, and the fields of structs.

use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use sj_rows::names::suggestion;
use sqlparser::ast::{AccessExpr, Expr, Ident, Subscript, Value};
use sqlparser::tokenizer::Span;

use super::Binder;
use crate::error::{Fault, Outcome, fail};
use crate::node::{Meaning, Node, Operation};

/// The place of `wanted` among `names`, or else of the only one that differs from it just in its
/// letter case or in the spaces around it.
fn position<'a>(names: impl Iterator<Item = &'a String> + Clone, wanted: &str) -> Option<usize> {
    names.clone().position(|name| name == wanted).or_else(|| {
        let folded = wanted.to_lowercase();
        let mut alike = names.enumerate().filter(|(_, name)| name.trim().to_lowercase() == folded);
        alike.next().filter(|_| alike.next().is_none()).map(|(at, _)| at)
    })
}

/// So many of the known names are listed in an error.
const LISTED: usize = 30;

fn listed(known: &[String]) -> String {
    match known.len() {
        0 => "none".to_owned(),
        1..=LISTED => known.join(", "),
        count => format!("{} and {} more", known[..LISTED].join(", "), count - LISTED),
    }
}

impl Binder<'_> {
    pub(crate) fn has_column(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    /// Adds to `fault` how to write a name such as `addr:city`, if `text` has one without quotes.
    pub(crate) fn with_quoting_advice(&self, mut fault: Fault, text: &str) -> Fault {
        let is_plain = |name: &str| {
            name.chars().all(|letter| letter.is_alphanumeric() || "_.".contains(letter))
                && !name.starts_with(|letter: char| letter.is_ascii_digit())
        };
        let is_bare =
            |name: &str| text.find(name).is_some_and(|at| !text[..at].ends_with(['"', '`', '\'']));
        let names = self.names.iter().map(|(name, _)| name.trim());
        let bare = names
            .filter(|name| name.contains(char::is_alphabetic) && !is_plain(name) && is_bare(name));
        if let Some(name) = bare.max_by_key(|name| name.len()) {
            fault.cause +=
                &format!("; write the column {name} as \"{}\"", name.replace('"', "\"\""));
        }
        fault
    }

    fn find(&self, name: &str) -> Option<usize> {
        position(self.names.iter().map(|(name, _)| name), name).map(|at| self.names[at].1)
    }

    pub(super) fn column_node(&self, column: usize, place: Span) -> Node {
        Node::leaf(Operation::Column(column), self.scope.data_type(column), place)
    }

    /// The column that `tree` is, with the type of its arrays.
    pub(super) fn plain_column(&self, tree: &Expr) -> Option<Node> {
        let Expr::Identifier(name) = tree else { return None };
        Some(self.column_node(self.find(&name.value)?, name.span))
    }

    /// `None` if `tree` is no name or path.
    pub(super) fn named(&mut self, tree: &Expr) -> Option<Outcome<Node>> {
        Some(match tree {
            Expr::Identifier(name) => self.path(std::slice::from_ref(name)),
            Expr::CompoundIdentifier(names) => self.path(names),
            Expr::CompoundFieldAccess { root, access_chain } => self.bind(root).and_then(|root| {
                access_chain.iter().try_fold(root, |inner, access| match access {
                    AccessExpr::Dot(Expr::Identifier(name)) => field(inner, &name.value, name.span),
                    AccessExpr::Subscript(Subscript::Index { index: Expr::Value(key) })
                        if let Value::SingleQuotedString(name) = &key.value =>
                    {
                        field(inner, name, key.span)
                    }
                    _ => fail(inner.place, "only a field of a struct can be picked, by its name"),
                })
            }),
            _ => return None,
        })
    }

    /// A column's own name may have dots in it, so the longest start that is one counts.
    fn path(&mut self, names: &[Ident]) -> Outcome<Node> {
        for count in (1..=names.len()).rev() {
            let joined =
                names[..count].iter().map(|name| &*name.value).collect::<Vec<_>>().join(".");
            if let Some(column) = self.find(&joined) {
                let column = self.column_node(column, names[0].span.union(&names[count - 1].span));
                return names[count..]
                    .iter()
                    .try_fold(column, |inner, name| field(inner, &name.value, name.span));
            }
        }
        let Ident { value: name, span, quote_style } = &names[0];
        if let ([_], Some(now)) = (names, super::calls::present(name, *span)) {
            return now;
        }
        let known: Vec<_> = self.names.iter().map(|(name, _)| name.clone()).collect();
        let advice = match suggestion(name, &known) {
            advice if *quote_style == Some('"') => {
                format!("; text stands in single quotes, as in '{name}'{advice}")
            }
            advice if advice.is_empty() => {
                format!("; text stands in single quotes, and the columns are {}", listed(&known))
            }
            advice => advice,
        };
        fail(
            *span,
            self.scope
                .refusal(name)
                .unwrap_or_else(|| format!("there is no column {name:?}{advice}")),
        )
    }
}

fn field(inner: Node, name: &str, place: Span) -> Outcome<Node> {
    let DataType::Struct(fields) = &inner.data_type else {
        return fail(
            inner.place.union(&place),
            format!("this is no struct, so it has no field {name:?}"),
        );
    };
    let known: Vec<_> = fields.iter().map(|field| field.name().clone()).collect();
    let Some(at) = position(known.iter(), name) else {
        return fail(
            place,
            format!(
                "there is no field {name:?}; the fields are {}{}",
                listed(&known),
                suggestion(name, &known)
            ),
        );
    };
    let whole = inner.place.union(&place);
    let node = inner.map(Meaning::Field(known[at].clone()), move |structs| {
        // A field may have any value where its struct is null.
        arrow_select::nullif::nullif(
            structs.as_struct().column(at),
            &arrow_arith::boolean::is_null(structs)?,
        )
    })?;
    Ok(node.at(whole))
}

//! What must hold of a pair's columns.

use sj_core::Setting;
use sj_expr::Expression;

use super::equal::add_key;
use crate::error::Result;
use crate::planner::choices::{ColumnChoices, Origin};
use crate::planner::expressions::{ColumnScope, Formula, all_of, wrong_expression};
use crate::request::PairColumn;
use crate::resources::Resources;
use crate::scan::Columns;
use crate::side::Side;
use crate::source::Source;

/// The conditions that `AND` joins. Equalities between the two sides are keys, and not among them.
#[derive(Default)]
pub(crate) struct PairCondition {
    /// First those that need nothing but attributes.
    terms: Vec<Formula>,
    of_attributes: usize,
}

impl PairCondition {
    /// Adds the attributes that it needs to those that are `read`.
    pub(super) fn new(
        conditions: &[String],
        choices: &ColumnChoices,
        sources: &mut [Source; 2],
        read: &mut [Columns],
        resources: &Resources,
    ) -> Result<Self> {
        let Some(text) = all_of(conditions) else { return Ok(Self::default()) };
        let mut scope = ColumnScope::new(&choices.columns, sources, &[]);
        for (name, _) in &choices.columns {
            if let Some(stem) = name
                .strip_suffix("_left")
                .filter(|stem| choices.find(&format!("{stem}_right")).is_some())
            {
                scope.refused.push((
                    stem.to_owned(),
                    format!("both sides have {stem:?}; write {stem}_left or {stem}_right"),
                ));
            }
        }
        scope.equalities = Some(Vec::new());
        let whole = Expression::condition(&text, &mut scope)
            .map_err(|error| wrong_expression(Setting::When, &error))?;
        let terms = scope
            .formula(whole)?
            .expression
            .terms()
            .into_iter()
            .filter(|term| !is_always_true(term));
        let (mut terms, measured): (Vec<_>, Vec<_>) =
            terms.map(|term| scope.part_of(term).read_from(read)).partition(|term| {
                term.inputs.iter().all(|input| matches!(input, Origin::Attribute(..)))
            });
        for attributes in scope.equalities.unwrap_or_default() {
            add_key(attributes, sources, read, resources)?;
        }
        let of_attributes = terms.len();
        terms.extend(measured);
        Ok(Self { terms, of_attributes })
    }

    pub(crate) fn terms(&self) -> &[Formula] {
        &self.terms
    }

    /// Those that can be tested before the geometries are.
    pub(crate) fn of_attributes(&self) -> &[Formula] {
        &self.terms[..self.of_attributes]
    }

    /// Those that need a measure of the pair, such as its distance.
    pub(crate) fn measured(&self) -> &[Formula] {
        &self.terms[self.of_attributes..]
    }

    pub(crate) fn uses(&self, column: PairColumn) -> bool {
        self.measured().iter().any(|term| term.uses(column))
    }

    /// Those that need nothing but the attributes of one side.
    pub(crate) fn of_side(&self, side: Side) -> Vec<Formula> {
        let is_of_side = |input: &Origin| matches!(*input, Origin::Attribute(source, _) if source == side as usize);
        self.terms.iter().filter(|term| term.inputs.iter().all(is_of_side)).cloned().collect()
    }
}

/// That is what is left of a condition with nothing but equalities.
fn is_always_true(term: &Expression) -> bool {
    term.columns().is_empty() && term.holds(&[], 1).is_ok_and(|holds| holds.value(0))
}

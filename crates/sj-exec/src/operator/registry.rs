//! The operators that a join may use, and the choice among them.

use std::sync::Arc;

use super::builtin::{filters, nearest, plain_choice};
use super::cost::{Cost, Declined, Need};
use super::costing::total_seconds;
use super::outlook::Outlook;
use super::traits::{FilterOperator, NearestOperator};
use crate::error::{Error, Result};
use crate::report::{Estimate, Explanation, Refusal};
use crate::side::{Both, Side};

/// A set of operators. The default one has those that are built in.
#[derive(Clone)]
#[must_use]
pub struct Registry {
    operators: Vec<Chosen>,
    /// How many of them, from the first, are built in.
    built_in: usize,
}

#[derive(Clone)]
pub(crate) enum Chosen {
    Filter(Arc<dyn FilterOperator>),
    Nearest(Arc<dyn NearestOperator>),
}

impl Default for Registry {
    fn default() -> Self {
        let filters = filters().into_iter().map(Chosen::Filter);
        let operators: Vec<_> = filters.chain([Chosen::Nearest(nearest())]).collect();
        Self { built_in: operators.len(), operators }
    }
}

impl Registry {
    /// Adds an operator for every predicate but `nearest`, in place of any such of the same name.
    pub fn with_filter(self, operator: impl FilterOperator + 'static) -> Self {
        self.with(Chosen::Filter(Arc::new(operator)))
    }

    /// Adds an operator for `nearest`, in place of any such of the same name.
    pub fn with_nearest(self, operator: impl NearestOperator + 'static) -> Self {
        self.with(Chosen::Nearest(Arc::new(operator)))
    }

    fn with(mut self, operator: Chosen) -> Self {
        if let Some(at) = self.position(operator.name(), operator.is_nearest()) {
            self.operators.remove(at);
            self.built_in -= usize::from(at < self.built_in);
        }
        self.operators.push(operator);
        self
    }

    fn position(&self, name: &str, is_nearest: bool) -> Option<usize> {
        self.operators
            .iter()
            .position(|operator| (operator.name(), operator.is_nearest()) == (name, is_nearest))
    }

    /// The operators' names, each once.
    pub fn names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for name in self.operators.iter().map(Chosen::name) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    /// Whether the operator that is `wanted`, or else each one, is built in.
    pub(crate) fn is_built_in(&self, wanted: Option<&str>) -> bool {
        self.operators[self.built_in..]
            .iter()
            .all(|added| wanted.is_some_and(|name| name != added.name()))
    }

    /// The operator of this name, if it can serve the join.
    fn named(&self, name: &str, outlook: &Outlook) -> Result<(&Chosen, Cost), Declined> {
        let found = self.position(name, outlook.facts.condition.is_nearest());
        let operator = &self.operators
            [found.ok_or_else(|| Declined::because("it does not serve this predicate"))?];
        Ok((operator, operator.estimate(outlook)?))
    }

    /// The operator that is `wanted`, or else the cheapest.
    pub(crate) fn choose(&self, wanted: Option<&str>, outlook: &Outlook) -> Result<Chosen> {
        let _span = tracing::info_span!("plan").entered();
        let name = match wanted {
            Some(name) if self.names().contains(&name) => name,
            Some(name) => {
                let names = self.names().join(", ");
                return Err(Error::options(format!(
                    "there is no algorithm {name:?}; choose from auto, {names}"
                )));
            }
            None => self.cheapest(outlook).unwrap_or("probe"),
        };
        match self.named(name, outlook) {
            Ok((operator, _)) => Ok(operator.clone()),
            Err(Declined(reason)) => {
                Err(Error::Declined { algorithm: name.to_owned(), job: "join", reason })
            }
        }
    }

    /// Where one of the built-in operators is plainly their best, only added ones compete with it.
    fn cheapest(&self, outlook: &Outlook) -> Option<&str> {
        let is_nearest = outlook.facts.condition.is_nearest();
        let plain = plain_choice(outlook)
            .and_then(|name| self.position(name, is_nearest))
            .filter(|&at| at < self.built_in);
        let competes = |&(at, operator): &(usize, &Chosen)| {
            operator.is_nearest() == is_nearest
                && plain.is_none_or(|plain| at == plain || at >= self.built_in)
        };
        let rivals = self.operators.iter().enumerate().filter(competes);
        let able: Vec<_> = rivals
            .filter_map(|(_, operator)| Some((operator.name(), operator.estimate(outlook).ok()?)))
            .collect();
        // With only one, nothing is compared and no total is worked out.
        let seconds = |(_, cost): &(&str, Cost)| total_seconds(cost, outlook);
        able.into_iter().min_by(|a, b| seconds(a).total_cmp(&seconds(b))).map(|(name, _)| name)
    }

    pub(crate) fn explain(&self, chosen: &str, outlook: &Outlook) -> Explanation {
        let (mut estimates, mut declined) = (Vec::new(), Vec::new());
        for name in self.names() {
            match self.named(name, outlook) {
                Ok((_, cost)) => estimates.push(Estimate {
                    algorithm: name.to_owned(),
                    seconds: total_seconds(&cost, outlook),
                    filter_seconds: cost.seconds,
                    index_pages_read: cost.index_pages.round() as u64,
                    spilled_pages: cost.spilled_pages.round() as u64,
                    cut: None,
                }),
                Err(Declined(reason)) => {
                    declined.push(Refusal { algorithm: name.to_owned(), reason })
                }
            }
        }
        estimates.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let estimated_candidates = outlook.candidates().round() as u64;
        Explanation { algorithm: chosen.to_owned(), estimated_candidates, estimates, declined }
    }
}

impl Chosen {
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Filter(operator) => operator.name(),
            Self::Nearest(operator) => operator.name(),
        }
    }

    fn is_nearest(&self) -> bool {
        matches!(self, Self::Nearest(_))
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        let operator = match self {
            Self::Nearest(operator) => return operator.estimate(outlook),
            Self::Filter(operator) => operator,
        };
        let needs = Both(operator.needs());
        for side in Side::BOTH {
            if let Need::Index(kind) = needs[side] {
                outlook.facts.sources[side].check_index(kind).map_err(Declined::because)?;
            }
        }
        let mut cost = operator.estimate(outlook)?;
        for side in Side::BOTH {
            cost.indexed[side as usize] |= matches!(needs[side], Need::Index(_));
            cost.sorted[side as usize] = needs[side] == Need::Sorted;
        }
        Ok(cost)
    }
}

//! The operators that a join may use, and the choice among them.

use std::sync::Arc;

use super::costing::total_seconds;
use super::indexed::{Dot, Levels, Sjb};
use super::papers::Paper;
use super::probe::{Probe, is_plain_choice};
use super::{Cost, Declined, FilterOperator, NearestOperator, Need, Outlook};
use crate::error::Result;
use crate::join::Condition;
use crate::{Error, Estimate, Explanation, Side};

/// A set of operators. The default one has those that are built in.
#[derive(Clone)]
#[must_use]
pub struct Registry {
    operators: Vec<Chosen>,
    /// Whether it has only the operators that are built in.
    is_standard: bool,
}

#[derive(Clone)]
pub(crate) enum Chosen {
    Filter(Arc<dyn FilterOperator>),
    Nearest(Arc<dyn NearestOperator>),
}

impl Default for Registry {
    fn default() -> Self {
        let none = Self { operators: Vec::new(), is_standard: false };
        let all = Paper::ALL.into_iter().fold(none.with_filter(Probe), Self::with_filter);
        let all = all.with_filter(Levels).with_filter(Sjb).with_filter(Dot);
        Self { is_standard: true, ..all.with_nearest(Probe) }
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
        self.operators.retain(|other| {
            (other.name(), other.is_nearest()) != (operator.name(), operator.is_nearest())
        });
        self.operators.push(operator);
        Self { is_standard: false, ..self }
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

    /// The operator of this name, if it can serve the join.
    fn named(
        &self,
        name: &str,
        outlook: &Outlook,
    ) -> std::result::Result<(&Chosen, Cost), Declined> {
        let nearest = matches!(outlook.condition, Condition::Nearest { .. });
        let found =
            self.operators.iter().find(|own| (own.name(), own.is_nearest()) == (name, nearest));
        let operator =
            found.ok_or_else(|| Declined::because("it does not serve this predicate"))?;
        Ok((operator, operator.estimate(outlook)?))
    }

    /// Whether `probe` would be done in little more than it takes to estimate the others.
    fn is_brief(&self, outlook: &Outlook) -> bool {
        self.named("probe", outlook).is_ok_and(|(_, cost)| total_seconds(&cost, outlook) < 0.07)
    }

    /// The operator that is `wanted`, or else the cheapest.
    pub(crate) fn choose(&self, wanted: Option<&str>, outlook: &Outlook) -> Result<Chosen> {
        let _span = tracing::info_span!("plan").entered();
        let is_nearest = matches!(outlook.condition, Condition::Nearest { .. });
        let name = match wanted.filter(|&name| name != "auto") {
            Some(name) if self.names().contains(&name) => name.to_owned(),
            Some(name) => {
                let names = self.names().join(", ");
                return Err(Error::Options(format!(
                    "there is no algorithm {name:?}; choose from auto, {names}"
                )));
            }
            None if self.is_standard && !is_nearest && Sjb::is_plain_choice(outlook) => {
                "sjb".to_owned()
            }
            None if self.is_standard
                && (is_nearest || is_plain_choice(outlook) || self.is_brief(outlook)) =>
            {
                "probe".to_owned()
            }
            None => {
                let cheapest = self.explain("", outlook).estimates.into_iter().next();
                cheapest.map_or_else(|| "probe".to_owned(), |estimate| estimate.algorithm)
            }
        };
        self.named(&name, outlook).map(|(operator, _)| operator.clone()).map_err(
            |Declined(reason)| {
                Error::Options(format!("the algorithm {name} cannot run this join: {reason}"))
            },
        )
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
                    declined.push(crate::Refusal { algorithm: name.to_owned(), reason })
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

    fn estimate(&self, outlook: &Outlook) -> std::result::Result<Cost, Declined> {
        let operator = match self {
            Self::Nearest(operator) => return operator.estimate(outlook),
            Self::Filter(operator) => operator,
        };
        let mut indexed = Vec::new();
        for (need, side) in operator.needs().into_iter().zip([Side::Left, Side::Right]) {
            if let Need::Index(kind) = need {
                outlook.sources[side].check_index(kind).map_err(Declined)?;
                indexed.push(side);
            }
        }
        Ok(indexed.into_iter().fold(operator.estimate(outlook)?, Cost::indexed))
    }
}

//! The operators that a join may use, and the choice among them.

use std::sync::Arc;

use super::probe::Probe;
use super::{Cost, Declined, FilterOperator, NearestOperator, Need, Outlook};
use crate::error::Result;
use crate::join::Condition;
use crate::{Error, Join};

/// A set of operators. The default one has those that are built in.
#[derive(Clone)]
#[must_use]
pub struct Registry {
    operators: Vec<Chosen>,
}

#[derive(Clone)]
pub(crate) enum Chosen {
    Filter(Arc<dyn FilterOperator>),
    Nearest(Arc<dyn NearestOperator>),
}

impl Default for Registry {
    fn default() -> Self {
        Self { operators: Vec::new() }.with_filter(Probe).with_nearest(Probe)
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
        self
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

    /// The cheapest operator that can serve `join`, among those that it allows.
    pub(crate) fn choose(&self, join: &Join, outlook: &Outlook) -> Result<Chosen> {
        let wanted = join.algorithm.as_deref().filter(|&name| name != "auto");
        if let Some(name) = wanted.filter(|name| !self.names().contains(name)) {
            return Err(Error::Options(format!(
                "there is no algorithm {name:?}; choose from auto, {}",
                self.names().join(", ")
            )));
        }
        let nearest = matches!(join.condition, Condition::Nearest { .. });
        let allowed = self.operators.iter().filter(|operator| {
            operator.is_nearest() == nearest && wanted.is_none_or(|name| name == operator.name())
        });
        let (mut best, mut refusal) = (None, Declined::because("it does not serve this predicate"));
        for operator in allowed {
            match operator.estimate(join, outlook) {
                Ok(cost) if best.is_none_or(|(least, _)| cost < least) => {
                    best = Some((cost, operator))
                }
                Ok(_) => {}
                Err(declined) => refusal = declined,
            }
        }
        let refused = || {
            Error::Options(format!(
                "the algorithm {} cannot run this join: {}",
                wanted.unwrap_or("auto"),
                refusal.0
            ))
        };
        best.map(|(_, operator)| operator.clone()).ok_or_else(refused)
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

    fn estimate(&self, join: &Join, outlook: &Outlook) -> std::result::Result<Cost, Declined> {
        match self {
            Self::Nearest(operator) => operator.estimate(outlook),
            Self::Filter(operator) => {
                for (need, source) in operator.needs().into_iter().zip(&join.sources.0) {
                    if let Need::Index(kind) = need {
                        return Err(Declined::because(format!(
                            "{} has no {kind} index",
                            source.name()
                        )));
                    }
                }
                operator.estimate(outlook)
            }
        }
    }
}

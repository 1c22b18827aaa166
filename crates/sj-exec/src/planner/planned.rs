//! A plan of any kind.

use super::join::JoinPlan;
use super::multi::MultiPlan;
use super::query::QueryPlan;
use super::resolved::Resolved;
use crate::report::Explanation;

pub(crate) enum Planned {
    Join(Box<JoinPlan>),
    Multi(MultiPlan),
    Query(QueryPlan),
}

impl Planned {
    pub(crate) fn resolved(&self) -> &Resolved {
        match self {
            Self::Join(plan) => &plan.resolved,
            Self::Multi(plan) => &plan.resolved,
            Self::Query(plan) => &plan.resolved,
        }
    }

    pub(crate) fn algorithm(&self) -> &str {
        match self {
            Self::Join(plan) => plan.operator.name(),
            Self::Multi(plan) => plan.algorithm(),
            Self::Query(plan) => plan.algorithm.name(),
        }
    }

    pub(crate) fn explain(&self) -> Explanation {
        match self {
            Self::Join(plan) => plan.explain(),
            Self::Multi(plan) => plan.explain(),
            Self::Query(plan) => plan.explain(),
        }
    }
}

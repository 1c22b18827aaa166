//! Which operators there are, and when one is so plainly best that no other need be estimated.

use std::sync::Arc;

use super::box_joins::BoxJoin;
use super::indexed::{Dot, Levels, Sjb};
use super::probe::{Probe, Strategy, is_plain_choice};
use crate::operator::costing::total_seconds;
use crate::operator::outlook::Outlook;
use crate::operator::traits::{FilterOperator, NearestOperator};
use crate::request::Condition;

/// A join that `probe` does in so many seconds is over in little more than it takes to estimate the others.
const BRIEF_SECONDS: f64 = 0.07;

pub(crate) fn filters() -> Vec<Arc<dyn FilterOperator>> {
    let mut all: Vec<Arc<dyn FilterOperator>> = vec![Arc::new(Probe)];
    all.extend(BoxJoin::ALL.map(|join| Arc::new(join) as _));
    all.extend([Arc::new(Levels) as _, Arc::new(Sjb) as _, Arc::new(Dot) as _]);
    all
}

pub(crate) fn nearest() -> Arc<dyn NearestOperator> {
    Arc::new(Probe)
}

/// The name of the one among them that is plainly best for this join, if there is one.
pub(crate) fn plain_choice(outlook: &Outlook) -> Option<&'static str> {
    let is_brief =
        || total_seconds(&Strategy::choose(outlook).cost(outlook), outlook) < BRIEF_SECONDS;
    match outlook.facts.condition {
        Condition::Nearest { .. } => Some("probe"),
        _ if Sjb::is_plain_choice(outlook) => Some("sjb"),
        _ => (is_plain_choice(outlook) || is_brief()).then_some("probe"),
    }
}

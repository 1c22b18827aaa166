//! Fornari, Comba and Iochpe: cost models and five rules for the filter step.

mod axis;
mod curves;
mod models;

use crate::Outcome;
use crate::report::Report;

pub(crate) fn report(report: &mut Report) -> Outcome {
    report.paper("Fornari, Comba and Iochpe, rules for the filter step");
    axis::report(report)?;
    curves::report(report)?;
    models::report(report)
}

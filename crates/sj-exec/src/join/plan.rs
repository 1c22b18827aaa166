//! A checked join of two sources, with its operator.

use arrow_schema::SchemaRef;
use parking_lot::Mutex;
use sj_plot::Plot;

use super::Condition;
use crate::columns::Columns;
use crate::operator::{Chosen, Outlook};
use crate::output::Destination;
use crate::plan::{Planned, align_sources, check_window};
use crate::run::run;
use crate::{Error, Explanation, How, Join, Keep, Plan, Report, Side, Source};

struct JoinPlan {
    join: Join,
    columns: Columns,
    outlook: Outlook,
    operator: Chosen,
    /// The threads that may draw the picture, and the one that the last run drew.
    painters: usize,
    picture: Mutex<Option<Vec<u8>>>,
}

pub(super) fn plan(mut join: Join) -> Result<Plan, Error> {
    check_options(&join).map_err(Error::Options)?;
    if join.summary.is_some() {
        join.how = How::Left;
    }
    let mut warnings = align_sources(&mut join.sources.0)?;
    join.sources.0.iter_mut().for_each(Source::hide_reprojected_indexes);
    let columns = Columns::new(&join)?;
    warnings.opening.extend(join.choose_metric()?);
    let outlook = Outlook::new(&join, &columns)?;
    let operator = join.registry.choose(join.algorithm.as_deref(), &outlook)?;
    let painters = join
        .picture
        .map_or(Ok(0), |_| outlook.limits().workers_beside(Plot::MAX_BYTES, &join.resources))?;
    Ok(Plan::new(
        JoinPlan { join, columns, outlook, operator, painters, picture: Mutex::default() },
        warnings,
    ))
}

impl Planned for JoinPlan {
    fn schema(&self) -> &SchemaRef {
        &self.columns.schema
    }

    fn algorithm(&self) -> &str {
        self.operator.name()
    }

    fn explain(&self) -> Explanation {
        self.join.registry.explain(self.algorithm(), &self.outlook)
    }

    fn run(&self, destination: Destination) -> Result<Report, Error> {
        let columns = match destination {
            Destination::Nowhere => &self.columns.for_count(),
            _ => &self.columns,
        };
        run(&self.join, columns, &self.outlook, &self.operator, destination, |inputs, matched| {
            let picture =
                self.join.picture.map(|own| own.draw(&self.join, inputs, matched, self.painters));
            *self.picture.lock() = picture.transpose()?;
            Ok(())
        })
    }

    fn take_picture(&self) -> Option<Vec<u8>> {
        self.picture.lock().take()
    }
}

fn check_options(join: &Join) -> Result<(), String> {
    let is_per_left_row = matches!(join.how, How::Inner | How::Left);
    match join.condition {
        Condition::Within(distance) | Condition::Nearest { cap: distance, .. }
            if distance.is_nan() || distance < 0.0 =>
        {
            Err(format!("the distance is {distance}, and must be zero or more"))
        }
        Condition::Nearest { k: 0, .. } => Err("k must be at least 1".to_owned()),
        _ if join.exclude_self && !join.sources[Side::Left].is_same(&join.sources[Side::Right]) => {
            Err("--exclude-self needs the same source on both sides".to_owned())
        }
        _ if join.distance_column.is_some() && !join.how.gives_pairs() => {
            Err("a semi or anti join gives no pairs, so it has no distance column".to_owned())
        }
        _ if join.keep != Keep::All && !is_per_left_row => {
            Err("--keep goes with an inner or a left join".to_owned())
        }
        _ if join.summary.is_some() && !is_per_left_row => {
            Err("--summarise goes with an inner or a left join".to_owned())
        }
        _ if join.summary.is_some() && join.keep != Keep::All => {
            Err("--summarise takes all of a row's matches, so it does not go with --keep"
                .to_owned())
        }
        _ => check_window(join.window),
    }
}

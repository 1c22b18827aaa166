//! A checked join of two sources, with its operator.

use arrow_schema::SchemaRef;
use parking_lot::Mutex;
use sj_plot::Plot;

use super::measure::Wish;
use super::{Condition, Metric};
use crate::columns::{Columns, Origin};
use crate::frame::Alignment;
use crate::operator::{Chosen, Outlook};
use crate::output::Destination;
use crate::plan::{Planned, check_window};
use crate::run::run;
use crate::{Error, Explanation, How, Join, Keep, Plan, Report, Side};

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
    let mut columns = Columns::new(&mut join)?;
    let wish = Wish::of(&join);
    let options = ["--left-crs", "--right-crs"];
    let mut alignment =
        Alignment::new(&mut join.sources.0, &options, join.planar, &join.resources)?;
    if join.window.is_some() {
        alignment.expect_windows()?;
    }
    (join.condition, join.measure) = wish.settle(&mut alignment)?;
    match (join.condition, join.measure.metric) {
        (Condition::Within(reach), Metric::Plane(_)) => alignment.hide_unfit_indexes(reach)?,
        (Condition::Predicate(_), _) => alignment.hide_unfit_indexes(0.0)?,
        _ => alignment.hide_reprojected_indexes(),
    }
    let shown = [Side::Left, Side::Right].into_iter().filter(|&side| columns.has_geometry(side));
    let shown: Vec<_> = shown.map(|side| side as usize).collect();
    let right = Side::Right as usize;
    join.to_crs = alignment.crs_asked_for(join.to_crs.as_ref(), join.selection.format)?;
    if join.to_crs.is_none()
        && shown.contains(&right)
        && join.how.gives_alone(Side::Right).is_some()
    {
        join.to_crs = alignment.crs_that_holds(right, join.window)?;
    }
    if join.to_crs.is_none() && columns.has(Origin::EitherGeometry) {
        join.to_crs = alignment.crs_for_one_column();
    }
    alignment.output_in(join.to_crs.as_ref(), &shown)?;
    join.window_bounds_entries = alignment.window_bounds_entries(join.window)?;
    let warnings = alignment.finish();
    join.hide_indexes_unfit_for_globe();
    columns.mark_geometries(&join.sources);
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

//! A checked join with its operator, ready to run.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parking_lot::Mutex;

use crate::columns::Columns;
use crate::join::Condition;
use crate::operator::{Chosen, Outlook};
use crate::rows::MAX_ROWS;
use crate::run::{Destination, run};
use crate::{Error, Join, Report, Side, Writer};

/// A join that can be run, any number of times.
pub struct Plan {
    join: Join,
    columns: Columns,
    operator: Chosen,
    warnings: Vec<String>,
}

impl Plan {
    pub(crate) fn new(join: Join) -> Result<Self, Error> {
        check_options(&join).map_err(Error::Options)?;
        let columns = Columns::new(&join)?;
        let warnings = check_sources(&join)?;
        let operator = join.registry.choose(&join, &Outlook::new(&join, &columns))?;
        Ok(Self { join, columns, operator, warnings })
    }

    /// The result's columns. Geometries are WKB in `BinaryView` arrays.
    pub fn schema(&self) -> &SchemaRef {
        &self.columns.schema
    }

    /// The name of the operator that will run.
    pub fn algorithm(&self) -> &str {
        self.operator.name()
    }

    /// Assumptions that the user should know of.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Runs the join into `writer`, which has this plan's [`schema`](Self::schema). The caller
    /// finishes the writer.
    pub fn write(&self, writer: &Writer) -> Result<Report, Error> {
        run(&self.join, &self.columns, &self.operator, Destination::Writer(writer))
    }

    /// Runs the join and hands its batches to `receive`, one at a time and in order.
    pub fn for_each_batch(
        &self,
        receive: impl FnMut(RecordBatch) -> Result<(), Error> + Send,
    ) -> Result<Report, Error> {
        let receive = Mutex::new(receive);
        run(
            &self.join,
            &self.columns,
            &self.operator,
            Destination::Function(&|batch| receive.lock()(batch)),
        )
    }

    /// Runs the join and returns all of its result.
    pub fn collect(&self) -> Result<(Vec<RecordBatch>, Report), Error> {
        let mut batches = Vec::new();
        let report = self.for_each_batch(|batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok((batches, report))
    }

    /// Runs the join for its [`Report`] alone, reading no attribute.
    pub fn count(&self) -> Result<Report, Error> {
        run(&self.join, &Columns::none(), &self.operator, Destination::Nowhere)
    }
}

fn check_options(join: &Join) -> Result<(), String> {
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
        _ => Ok(()),
    }
}

/// Returns the warnings.
fn check_sources(join: &Join) -> Result<Vec<String>, Error> {
    let [left, right] = &join.sources.0;
    let mut warnings = Vec::new();
    for (source, other) in [(left, right), (right, left)] {
        if source.rows() > MAX_ROWS {
            return Err(Error::TooManyRows { file: source.name().to_owned(), rows: source.rows() });
        }
        warnings.extend(
            source.warnings().iter().map(|warning| format!("{}: {warning}", source.name())),
        );
        if let (None, Some(crs)) = (source.crs(), other.crs()) {
            warnings.push(format!(
                "{} has no CRS; it is taken to be in {crs}, as {} is",
                source.name(),
                other.name()
            ));
        }
    }
    warnings.dedup();
    if left.crs().zip(right.crs()).is_some_and(|(left, right)| left != right) {
        return Err(Error::DifferentCrs {
            left: Box::new(left.clone()),
            right: Box::new(right.clone()),
        });
    }
    let measures =
        !matches!(join.condition, Condition::Predicate(_)) || join.distance_column.is_some();
    if measures && left.crs().or(right.crs()).is_some_and(|crs| crs.is_geographic()) {
        warnings.push(
            "the coordinates are longitudes and latitudes, so distances are in degrees, not metres"
                .to_owned(),
        );
    }
    Ok(warnings)
}

//! Runs the trials, and compares their rows.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};

use super::expected::Row;
use super::layers::Layer;
use super::trials::{CASES, Trial};
use crate::builder::Join;
use crate::error::Error;
use crate::operator::Registry;

/// What [`check`] covered.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Coverage {
    /// Joins that ran and were right.
    pub joins: usize,
    /// Those of them that spilled.
    pub spilled: usize,
    /// Joins that the operator declined, or for which it asked to hold more than the budget.
    pub declined: usize,
}

/// Runs the operator called `algorithm` through every check.
///
/// # Panics
/// On the first join that fails or gives other rows than nested loops do, and if none ran.
pub fn check(registry: &Registry, algorithm: &str) -> Coverage {
    let pools = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("a pool of threads")
    });
    let mut coverage = Coverage::default();
    for case in CASES.iter() {
        for (trial, expected) in &case.trials {
            // An operator that needs indexes gets its turn on the stored layers.
            let ran = [*trial, Trial { stored: [true; 2], ..*trial }].iter().any(|trial| {
                let what = format!("{algorithm} on {}: {trial:?}", case.name);
                let join = trial.join(case).registry(registry.clone()).algorithm(algorithm);
                let check = || {
                    check_one(join, (trial, &case.layers), expected.clone(), &what, &mut coverage)
                };
                pools[usize::from(trial.threads > 1)].install(check)
            });
            coverage.declined += usize::from(!ran);
        }
    }
    assert!(coverage.joins > 0, "{algorithm} ran no join");
    coverage
}

/// Returns false if the join was declined.
fn check_one(
    join: Join,
    (trial, [left, right]): (&Trial, &[Layer; 2]),
    mut expected: Vec<Row>,
    what: &str,
    coverage: &mut Coverage,
) -> bool {
    let (pairs, unordered) = (trial.how.gives_pairs(), trial.unordered);
    let join = match pairs {
        true => join.select(["id_left", "geometry_left", "id_right", "geometry_right", "distance"]),
        false => join.select(["id", "geometry"]),
    };
    let plan = match join.plan() {
        Err(Error::Declined { .. }) => return false,
        other => other.unwrap_or_else(|error| panic!("{what}: {error}")),
    };
    let (batches, report) = match plan.collect() {
        Err(Error::Memory(_)) => return false,
        other => other.unwrap_or_else(|error| panic!("{what}: {error}")),
    };
    let mut found = Vec::new();
    for batch in &batches {
        let ids = |column: usize, layer: &Layer| -> Vec<Option<usize>> {
            let rows = batch
                .column(column)
                .as_primitive::<Int64Type>()
                .iter()
                .map(|id| id.map(|id| id as usize));
            let with_geometry = rows.zip(batch.column(column + 1).as_binary_view());
            with_geometry
                .inspect(|(row, wkb)| {
                    assert_eq!(*wkb, row.and_then(|row| layer.wkb(row)), "{what}")
                })
                .map(|(row, _)| row)
                .collect()
        };
        let rights = if pairs { ids(2, right) } else { vec![None; batch.num_rows()] };
        let distance = |at| {
            pairs
                .then(|| batch.column(4).as_primitive::<Float64Type>())
                .filter(|all| arrow_array::Array::is_valid(all, at))
                .map(|all| all.value(at))
        };
        found.extend(
            ids(0, left).into_iter().zip(rights).enumerate().map(|(at, (left, right))| Row {
                left,
                right,
                distance: distance(at),
            }),
        );
    }
    if unordered {
        [&mut found, &mut expected]
            .into_iter()
            .for_each(|rows| rows.sort_by_key(|row| (row.left, row.right)));
    }
    let differs =
        (0..found.len().max(expected.len())).find(|&at| found.get(at) != expected.get(at));
    if let Some(at) = differs {
        panic!("{what}: row {at} is {:?}, and should be {:?}", found.get(at), expected.get(at));
    }
    let counted = plan.count().unwrap_or_else(|error| panic!("{what}: {error}"));
    assert_eq!(
        (report.rows, counted.rows),
        (expected.len() as u64, expected.len() as u64),
        "{what}"
    );
    for (side, layer) in
        [left, right].into_iter().enumerate().filter(|&(side, _)| !trial.filtered[side])
    {
        assert_eq!(
            report.sources[side].unusable,
            if trial.windowed[side] { 0 } else { layer.unusable() },
            "{what}"
        );
    }
    coverage.joins += 1;
    coverage.spilled += usize::from(report.spilled_bytes > 0);
    true
}

//! The checks that every operator must pass: each predicate and join type against nested loops,
//! on seeded inputs that are rich in shared edges and duplicates, with ample memory and with so
//! little that sorts spill.

mod expected;
mod layers;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use expected::{Row, arrange, pairs};
use layers::Layer;

use crate::join::Condition;
use crate::operator::Registry;
use crate::{Error, How, Join, Predicate};

/// Enough to hold a test layer and its index, and too little for most results.
const TIGHT_MEMORY: u64 = 200_000;

/// What [`check`] covered.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Coverage {
    /// Joins that ran and were right.
    pub joins: usize,
    /// Those of them that spilled.
    pub spilled: usize,
    /// Joins that the operator declined.
    pub declined: usize,
}

/// Runs the operator called `algorithm` through every check.
///
/// # Panics
/// On the first join that fails or gives other rows than nested loops do, and if none ran.
pub fn check(registry: &Registry, algorithm: &str) -> Coverage {
    let distances = [0.0, 1.0, 2.5].map(Condition::Within);
    let nearest = [(1, f64::INFINITY), (3, f64::INFINITY), (2, 1.0), (1, 0.0)]
        .map(|(k, cap)| Condition::Nearest { k, cap });
    let conditions =
        Predicate::ALL.iter().copied().map(Condition::Predicate).chain(distances).chain(nearest);
    let pools = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("a pool of threads")
    });
    let (mut coverage, mut random) = (Coverage::default(), fastrand::Rng::with_seed(0));
    for (name, left, right) in layers::cases() {
        for condition in conditions.clone() {
            let exclude_self = left.source.is_same(&right.source) && random.bool();
            let pairs = pairs(&left, &right, condition, exclude_self);
            for &(_, how) in How::NAMED {
                let (tight, unordered) = (random.bool(), random.u8(..5) == 0);
                let what = format!(
                    "{algorithm} on {name}: {condition:?}, {how:?}, tight {tight}, unordered {unordered}"
                );
                let mut join = Join::new(left.source.clone(), right.source.clone())
                    .registry(registry.clone())
                    .algorithm(algorithm)
                    .how(how)
                    .exclude_self(exclude_self)
                    .unordered(unordered)
                    .memory(if tight { TIGHT_MEMORY } else { 1 << 30 });
                join.condition = condition;
                let expected = arrange(&pairs, (left.len(), right.len()), how);
                pools[random.usize(..pools.len())]
                    .install(|| check_one(join, (&left, &right), expected, &what, &mut coverage));
            }
        }
    }
    assert!(coverage.joins > 0, "{algorithm} ran no join");
    coverage
}

fn check_one(
    join: Join,
    (left, right): (&Layer, &Layer),
    mut expected: Vec<Row>,
    what: &str,
    coverage: &mut Coverage,
) {
    let (pairs, unordered) = (join.how.gives_pairs(), join.unordered);
    let join = match pairs {
        true => join.distance_column("distance").select([
            "id_left",
            "geometry_left",
            "id_right",
            "geometry_right",
            "distance",
        ]),
        false => join.select(["id", "geometry"]),
    };
    let plan = match join.plan() {
        Err(Error::Options(reason)) if reason.contains("cannot run this join") => {
            return coverage.declined += 1;
        }
        other => other.unwrap_or_else(|error| panic!("{what}: {error}")),
    };
    let (batches, report) = plan.collect().unwrap_or_else(|error| panic!("{what}: {error}"));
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
    assert_eq!(
        (report.left.unusable, report.right.unusable),
        (left.unusable(), right.unusable()),
        "{what}"
    );
    coverage.joins += 1;
    coverage.spilled += usize::from(report.spilled_bytes > 0);
}

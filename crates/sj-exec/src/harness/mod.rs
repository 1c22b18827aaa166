//! The checks that every operator must pass: each predicate and join type against nested loops,
//! on seeded inputs that are rich in shared edges and duplicates. They are joined as plain sources
//! and as stored layers, with and without a window, with ample memory and with so little that
//! everything spills.

mod expected;
mod layers;
mod stored;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use expected::{Row, arrange, pairs};
use layers::Layer;
use sj_geom::Geometry;

use crate::join::Condition;
use crate::operator::Registry;
use crate::{Envelope, Error, How, Join, Predicate, Resources};

/// Ample; enough for a small layer and its index, but not for most results; and the least.
const BUDGETS: [u64; 3] = [1 << 30, 200_000, 32 << 10];

const WINDOW: (Envelope, &str) =
    (Envelope::new(-3.0, -2.0, 4.0, 3.0), "POLYGON ((-3 -2, 4 -2, 4 3, -3 3, -3 -2))");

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
    let distances = [0.0, 1.0, 2.5].map(Condition::Within);
    let nearest = [(1, f64::INFINITY), (3, f64::INFINITY), (2, 1.0), (1, 0.0)]
        .map(|(k, cap)| Condition::Nearest { k, cap });
    let conditions =
        Predicate::ALL.iter().copied().map(Condition::Predicate).chain(distances).chain(nearest);
    let pools = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("a pool of threads")
    });
    let (mut coverage, mut random) = (Coverage::default(), fastrand::Rng::with_seed(0));
    let outline = Geometry::from_wkt(WINDOW.1).expect("sound WKT");
    let small =
        layers::cases().into_iter().map(|case| (case, conditions.clone().collect(), &BUDGETS[..]));
    let few =
        vec![Condition::Predicate(Predicate::Intersects), Condition::Predicate(Predicate::Bbox)];
    let large = layers::large_cases().into_iter().map(|case| (case, few.clone(), &BUDGETS[2..]));
    for ((name, left, right), conditions, budgets) in small.chain(large) {
        let layers = left.stored_with(&right);
        for condition in conditions {
            let exclude_self = left.source.is_same(&right.source) && random.bool();
            let window = (budgets.len() > 1 && random.u8(..4) == 0).then_some(WINDOW.0);
            let [lefts, rights] =
                [&left, &right].map(|layer| layer.within(window.map(|_| &outline)));
            let pairs = pairs(&left, &right, condition, exclude_self, [&lefts, &rights]);
            for &(_, how) in How::NAMED {
                let (memory, unordered) =
                    (budgets[random.usize(..budgets.len())], random.u8(..5) == 0);
                let join = |stored: [bool; 2]| {
                    let source = |side: usize| {
                        if stored[side] { &layers[side] } else { &[&left, &right][side].source }
                            .clone()
                    };
                    let mut join = Join::new(source(0), source(1))
                        .registry(registry.clone())
                        .algorithm(algorithm)
                        .how(how)
                        .exclude_self(exclude_self)
                        .unordered(unordered)
                        .resources(Resources::default().memory(memory));
                    (join.condition, join.window) = (condition, window);
                    join
                };
                let (first, second) = (random.bool(), random.bool());
                let expected = arrange(&pairs, [&lefts, &rights], how);
                // An operator that needs indexes gets its turn on the stored layers.
                let ran = [[first, if exclude_self { first } else { second }], [true; 2]].into_iter().any(|stored| {
                    let what = format!(
                        "{algorithm} on {name}: {condition:?}, {how:?}, {memory} bytes, stored {stored:?}, window {window:?}, unordered {unordered}"
                    );
                    let check = || check_one(join(stored), (&left, &right), expected.clone(), &what, &mut coverage);
                    pools[random.usize(..pools.len())].install(check)
                });
                coverage.declined += usize::from(!ran);
            }
        }
    }
    assert!(coverage.joins > 0, "{algorithm} ran no join");
    coverage
}

/// Returns false if the join was declined.
fn check_one(
    join: Join,
    (left, right): (&Layer, &Layer),
    mut expected: Vec<Row>,
    what: &str,
    coverage: &mut Coverage,
) -> bool {
    let (pairs, unordered, is_whole) =
        (join.how.gives_pairs(), join.unordered, join.window.is_none());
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
            return false;
        }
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
    for (source, layer) in report.sources.iter().zip([left, right]) {
        assert_eq!(source.unusable, if is_whole { layer.unusable() } else { 0 }, "{what}");
    }
    coverage.joins += 1;
    coverage.spilled += usize::from(report.spilled_bytes > 0);
    true
}

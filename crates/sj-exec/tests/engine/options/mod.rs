//! Equal columns, one match for a row, summaries, metres and reprojection, against nested loops:
//! by every algorithm, on files and stored layers, with ample memory and with next to none.

mod asking;
mod matches;
mod metres;
mod overlay;
mod recurring;
mod tables;
mod types;

use arrow_cast::display::array_value_to_string;
use fastrand::Rng;
use sj_exec::operator::Registry;
use sj_exec::{Error, Join, Plan, Resources};
use tables::Table;

/// Each row's values, with commas between them.
pub(crate) fn lines(plan: &Plan) -> Result<Vec<String>, Error> {
    let (batches, report) = plan.collect()?;
    let rows = batches.iter().flat_map(|batch| {
        (0..batch.num_rows()).map(|row| {
            let values = batch.columns().iter().map(|all| array_value_to_string(all, row).unwrap());
            values.collect::<Vec<_>>().join(",")
        })
    });
    let rows: Vec<_> = rows.collect();
    assert_eq!([report.rows, plan.count()?.rows], [rows.len() as u64; 2]);
    Ok(rows)
}

/// Checks that the join that `options` makes gives the `expected` lines however it is run. Returns
/// the algorithms that did not decline it.
fn check_every_way(
    [left, right]: [&Table; 2],
    options: impl Fn(Join) -> Join,
    expected: &[String],
    random: &mut Rng,
) -> Vec<String> {
    let (registry, mut ran) = (Registry::default(), Vec::new());
    let pools =
        [1, 3].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    let by_probe = [1 << 30, 1 << 30, 400_000, 32 << 10].map(|memory| ("probe", memory));
    let by_each = registry
        .names()
        .into_iter()
        .chain(["auto"])
        .map(|name| (name, [1 << 30, 32 << 10][random.usize(..2)]));
    for (algorithm, memory) in by_each.chain(by_probe).collect::<Vec<_>>() {
        let unordered = random.u8(..4) == 0;
        // An algorithm that needs indexes gets its turn on the stored layers.
        for stored in [[random.bool(), random.bool()], [true; 2]] {
            let what =
                format!("{algorithm}, {memory} bytes, stored {stored:?}, unordered {unordered}");
            let join = options(Join::new(left.source(stored[0]), right.source(stored[1])))
                .algorithm(algorithm)
                .unordered(unordered)
                .resources(Resources::default().memory(memory));
            let mut found = match pools[random.usize(..2)].install(|| lines(&join.plan()?)) {
                Err(Error::Declined { .. }) => continue,
                other => other.unwrap_or_else(|error| panic!("{what}: {error}")),
            };
            let mut expected = expected.to_vec();
            if unordered {
                found.sort();
                expected.sort();
            }
            for at in 0..found.len().max(expected.len()) {
                assert_eq!(found.get(at), expected.get(at), "row {at} of {what}");
            }
            ran.push(algorithm.to_owned());
            break;
        }
    }
    assert!(
        ran.iter().filter(|name| ["auto", "probe"].contains(&name.as_str())).count() == 6,
        "{ran:?}"
    );
    ran
}

/// A left row's matches: each right row with its distance.
type Found = Vec<(usize, f64)>;

/// Leaves the `k` nearest and all that tie with the last, by distance and then by row.
fn nearest(mut found: Found, k: usize) -> Found {
    found.sort_by(|a, b| a.1.total_cmp(&b.1));
    let last = found.get(k - 1).map_or(f64::INFINITY, |kth| kth.1);
    found.retain(|own| own.1 <= last);
    found
}

/// The lines of a join's `id_left,id_right`, and with `distances` of its distance too.
fn pair_lines(matches: &[Found], is_outer: bool, distances: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for (left, found) in matches.iter().enumerate() {
        lines.extend(found.iter().map(|&(right, distance)| match distances {
            true => format!("{left},{right},{}", shown(distance)),
            false => format!("{left},{right}"),
        }));
        lines.extend(
            (is_outer && found.is_empty())
                .then(|| format!("{left},{}", if distances { "," } else { "" })),
        );
    }
    lines
}

fn shown(value: f64) -> String {
    array_value_to_string(&arrow_array::Float64Array::from(vec![value]), 0).unwrap()
}

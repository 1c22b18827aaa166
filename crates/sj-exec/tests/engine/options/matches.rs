//! `on`, `keep` and `summarise`.

use fastrand::Rng;
use sj_exec::{Envelope, How, Join, Keep, Resources};
use sj_geom::{Evaluator, Shape};

use super::tables::{Row, Table, rectangle};
use super::{Found, check_every_way, nearest, pair_lines, shown};

/// Boxes, lines and points on a small grid: few on the left, on the right, and on neither side.
pub(super) fn cases(random: &mut Rng) -> [[Table; 2]; 3] {
    let any = |random: &mut Rng| {
        let [x, y, width, height] = [20, 20, 4, 4].map(|end| f64::from(random.u8(..end)));
        rectangle([x, y, x + width, y + height])
    };
    [[40, 1200], [400, 60], [250, 250]]
        .map(|both| both.map(|rows| Table::new(rows, None, random, any)))
}

fn is_equal([a, b]: [&Row; 2]) -> bool {
    a.kind.is_some() && a.level.is_some() && (a.kind, a.level) == (b.kind, b.level)
}

fn equal(join: Join) -> Join {
    join.on("kind", "kind").on("level", "floor")
}

pub(super) fn within(
    reach: f64,
    needs_equal: bool,
) -> impl FnMut([&Row; 2], Shape, Shape) -> Option<f64> {
    let mut evaluator = Evaluator::default();
    move |rows, a, b| {
        (!needs_equal || is_equal(rows))
            .then(|| evaluator.distance(a, b))
            .filter(|&own| own <= reach)
    }
}

const IDS: [&str; 2] = ["id_left", "id_right"];

#[test]
fn only_rows_with_equal_values_are_paired_or_ranked() {
    let random = &mut Rng::with_seed(1);
    for [left, right] in &cases(random) {
        let found = left.loops(right, within(0.0, true));
        let options = |join| equal(join).how(How::Left).select(IDS);
        check_every_way([left, right], options, &pair_lines(&found, true, false), random);
        let lonely =
            (0..found.len()).filter(|&row| found[row].is_empty()).map(|row| row.to_string());
        let options = |join| equal(join).how(How::Anti).select(["id"]);
        check_every_way([left, right], options, &lonely.collect::<Vec<_>>(), random);
        let found = left.loops(right, within(f64::INFINITY, true));
        let found: Vec<_> = found.into_iter().map(|all| nearest(all, 2)).collect();
        let options = |join| equal(join).nearest(2, None).select(IDS);
        check_every_way([left, right], options, &pair_lines(&found, false, false), random);
    }
}

#[test]
fn stacked_rows_meet_those_with_their_key_alone() {
    let random = &mut Rng::with_seed(3);
    let stacked = |random: &mut Rng| {
        let x = f64::from(random.u8(..3));
        rectangle([x, 0.0, x + 1.0, 1.0])
    };
    // The groups of the smaller source are listed in the first case, and indexed in the second.
    for rows in [[60, 300], [500, 400]] {
        let [left, right] = &rows.map(|rows| Table::new(rows, None, random, stacked));
        let expected = pair_lines(&left.loops(right, within(0.0, true)), true, false);
        let options = |join| equal(join).how(How::Left).select(IDS);
        check_every_way([left, right], options, &expected, random);
    }
}

#[test]
fn nearest_does_not_look_at_rows_that_cannot_pass() {
    let random = &mut Rng::with_seed(2);
    let point = |random: &mut Rng| format!("POINT ({} {})", random.f64(), random.f64());
    let table = Table::new(3000, None, random, point);
    let join = Join::new(table.source(false), table.source(false)).on("id", "id").nearest(5, None);
    let report = join.plan().unwrap().count().unwrap();
    let usable = (0..3000).filter(|&row| table.shape(row).is_some()).count() as u64;
    assert_eq!((report.rows, report.candidates), (usable, usable));
}

/// The area that two boxes share, or else the length.
fn common(a: Envelope, b: Envelope) -> (f64, f64) {
    let (width, height) =
        (a.max_x.min(b.max_x) - a.min_x.max(b.min_x), a.max_y.min(b.max_y) - a.min_y.max(b.min_y));
    match width * height {
        _ if width < 0.0 || height < 0.0 => (0.0, 0.0),
        0.0 => (0.0, width + height),
        area => (area, 0.0),
    }
}

#[test]
fn one_match_is_kept_and_ties_go_to_the_lowest_row() {
    let random = &mut Rng::with_seed(3);
    for [left, right] in &cases(random) {
        let first = |all: Found| all.into_iter().take(1).collect::<Found>();
        let found = left.loops(right, within(1.0, false));
        let firsts: Vec<_> = found.iter().cloned().map(first).collect();
        let options = |join: Join| {
            join.dwithin(1.0)
                .keep(Keep::First)
                .distance_column("d")
                .select(["id_left", "id_right", "d"])
        };
        check_every_way([left, right], options, &pair_lines(&firsts, false, true), random);

        let largest = found.into_iter().enumerate().map(|(row, mut all)| {
            let size = |other| {
                common(left.shape(row).unwrap().envelope(), right.shape(other).unwrap().envelope())
            };
            all.sort_by(|a, b| size(b.0).partial_cmp(&size(a.0)).unwrap());
            first(all)
        });
        let options = |join: Join| join.dwithin(1.0).keep(Keep::Largest).how(How::Left).select(IDS);
        check_every_way(
            [left, right],
            options,
            &pair_lines(&largest.collect::<Vec<_>>(), true, false),
            random,
        );

        let closest =
            left.loops(right, within(4.0, true)).into_iter().map(|all| first(nearest(all, 1)));
        let options =
            |join| equal(join).nearest(9, Some(4.0)).keep(Keep::First).how(How::Left).select(IDS);
        check_every_way(
            [left, right],
            options,
            &pair_lines(&closest.collect::<Vec<_>>(), true, false),
            random,
        );
    }
}

const LIST: &str = "count sum:level sum:weight mean:weight min:label max:label max:weight min:d";

fn summary(row: usize, found: &Found, right: &Table) -> String {
    let rows = || found.iter().map(|&(row, _)| &right.rows[row]);
    let weights: Vec<_> = rows().filter_map(|row| row.eighths).map(i128::from).collect();
    let sum = weights.iter().copied().reduce(|a, b| a + b).map(|sum| sum as f64 / 8.0);
    let values = [
        rows().filter_map(|row| row.level).reduce(|a, b| a + b).map(|sum| sum.to_string()),
        sum.map(shown),
        sum.map(|sum| shown(sum / weights.len() as f64)),
        rows().filter_map(|row| row.label.clone()).min(),
        rows().filter_map(|row| row.label.clone()).max(),
        weights.iter().max().map(|&most| shown(most as f64 / 8.0)),
        found.iter().map(|own| own.1).reduce(f64::min).map(shown),
    ];
    format!("{row},{},{}", found.len(), values.map(Option::unwrap_or_default).join(","))
}

fn summarised(join: Join) -> Join {
    let names = LIST.split(' ').map(|item| item.replace(':', "_"));
    (join.summarise(LIST.split(' ').map(|item| item.parse().unwrap())))
        .distance_column("d")
        .select(["id".to_owned()].into_iter().chain(names))
}

#[test]
fn a_summary_has_every_left_row_and_exact_totals() {
    let random = &mut Rng::with_seed(4);
    for [left, right] in &cases(random) {
        let lines = |found: &[Found]| -> Vec<_> {
            found.iter().enumerate().map(|(row, found)| summary(row, found, right)).collect()
        };
        let mut found = left.loops(right, within(1.0, false));
        check_every_way(
            [left, right],
            |join| summarised(join).dwithin(1.0),
            &lines(&found),
            random,
        );

        let window = Envelope::new(3.0, 4.0, 14.0, 19.0);
        let is_seen = |table: &Table, row| {
            table.shape(row).is_some_and(|own| own.envelope().intersects(&window))
        };
        found.iter_mut().for_each(|all| all.retain(|&(row, _)| is_seen(right, row)));
        let seen = lines(&found).into_iter().enumerate().filter(|&(row, _)| is_seen(left, row));
        let seen: Vec<_> = seen.map(|(_, line)| line).collect();
        check_every_way(
            [left, right],
            |join| summarised(join).dwithin(1.0).window(window),
            &seen,
            random,
        );

        let found = left.loops(right, within(f64::INFINITY, true));
        let found: Vec<_> = found.into_iter().map(|all| nearest(all, 30)).collect();
        check_every_way(
            [left, right],
            |join| equal(summarised(join)).nearest(30, None),
            &lines(&found),
            random,
        );
    }
}

#[test]
fn a_summary_spills_nothing_where_its_pairs_would() {
    let random = &mut Rng::with_seed(5);
    let [left, right] =
        [100, 4000].map(|rows| Table::new(rows, None, random, |_| "POINT (1 1)".to_owned()));
    let join = Join::new(left.source(false), right.source(false))
        .resources(Resources::default().memory(400_000));
    let spilled = |join: Join| join.plan().unwrap().collect().unwrap().1.spilled_bytes;
    assert!(spilled(join.clone().select(IDS)) > 0);
    assert_eq!(spilled(summarised(join.clone())), 0);
    assert_eq!(spilled(join.keep(Keep::First).select(IDS)), 0);
}

//! Categories, the summaries that need all values, conditions on the pair, and limits.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array};
use fastrand::Rng;
use sj_exec::{Aggregate, Envelope, How, Join, Keep, Query, Resources, Source};
use sj_geom::{Evaluator, Geometry};

use super::matches::{cases, within};
use super::tables::{Row, Table, source};
use super::{Found, check_every_way, lines, nearest, pair_lines, shown};

const IDS: [&str; 2] = ["id_left", "id_right"];
const LIST: &str =
    "count,sum:level,max:label,distinct:label,distinct:floor,median:weight,list:id,list:kind";

fn list() -> Vec<Aggregate> {
    Aggregate::parse_list(LIST).unwrap()
}

/// The values of [`LIST`] for these rows.
fn totals(ids: &[usize], table: &Table) -> String {
    let rows = || ids.iter().map(|&row| &table.rows[row]);
    let mut weights: Vec<_> = rows().filter_map(|row| Some(row.eighths? as f64 / 8.0)).collect();
    weights.sort_by(f64::total_cmp);
    let listed =
        |items: Vec<String>| (!items.is_empty()).then(|| format!("[{}]", items.join(", ")));
    let values = [
        Some(ids.len().to_string()),
        rows().filter_map(|row| row.level).reduce(|a, b| a + b).map(|sum| sum.to_string()),
        rows().filter_map(|row| row.label.clone()).max(),
        Some(BTreeSet::from_iter(rows().filter_map(|row| row.label.as_ref())).len().to_string()),
        Some(BTreeSet::from_iter(rows().filter_map(|row| row.level)).len().to_string()),
        weights
            .get(weights.len() / 2)
            .map(|high| shown((weights[(weights.len() - 1) / 2] + high) / 2.0)),
        listed(ids.iter().map(ToString::to_string).collect()),
        listed(rows().filter_map(|row| Some(row.kind?.to_owned())).collect()),
    ];
    values.map(Option::unwrap_or_default).join(",")
}

/// A line for each `kind` and `level` among these rows, or one if there are none.
fn by_category(group: usize, ids: impl Iterator<Item = usize>, table: &Table) -> Vec<String> {
    let category = |&id: &usize| {
        let Row { kind, level, .. } = table.rows[id];
        (kind.is_none(), kind, level.is_none(), level)
    };
    let mut ids: Vec<_> = ids.collect();
    ids.sort_by_key(|id| (category(id), *id));
    let line = |ids: &[usize]| {
        let (_, kind, _, level) = ids.first().map(category).unwrap_or_default();
        format!(
            "{group},{},{},{}",
            kind.unwrap_or(""),
            level.map_or(String::new(), |level| level.to_string()),
            totals(ids, table)
        )
    };
    if ids.is_empty() {
        vec![line(&[])]
    } else {
        ids.chunk_by(|a, b| category(a) == category(b)).map(line).collect()
    }
}

fn partners(found: &Found) -> impl Iterator<Item = usize> {
    found.iter().map(|&(row, _)| row)
}

#[test]
fn a_summary_has_a_row_for_each_category_in_order() {
    let (random, names) = (&mut Rng::with_seed(1), LIST.replace(':', "_"));
    for [left, right] in &cases(random) {
        let found = left.loops(right, within(1.0, false));
        let whole = found.iter().enumerate().map(|(row, found)| {
            format!("{row},{}", totals(&Vec::from_iter(partners(found)), right))
        });
        let options = |join: Join| join.dwithin(1.0).summarise(list()).select(["id", &names]);
        check_every_way([left, right], options, &whole.collect::<Vec<_>>(), random);

        let divided: Vec<_> = found
            .iter()
            .enumerate()
            .flat_map(|(row, found)| by_category(row, partners(found), right))
            .collect();
        let options = |join| options(join).by(["kind,level"]).select(["id,kind,level", &names]);
        check_every_way([left, right], options, &divided, random);
    }
}

#[test]
fn a_query_has_a_row_for_each_window_and_category_among_the_rows_that_pass() {
    let [_, [windows, _], [_, table]] = &cases(&mut Rng::with_seed(2));
    let in_box = |_: [&Row; 2], a: sj_geom::Shape, b: sj_geom::Shape| {
        a.envelope().intersects(&b.envelope()).then_some(0.0)
    };
    let found = windows.loops(table, in_box);
    let passing = |found| partners(found).filter(|id| id % 4 != 1);
    let divided: Vec<_> = found
        .iter()
        .enumerate()
        .flat_map(|(window, found)| by_category(window, passing(found), table))
        .collect();
    let counts: Vec<_> = found
        .iter()
        .enumerate()
        .map(|(window, found)| format!("{window},{}", passing(found).count()))
        .collect();
    for (algorithm, memory) in [
        ("scan", 1 << 30),
        ("scan", 32 << 10),
        ("rtree", 1 << 30),
        ("levels", 32 << 10),
        ("dot", 400_000),
    ] {
        let query = Query::new(table.source(algorithm != "scan"))
            .windows(windows.source(false))
            .filter("id % 4 <> 1")
            .algorithm(algorithm)
            .resources(Resources::default().memory(memory));
        let plan = query.clone().summarise(list()).by(["kind", "level"]).plan().unwrap();
        assert_eq!(lines(&plan).unwrap(), divided, "{algorithm}");
        assert_eq!(
            lines(&query.summarise([Aggregate::Count]).plan().unwrap()).unwrap(),
            counts,
            "{algorithm}"
        );
    }
}

/// So many rows at one place, whose `value` is that of their number.
fn stacked(rows: i64, value: fn(i64) -> i64) -> Source {
    let point = Geometry::from_wkt("POINT (1 1)").unwrap();
    let values: ArrayRef = Arc::new(Int64Array::from_iter_values((0..rows).map(value)));
    source(vec![("value", values)], (0..rows).map(|_| Some(point.wkb())).collect(), None)
}

#[test]
fn categories_and_distinct_values_spill_nothing_where_their_pairs_would() {
    let join = Join::new(stacked(20, |row| row), stacked(30_000, |row| row % 5))
        .resources(Resources::default().memory(1 << 20));
    let spilled = |join: Join| join.plan().unwrap().collect().unwrap().1.spilled_bytes;
    assert!(spilled(join.clone()) > 0);
    let list = Aggregate::parse_list("count,sum:value,distinct:value").unwrap();
    assert_eq!(spilled(join.summarise(list).by(["value"])), 0);
}

#[test]
fn one_row_may_have_more_values_than_fit_in_memory() {
    let join = Join::new(stacked(1, |row| row), stacked(300_001, |row| row * 7919 % 300_001 / 2))
        .resources(Resources::default().memory(300_000));
    let summary = |list| {
        lines(
            &join
                .clone()
                .summarise(Aggregate::parse_list(list).unwrap())
                .select([list.replace(':', "_")])
                .plan()?,
        )
    };
    assert_eq!(summary("median:value,distinct:value").unwrap(), ["75000.0,150001"]);
    let error = summary("list:value").unwrap_err().to_string();
    assert!(error.contains("row 1") && error.contains("too much for one row"), "{error}");
}

#[test]
fn nearest_ranks_only_the_pairs_that_pass_however_few_they_are() {
    let random = &mut Rng::with_seed(3);
    let place =
        |random: &mut Rng| format!("POINT ({} {})", random.i32(-180..180), random.i32(-80..80));
    let [left, right] = &[40, 1500].map(|rows| Table::new(rows, Some("OGC:CRS84"), random, place));
    for (share, is_planar) in [(2, true), (40, false), (700, true), (3000, false)] {
        let mut evaluator = Evaluator::default();
        let all = left.loops(right, |_, a, b| {
            Some(if is_planar {
                evaluator.distance(a, b)
            } else {
                evaluator.geodesic_distance(a, b)
            })
        });
        let passing = |(row, all): (usize, Found)| {
            nearest(all.into_iter().filter(|(other, _)| (row + other) % share == 0).collect(), 3)
        };
        let found: Vec<_> = all.into_iter().enumerate().map(passing).collect();
        let options = |join: Join| {
            join.nearest(3, None)
                .planar(is_planar)
                .when(format!("(id_left + id_right) % {share} = 0"))
                .how(How::Left)
                .select(IDS)
        };
        check_every_way([left, right], options, &pair_lines(&found, true, false), random);
    }
}

#[test]
fn a_radius_on_the_ground_reaches_over_the_date_line_and_a_null_one_nowhere() {
    let random = &mut Rng::with_seed(4);
    let place = |random: &mut Rng| {
        format!(
            "POINT ({} {})",
            (random.f64() * 0.1 + 359.95) % 360.0 - 180.0,
            60.0 + random.f64() * 0.05
        )
    };
    let [left, right] = &[90, 200].map(|rows| Table::new(rows, Some("OGC:CRS84"), random, place));
    for (side, column) in ["level_left:km", "floor_right:km"].into_iter().enumerate() {
        let mut evaluator = Evaluator::default();
        let found = left.loops(right, |rows, a, b| {
            let reach = rows[side].level? as f64 * 1000.0;
            Some(evaluator.geodesic_distance(a, b)).filter(|&metres| metres <= reach)
        });
        let options = |join: Join| join.radius(column).how(How::Left).select(IDS);
        check_every_way([left, right], options, &pair_lines(&found, true, false), random);
    }
}

#[test]
fn a_condition_that_fails_is_an_error_only_in_a_pair_whose_geometries_match() {
    let table = |name, value, wkt| {
        let values: ArrayRef = Arc::new(Int64Array::from(vec![1, value]));
        let shapes = ["POINT (0 0)", wkt].map(|wkt| Geometry::from_wkt(wkt).unwrap());
        source(vec![(name, values)], shapes.iter().map(|shape| Some(shape.wkb())).collect(), None)
    };
    let join = |wkt| {
        Join::new(table("a", 1, "LINESTRING (5 5, 9 9)"), table("b", 0, wkt))
            .when("a / b = 1")
            .select(["a,b"])
    };
    assert_eq!(lines(&join("POINT (5 9)").plan().unwrap()).unwrap(), ["1,1"]);
    let error = lines(&join("POINT (7 7)").plan().unwrap()).unwrap_err().to_string();
    assert!(
        error.contains("row 2: with row 2 of table") && error.contains("division by zero"),
        "{error}"
    );
}

#[test]
fn a_limit_gives_the_first_rows_of_the_whole_result() {
    let random = &mut Rng::with_seed(5);
    let window = Envelope::new(2.0, 2.0, 15.0, 15.0);
    let kinds: [&dyn Fn(Join) -> Join; 4] = [
        &|join| join.how(How::Full).select(IDS),
        &|join| join.keep(Keep::First).window(window).select(IDS),
        &|join| join.nearest(3, None).select(IDS),
        &|join| join.summarise([Aggregate::Count]).by(["kind"]).select(["id,kind,count"]),
    ];
    for [left, right] in &cases(random) {
        for (kind, stored, memory) in kinds.iter().flat_map(|kind| {
            [(kind, false, 1 << 30), (kind, true, 1 << 30), (kind, false, 32 << 10)]
        }) {
            let join = kind(Join::new(left.source(stored), right.source(!stored)))
                .resources(Resources::default().memory(memory));
            let all = lines(&join.clone().plan().unwrap()).unwrap();
            for limit in [0, 1, random.usize(..all.len()), all.len(), all.len() + 1] {
                assert_eq!(
                    lines(&join.clone().limit(limit as u64).plan().unwrap()).unwrap(),
                    all[..limit.min(all.len())]
                );
            }
        }
    }
}

#[test]
fn a_limit_stops_the_work() {
    let join = Join::new(stacked(200_000, |row| row), stacked(3, |row| row))
        .limit(10)
        .resources(Resources::default().threads(1));
    let plan = join.plan().unwrap();
    for report in [plan.collect().unwrap().1, plan.count().unwrap()] {
        assert!(report.rows == 10 && report.candidates < 1000, "{report:?}");
    }
}

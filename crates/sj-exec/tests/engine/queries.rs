//! Window queries and joins of many sources, on files and layers, against nested loops.

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use fastrand::Rng;
use sj_exec::{
    Aggregate, Editor, Envelope, IndexSpec, MultiJoin, Plan, Predicate, Query, Resources,
    RowFilter, Source,
};
use sj_geom::{Evaluator, Geometry, Shape};
use sj_store::Packing;

/// Rows whose `id` is their number.
struct Table {
    geometries: Vec<Geometry>,
    /// As a file, and as a layer that has had other rows deleted.
    sources: [Source; 2],
}

fn table(seed: u64, rows: usize, side: i32) -> Table {
    let mut random = Rng::with_seed(seed);
    let mut text = || {
        let [x, y, w, h] = [0..side, 0..side, 0..4, 0..4].map(|range| random.i32(range));
        match random.u8(..12) {
            0 => "POINT EMPTY".to_owned(),
            1 | 2 => format!("POINT ({x} {y})"),
            3 => format!("MULTIPOINT ({x} {y}, {y} {x})"),
            4..8 => format!("LINESTRING ({x} {}, {} {y})", y + h, x + w),
            _ => format!("POLYGON (({x} {y}, {} {y}, {x} {}, {x} {y}))", x + w + 1, y + h + 1),
        }
    };
    table_of((0..rows).map(|_| text()).collect(), &[])
}

/// On the edges of windows with whole bounds, and nearer to them than an `f32` can tell.
fn points(seed: u64, rows: usize, side: i32) -> Table {
    let mut random = Rng::with_seed(seed);
    let mut ordinate =
        || f64::from(random.i32(0..side)) + [0.0, 1e-12, -1e-12, 0.5][random.usize(..4)];
    let text = |id| match id % 40 {
        0 => "POINT EMPTY".to_owned(),
        _ => format!("POINT ({} {})", ordinate(), ordinate()),
    };
    table_of((0..rows).map(text).collect(), &[IndexSpec::BITMAP])
}

fn table_of(texts: Vec<String>, more: &[IndexSpec]) -> Table {
    let folder = tempfile::tempdir().unwrap();
    let indexes =
        [&[IndexSpec::rtree(Packing::Str, 6), IndexSpec::LEVELS, IndexSpec::DOT], more].concat();
    let write = |name: &str, extra: &str| {
        let lines = texts.iter().enumerate().map(|(id, text)| format!("{extra}{id},\"{text}\"\n"));
        std::fs::write(folder.path().join(name), format!("id,wkt\n{}", lines.collect::<String>()))
            .unwrap();
        Source::open(folder.path().join(name)).unwrap()
    };
    let editor =
        Editor::open_or_create(folder.path().join("db.sj"), &Resources::default().memory(200_000))
            .unwrap();
    editor.load(&write("more.csv", "-1,POINT (1 1)\n"), "a", &indexes).unwrap();
    editor.delete("a", &RowFilter::default().equals("id", "-1")).unwrap();
    let sources = [write("rows.csv", ""), Source::open(folder.path().join("db.sj:a")).unwrap()];
    Table {
        geometries: texts.iter().map(|text| Geometry::from_wkt(text).unwrap()).collect(),
        sources,
    }
}

impl Table {
    fn shapes(&self) -> impl Iterator<Item = (i64, Shape<'_>)> {
        self.geometries.iter().zip(0..).filter_map(|(geometry, id)| Some((id, geometry.shape()?)))
    }
}

/// The rows of a plan whose columns are all integers, with 0 for a null.
fn rows(plan: &Plan) -> Vec<Vec<i64>> {
    let (batches, mut rows) = (plan.collect().unwrap().0, Vec::new());
    for batch in &batches {
        let row = |at| {
            batch
                .columns()
                .iter()
                .map(|column| {
                    if column.is_null(at) {
                        0
                    } else {
                        column.as_primitive::<Int64Type>().value(at)
                    }
                })
                .collect()
        };
        rows.extend((0..batch.num_rows()).map(row));
    }
    assert_eq!(plan.count().unwrap().rows, rows.len() as u64);
    rows
}

fn budgets() -> [Resources; 2] {
    [Resources::default(), Resources::default().memory(40_000)]
}

/// The box as the geometry that has its points.
fn outline(Envelope { min_x: a, min_y: b, max_x: c, max_y: d }: Envelope) -> Geometry {
    let text = match (a == c, b == d) {
        (true, true) => format!("POINT ({a} {b})"),
        (false, false) => format!("POLYGON (({a} {b}, {c} {b}, {c} {d}, {a} {d}, {a} {b}))"),
        _ => format!("LINESTRING ({a} {b}, {c} {d})"),
    };
    Geometry::from_wkt(&text).unwrap()
}

fn within(table: &Table, window: Envelope) -> Vec<(i64, Shape<'_>)> {
    let (outline, mut evaluator) = (outline(window), Evaluator::default());
    table
        .shapes()
        .filter(|&(_, shape)| {
            evaluator.holds(Predicate::Intersects, shape, outline.shape().unwrap())
        })
        .collect()
}

#[test]
fn every_algorithm_finds_the_rows_in_each_window_in_order() {
    let ways = [(0, "auto"), (1, "auto"), (1, "scan"), (1, "rtree"), (1, "levels"), (1, "dot")];
    assert_windows(&table(1, 1500, 30), &ways);
    assert_windows(&points(5, 2500, 30), &[(1, "auto"), (1, "rtree"), (1, "bitmap")]);
}

/// `ways` have one of the table's sources, and an algorithm.
fn assert_windows(data: &Table, ways: &[(usize, &str)]) {
    let windows = table(2, 300, 30);
    let found = |(window, shape): (i64, Shape)| {
        within(data, shape.envelope())
            .into_iter()
            .map(|(id, _)| vec![window, id])
            .collect::<Vec<_>>()
    };
    let expected: Vec<_> = windows.shapes().flat_map(found).collect();
    let one = Envelope::new(3.0, 4.0, 11.0, 20.0);
    let in_one: Vec<_> = within(data, one).into_iter().map(|(id, _)| vec![id]).collect();
    let mut totals: Vec<_> = (0..300).map(|window| vec![window, 0, 0]).collect();
    for row in &expected {
        totals[row[0] as usize][1] += 1;
        totals[row[0] as usize][2] += row[1];
    }
    for &(source, algorithm) in ways {
        for resources in budgets() {
            let query =
                Query::new(data.sources[source].clone()).algorithm(algorithm).resources(resources);
            for windows in &windows.sources {
                let plan =
                    query.clone().windows(windows.clone()).select(["window", "id"]).plan().unwrap();
                assert!(rows(&plan) == expected, "{algorithm} on {source}");
                for columns in [2, 3] {
                    let list = [Aggregate::Count, Aggregate::Sum("id".into())].into_iter();
                    let summary =
                        query.clone().windows(windows.clone()).summarise(list.take(columns - 1));
                    let found = rows(&summary.plan().unwrap());
                    assert!(
                        found.iter().eq(totals.iter().map(|row| &row[..columns])),
                        "{algorithm}"
                    );
                }
            }
            let ids = |window| rows(&query.clone().window(window).select(["id"]).plan().unwrap());
            assert_eq!(ids(one), in_one);
            let everywhere = Envelope::new(-f64::INFINITY, -1e308, f64::INFINITY, f64::INFINITY);
            assert_eq!(ids(everywhere).len(), data.shapes().count());
        }
    }
}

#[test]
fn an_export_gives_every_row_in_its_order() {
    let data = table(3, 2000, 30);
    for (source, resources) in
        data.sources.iter().flat_map(|source| budgets().map(|budget| (source, budget)))
    {
        let plan = Query::new(source.clone()).select(["id"]).resources(resources).plan().unwrap();
        assert!(rows(&plan).concat().into_iter().eq(0..2000));
    }
}

/// Extends each tuple by the rows that meet all of it.
fn tuples(tables: &[Table], predicate: Predicate, window: Option<Envelope>) -> Vec<Vec<i64>> {
    let (mut tuples, mut evaluator) = (vec![Vec::<(i64, Shape)>::new()], Evaluator::default());
    for table in tables {
        let rows = window.map_or_else(|| table.shapes().collect(), |window| within(table, window));
        let all = tuples.iter().flat_map(|tuple| rows.iter().map(move |row| (tuple, row)));
        let meeting = all.filter(|(tuple, row)| {
            tuple.iter().all(|own| evaluator.holds(predicate, own.1, row.1))
        });
        tuples = meeting.map(|(tuple, row)| [&tuple[..], &[*row]].concat()).collect();
    }
    tuples.iter().map(|tuple| tuple.iter().map(|row| row.0).collect()).collect()
}

#[test]
fn many_sources_give_the_tuples_in_which_every_two_meet() {
    let mut random = Rng::with_seed(4);
    for (count, size, side) in [(3, 160, 24), (4, 50, 14), (7, 12, 7)] {
        let tables: Vec<_> =
            (0..count).map(|seed| table(10 + seed, size + seed as usize, side)).collect();
        let cases = [
            (Predicate::Intersects, None),
            (Predicate::Bbox, None),
            (Predicate::Intersects, Some(Envelope::new(2.0, 2.0, 5.0, 19.0))),
        ];
        for (predicate, window) in cases {
            let expected = tuples(&tables, predicate, window);
            assert!(!expected.is_empty());
            for (resources, algorithm) in
                budgets().into_iter().flat_map(|own| [(own.clone(), "pq"), (own, "sssj")])
            {
                let join = MultiJoin::new(
                    tables.iter().map(|table| table.sources[random.usize(..2)].clone()),
                )
                .predicate(predicate)
                .select((1..=count).map(|number| format!("id_{number}")))
                .algorithm(algorithm)
                .resources(resources);
                let plan = window.into_iter().fold(join, MultiJoin::window).plan().unwrap();
                assert!(
                    rows(&plan) == expected,
                    "{count} sources, {predicate:?}, {window:?}, {algorithm}"
                );
            }
        }
    }
}

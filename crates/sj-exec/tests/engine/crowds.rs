//! Inputs on which the plain way would take quadratic time. The rows are checked against a look at
//! every pair, and the work by the report's counts.

use std::fmt::Write;

use fastrand::Rng;
use sj_exec::{Crs, Editor, How, IndexSpec, Join, Keep, Report, Resources, Source};
use sj_geom::{Evaluator, Geometry};

use crate::options::lines;

type Place = [f64; 2];

/// Rows with an `id`, a `kind` of five, and a point.
fn points(places: &[Place]) -> Source {
    let (file, mut text) =
        (tempfile::Builder::new().suffix(".csv").tempfile().unwrap(), "id,kind,x,y\n".to_owned());
    places
        .iter()
        .enumerate()
        .for_each(|(id, [x, y])| writeln!(text, "{id},{},{x:?},{y:?}", id % 5).unwrap());
    std::fs::write(&file, text).unwrap();
    Source::open(&file).unwrap()
}

fn stored(source: &Source, folder: &tempfile::TempDir, name: &str) -> Source {
    let editor = Editor::open_or_create(folder.path().join("a.sj"), &Resources::default()).unwrap();
    editor.load(source, name, &[IndexSpec::default()]).unwrap();
    Source::open(folder.path().join(format!("a.sj:{name}"))).unwrap()
}

fn scatter(random: &mut Rng, count: usize, [x, y]: Place, side: f64) -> Vec<Place> {
    (0..count).map(|_| [x + side * random.f64(), y + side * random.f64()]).collect()
}

fn apart([x, y]: Place, [u, v]: Place) -> f64 {
    ((x - u) * (x - u) + (y - v) * (y - v)).sqrt()
}

/// The report of a join that gives the `expected` lines.
fn checked(join: Join, columns: &[&str], expected: &[String]) -> Report {
    let plan = join.select(columns.iter().copied()).plan().unwrap();
    assert_eq!(lines(&plan).unwrap(), expected);
    plan.count().unwrap()
}

const IDS: &[&str] = &["id_left", "id_right"];

/// The `k` nearest of each left row and their ties, as lines.
fn nearest(
    counts: [usize; 2],
    k: usize,
    mut distance: impl FnMut(usize, usize) -> Option<f64>,
) -> Vec<String> {
    let of_row = |left: usize| {
        let mut all = Vec::from_iter(
            (0..counts[1]).filter_map(|right| Some((distance(left, right)?.to_bits(), right))),
        );
        if all.len() > k {
            let last = all.select_nth_unstable(k - 1).1.0;
            all.retain(|found| found.0 <= last);
        }
        all.sort_unstable();
        all.into_iter().map(move |(_, right)| format!("{left},{right}"))
    };
    (0..counts[0]).flat_map(of_row).collect()
}

#[test]
fn a_row_that_needs_one_match_is_not_paired_with_its_whole_crowd() {
    let (mut random, folder) = (Rng::with_seed(1), tempfile::tempdir().unwrap());
    // The second has the left source held, and the third is all in one place.
    for (case, (counts, side)) in
        [([1500, 2500], 1.0), ([1500, 40_000], 1.0), ([2000, 2000], 0.0)].into_iter().enumerate()
    {
        let [mut left, right] = counts.map(|count| scatter(&mut random, count, [0.0; 2], side));
        left[7] = [9.0, 9.0];
        let (lefts, file) = (points(&left), points(&right));
        let layer = stored(&file, &folder, &format!("right{case}"));
        for (rights, condition) in
            [(&file, ""), (&layer, ""), (&file, "id_right % 3 = id_left % 3"), (&file, "kind")]
        {
            let passes = |l: usize, r: usize| match condition {
                "" => true,
                "kind" => l % 5 == r % 5,
                _ => l % 3 == r % 3,
            };
            let first = |l: usize| {
                (0..right.len()).find(|&r| passes(l, r) && apart(left[l], right[r]) <= 0.5)
            };
            let firsts = Vec::from_iter((0..left.len()).map(|l| (l, first(l))));
            let alone = |matched| {
                Vec::from_iter(
                    firsts.iter().filter(|it| it.1.is_some() == matched).map(|it| it.0.to_string()),
                )
            };
            let pairs =
                Vec::from_iter(firsts.iter().filter_map(|(l, r)| Some(format!("{l},{}", (*r)?))));
            let join = Join::new(lefts.clone(), rights.clone())
                .dwithin(0.5)
                .planar(true)
                .resources(Resources::default().threads(2));
            let join = match condition {
                "" => join,
                "kind" => join.on("kind", "kind"),
                other => join.when(other),
            };
            for report in [
                checked(join.clone().how(How::Semi), &["id"], &alone(true)),
                checked(join.clone().how(How::Anti), &["id"], &alone(false)),
                checked(join.keep(Keep::First), IDS, &pairs),
            ] {
                let all = (counts[0] * counts[1]) as u64;
                assert!(report.candidates < all / 20, "{case} {condition}: {}", report.candidates);
                assert_eq!(report.sources[1].unmatched, None);
            }
        }
    }
}

#[test]
fn the_first_of_many_nearest_rows_in_one_place_is_found_without_the_others() {
    let source = points(&[[13.0, 13.0]; 2000]);
    for excludes in [false, true] {
        let join = Join::new(source.clone(), source.clone())
            .nearest(1, None)
            .keep(Keep::First)
            .exclude_self(excludes);
        let expected = Vec::from_iter(
            (0..2000).map(|row| format!("{row},{}", u8::from(excludes && row == 0))),
        );
        assert!(checked(join, IDS, &expected).candidates < 100_000);
    }
}

#[test]
fn dense_rows_far_from_zero_are_told_apart() {
    let (mut random, folder) = (Rng::with_seed(2), tempfile::tempdir().unwrap());
    let [left, mut right] =
        [(); 2].map(|()| scatter(&mut random, 1500, [500_000.0, 5_500_000.0], 1.0));
    right[3] = [0.0, 0.0];
    let files = [points(&left), points(&right)];
    let layers = [stored(&files[0], &folder, "left"), files[1].clone()];
    let distance = |l: usize, r: usize| apart(left[l], right[r]);
    let near = (0..1500).flat_map(|l| {
        (0..1500).filter(move |&r| distance(l, r) <= 0.01).map(move |r| format!("{l},{r}"))
    });
    let (near, nearest) =
        (Vec::from_iter(near), nearest([1500; 2], 1, |l, r| Some(distance(l, r))));
    for (sources, algorithm, memory) in [
        (&files, "auto", 1 << 30),
        (&files, "auto", 400_000),
        (&files, "pbsm", 1 << 30),
        (&layers, "auto", 1 << 30),
    ] {
        let join = Join::new(sources[0].clone(), sources[1].clone())
            .algorithm(algorithm)
            .resources(Resources::default().memory(memory));
        assert!(checked(join.clone().dwithin(0.01), IDS, &near).candidates < 3000);
        if algorithm == "auto" {
            assert!(checked(join.nearest(1, None), IDS, &nearest).candidates < 6000);
        }
    }
}

#[test]
fn nearest_past_memory_searches_a_left_row_in_few_loads() {
    let mut random = Rng::with_seed(3);
    let left =
        [scatter(&mut random, 900, [0.0; 2], 10.0), scatter(&mut random, 30, [-500.0; 2], 1000.0)]
            .concat();
    let right = [
        scatter(&mut random, 9000, [0.0; 2], 10.0),
        vec![[3.0, 3.0]; 20],
        scatter(&mut random, 3000, [5.0; 2], 0.01),
    ]
    .concat();
    let join = Join::new(points(&left), points(&right))
        .planar(true)
        .resources(Resources::default().memory(400_000));
    for (k, cap, by_kind) in
        [(1, None, false), (4, None, false), (3, Some(0.1), false), (2, None, true)]
    {
        let expected = nearest([left.len(), right.len()], k, |l, r| {
            Some(apart(left[l], right[r]))
                .filter(|&it| it <= cap.unwrap_or(f64::MAX) && (!by_kind || l % 5 == r % 5))
        });
        let join = join.clone().nearest(k, cap);
        let report = checked(if by_kind { join.on("kind", "kind") } else { join }, IDS, &expected);
        assert!(report.spilled_bytes > 0 && (k > 1 || report.candidates < 4000), "{report:?}");
    }
}

/// With no distance in the output, the plane around each point settles most neighbours.
#[test]
fn neighbours_on_the_ground_are_those_of_the_least_geodesics() {
    let (mut random, mut evaluator, folder) =
        (Rng::with_seed(4), Evaluator::default(), tempfile::tempdir().unwrap());
    let areas =
        [([10.0, 59.0], 3.0), ([178.0, -20.0], 4.0), ([0.0, 86.0], 3.9), ([-60.0, -50.0], 120.0)];
    for (case, (corner, side)) in areas.into_iter().enumerate() {
        let [mut left, right] = [40, 3000].map(|count| {
            let wrapped = |[x, y]: Place| [if x > 180.0 { x - 360.0 } else { x }, y];
            Vec::from_iter(scatter(&mut random, count, corner, side).into_iter().map(wrapped))
        });
        left.extend([[-170.0, -60.0], [0.0, 90.0], right[5]]);
        let [ours, theirs] = [&left, &right].map(|places| {
            Vec::from_iter(
                places
                    .iter()
                    .map(|[x, y]| Geometry::from_wkt(&format!("POINT ({x:?} {y:?})")).unwrap()),
            )
        });
        let mut metres = |a: &Geometry, b: &Geometry| {
            evaluator.geodesic_distance(a.shape().unwrap(), b.shape().unwrap())
        };
        let all = Vec::from_iter(
            ours.iter().map(|a| Vec::from_iter(theirs.iter().map(|b| metres(a, b)))),
        );
        let [lefts, file] = [&left, &right].map(|places| points(places).with_crs(Crs::lon_lat()));
        let layer = stored(&file, &folder, &format!("right{case}"));
        for (k, cap) in [(1, None), (3, None), (20, None), (2, Some(4000.0))] {
            let expected = nearest([left.len(), right.len()], k, |l, r| {
                Some(all[l][r]).filter(|&it| it <= cap.unwrap_or(f64::MAX))
            });
            for (rights, memory) in [(&file, 1 << 30), (&file, 200_000), (&layer, 1 << 30)] {
                let join = Join::new(lefts.clone(), rights.clone()).nearest(k, cap).in_metres(true);
                checked(join.resources(Resources::default().memory(memory)), IDS, &expected);
            }
        }
    }
}

#[test]
fn the_neighbours_of_a_few_rows_are_found_through_a_stored_tree() {
    let (mut random, folder) = (Rng::with_seed(5), tempfile::tempdir().unwrap());
    let (left, right) =
        (scatter(&mut random, 5, [0.0; 2], 12.0), scatter(&mut random, 60_000, [0.0; 2], 10.0));
    let join = Join::new(points(&left), stored(&points(&right), &folder, "right"))
        .planar(true)
        .nearest(3, None);
    let report = checked(
        join.clone(),
        IDS,
        &nearest([5, right.len()], 3, |l, r| Some(apart(left[l], right[r]))),
    );
    assert!(report.pages.index_pages > 0);
    assert_eq!(report.sources[1].unmatched, Some(60_000 - 15));
    // A right join gives all rows, so it reads them all.
    let whole = join.how(How::Right).plan().unwrap().count().unwrap();
    assert_eq!(whole.rows, 60_000);
    assert!(report.pages.row_pages_read < whole.pages.row_pages_read / 8, "{report:?} {whole:?}");
}

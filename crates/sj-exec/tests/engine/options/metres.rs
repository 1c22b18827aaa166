//! Distances in metres, and sources in different CRSs.

use fastrand::Rng;
use sj_exec::{Envelope, How, Join, MultiJoin, Predicate};
use sj_geom::Evaluator;

use super::tables::{Table, rectangle};
use super::{check_every_way, lines, nearest, pair_lines};

const LON_LAT: Option<&str> = Some("EPSG:4326");

/// Points, lines and boxes within a degree of these places.
fn around(places: &[(f64, f64)]) -> impl Fn(&mut Rng) -> String {
    move |random| {
        let (x, y) = places[random.usize(..places.len())];
        let [dx, dy] = [(); 2].map(|()| f64::from(random.i8(-8..=8)) / 8.0);
        let [width, height] = [(); 2].map(|()| f64::from(random.i8(-3..3).max(0)) / 8.0);
        let [south, north] = [y + dy, y + dy + height].map(|y| y.clamp(-90.0, 90.0));
        rectangle([x + dx, south, x + dx + width, north])
    }
}

fn measured(join: Join) -> Join {
    join.in_metres(true).distance_column("d").how(How::Left).select(["id_left", "id_right", "d"])
}

#[test]
fn geodesic_joins_find_every_pair_across_the_date_line_and_the_poles() {
    let (random, mut evaluator) = (&mut Rng::with_seed(6), Evaluator::default());
    let inland: &[_] = &[(10.0, 70.0), (12.0, -3.0)];
    let awkward: &[_] =
        &[(178.7, 60.0), (-179.0, 60.0), (0.0, 89.5), (170.0, 89.5), (-90.0, -89.5), (10.0, 70.0)];
    let turned: &[_] = &[(180.0, 60.0), (-180.0, 60.0), (370.0, 70.0), (200.0, -89.5)];
    for (places, uses_trees) in [
        ([inland, awkward], true),
        ([awkward, awkward], false),
        ([awkward, turned], false),
        ([turned, awkward], false),
    ] {
        let [left, right] =
            &places.map(|own| Table::new(random.usize(50..250), LON_LAT, random, around(own)));
        let all = left.loops(right, |_, a, b| Some(evaluator.geodesic_distance(a, b)));
        for reach in [0.0, 40e3] {
            let mut found = all.clone();
            found.iter_mut().for_each(|all| all.retain(|own| own.1 <= reach));
            let options = |join| measured(join).dwithin(reach);
            let ran =
                check_every_way([left, right], options, &pair_lines(&found, true, true), random);
            assert_eq!(ran.iter().any(|name| name == "stt"), uses_trees);
        }
        let found: Vec<_> = all.iter().map(|all| nearest(all.clone(), 3)).collect();
        check_every_way(
            [left, right],
            |join| measured(join).nearest(3, None),
            &pair_lines(&found, true, true),
            random,
        );

        let window = Envelope::new(-179.5, 59.5, 179.6, 89.8);
        let is_seen = |table: &Table, row| {
            let turned = |east| Envelope {
                min_x: window.min_x + east,
                max_x: window.max_x + east,
                ..window
            };
            table.shape(row).map(|own| own.envelope()).is_some_and(|own| {
                let wraps = own.min_x < -180.0 || own.max_x > 180.0;
                own.intersects(&window)
                    || (wraps && [-360.0, 360.0].map(turned).iter().any(|it| own.intersects(it)))
            })
        };
        let mut found = all;
        for (row, all) in found.iter_mut().enumerate() {
            all.retain(|&(other, metres)| {
                metres <= 70e3 && is_seen(left, row) && is_seen(right, other)
            });
        }
        let options = |join| measured(join).how(How::Inner).dwithin(70e3).window(window);
        check_every_way([left, right], options, &pair_lines(&found, false, true), random);
    }
}

#[test]
fn a_latitude_past_a_pole_is_an_error_that_names_its_row() {
    let random = &mut Rng::with_seed(7);
    let good = Table::new(50, LON_LAT, random, around(&[(0.0, 0.0)]));
    let mut count = 0;
    let bad = Table::new(50, LON_LAT, random, |_| {
        count += 1;
        format!("POINT (100 {})", if count == 20 { 91 } else { 50 })
    });
    let row =
        (0..50).find(|&row| bad.shape(row).is_some_and(|own| own.envelope().max_y > 90.0)).unwrap();
    for (stored, algorithm) in [(false, "probe"), (true, "probe"), (true, "pq"), (true, "auto")] {
        for [left, right] in [[&good, &bad], [&bad, &good]] {
            let join = Join::new(left.source(stored), right.source(stored)).in_metres(true);
            for join in [join.clone().dwithin(9.0).algorithm(algorithm), join.nearest(1, None)] {
                let message = join.plan().unwrap().count().unwrap_err().to_string();
                assert!(message.contains(&format!("row {}: latitude 91", row + 1)), "{message}");
            }
        }
    }
}

/// Web Mercator, by its definition.
fn mercator(x: f64, y: f64) -> [f64; 2] {
    [x.to_radians(), y.to_radians().tan().asinh()].map(|own| own * 6_378_137.0)
}

#[test]
fn a_reprojected_source_is_joined_where_it_lies_in_the_left_crs() {
    let (random, mut evaluator) = (&mut Rng::with_seed(8), Evaluator::default());
    let boxes = |seed, crs, place: fn(f64, f64) -> [f64; 2]| {
        Table::new(200, Some(crs), &mut Rng::with_seed(seed), |random| {
            let (x, y) = (10.0 * random.f64(), 50.0 + 10.0 * random.f64());
            let ([x0, y0], [x1, y1]) = (place(x, y), place(x + random.f64(), y + random.f64()));
            rectangle([x0, y0, x1, y1])
        })
    };
    let (left, twin) =
        (&boxes(1, "EPSG:4326", |x, y| [x, y]), &boxes(2, "EPSG:4326", |x, y| [x, y]));
    let right = &boxes(2, "EPSG:3857", mercator);
    for window in [Envelope::new(-180.0, -90.0, 180.0, 90.0), Envelope::new(2.0, 52.0, 7.0, 58.0)] {
        let found = left.loops(twin, |_, a, b| {
            let is_seen = a.envelope().intersects(&window) && b.envelope().intersects(&window);
            (is_seen && evaluator.holds(Predicate::Intersects, a, b)).then_some(0.0)
        });
        let expected = pair_lines(&found, false, false);
        let options = |join: Join| join.window(window).select(["id_left", "id_right"]);
        assert!(
            expected.len() > 50
                && !check_every_way([left, right], options, &expected, random)
                    .contains(&"stt".into())
        );
        let three = |second: &Table| {
            let sources = [left.source(true), second.source(true), second.source(false)];
            lines(
                &MultiJoin::new(sources)
                    .window(window)
                    .select(["id_1", "id_2", "id_3"])
                    .plan()
                    .unwrap(),
            )
            .unwrap()
        };
        assert_eq!(three(right), three(twin));
    }
    let refusal =
        Join::new(left.source(true), right.source(true)).algorithm("stt").plan().err().unwrap();
    assert!(refusal.to_string().contains("since it is reprojected"), "{refusal}");
}

#[test]
fn every_algorithm_joins_longitudes_a_turn_apart_as_one_place() {
    let (random, mut evaluator) = (&mut Rng::with_seed(9), Evaluator::default());
    let table = |seed, places: &[(f64, f64)]| {
        Table::new(120, LON_LAT, &mut Rng::with_seed(seed), around(places))
    };
    // The oracle has both sides within one turn, where the plane is right.
    let [left, right] =
        [1, 2].map(|seed| table(seed, &[(-100.0, 40.0), (0.0, 50.0), (178.5, 0.0)]));
    let turned = [
        &[(260.0, 40.0), (360.0, 50.0), (178.5, 0.0)],
        &[(-100.0, 40.0), (0.0, 50.0), (-181.5, 0.0)],
    ];
    for sides in [
        [&table(1, turned[0]), &right],
        [&left, &table(2, turned[0])],
        [&table(1, turned[0]), &table(2, turned[1])],
    ] {
        let touching =
            left.loops(&right, |_, a, b| evaluator.holds(Predicate::Touches, a, b).then_some(0.0));
        let options =
            |join: Join| join.predicate(Predicate::Touches).select(["id_left", "id_right"]);
        check_every_way(sides, options, &pair_lines(&touching, false, false), random);
        let near = left.loops(&right, |_, a, b| evaluator.distance_up_to(a, b, 0.25));
        let options = |join| measured(join).in_metres(false).dwithin(0.25);
        check_every_way(sides, options, &pair_lines(&near, true, true), random);
    }
}

#[test]
fn every_algorithm_takes_a_reach_in_web_mercator_on_the_ground() {
    let (random, mut evaluator) = (&mut Rng::with_seed(10), Evaluator::default());
    let table = |seed, crs, place: fn(f64, f64) -> [f64; 2]| {
        Table::new(150, Some(crs), &mut Rng::with_seed(seed), |random| {
            let (x, y) = (3.0 * random.f64(), 68.0 + 2.0 * random.f64());
            let ([x0, y0], [x1, y1]) = (place(x, y), place(x + random.f64() / 9.0, y + 0.01));
            rectangle([x0, y0, x1, y1])
        })
    };
    let [left, right] = [1, 2].map(|seed| table(seed, "EPSG:4326", |x, y| [x, y]));
    let found = left.loops(&right, |_, a, b| evaluator.geodesic_distance_up_to(a, b, 9000.0));
    let [left, right] = &[1, 2].map(|seed| table(seed, "EPSG:3857", mercator));
    let options = |join: Join| join.dwithin(9000.0).select(["id_left", "id_right"]);
    let ran = check_every_way([left, right], options, &pair_lines(&found, false, false), random);
    assert!(ran.contains(&"stt".into()));
}

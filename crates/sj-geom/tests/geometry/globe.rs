//! Longitudes past 180 degrees, cuts at the date line, and overlaps on the ground.

use fastrand::Rng;
use geographiclib_rs::{Geodesic, InverseGeodesic, PolygonArea, Winding};
use sj_geom::geodesic::{Ground, cut_at_seam};
use sj_geom::wkb::replace_parts;
use sj_geom::{Error, Evaluator, Geometry, Predicate};

fn listed(vertices: &[[f64; 2]], east: f64) -> String {
    Vec::from_iter(vertices.iter().map(|[x, y]| format!("{} {y}", x + east))).join(", ")
}

fn geometry(wkt: &str) -> Geometry {
    Geometry::from_wkt(wkt).unwrap()
}

/// A point, a line or a polygon on a small grid round the prime meridian, moved `east`.
fn figure(seed: u64, east: f64) -> Geometry {
    let random = &mut Rng::with_seed(seed);
    let count = random.usize(1..7);
    let vertices =
        Vec::from_iter((0..count).map(|_| [(); 2].map(|()| f64::from(random.i8(-3..=3)))));
    let kind = ["POINT (", "LINESTRING (", "POLYGON (("][(count - 1).min(2)];
    geometry(&format!("{kind}{}{}", listed(&vertices, east), if count > 2 { "))" } else { ")" }))
}

fn cut(whole: &Geometry) -> Geometry {
    let mut wkb = Vec::new();
    let cut = |kind, part| Ok::<_, Error>(cut_at_seam(kind, part, -180.0));
    replace_parts(whole.wkb(), &mut wkb, cut).unwrap();
    Geometry::from_wkb(wkb).unwrap()
}

#[test]
fn a_turn_of_the_globe_changes_no_predicate() {
    let mut evaluator = Evaluator::default();
    for seed in 0..1500 {
        let [a, b] = [seed, seed + 9000].map(|seed| figure(seed, 0.0));
        for easts in [[360.0, 0.0], [0.0, -360.0], [720.0, 360.0]] {
            let turned = [figure(seed, easts[0]), figure(seed + 9000, easts[1])];
            let [a, b, c, d] = [&a, &b, &turned[0], &turned[1]].map(|it| it.shape().unwrap());
            for &predicate in Predicate::ALL.iter() {
                let (plain, wrapped) =
                    (evaluator.holds(predicate, a, b), evaluator.holds_wrapped(predicate, c, d));
                assert_eq!(wrapped, plain, "{predicate:?} of {seed} at {easts:?}");
            }
        }
    }
}

#[test]
fn a_shape_over_the_date_line_meets_both_halves_of_one_that_is_cut_there() {
    let halves = geometry(
        "MULTIPOLYGON (((170 0, 180 0, 180 9, 170 9)), ((-180 0, -170 0, -170 9, -180 9)))",
    );
    let mut evaluator = Evaluator::default();
    for (wkt, predicate, holds) in [
        ("LINESTRING (175 5, 185 5)", Predicate::Within, true),
        ("LINESTRING (175 5, 195 5)", Predicate::Within, false),
        ("LINESTRING (175 5, 195 5)", Predicate::Crosses, true),
        ("POLYGON ((170 0, 190 0, 190 9, 170 9))", Predicate::Equals, true),
        ("POLYGON ((190 0, 200 0, 200 9, 190 9))", Predicate::Touches, true),
        // Its edge runs the long way, from one half to the other.
        ("LINESTRING (175 5, -175 5)", Predicate::Within, false),
    ] {
        let own = geometry(wkt);
        assert_eq!(
            evaluator.holds_wrapped(predicate, own.shape().unwrap(), halves.shape().unwrap()),
            holds,
            "{wkt}"
        );
    }
}

#[test]
fn the_pieces_of_a_cut_polygon_hold_its_points_and_no_others() {
    let (random, mut evaluator) = (&mut Rng::with_seed(1), Evaluator::default());
    let holed = "POLYGON ((177 -3, 183 -3, 183 3, 177 3), (179 -2, 181 -2, 181 -1, 179 -1), (181 1, 182 1, 182 2))";
    for whole in (0..1500).map(|seed| figure(seed, 180.0)).chain([geometry(holed)]) {
        let pieces = cut(&whole);
        let [whole, pieces] = [&whole, &pieces].map(|it| it.shape().unwrap());
        assert!(pieces.envelope().min_x >= -180.0 && pieces.envelope().max_x <= 180.0);
        for _ in 0..40 {
            let [x, y] = [177.0 + 6.0 * random.f64(), 6.0 * random.f64() - 3.0];
            let [before, after] = [x, if x > 180.0 { x - 360.0 } else { x }]
                .map(|x| geometry(&format!("POINT ({x} {y})")));
            assert_eq!(
                evaluator.holds(Predicate::Intersects, after.shape().unwrap(), pieces),
                evaluator.holds(Predicate::Intersects, before.shape().unwrap(), whole)
            );
        }
    }
}

/// A chain's vertices, with a thousand on each edge.
fn dense(corners: &[[f64; 2]]) -> impl Iterator<Item = [f64; 2]> {
    corners.windows(2).flat_map(|edge| {
        (0..1000).map(|step| {
            [0, 1].map(|at| edge[0][at] + (edge[1][at] - edge[0][at]) * f64::from(step) / 1000.0)
        })
    })
}

#[test]
fn overlaps_on_the_ground_are_those_of_geographiclib() {
    let (globe, mut evaluator) = (Geodesic::wgs84(), Evaluator::default());
    // A plain map of the north pole, with a unit for each degree from it.
    let polar = |[x, y]: [f64; 2]| Some([y.atan2(x).to_degrees(), 90.0 - x.hypot(y)]);
    for (ground, [x, y], size) in [
        (Ground::LON_LAT, [10.0, 60.0], 3.0),
        (Ground::LON_LAT, [-70.0, -33.0], 0.001),
        (Ground { place: &polar, is_continuous: false }, [-3.0, -3.0], 4.0),
        (Ground { place: &polar, is_continuous: false }, [-30.0, -0.01], 0.02),
    ] {
        let at = |corners: &[[f64; 2]]| {
            Vec::from_iter(corners.iter().map(|[a, b]| [x + a * size, y + b * size]))
        };
        let wkt = |kind: &str, corners: &[[f64; 2]], end: &str| {
            geometry(&format!("{kind}{}{end}", listed(&at(corners), 0.0)))
        };
        let triangle = wkt("POLYGON ((", &[[0.0, 0.0], [4.0, 0.0], [0.0, 4.0]], "))");
        let square = wkt("POLYGON ((", &[[-1.0, -1.0], [-1.0, 3.0], [3.0, 3.0], [3.0, -1.0]], "))");
        let common = at(&[[0.0, 0.0], [3.0, 0.0], [3.0, 1.0], [1.0, 3.0], [0.0, 3.0], [0.0, 0.0]]);
        let mut polygon = PolygonArea::new(&globe, Winding::CounterClockwise);
        dense(&common).flat_map(ground.place).for_each(|[x, y]| polygon.add_point(y, x));
        let found = evaluator
            .ground_overlap(triangle.shape().unwrap(), square.shape().unwrap(), ground)
            .unwrap();
        let area = polygon.compute(true).1.abs();
        assert!((found.area / area - 1.0).abs() < 1e-6, "{} and {area}", found.area);

        let line = wkt("LINESTRING (", &[[-2.0, 0.0], [5.0, 1.75]], ")");
        let inside = at(&[[-1.0, 0.25], [3.0, 1.25]]);
        let places = Vec::from_iter(dense(&inside).chain([inside[1]]).flat_map(ground.place));
        let piece = |ends: &[[f64; 2]]| -> f64 {
            globe.inverse(ends[0][1], ends[0][0], ends[1][1], ends[1][0])
        };
        let length: f64 = places.windows(2).map(piece).sum();
        let found = evaluator
            .ground_overlap(line.shape().unwrap(), square.shape().unwrap(), ground)
            .unwrap();
        assert!((found.length / length - 1.0).abs() < 1e-6, "{} and {length}", found.length);
    }
}

//! Geodesic distances against Karney's solution, searched along the edges by brute force.

use fastrand::Rng;
use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic};
use sj_geom::{Evaluator, Geometry, Predicate, geodesic};

pub(crate) type Place = (f64, f64);

pub(crate) fn karney(a: Place, b: Place) -> f64 {
    Geodesic::wgs84().inverse(a.1, a.0, b.1, b.0)
}

/// Often at a pole, the equator or the date line, and in any of three turns.
pub(crate) fn place(random: &mut Rng) -> Place {
    let mut near = |edge: f64| {
        let inside = [0.0, 1e-6, 1e-2, 3.0][random.usize(..4)] * random.f64();
        let sign = if random.bool() { 1.0 } else { -1.0 };
        sign * [edge - inside, inside, edge * random.f64(), edge * random.f64()][random.usize(..4)]
    };
    let (x, y) = (near(180.0), near(90.0));
    (x + [0.0, 0.0, 360.0, -360.0][random.usize(..4)], y)
}

/// The place so many metres away, in some direction.
pub(crate) fn away(random: &mut Rng, from: Place, metres: f64) -> Place {
    let azimuth = if random.u8(..4) == 0 { f64::from(random.u8(..4)) / 4.0 } else { random.f64() };
    let (y, x) = Geodesic::wgs84().direct(from.1, from.0, azimuth * 360.0, metres);
    (x, y)
}

/// From a millimetre to the antipode.
pub(crate) fn length(random: &mut Rng) -> f64 {
    match random.u8(..8) {
        0 => 20_004e3 - 1e5 * random.f64().powi(4),
        1 | 2 => 2e7 * random.f64(),
        3 => 5e5 * random.f64(),
        _ => 10f64.powf(10.0 * random.f64() - 3.0),
    }
}

pub(crate) fn chain(places: &[Place]) -> Geometry {
    let list: Vec<_> = places.iter().map(|(x, y)| format!("{x:e} {y:e}")).collect();
    let kind = if places.len() == 1 { "POINT" } else { "LINESTRING" };
    Geometry::from_wkt(&format!("{kind} ({})", list.join(","))).unwrap()
}

/// The distance, after a check that the other order, the caps and the bound agree with it.
fn measured(a: &Geometry, b: &Geometry) -> f64 {
    let (a, b, mut evaluator) = (a.shape().unwrap(), b.shape().unwrap(), Evaluator::default());
    let distance = evaluator.geodesic_distance(a, b);
    assert_eq!(evaluator.geodesic_distance(b, a), distance);
    assert!(geodesic::lower_bound(&a.envelope(), &b.envelope()) <= distance);
    let around = [0.98, 0.995, 0.999_99, 1.0, 1.000_01, 1.005, 1.02].map(|share| distance * share);
    for cap in around.into_iter().chain([distance.next_down(), 0.0]) {
        let expected = (distance <= cap).then_some(distance);
        assert_eq!(evaluator.geodesic_distance_up_to(a, b, cap), expected, "{a:?} {b:?}");
        assert_eq!(evaluator.is_within_geodesic_distance(b, a, cap), expected.is_some());
    }
    distance
}

fn between(a: &str, b: &str) -> f64 {
    measured(&Geometry::from_wkt(a).unwrap(), &Geometry::from_wkt(b).unwrap())
}

#[test]
fn points_are_as_far_apart_as_karney_has_them() {
    let mut random = Rng::with_seed(20);
    for _ in 0..40_000 {
        let (a, metres) = (place(&mut random), length(&mut random));
        let b = if random.u8(..8) == 0 { place(&mut random) } else { away(&mut random, a, metres) };
        let (expected, shapes) = (karney(a, b), [chain(&[a]), chain(&[b])]);
        let found = measured(&shapes[0], &shapes[1]);
        assert!((found - expected).abs() < 5e-5, "{a:?} {b:?}: {found} for {expected}");
        let [a, b] = shapes.each_ref().map(|shape| shape.shape().unwrap().envelope());
        let share = if expected < 18e6 { 0.9999 } else { 0.996 };
        assert!(geodesic::lower_bound(&a, &b) > expected * share - 1e-3, "{a:?} {b:?}");
    }
}

/// With a loose bound there, `nearest` would measure every row.
#[test]
fn the_bound_is_tight_at_the_antipode() {
    let mut random = Rng::with_seed(25);
    for _ in 0..2000 {
        let (a, metres) = (place(&mut random), random.f64() * 2e5);
        let b = away(&mut random, (a.0 + 180.0, -a.1), metres);
        let [own, other] = [a, b].map(|place| chain(&[place]).shape().unwrap().envelope());
        let short = karney(a, b) - geodesic::lower_bound(&own, &other);
        assert!((0.0..1.0).contains(&short), "{a:?} {b:?}: {short}");
    }
}

/// The least of `f` from 0 to 1, by samples and then a golden section around each dip.
fn least(samples: u32, steps: u32, f: impl Fn(f64) -> f64) -> f64 {
    let at = |sample: u32| f64::from(sample.min(samples)) / f64::from(samples);
    let values: Vec<_> = (0..=samples).map(|sample| f(at(sample))).collect();
    let value = |sample: u32| values[sample.min(samples) as usize];
    let mut dips: Vec<_> = (0..=samples)
        .filter(|&i| value(i) <= value(i.saturating_sub(1)) && value(i) <= value(i + 1))
        .collect();
    dips.sort_by(|&i, &j| value(i).total_cmp(&value(j)));
    let refined = dips.iter().take(3).map(|&dip| {
        let (mut near, mut far) = (at(dip.saturating_sub(1)), at(dip + 1));
        let mut best = near + (far - near) * 0.381_966;
        let mut lowest = f(best);
        for _ in 0..steps {
            let next = best + (far - best) * 0.381_966;
            match f(next) {
                found if found < lowest => (near, best, lowest) = (best, next, found),
                _ => (near, far) = (next, near),
            }
        }
        lowest.min(value(dip))
    });
    refined.fold(f64::INFINITY, f64::min)
}

fn along([a, b]: [Place; 2], share: f64) -> Place {
    (a.0 + (b.0 - a.0) * share, (a.1 + (b.1 - a.1) * share).clamp(-90.0, 90.0))
}

fn edge_from(random: &mut Rng, a: Place) -> [Place; 2] {
    let size = [1e-3, 0.9, 20.0, 360.0][random.usize(..4)];
    let mut step = || if random.u8(..6) == 0 { 0.0 } else { size * (2.0 * random.f64() - 1.0) };
    [a, (a.0 + step(), (a.1 + step() / 2.0).clamp(-90.0, 90.0))]
}

#[test]
fn a_point_is_as_far_from_an_edge_as_from_its_closest_place() {
    let mut random = Rng::with_seed(21);
    for _ in 0..2000 {
        let start = place(&mut random);
        let edge = edge_from(&mut random, start);
        let (on, metres) = (along(edge, random.f64()), length(&mut random));
        let point = away(&mut random, on, metres);
        let expected = least(64, 55, |share| karney(point, along(edge, share)));
        let found = measured(&chain(&[point]), &chain(&edge));
        let tolerance = expected * if expected < 2e6 { 1e-8 } else { 3e-5 } + 1e-6;
        assert!((found - expected).abs() < tolerance, "{point:?} {edge:?}: {found} for {expected}");
    }
}

#[test]
fn two_edges_are_as_far_apart_as_their_closest_places() {
    let (mut random, mut apart) = (Rng::with_seed(22), 0);
    for _ in 0..120 {
        let (start, metres) = (place(&mut random), 10f64.powf(3.0 + 4.3 * random.f64()));
        let other = away(&mut random, start, metres);
        let (s, t) = (edge_from(&mut random, start), edge_from(&mut random, other));
        let found = measured(&chain(&s), &chain(&t));
        let crosses = (-3..=3).any(|turn| {
            let (s, t) = (chain(&s.map(|(x, y)| (x + f64::from(turn * 360), y))), chain(&t));
            Evaluator::default().holds(
                Predicate::Intersects,
                s.shape().unwrap(),
                t.shape().unwrap(),
            )
        });
        let to_t = |u| least(24, 36, |v| karney(along(s, u), along(t, v)));
        let expected = if crosses { 0.0 } else { least(24, 30, to_t) };
        apart += u32::from(!crosses);
        assert!(
            (found - expected).abs() <= expected * 5e-5 + 0.01,
            "{s:?} {t:?}: {found} {expected}"
        );
    }
    assert!(apart > 80);
}

#[test]
fn large_shapes_are_as_far_apart_as_their_closest_edges() {
    let mut random = Rng::with_seed(23);
    for round in 0..60 {
        let (centre, step) = (place(&mut random), [1e-3, 0.05, 1.5][round % 3]);
        let mut lines = |count: usize, vertices: usize| -> Vec<Vec<Place>> {
            let metres = [step * 3e6, 9e6][round / 3 % 2] * random.f64();
            let home = away(&mut random, centre, metres);
            let mut line = || {
                let mut at = away(&mut random, home, step * 1e6);
                let mut next = || {
                    let (dx, dy) = (random.f64() - 0.5, random.f64() - 0.5);
                    at = (at.0 + dx * step, (at.1 + dy * step).clamp(-90.0, 90.0));
                    at
                };
                (0..vertices).map(|_| next()).collect()
            };
            (0..count).map(|_| line()).collect()
        };
        let (count, vertices) = [(1, 300), (5, 40), (60, 4), (200, 1)][round % 4];
        let (a, b) = (lines(count, vertices), lines(2, [1, 18][round % 5 / 3]));
        let whole = |lines: &[Vec<Place>]| {
            let mut wkb =
                [[1, 7, 0, 0, 0].as_slice(), &(lines.len() as u32).to_le_bytes()].concat();
            lines.iter().for_each(|line| wkb.extend(chain(line).wkb()));
            Geometry::from_wkb(wkb).unwrap()
        };
        let pieces = |lines: &[Vec<Place>]| -> Vec<_> {
            lines.iter().flat_map(|line| line.windows(line.len().min(2))).map(chain).collect()
        };
        let (mut evaluator, mut expected, others) = (Evaluator::default(), f64::MAX, pieces(&b));
        for (s, t) in pieces(&a).iter().flat_map(|s| others.iter().map(move |t| (s, t))) {
            expected =
                expected.min(evaluator.geodesic_distance(s.shape().unwrap(), t.shape().unwrap()));
        }
        let found = measured(&whole(&a), &whole(&b));
        assert!((found - expected).abs() < 1e-6, "round {round}: {found} for {expected}");
    }
}

#[test]
fn one_place_written_two_ways_is_no_distance_away() {
    for (a, b) in [
        ("POINT (-10.1 5)", "POINT (349.9 5)"),
        ("POINT (-10.1 5)", "MULTIPOINT (349.9 5, 0 0)"),
        ("POINT (180 5)", "LINESTRING (-180 0, -180 9)"),
        ("POINT (10 90)", "POINT (-77 90)"),
        ("POINT (10 -90)", "LINESTRING (100 -80, 120 -90)"),
        ("POINT (350 5)", "POLYGON ((-20 0, 0 0, 0 9, -20 9, -20 0))"),
        ("LINESTRING (170 0, 190 1)", "LINESTRING (-175 -5, -175 5)"),
        (
            "POLYGON ((170 0, 200 0, 200 9, 170 0))",
            "LINESTRING (-165 1, -164 2, -163 1, -162 2, -161 1)",
        ),
    ] {
        assert_eq!(between(a, b), 0.0, "{a} {b}");
    }
    assert!(between("POINT (0.1 0.3)", "LINESTRING (0 0, 1 3)") > 0.0);
    assert!(between("POINT (7 60)", "POINT (7 60.00000000000001)") > 0.0);
}

#[test]
fn an_edge_follows_its_parallel_and_a_hole_is_outside() {
    let expected = karney((0.0, 60.0), (0.0, 61.0));
    assert!((between("POINT (0 61)", "LINESTRING (-170 60, 170 60)") - expected).abs() < 1e-4);
    let cap =
        "POLYGON ((-180 60, 180 60, 180 90, -180 90, -180 60), (-50 60, 50 60, 0 85, -50 60))";
    assert_eq!(between("POINT (123 89)", cap), 0.0);
    assert!(between("POINT (0 70)", cap) > 5e5);
}

#[test]
fn millimetres_from_an_edge_into_a_pole_are_right() {
    let point = (14.497_253_712_097_526, -89.999_610_552_930_58);
    let edge =
        [(-345.653_980_202_697_26, -89.998_026_022_107_17), (-345.468_987_881_854_73, -90.0)];
    assert!((measured(&chain(&[point]), &chain(&edge)) - 0.002_079_308_6).abs() < 1e-8);
}

#[test]
fn mirror_images_tie() {
    for (east, west) in [
        ("POINT (10.25 50)", "POINT (9.75 50)"),
        ("POINT (70 -3)", "POINT (-50 -3)"),
        ("LINESTRING (11 45, 13 55)", "LINESTRING (7 55, 9 45)"),
    ] {
        assert_eq!(between("POINT (10 51)", east), between("POINT (10 51)", west));
    }
}

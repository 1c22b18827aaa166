//! Geometries large enough for rasters and slabs, against a look at every edge.

use fastrand::Rng;
use sj_geom::{Evaluator, Predicate, ShapeColumn, Sieve};

use crate::distances::to_edge;
use crate::figure::{Figure, Vertex, cross};
use crate::oracle::{BOUNDARY, EXTERIOR, INTERIOR, Sample, locate};

/// A ring around the origin whose radius jumps between `inner` and `outer`.
fn star(random: &mut Rng, vertices: u32, inner: f64, outer: f64) -> Figure {
    let mut ring: Vec<Vertex> = (0..vertices)
        .map(|vertex| {
            let angle = std::f64::consts::TAU * f64::from(vertex) / f64::from(vertices);
            let radius = inner + (outer - inner) * random.f64();
            ((radius * angle.cos()) as i64, (radius * angle.sin()) as i64)
        })
        .collect();
    ring.push(ring[0]);
    Figure { polygons: vec![vec![ring]], ..Figure::default() }
}

fn point(at: Vertex) -> Figure {
    Figure { points: vec![at], ..Figure::default() }
}

#[test]
fn thousands_of_points_in_one_shape_are_located_as_one_is() {
    let (mut random, mut evaluator) = (Rng::with_seed(8), Evaluator::default());
    for _ in 0..40 {
        let figure = Figure::random(&mut random, 8);
        let geometry = figure.geometry([16, 4, 64, 2][random.usize(..4)], |x, y| (x, y));
        let mut column = ShapeColumn::default();
        for wkb in [None, Some(geometry.wkb())] {
            column.push(wkb).unwrap();
        }
        column.index_small_polygons([geometry.wkb(); 2].into_iter());
        assert!(column.get(0, geometry.wkb()).is_none());
        let shape = column.get(1, geometry.wkb()).unwrap();
        for (x, y) in (-1..66).flat_map(|x| (-1..66).map(move |y| (x, y))) {
            let probe = point((x, y)).geometry(1, |x, y| (x / 8.0, y / 8.0));
            let mut holds = |predicate| evaluator.holds(predicate, probe.shape().unwrap(), shape);
            let expected = locate(&figure, Sample::new(x.into(), y.into(), 8));
            assert_eq!(
                (holds(Predicate::Within), holds(Predicate::Touches)),
                (expected == INTERIOR, expected == BOUNDARY)
            );
        }
    }
}

#[test]
fn a_sieve_settles_most_points_and_none_wrongly() {
    let (mut random, mut evaluator) = (Rng::with_seed(13), Evaluator::default());
    let stars = [(); 2].map(|()| star(&mut random, 200, 90.0, 100.0));
    let polygons = stars.each_ref().map(Figure::plain);
    let shapes = || polygons.iter().map(|polygon| polygon.shape()).chain([None]);
    let mut places = Vec::from_iter((0..900).map(|_| (random.i64(-99..99), random.i64(-99..99))));
    places.extend(&stars[0].polygons[0][0]);
    places.extend((-150..150).flat_map(|at| [(at, 1 << 40), (-101, at), (101, at), (at, -999)]));
    let points = Vec::from_iter(places.iter().map(|&at| point(at).plain()));
    assert!(Sieve::of_firsts(Predicate::Within, shapes()).is_none());
    for (point, polygon) in points.iter().zip(polygons.iter().cycle()) {
        evaluator.holds(Predicate::Within, point.shape().unwrap(), polygon.shape().unwrap());
    }
    assert!(Sieve::of_firsts(Predicate::Contains, shapes()).is_none());
    let pairs = Vec::from_iter((0..points.len()).flat_map(|at| [0, 1, 2].map(|star| (at, star))));
    for (sieve, wanted) in [
        (Sieve::of_firsts(Predicate::Within, shapes()), INTERIOR),
        (Sieve::of_firsts(Predicate::Touches, shapes()), BOUNDARY),
        (Sieve::of_seconds(Predicate::Contains, shapes()), INTERIOR),
    ] {
        let verdicts = sieve.unwrap().sift(&pairs, |&(at, star)| (points[at].shape(), star));
        assert!(verdicts.iter().flatten().count() > 3000);
        for (&(at, star), verdict) in pairs.iter().zip(verdicts) {
            let sample = Sample::new(places[at].0.into(), places[at].1.into(), 1);
            assert!(verdict.is_none_or(|holds| holds == (locate(&stars[star], sample) == wanted)));
        }
    }
}

#[test]
fn a_star_of_long_spikes_is_searched_as_a_scan_would() {
    let (mut random, mut evaluator) = (Rng::with_seed(9), Evaluator::default());
    let star = star(&mut random, 6000, 2e5, 1e6);
    let geometry = star.plain();
    let shape = geometry.shape().unwrap();
    for probe in 0..400 {
        let anywhere = (random.i64(-1_000_000..1_000_000), random.i64(-1_000_000..1_000_000));
        let p = if probe % 10 == 0 { star.polygons[0][0][probe] } else { anywhere };
        let q = (p.0 + random.i64(1..600), p.1 + random.i64(-600..600));
        let place = locate(&star, Sample::new(p.0.into(), p.1.into(), 1));
        let at = point(p).plain();
        assert_eq!(
            evaluator.holds(Predicate::Within, at.shape().unwrap(), shape),
            place == INTERIOR
        );

        let nearest = star.all_edges().map(|edge| to_edge(p, edge)).fold(f64::INFINITY, f64::min);
        let expected = if place == EXTERIOR { nearest } else { 0.0 };
        assert!(
            (evaluator.distance(at.shape().unwrap(), shape) - expected).abs() <= expected * 1e-12
        );
        let mut is_within = |reach| evaluator.is_within_distance(shape, at.shape().unwrap(), reach);
        assert!(is_within(expected * (1.0 + 1e-12)));
        assert!(!is_within((expected * (1.0 - 1e-12)).next_down()));

        let straddles = |a, b, c, d| cross(a, b, c).signum() * cross(a, b, d).signum() <= 0;
        let cut = star.all_edges().any(|(a, b)| straddles(a, b, p, q) && straddles(p, q, a, b));
        let line = Figure { lines: vec![vec![p, q]], ..Figure::default() }.plain();
        let line = line.shape().unwrap();
        assert_eq!(evaluator.holds(Predicate::Intersects, line, shape), cut || place != EXTERIOR);
        assert_eq!(
            evaluator.holds(Predicate::ContainsProperly, shape, line),
            !cut && place == INTERIOR
        );
    }
}

#[test]
fn metres_to_a_star_of_long_spikes_are_those_to_its_closest_edge() {
    let (mut random, mut evaluator) = (Rng::with_seed(11), Evaluator::default());
    let star = star(&mut random, 3000, 2e5, 1e6);
    // The second is nearly a turn wide, so that its sides are close across the date line.
    for (width, height, north) in [(1e-6, 1e-6, 70.0), (179e-6, 6e-5, 0.0)] {
        let place = |x: f64, y: f64| (x * width, y * height + north);
        let line = |chain: &[Vertex]| {
            Figure { lines: vec![chain.to_vec()], ..Figure::default() }.geometry(1, place)
        };
        let ring = &star.polygons[0][0];
        let (whole, edges): (_, Vec<_>) = (line(ring), ring.windows(2).map(line).collect());
        for _ in 0..30 {
            let at = (random.i64(-1_400_000..1_400_000), random.i64(-1_000_000..1_000_000));
            let at = point(at).geometry(1, place);
            let at = at.shape().unwrap();
            let expected = edges.iter().fold(f64::INFINITY, |reach, edge| {
                evaluator.geodesic_distance_up_to(at, edge.shape().unwrap(), reach).unwrap_or(reach)
            });
            assert_eq!(evaluator.geodesic_distance(at, whole.shape().unwrap()), expected);
        }
    }
}

#[test]
fn the_quarters_of_a_star_add_up_to_its_area() {
    let (star, mut evaluator) =
        (star(&mut Rng::with_seed(12), 6000, 2e5, 1e6), Evaluator::default());
    let twice: i64 = star.all_edges().map(|(a, b)| cross((0, 0), a, b)).sum();
    let star = star.plain();
    let mut common = |ring: &[Vertex]| {
        let other = Figure { polygons: vec![vec![ring.to_vec()]], ..Figure::default() }.plain();
        evaluator.overlap(other.shape().unwrap(), star.shape().unwrap()).area
    };
    let far = 3_000_000;
    let corners = [(far, 7), (-5, far), (-far, 3), (11, -far), (far, 7)];
    assert_eq!(common(&corners), twice as f64 / 2.0);
    let hub = (400_000, 300_001);
    let sum: f64 = corners.windows(2).map(|side| common(&[hub, side[0], side[1], hub])).sum();
    assert!((sum * 2.0 / twice as f64 - 1.0).abs() < 1e-15);
}

#[test]
fn two_large_stars_are_equal_until_one_tip_moves() {
    let mut star = star(&mut Rng::with_seed(10), 20_000, 5e8, 1e9);
    let before = star.plain();
    star.polygons[0][0].reverse();
    let reversed = star.plain();
    let tip = &mut star.polygons[0][0][777];
    *tip = (tip.0 * 2, tip.1 * 2);
    let grown = star.plain();
    let [before, reversed, grown] =
        [&before, &reversed, &grown].map(|geometry| geometry.shape().unwrap());
    let mut evaluator = Evaluator::default();
    assert!(evaluator.holds(Predicate::Equals, before, reversed));
    assert!(!evaluator.holds(Predicate::Equals, before, grown));
    assert!(evaluator.holds(Predicate::Contains, grown, before));
}

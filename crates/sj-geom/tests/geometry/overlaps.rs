//! Common areas and lengths against a cut into trapezoids, in rational numbers.

use fastrand::Rng;
use sj_geom::{Evaluator, Geometry};

use crate::figure::Figure;
use crate::oracle::common;

fn overlap(a: &Geometry, b: &Geometry) -> (f64, f64) {
    let found = Evaluator::default().overlap(a.shape().unwrap(), b.shape().unwrap());
    (found.area, found.length)
}

fn of(a: &str, b: &str) -> (f64, f64) {
    overlap(&Geometry::from_wkt(a).unwrap(), &Geometry::from_wkt(b).unwrap())
}

#[test]
fn overlaps_are_the_exact_ones_however_the_shapes_are_cut_turned_or_moved() {
    let (mut random, mut areas, mut lengths) = (Rng::with_seed(30), 0, 0);
    for pair in 0..4000 {
        let grid = [3, 5, 9][pair % 3];
        let (a, b) = (Figure::random(&mut random, grid), Figure::random(&mut random, grid));
        let (expected, found) = (common(&a, &b), overlap(&a.plain(), &b.plain()));
        let close = |found: f64, expected: f64| (found - expected).abs() <= expected * 1e-11;
        assert!(
            close(found.0, expected.0) && close(found.1, expected.1),
            "{a:?} {b:?} {found:?} {expected:?}"
        );
        assert_eq!(overlap(&b.plain(), &a.plain()), found, "{a:?} {b:?}");
        let moved = |figure: &Figure, pieces| figure.geometry(pieces, |x, y| (1e12 - y, 3e9 - x));
        let pieces = [(1, 2), (32, 1), (4, 64), (1, 1)][pair % 4];
        assert_eq!(overlap(&moved(&a, pieces.0), &moved(&b, pieces.1)), found, "{a:?} {b:?}");
        areas += u32::from(found.0 > 0.0);
        lengths += u32::from(found.1 > 0.0);
    }
    assert!(areas > 500 && lengths > 500);
}

#[test]
fn a_shape_has_the_same_overlap_with_all_that_cover_it() {
    let mut random = Rng::with_seed(31);
    for _ in 0..500 {
        let (scale, shift) = (random.f64() + 0.01, random.f64() * 1e6);
        let place = |x: f64, y: f64| (x * scale + shift, y * scale - shift);
        let inner = Figure::random(&mut random, 7).geometry(1, place);
        let square = |low, high| {
            let ring = vec![(low, low), (high, low), (high, high), (low, high), (low, low)];
            Figure { polygons: vec![vec![ring]], ..Figure::default() }
        };
        let expected = overlap(&inner, &inner);
        for (outer, pieces) in [(square(0, 7), 1), (square(0, 7), 64), (square(-900, 8), 2)] {
            assert_eq!(overlap(&inner, &outer.geometry(pieces, place)), expected);
        }
    }
}

#[test]
fn neighbours_share_a_length_and_a_sliver_is_an_area() {
    let left = "POLYGON ((0.1 0.1, 0.7 0.3, 0.1 0.9, 0.1 0.1))";
    let (area, length) = of(left, "POLYGON ((0.7 0.3, 0.9 0.9, 0.1 0.9, 0.7 0.3))");
    assert!(area == 0.0 && (length - 0.6 * 2f64.sqrt()).abs() < 1e-15);
    let (area, length) = of(left, "POLYGON ((0.7 0.3, 0.9 0.9, 0.1 0.8999999999999999, 0.7 0.3))");
    assert!((area / (0.3 * f64::EPSILON / 2.0) - 1.0).abs() < 1e-9 && length == 0.0);
    assert_eq!(of(left, "POLYGON ((0.7 0.3, 2 0, 2 1, 0.7 0.3))"), (0.0, 0.0));
}

#[test]
fn degenerate_rings_count_as_the_predicates_have_them() {
    let square = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))";
    assert_eq!(of("POLYGON ((1 1, 3 1, 1 1, 1 1))", square), (0.0, 2.0));
    assert_eq!(of("POLYGON ((5 0, 6 0, 6 1, 5 1, 2 1, 5 1, 5 0))", square), (0.0, 2.0));
    assert_eq!(
        of("POLYGON ((1 1, 2 1, 2 2, 1 2, 1 1), (1 1, 2 1, 2 2, 1 2, 1 1))", square),
        (0.0, 4.0)
    );
    assert_eq!(of("LINESTRING (1 1, 9 1, 2 1)", square), (0.0, 3.0));
    assert_eq!(of("POINT (1 1)", square), (0.0, 0.0));
}

#[test]
fn extreme_sizes_give_no_nan() {
    for size in ["1e300", "1e-300"] {
        let shape = format!("POLYGON ((0 0, {size} 0, 0 {size}, 0 0))");
        assert!(of(&shape, &shape).0 > 0.0);
    }
    let world = "POLYGON ((-1e308 -1e308, 1e308 -1e308, 1e308 1e308, -1e308 1e308, -1e308 -1e308))";
    assert_eq!(of("POLYGON ((0 0, 3 0, 0 3, 0 0))", world), (4.5, 0.0));
}

#[test]
fn edges_that_are_parallel_to_thirty_digits_cross_at_one_place() {
    let a = "POLYGON ((1.6000000000000005 1.7999999999999996, 1.5999999999999999 1.7999999999999998, \
        0.7999999999999999 2.3999999999999995, 1.7999999999999996 0.40000000000000024, \
        1.200000000000001 -0.399999999999999, 0.40000000000000047 0.20000000000000062, \
        2.399999999999998 1.2000000000000004))";
    let b = "POLYGON ((0.799999999999999 2.4000000000000012, 1.8 0.39999999999999936, 1.8000000000000005 0.4, \
        0.19999999999999996 1.6000000000000008, 1.0000000000000002 1.0, 0.4000000000000007 0.2000000000000004, \
        0.9999999999999991 1.0))";
    // A twentieth, in rational numbers.
    assert!((of(a, b).0 - 0.05).abs() < 1e-14 && (of(b, a).0 - 0.05).abs() < 1e-14);
}

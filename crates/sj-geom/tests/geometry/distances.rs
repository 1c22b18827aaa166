use fastrand::Rng;
use sj_geom::{Evaluator, Geometry, Predicate};

use crate::figure::{Figure, Vertex, cross};
use crate::oracle::Matrix;

/// The root of the exact square, rounded once before the root is taken.
pub(crate) fn to_edge(p: Vertex, (a, b): (Vertex, Vertex)) -> f64 {
    let dot =
        |o: Vertex, s: Vertex, t: Vertex| (s.0 - o.0) * (t.0 - o.0) + (s.1 - o.1) * (t.1 - o.1);
    if dot(a, b, p) <= 0 || dot(b, a, p) <= 0 {
        return (dot(p, a, a).min(dot(p, b, b)) as f64).sqrt();
    }
    (i128::from(cross(a, b, p)).pow(2) as f64 / dot(a, b, b) as f64).sqrt()
}

fn brute_force(a: &Figure, b: &Figure) -> f64 {
    if Matrix::of(a, b).holds(Predicate::Intersects) {
        return 0.0;
    }
    let pieces = |figure: &Figure| {
        figure.all_edges().chain(figure.points.iter().map(|&p| (p, p))).collect::<Vec<_>>()
    };
    let (a, b) = (pieces(a), pieces(b));
    let pairs = a.iter().flat_map(|&s| b.iter().map(move |&t| (s, t)));
    pairs
        .flat_map(|(s, t)| [to_edge(s.0, t), to_edge(s.1, t), to_edge(t.0, s), to_edge(t.1, s)])
        .fold(f64::INFINITY, f64::min)
}

#[test]
fn distances_on_a_grid_are_the_rounded_exact_ones_and_caps_are_inclusive() {
    let (mut random, mut evaluator) = (Rng::with_seed(6), Evaluator::default());
    let mut apart = 0;
    for pair in 0..3000 {
        let (a, b) = (Figure::random(&mut random, 9), Figure::random(&mut random, 12));
        let scale = [1.0, 2f64.powi(800), 2f64.powi(-800)][pair % 3];
        let expected = brute_force(&a, &b) * scale;
        let build =
            |figure: &Figure, pieces| figure.geometry(pieces, |x, y| (x * scale, y * scale));
        let (a, b) = (build(&a, [1, 64][pair % 2]), build(&b, [1, 1, 1, 1, 32][pair % 5]));
        let (a, b) = (a.shape().unwrap(), b.shape().unwrap());
        assert_eq!((evaluator.distance(a, b), evaluator.distance(b, a)), (expected, expected));
        assert_eq!(evaluator.distance_up_to(a, b, expected), Some(expected));
        assert!(evaluator.is_within_distance(a, b, expected));
        if expected > 0.0 {
            apart += 1;
            assert!(!evaluator.is_within_distance(a, b, expected.next_down()));
        }
    }
    assert!(apart > 500);
}

fn distance(a: &str, b: &str) -> f64 {
    let (a, b) = (Geometry::from_wkt(a).unwrap(), Geometry::from_wkt(b).unwrap());
    Evaluator::default().distance(a.shape().unwrap(), b.shape().unwrap())
}

#[test]
fn a_point_just_off_a_line_is_not_at_distance_zero() {
    assert!(distance("POINT (0.1 0.3)", "LINESTRING (0 0, 1 3)") > 0.0);
    assert!(distance("POINT (0.5 0.5000000000000001)", "LINESTRING (-1e9 -1e9, 1e9 1e9)") > 0.0);
    assert_eq!(distance("POINT (0.25 0.75)", "LINESTRING (0 0, 1 3)"), 0.0);
}

#[test]
fn an_edge_is_as_far_in_either_direction() {
    let mut random = Rng::with_seed(7);
    for _ in 0..2000 {
        let [p, a, b] = [(); 3].map(|()| format!("{} {}", random.f64(), random.f64()));
        let to = |from: &str, to: &str| {
            distance(&format!("POINT ({p})"), &format!("LINESTRING ({from}, {to})"))
        };
        assert_eq!(to(&a, &b), to(&b, &a));
    }
}

/// In a collection, the same shapes take the general way, which the oracles check.
#[test]
fn small_shapes_give_what_they_do_in_a_collection() {
    let (mut random, mut evaluator) = (Rng::with_seed(8), Evaluator::default());
    let mut shape = || {
        let places =
            Vec::from_iter((0..4).map(|_| format!("{} {}", random.i8(0..5), random.i8(0..5))));
        let (line, ring) = (
            places[..random.usize(2..5)].join(","),
            format!("{},{}", places[..random.usize(3..5)].join(","), places[0]),
        );
        let text = match random.u8(..6) {
            0 => format!("POINT ({})", places[0]),
            1 => format!("LINESTRING ({},{})", places[0], places[1]),
            2 => format!("LINESTRING ({line})"),
            3 => format!("MULTILINESTRING (({line}))"),
            4 => format!("POLYGON (({ring}))"),
            _ => format!("MULTIPOLYGON ((({ring})))"),
        };
        [format!("GEOMETRYCOLLECTION ({text})"), text]
            .map(|text| Geometry::from_wkt(&text).unwrap())
    };
    for _ in 0..20_000 {
        let (a, b) = (shape(), shape());
        let [general, direct] = [0, 1].map(|form| {
            let (a, b) = (a[form].shape().unwrap(), b[form].shape().unwrap());
            let holds = Vec::from_iter(
                Predicate::ALL.iter().map(|&predicate| evaluator.holds(predicate, a, b)),
            );
            (holds, evaluator.distance(a, b), evaluator.is_within_distance(a, b, 1.0))
        });
        assert_eq!(direct, general, "{a:?} {b:?}");
    }
}

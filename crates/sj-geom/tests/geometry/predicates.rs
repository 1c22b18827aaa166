use std::collections::HashMap;

use fastrand::Rng;
use sj_geom::{Evaluator, Geometry, Predicate};

use crate::figure::{Figure, neighbours};
use crate::oracle::{Matrix, de9im};

/// Checks seeded pairs, and that each predicate came out true often enough to mean something.
fn check(
    seed: u64,
    pairs: usize,
    make: impl Fn(&mut Rng) -> [Figure; 2],
    build: impl Fn(&Figure, usize) -> Geometry,
) {
    let (mut random, mut evaluator) = (Rng::with_seed(seed), Evaluator::default());
    let mut held = HashMap::new();
    for pair in 0..pairs {
        let [a, b] = make(&mut random);
        let matrix = Matrix::of(&a, &b);
        let (first, second) = (build(&a, pair), build(&b, pair / 3));
        for predicate in de9im() {
            let found = evaluator.holds(predicate, first.shape().unwrap(), second.shape().unwrap());
            assert_eq!(found, matrix.holds(predicate), "{a:?} {predicate:?} {b:?}");
            *held.entry(predicate).or_insert(0) += usize::from(found);
        }
    }
    assert!(held.values().all(|&count| count >= 3), "{held:?}");
}

/// Often the second is made of parts of the first, as chance alone seldom gives equal edges.
fn related(random: &mut Rng) -> [Figure; 2] {
    let grid = random.i64(2..=6);
    let (a, mut b) = (Figure::random(random, grid), Figure::random(random, grid));
    match random.u8(..8) {
        0 => b = a.clone(),
        1 => b.polygons.extend(a.polygons.first().cloned()),
        2 => b.lines.extend(a.polygons.iter().flatten().chain(&a.lines).next().cloned()),
        _ => {}
    }
    if random.bool() { [a, b] } else { [b, a] }
}

#[test]
fn every_mix_of_types_agrees_with_exact_arithmetic() {
    check(1, 20_000, related, |figure, _| figure.plain());
}

#[test]
fn vertices_along_edges_change_nothing() {
    check(2, 1500, related, |figure, pair| figure.geometry([1, 16, 128][pair % 3], |x, y| (x, y)));
}

#[test]
fn nothing_is_missed_along_a_shared_border() {
    // No neighbour properly contains the other.
    let make = |random: &mut Rng| [neighbours, related][random.usize(..5) / 4](random);
    for pieces in [8, 32] {
        check(pieces.into(), 1500, make, |figure, _| figure.geometry(pieces, |x, y| (x, y)));
    }
}

#[test]
fn huge_tiny_and_far_off_coordinates_change_nothing() {
    for scale in [2f64.powi(900), 2f64.powi(-1020)] {
        check(3, 800, related, |figure, _| figure.geometry(1, |x, y| (x * scale, y * scale)));
    }
    // A shear that leaves slivers far thinner than the rounding in a determinant.
    let (far, steep) = (2f64.powi(50), 2f64.powi(40) + 1.0);
    check(4, 1500, related, |figure, _| {
        figure.geometry(2, |x, y| (far + x * steep + y, x * (steep - 1.0) + y))
    });
}

#[test]
fn collections_of_many_parts_are_their_union() {
    let crowd = |random: &mut Rng| {
        let (mut crowd, other) = (Figure::default(), Figure::random(random, 4));
        while crowd.points.len() + crowd.lines.len() + crowd.polygons.len() < 13 {
            let more = Figure::random(random, 4);
            crowd.points.extend(more.points);
            crowd.lines.extend(more.lines);
            crowd.polygons.extend(more.polygons);
        }
        match random.u8(..20) {
            0 => [crowd.clone(), crowd],
            1..10 => [crowd, other],
            _ => [other, crowd],
        }
    };
    check(5, 1000, crowd, |figure, _| figure.plain());
}

fn holding(a: &str, b: &str) -> String {
    let (a, b) = (Geometry::from_wkt(a).unwrap(), Geometry::from_wkt(b).unwrap());
    let holds = |&predicate: &Predicate| {
        Evaluator::default().holds(predicate, a.shape().unwrap(), b.shape().unwrap())
    };
    de9im().filter(holds).map(Predicate::name).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_gap_between_overlapping_parts_is_outside() {
    let frame = "MULTIPOLYGON (((0 0,9 0,9 4,0 4,0 0)), ((0 5,9 5,9 9,0 9,0 5)), ((0 0,4 0,4 9,0 9,0 0)), ((5 0,9 0,9 9,5 9,5 0)))";
    assert_eq!(holding(frame, "POLYGON ((2 2,7 2,7 7,2 7,2 2))"), "intersects overlaps");
    assert_eq!(
        holding(frame, "LINESTRING (2 2,7 2,7 7,2 7,2 2)"),
        "intersects contains contains-properly covers"
    );
}

#[test]
fn degenerate_geometries_are_the_points_that_they_hold() {
    let square = "POLYGON ((0 0,4 0,4 4,0 4,0 0))";
    let inside = "intersects within covered-by";
    assert_eq!(holding("LINESTRING (1 1,1 1)", square), inside);
    assert_eq!(holding("POLYGON ((1 1,1 1,1 1,1 1))", square), inside);
    assert_eq!(holding("POLYGON ((1 1,3 3,1 1))", square), inside);
    assert_eq!(holding("LINESTRING (4 1)", square), "intersects covered-by touches");
    assert_eq!(
        holding("POINT (0 2)", "POLYGON ((0 0,4 0,4 4,0 4))"),
        "intersects covered-by touches"
    );
}

#[test]
fn a_spike_and_a_cut_are_boundary() {
    let polygon = "POLYGON ((0 0,4 0,4 2,6 2,4 2,4 4,0 4,0 2,2 2,0 2,0 0))";
    for on in ["POINT (5 2)", "POINT (1 2)", "LINESTRING (4.5 2,5 2)", "LINESTRING (0.5 2,1 2)"] {
        assert_eq!(holding(on, polygon), "intersects covered-by touches", "{on}");
    }
    assert_eq!(holding("LINESTRING (1 1,1 3)", polygon), "intersects within covered-by");
}

#[test]
fn bbox_compares_the_exact_boxes_of_whole_geometries() {
    let corners = Geometry::from_wkt("MULTIPOINT (0 0, 0.3 0.3)").unwrap();
    for (point, expected) in [("POINT (0.1 0.3)", true), ("POINT (0.1 0.30000000000000004)", false)]
    {
        let point = Geometry::from_wkt(point).unwrap();
        assert_eq!(
            Evaluator::default().holds(
                Predicate::Bbox,
                corners.shape().unwrap(),
                point.shape().unwrap()
            ),
            expected
        );
    }
}

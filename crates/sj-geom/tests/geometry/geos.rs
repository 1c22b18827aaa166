//! The second half of `cargo xtask geos`, which writes the pairs and GEOS's answers.

use sj_geom::{Evaluator, Geometry};

use crate::figure::Figure;
use crate::oracle::{Matrix, de9im};

#[test]
#[ignore = "needs the file that `cargo xtask geos` writes"]
fn exact_arithmetic_sides_with_us_wherever_geos_differs() {
    let text = std::fs::read_to_string(std::env::var("SJ_GEOS_PAIRS").unwrap()).unwrap();
    let mut evaluator = Evaluator::default();
    let (mut pairs, mut differing, mut failing) = (0, 0, 0);
    for line in text.lines() {
        let [a, b, geos] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("bad line: {line}")
        };
        let (first, second) = (Geometry::from_wkt(a).unwrap(), Geometry::from_wkt(b).unwrap());
        let exact = Matrix::of(&Figure::from_wkb(first.wkb()), &Figure::from_wkb(second.wkb()));
        let mut disputed = Vec::new();
        for predicate in de9im() {
            let ours = evaluator.holds(predicate, first.shape().unwrap(), second.shape().unwrap());
            assert_eq!(ours, exact.holds(predicate), "{a} {} {b}", predicate.name());
            if ours != geos.split(' ').any(|name| name == predicate.name()) {
                disputed.push(predicate.name());
            }
        }
        pairs += 1;
        if geos == "error" {
            failing += 1;
        } else if !disputed.is_empty() {
            differing += 1;
            println!("GEOS errs on {disputed:?}: {a} | {b}");
        }
    }
    assert!(pairs > 0);
    println!(
        "{pairs} pairs agree with exact arithmetic; GEOS differs on {differing} and fails on {failing}"
    );
}

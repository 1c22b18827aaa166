//! Prints the predicates that hold between two WKT geometries, and their distance.

use sj_geom::{Evaluator, Geometry, Predicate};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let mut next =
        |default: &str| Geometry::from_wkt(&arguments.next().unwrap_or(default.to_owned()));
    let (a, b) = (next("LINESTRING (-1 1, 2 1)")?, next("POLYGON ((0 0, 4 0, 4 4, 0 0))")?);
    let (a, b) = a.shape().zip(b.shape()).ok_or("an empty geometry is related to nothing")?;
    let mut evaluator = Evaluator::default();
    for &predicate in Predicate::ALL {
        println!("{:18} {}", predicate.name(), evaluator.holds(predicate, a, b));
    }
    println!("{:18} {}", "distance", evaluator.distance(a, b));
    Ok(())
}

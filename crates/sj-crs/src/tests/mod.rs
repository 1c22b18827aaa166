//! Expected values are PROJ 9.5.1's, unless a test says otherwise.

mod geometry;
mod own_shifts;
mod positions;
mod scales;
mod spellings;

use super::{Crs, Transform};

fn crs(text: &str) -> Crs {
    text.parse().unwrap()
}

fn transform(from: &str, to: &str) -> Transform {
    Transform::new(&crs(from), &crs(to)).unwrap()
}

/// `None` if the point is off the map.
fn moved(transform: &Transform, position: [f64; 2]) -> Option<[f64; 2]> {
    transform.position(position).ok()
}

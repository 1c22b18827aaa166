//! Expected values are PROJ 9.5.1's, unless a test says otherwise.

mod geometry;
mod positions;
mod spellings;

use arrow_array::BinaryViewArray;

use super::{Crs, Outside, Transform};

fn crs(text: &str) -> Crs {
    text.parse().unwrap()
}

fn transform(from: &str, to: &str) -> Transform {
    Transform::new(&crs(from), &crs(to)).unwrap()
}

/// `None` if the point is off the map.
fn moved(transform: &Transform, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
    let point = [&[1, 1, 0, 0, 0], &x.to_le_bytes()[..], &y.to_le_bytes()].concat();
    let done = transform.reproject(&BinaryViewArray::from_iter_values([point]), Outside::Null);
    let column = done.unwrap().geometry;
    let wkb = column.iter().next().unwrap()?;
    Some([5, 13].map(|at| f64::from_le_bytes(wkb[at..at + 8].try_into().unwrap())))
}

//! Finds the nearest of a million points on a spiral.

use sj_core::{Entry, Envelope, Rect, RowId};
use sj_rtree::PackedTree;

fn main() {
    let point = |row: u32| {
        let turn = f64::from(row).sqrt();
        (turn * turn.cos(), turn * turn.sin())
    };
    let rect = |(x, y)| Rect::enclosing(&Envelope::point(x, y));
    let entries = (0..1_000_000).map(|row| Entry { rect: rect(point(row)), row: RowId(row) });
    let tree = PackedTree::build_parallel(entries.collect());

    let here = (120.0, -45.0);
    let mut best = (f64::INFINITY, RowId(0));
    tree.nearest(&rect(here), f64::INFINITY, |row| {
        let (x, y) = point(row.0);
        let distance = (x - here.0).hypot(y - here.1);
        if distance < best.0 {
            best = (distance, row);
        }
        best.0
    });
    println!("row {} is {:.3} away", best.1.0, best.0);
}

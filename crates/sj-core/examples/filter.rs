//! Shows that `f32` filter boxes may keep a pair that exact boxes drop, and never the reverse.

use sj_core::{Envelope, Rect};

fn main() {
    let parcel = Envelope::new(400_000.0, 6_000_000.0, 400_010.0, 6_000_000.3);
    let pole = Envelope::point(400_005.0, 6_000_000.301);
    let candidate = Rect::enclosing(&parcel).intersects(&Rect::enclosing(&pole));
    println!("candidate: {candidate}, match: {}", parcel.intersects(&pole));
}

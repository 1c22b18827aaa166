//! The boxes by which a row is sent to partitions.

use std::ops::RangeInclusive;

use sj_core::{Envelope, Rect};
use sj_geom::geodesic::boxes_within;

/// One turn of the globe, and the rounding that real data has past it.
const LONGITUDES: RangeInclusive<f64> = -180.001..=180.001;

/// How far one side's boxes are grown, so that those of a pair that matches intersect.
#[derive(Clone, Copy)]
pub(super) enum Reach {
    /// In the units of the coordinates.
    Plane(f64),
    /// In metres. The boxes are also turned into [`LONGITUDES`], and cut at its ends.
    Globe(f64),
}

impl Reach {
    /// Visits the boxes of a row with these bounds: at least one, and always in the same order.
    #[inline]
    pub(super) fn boxes(self, bounds: &Rect, mut visit: impl FnMut(Rect)) {
        let envelope = Envelope::from(*bounds);
        match self {
            Self::Plane(0.0) => visit(*bounds),
            Self::Plane(margin) => {
                // A little more, since both the distance and these sums are rounded.
                let near = Rect::enclosing(&envelope.widened(margin * (1.0 + 1e-9)));
                visit(Rect {
                    min_x: near.min_x.next_down(),
                    min_y: near.min_y.next_down(),
                    max_x: near.max_x.next_up(),
                    max_y: near.max_y.next_up(),
                });
            }
            Self::Globe(metres) => {
                boxes_within(&envelope, metres, LONGITUDES, |near| visit(Rect::enclosing(&near)));
            }
        }
    }
}

/// The reference point of a pair: the lowest corner of what the first two of their boxes that
/// intersect have in common. Both rows are in the partition that holds it.
pub(super) fn reference_point(reaches: [Reach; 2], bounds: [Rect; 2]) -> Option<(f32, f32)> {
    let mut point = None;
    reaches[0].boxes(&bounds[0], |left| {
        reaches[1].boxes(&bounds[1], |right| {
            if point.is_none() && left.intersects(&right) {
                point = Some((left.min_x.max(right.min_x), left.min_y.max(right.min_y)));
            }
        });
    });
    point
}

//! The longitudes and latitudes that lie within some metres of a box.

use std::ops::RangeInclusive;

use sj_core::Envelope;

use super::MAX_LONGITUDE;
use super::bounds::poleward;
use super::ellipsoid::{DEGREE, LEAST_RADIUS, MINOR, SLACK, rough_cosine};

/// The most that latitude can change in so many metres.
#[inline(always)]
fn latitude_margin(metres: f64) -> f64 {
    (metres + SLACK) * (1.0 / (LEAST_RADIUS * DEGREE))
}

/// The most degrees that a path of so many metres from `envelope` can run in the plane: infinitely
/// many where a pole is in reach.
#[inline]
pub(super) fn planar_reach(envelope: &Envelope, metres: f64) -> f64 {
    let margin = latitude_margin(metres);
    margin / rough_cosine((poleward(envelope) + margin).min(90.0))
}

/// The converse: no more metres than a path from `envelope` needs to run so many degrees.
#[inline]
pub(super) fn metres_to_run(envelope: &Envelope, degrees: f64) -> f64 {
    let cosine = rough_cosine((poleward(envelope) + degrees).min(90.0));
    degrees * cosine * (LEAST_RADIUS * DEGREE) - SLACK
}

/// The most that longitude can change, from `latitude`: 180 degrees where a pole is in reach.
#[inline(always)]
fn longitude_margin(latitude: f64, metres: f64) -> f64 {
    // On the sphere between the poles, no path is longer than it is on the ellipsoid.
    let (angle, cosine) = ((metres + SLACK) * (1.0 / MINOR), rough_cosine(latitude));
    if angle < 0.1 * cosine {
        let sine = angle / cosine;
        sine * (1.0 + 0.17 * sine * sine) * (1.0 / DEGREE)
    } else if angle < 1.5 && angle.sin() < cosine {
        (angle.sin() / cosine).asin() / DEGREE
    } else {
        180.0
    }
}

/// The multiples of 360 by which `envelope` can be moved east to meet `west..=east`.
#[inline(always)]
pub(crate) fn turns(
    envelope: &Envelope,
    west: f64,
    east: f64,
) -> impl Iterator<Item = f64> + use<> {
    const MOST: i32 = (2.0 * MAX_LONGITUDE / 360.0) as i32 + 2;
    let (least, most) = (west - envelope.max_x, east - envelope.min_x);
    // Truncation leaves out no turn that fits, and at most one too many at each end.
    let whole = |degrees: f64| ((degrees / 360.0) as i32).clamp(-MOST, MOST);
    (whole(least)..whole(most) + 1)
        .map(|turn| f64::from(turn) * 360.0)
        .filter(move |shift| (least..=most).contains(shift))
}

/// Calls `visit` with boxes that together hold every place within `metres` of `envelope`, however
/// it is written with a longitude in `longitudes`. They stay in that range and do not overlap.
///
/// For a range of one turn there is one box, or two where it is cut at the date line. Where a pole
/// is in reach, one box spans the range. There may be none for a range of less than a turn.
///
/// To filter a join, either give the longitudes that the other side spans and leave its boxes as
/// they are, or give `-180.0..=180.0` and pass the other side through here too, with 0 metres.
#[inline]
pub fn boxes_within(
    envelope: &Envelope,
    metres: f64,
    longitudes: RangeInclusive<f64>,
    mut visit: impl FnMut(Envelope),
) {
    let (west, east) = longitudes.into_inner();
    let (dx, dy) = (longitude_margin(poleward(envelope), metres), latitude_margin(metres));
    let (south, north) = (envelope.min_y - dy, envelope.max_y + dy);
    let near = Envelope::new(
        envelope.min_x - dx,
        if south < -90.0 { -90.0 } else { south },
        envelope.max_x + dx,
        if north > 90.0 { 90.0 } else { north },
    );
    let is_inside = (west <= near.min_x) & (near.max_x <= east);
    if is_inside & (near.max_x - 360.0 < west) & (near.min_x + 360.0 > east) {
        visit(near);
    } else if dx >= 180.0 || near.width() >= 360.0 {
        visit(Envelope { min_x: west, max_x: east, ..near });
    } else {
        for shift in turns(&near, west, east) {
            let [min_x, max_x] = [near.min_x, near.max_x].map(|x| (x + shift).max(west).min(east));
            visit(Envelope { min_x, max_x, ..near });
        }
    }
}

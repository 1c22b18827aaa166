//! Adds vertices to an edge until it keeps its course from one kind of straight line to another.
//!
//! Every geometry passes through longitudes and latitudes with edges that are straight in those. An
//! edge is halved for as long as the two kinds of line between its ends lie apart on the ground.

use std::sync::LazyLock;

use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic};
use sj_geom::wkb::{Position, between};

use super::plane::Plane;
use crate::Edges;
use crate::area::wrapped;

/// The metres by which an edge may stray at each of its two steps, off one map and onto the next.
const TOLERANCE: f64 = 0.03;
/// In metres, on a sphere the size of the Earth.
const RADIUS: f64 = 6_371_000.0;
const DEGREE_METRES: f64 = RADIUS * std::f64::consts::PI / 180.0;
/// An edge of more metres than this can bend both ways by the tolerance, with its middle on course.
const LONG: f64 = 20_000.0;

/// The most vertices that may be added to one geometry.
pub(super) const MOST_ADDED: usize = 1 << 22;

static WGS84: LazyLock<Geodesic> = LazyLock::new(Geodesic::wgs84);

/// A vertex, both on a map and on the globe.
#[derive(Clone, Copy)]
pub(super) struct Vertex {
    /// With its Z and M.
    pub(super) position: Position,
    /// Degrees from the map's central meridian, and from the equator.
    pub(super) place: [f64; 2],
}

impl Vertex {
    pub(super) fn xy(&self) -> [f64; 2] {
        [self.position[0], self.position[1]]
    }
}

/// Why an edge cannot be followed.
pub(super) enum Stop {
    Broken(sj_geom::Error),
    /// The position is no place in the first CRS.
    Nowhere([f64; 2]),
    /// The second CRS has no position for a place.
    OffMap,
    TooManyVertices,
}

impl From<sj_geom::Error> for Stop {
    fn from(error: sj_geom::Error) -> Self {
        Self::Broken(error)
    }
}

/// How edges run in a CRS.
#[derive(Debug)]
pub(super) struct Course {
    pub(super) plane: Plane,
    pub(super) edges: Edges,
}

impl Course {
    /// Whether its edges are straight in longitude and latitude as they are.
    pub(super) fn is_lon_lat(&self) -> bool {
        self.edges == Edges::Planar && self.plane.is_geographic()
    }

    /// Whether an edge takes the short way round the globe, whatever its ends' longitudes.
    pub(super) fn is_seamless(&self) -> bool {
        self.edges != Edges::Planar || !self.plane.has_seam()
    }

    pub(super) fn at_position(&self, position: Position) -> Result<Vertex, Stop> {
        let xy = [position[0], position[1]];
        Ok(Vertex { position, place: self.plane.place(xy).ok_or(Stop::Nowhere(xy))? })
    }

    /// `place` has a longitude and a latitude, and then Z and M.
    pub(super) fn at_place(&self, [longitude, latitude, z, m]: Position) -> Result<Vertex, Stop> {
        // Both ways of writing the far meridian must give the very same position.
        let on_map = match wrapped(longitude) {
            _ if self.plane.has_seam() => longitude,
            -180.0 => 180.0,
            other => other,
        };
        let [x, y] = self.plane.position([on_map, latitude]).ok_or(Stop::OffMap)?;
        Ok(Vertex { position: [x, y, z, m], place: [longitude, latitude] })
    }

    /// The vertex at this share of the way along an edge of this CRS.
    pub(super) fn along(&self, a: &Vertex, b: &Vertex, share: f64) -> Result<Vertex, Stop> {
        let position @ [_, _, z, m] = between(a.position, b.position, share);
        let place = match self.edges {
            Edges::Planar => return self.at_position(position),
            Edges::Spherical => along_great_circle(a.place, b.place, share),
            Edges::Ellipsoidal => along_geodesic(a.place, b.place, share),
        };
        let [x, y] = self.plane.position(place).unwrap_or([f64::NAN; 2]);
        Ok(Vertex { position: [x, y, z, m], place })
    }

    /// Whether an edge of this CRS keeps to the line that is straight in longitude and latitude and
    /// runs `across` so many degrees east.
    pub(super) fn keeps_to_lon_lat(&self, a: &Vertex, b: &Vertex, across: f64) -> bool {
        let up = b.place[1] - a.place[1];
        // Lines bend no more sharply than 8 over the radius of the parallel that they are on.
        let to_pole = 90.0 - a.place[1].abs().max(b.place[1].abs());
        let at_most = (across * across + up * up) * DEGREE_METRES * DEGREE_METRES;
        if at_most <= TOLERANCE * RADIUS * to_pole / 90.0 {
            return true;
        }
        let lowest = if a.place[1] * b.place[1] < 0.0 {
            0.0
        } else {
            a.place[1].abs().min(b.place[1].abs())
        };
        let length = (across * lowest.to_radians().cos()).hypot(up) * DEGREE_METRES;
        if length <= TOLERANCE || length * length <= TOLERANCE * RADIUS * to_pole / 90.0 {
            return true;
        } else if self.is_seamless() && across.abs() > 90.0 {
            return false;
        }
        let shares: &[f64] = if length > LONG { &[0.5, 0.25, 0.75] } else { &[0.5] };
        shares.iter().all(|&share| {
            let Ok(Vertex { place, .. }) = self.along(a, b, share) else { return false };
            let east = across * share + wrapped(place[0] - a.place[0] - across * share);
            let narrowing = place[1].to_radians().cos();
            let (edge, offset) =
                ([across * narrowing, up], [east * narrowing, place[1] - a.place[1]]);
            distance_from_edge(edge, offset) * DEGREE_METRES <= TOLERANCE
        })
    }
}

/// From a point to the edge that starts at the origin.
fn distance_from_edge([x, y]: [f64; 2], point: [f64; 2]) -> f64 {
    let share = (point[0] * x + point[1] * y) / (x * x + y * y).max(f64::MIN_POSITIVE);
    let share = share.clamp(0.0, 1.0);
    (point[0] - x * share).hypot(point[1] - y * share)
}

fn along_great_circle(a: [f64; 2], b: [f64; 2], share: f64) -> [f64; 2] {
    let [from, to] = [a, b].map(|place| {
        let [(east, front), (up, out)] = place.map(|angle| angle.to_radians().sin_cos());
        [out * front, out * east, up]
    });
    // Only the middle is exactly at its share of the arc, which is all that halving needs.
    let [x, y, z] = [0, 1, 2].map(|at| from[at] * (1.0 - share) + to[at] * share);
    if x.hypot(y).hypot(z) < 1e-9 {
        // Every great circle joins opposite places.
        return [a[0].midpoint(b[0]), a[1].midpoint(b[1])];
    }
    [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()]
}

fn along_geodesic(a: [f64; 2], b: [f64; 2], share: f64) -> [f64; 2] {
    let (metres, azimuth, _, _): (f64, f64, f64, f64) = WGS84.inverse(a[1], a[0], b[1], b[0]);
    let (latitude, longitude) = WGS84.direct(a[1], a[0], azimuth, metres * share);
    [longitude, latitude]
}

/// `chain` with the vertices that `middle` gives for its edges, and for their halves in turn.
/// `allowed` counts down the vertices that may still be added.
pub(super) fn halved(
    chain: impl ExactSizeIterator<Item = Result<Vertex, Stop>>,
    allowed: &mut usize,
    middle: impl Fn(&Vertex, &Vertex) -> Result<Option<Vertex>, Stop>,
) -> Result<Vec<Vertex>, Stop> {
    let (mut done, mut ahead) = (Vec::<Vertex>::with_capacity(chain.len()), Vec::new());
    for vertex in chain {
        let mut next = vertex?;
        loop {
            // Always from the same end, so that neighbours which share an edge get the same vertices.
            let added = match done.last() {
                Some(last) if last.place <= next.place => middle(last, &next)?,
                Some(last) => middle(&next, last)?,
                None => None,
            };
            // A map with a jump in it would be halved for ever.
            if let Some(added) = added.filter(|_| ahead.len() < 48) {
                *allowed = allowed.checked_sub(1).ok_or(Stop::TooManyVertices)?;
                ahead.push(std::mem::replace(&mut next, added));
                continue;
            }
            done.push(next);
            let Some(further) = ahead.pop() else { break };
            next = further;
        }
    }
    Ok(done)
}

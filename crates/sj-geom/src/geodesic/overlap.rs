//! The area or length that two shapes have in common, on the WGS84 ellipsoid.
//!
//! Which stretches bound the common part is decided exactly, in the shapes' own coordinates. Each
//! is then followed over the ground in short pieces, and Green's theorem sums them.

use super::ellipsoid::{Chord, ECCENTRIC, MINOR, Parallel, sine, wrapped};
use crate::relate::Term;
use crate::shape::box_wkb;
use crate::{Evaluator, Overlap, Shape};

/// The most degrees that a piece spans. What its curvature leaves out is then below a billionth.
const PIECE: f64 = 0.25;
/// An edge through a pole spans 180 degrees however short it is.
const MOST_HALVINGS: u32 = 32;

/// How coordinates lie on the globe.
#[derive(Clone, Copy)]
pub struct Ground<'a> {
    /// The longitude and latitude of a position, in degrees, unless it is no place.
    pub place: &'a dyn Fn([f64; 2]) -> Option<[f64; 2]>,
    /// Whether those longitudes never jump. On a map that holds a pole, they do.
    pub is_continuous: bool,
}

impl Ground<'_> {
    /// For coordinates that are longitudes and latitudes.
    pub const LON_LAT: Ground<'static> = Ground { place: &Some, is_continuous: true };
}

/// The area between the equator and a parallel, for each radian of longitude.
#[inline]
fn zone_area(sine: f64) -> f64 {
    // The integral of (1 - e² s²) to the power -2, as a series whose next term is below 1e-17.
    let x = ECCENTRIC * sine * sine;
    let terms =
        [8.0 / 15.0, 7.0 / 13.0, 6.0 / 11.0, 5.0 / 9.0, 4.0 / 7.0, 3.0 / 5.0, 2.0 / 3.0, 1.0];
    MINOR * MINOR * sine * terms.iter().fold(0.0, |sum, term| sum * x + term)
}

#[derive(Clone, Copy)]
struct Vertex {
    position: [f64; 2],
    place: [f64; 2],
    zone_area: f64,
}

impl Vertex {
    /// On the unit sphere to which the ellipsoid maps with all areas in proportion.
    fn on_authalic_sphere(&self) -> [f64; 3] {
        let sine = (self.zone_area / zone_area(1.0)).clamp(-1.0, 1.0);
        let (radius, (east, ahead)) =
            ((1.0 - sine * sine).sqrt(), self.place[0].to_radians().sin_cos());
        [radius * ahead, radius * east, sine]
    }
}

fn minus(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn chord(a: &Vertex, b: &Vertex) -> f64 {
    let (from, to) = (Parallel::at(a.place[1]), Parallel::at(b.place[1]));
    Chord::new(from, to, Chord::across(from, to, wrapped(b.place[0] - a.place[0]))).square.sqrt()
}

/// The signed area between a piece and the parallel of `origin`.
fn trapezium(origin: &Vertex, a: &Vertex, b: &Vertex) -> f64 {
    let height = ((a.zone_area - origin.zone_area) + (b.zone_area - origin.zone_area)) / 2.0;
    (a.place[0] - b.place[0]).to_radians() * height
}

/// The signed area of a triangle, by the formula of Van Oosterom and Strackee.
fn triangle(origin: &Vertex, a: &Vertex, b: &Vertex) -> f64 {
    let [origin, a, b] = [origin, a, b].map(Vertex::on_authalic_sphere);
    let (u, v) = (minus(a, origin), minus(b, origin));
    let normal = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
    let half = dot(origin, normal).atan2(1.0 + dot(origin, a) + dot(a, b) + dot(b, origin));
    2.0 * half * zone_area(1.0)
}

impl Ground<'_> {
    #[inline]
    fn vertex(&self, position: [f64; 2]) -> Option<Vertex> {
        let place = (self.place)(position)?;
        Some(Vertex { position, place, zone_area: zone_area(sine(place[1])) })
    }

    /// The limit of the sum of `term` over ever shorter pieces, by Richardson's extrapolation.
    fn sum(
        &self,
        [a, b]: [&Vertex; 2],
        term: &impl Fn(&Vertex, &Vertex) -> f64,
        halvings: u32,
    ) -> Option<f64> {
        let middle = &self.vertex([0, 1].map(|at| (a.position[at] + b.position[at]) / 2.0))?;
        let across = b.place[0] - a.place[0];
        let across = if self.is_continuous { across } else { wrapped(across) };
        if across.abs().max((b.place[1] - a.place[1]).abs()) > PIECE && halvings < MOST_HALVINGS {
            let first = self.sum([a, middle], term, halvings + 1)?;
            return Some(first + self.sum([middle, b], term, halvings + 1)?);
        }
        let halves = term(a, middle) + term(middle, b);
        Some(halves + (halves - term(a, b)) / 3.0)
    }
}

impl Evaluator {
    /// As [`size`](Self::size), on the ground as [`ground_overlap`](Self::ground_overlap) is.
    pub fn ground_size(&mut self, shape: Shape, ground: Ground) -> Option<Overlap> {
        self.ground_overlap(
            shape,
            Shape { wkb: &box_wkb(&shape.envelope()), prepared: None },
            ground,
        )
    }

    /// As [`overlap`](Self::overlap), in square metres and metres on the WGS84 ellipsoid, to about
    /// eight digits. Edges are straight in the coordinates. `None` if one runs where there is no place.
    pub fn ground_overlap(&mut self, a: Shape, b: Shape, ground: Ground) -> Option<Overlap> {
        let (mut origin, mut area, mut length) = (None, Some(0.0), Some(0.0));
        let mut last = None::<Vertex>;
        let mut add = |Term { ends, turn, share }: Term| {
            let mut part = || {
                // Most stretches begin where the last has ended.
                let from = last
                    .filter(|last| last.position == ends[0])
                    .or_else(|| ground.vertex(ends[0]))?;
                let to = *last.insert(ground.vertex(ends[1])?);
                let origin = &*origin.get_or_insert(from);
                match turn {
                    0 => ground.sum([&from, &to], &chord, 0),
                    _ if ground.is_continuous => {
                        ground.sum([&from, &to], &|a, b| trapezium(origin, a, b), 0)
                    }
                    _ => ground.sum([&from, &to], &|a, b| triangle(origin, a, b), 0),
                }
            };
            let (sum, weight) =
                if turn == 0 { (&mut length, share) } else { (&mut area, share * f64::from(turn)) };
            *sum = sum.and_then(|sum| Some(sum + weight * part()?));
        };
        let plane = self.overlap_with(a, b, Some(&mut add));
        // The plane says exactly whether there is any. A mirrored map turns the area's sign.
        let some = |sum: f64| sum.abs().max(f64::MIN_POSITIVE);
        Some(match plane {
            Overlap { area: 0.0, length: 0.0 } => plane,
            Overlap { area: 0.0, .. } => Overlap { area: 0.0, length: some(length?) },
            _ => Overlap { area: some(area?), length: 0.0 },
        })
    }
}

//! The first step: from a CRS's own coordinates to continuous longitudes and latitudes.

use sj_geom::geodesic::cut_around_poles;
use sj_geom::wkb::{Chain, Kind, Part, ring_encloses};

use super::course::{Stop, Vertex, halved};
use super::helmert::metres_between;
use super::shift::Doubts;
use super::{Reprojector, Transform};
use crate::Edges;
use crate::area::wrapped;

/// A datum shift bends an edge of this many degrees by a centimetre or so.
const SHIFTED_EDGE: f64 = 1.0;

impl Transform {
    /// Whether the datum shift moves the middle of an edge off the line between its ends.
    fn shift_bends(&self, a: [f64; 2], b: [f64; 2]) -> bool {
        // Beside a pole even the shortest edge spans many degrees.
        let is_long = (b[0] - a[0]).abs().max((b[1] - a[1]).abs()) > SHIFTED_EDGE
            && a[1].abs().min(b[1].abs()) < 89.99;
        let middle = |a: [f64; 2], b: [f64; 2]| [a[0].midpoint(b[0]), a[1].midpoint(b[1])];
        let shifted = |[x, y]: [f64; 2]| {
            self.shift.apply(
                [x + self.from.plane.meridian, y],
                [f64::NAN; 2],
                &mut Doubts::default(),
            )
        };
        self.is_shifted
            && is_long
            && metres_between(shifted(middle(a, b)), middle(shifted(a), shifted(b))) > 0.01
    }
}

impl Reprojector<'_> {
    /// `part` on the second CRS's datum, in degrees from its central meridian, with edges that are
    /// straight in those. A polygon that holds a pole is opened along the longitude `seam`.
    pub(super) fn unproject(
        &mut self,
        kind: Kind,
        part: Part,
        seam: f64,
    ) -> Result<Vec<Part>, Stop> {
        let mut chains =
            part.iter().map(|chain| self.follow(chain)).collect::<Result<Part, _>>()?;
        if !self.transform.from.is_seamless() {
            return Ok(vec![chains]);
        }
        chains.iter_mut().for_each(make_continuous);
        if kind == Kind::Polygon {
            let poles = part.iter().zip(&chains).enumerate();
            let poles: Vec<_> =
                poles.map(|(at, (on_map, ring))| self.poles(on_map, ring, at == 0)).collect();
            if poles.iter().flatten().any(|&is_enclosed| is_enclosed) {
                let holds_south_pole = poles.iter().filter(|[south, _]| *south).count() % 2 == 1;
                return Ok(cut_around_poles(&chains, holds_south_pole, seam));
            }
        }
        // The shell goes to the usual turn, and the holes to the shell's.
        let mut goal = 0.0;
        for (at, chain) in chains.iter_mut().enumerate() {
            let longitudes = || chain.iter().map(|place| place[0]);
            let middle = longitudes()
                .fold(f64::MAX, f64::min)
                .midpoint(longitudes().fold(f64::MIN, f64::max));
            let shift =
                if (middle - goal).abs() <= 180.0 { 0.0 } else { whole_turns(middle - goal) };
            chain.iter_mut().for_each(|place| place[0] -= shift);
            if at == 0 {
                goal = middle - shift;
            }
        }
        Ok(vec![chains])
    }

    fn follow(&mut self, chain: &Chain) -> Result<Chain, Stop> {
        let (transform, from) = (self.transform, &self.transform.from);
        let vertices = chain.iter().map(|&position| from.at_position(position));
        let vertices = halved(vertices, &mut self.allowed, |a, b| {
            let across = b.place[0] - a.place[0];
            let across = if from.is_seamless() { wrapped(across) } else { across };
            let is_on_course = (from.is_lon_lat() || from.keeps_to_lon_lat(a, b, across))
                && !transform.shift_bends(a.place, [a.place[0] + across, b.place[1]]);
            (!is_on_course).then(|| from.along(a, b, 0.5)).transpose()
        })?;
        Ok(vertices.iter().map(|vertex| self.shifted(vertex)).collect())
    }

    /// The place of a vertex on the second CRS's datum and from its meridian, with its Z and M.
    #[inline]
    pub(super) fn shifted(&mut self, vertex: &Vertex) -> [f64; 4] {
        let Transform { from, to, shift, .. } = self.transform;
        let place = [vertex.place[0] + from.plane.meridian, vertex.place[1]];
        let [longitude, latitude] = shift.apply(place, vertex.xy(), &mut self.doubts);
        [longitude - to.plane.meridian, latitude, vertex.position[2], vertex.position[3]]
    }

    /// Whether a ring encloses the south pole, and the north pole. `own` is the ring as it was given.
    fn poles(&self, on_map: &Chain, ring: &Chain, is_shell: bool) -> [bool; 2] {
        let (from, winding) = (&self.transform.from, ring[ring.len() - 1][0] - ring[0][0]);
        let goes_round = winding.abs() > 180.0;
        let north = |is_north: bool| [!is_north, is_north];
        if from.edges == Edges::Planar {
            let encloses =
                |pole: Option<[f64; 2]>| pole.is_some_and(|pole| ring_encloses(on_map, pole));
            let enclosed = self.transform.poles.map(encloses);
            if !goes_round {
                return [enclosed == [true; 2]; 2];
            } else if enclosed[0] != enclosed[1] {
                return enclosed;
            }
        } else if self.transform.is_oriented && goes_round {
            return north((winding > 0.0) == is_shell);
        } else if !goes_round {
            return [self.transform.is_oriented && is_shell && area_below(ring) > 0.0; 2];
        }
        north(area_below(ring) * winding > 0.0)
    }
}

/// In proportion to the area between a chain and the equator: positive where it runs east in the
/// north. For a closed ring it is therefore negative if that runs anticlockwise.
pub(super) fn area_below(chain: &Chain) -> f64 {
    let height = |edge: &[[f64; 4]]| edge[0][1].midpoint(edge[1][1]).to_radians().sin();
    chain.windows(2).map(|edge| (edge[1][0] - edge[0][0]) * height(edge)).sum()
}

fn whole_turns(degrees: f64) -> f64 {
    360.0 * (degrees / 360.0).round()
}

/// Has each edge take the short way round.
fn make_continuous(chain: &mut Chain) {
    for at in 1..chain.len() {
        chain[at][0] -= whole_turns(chain[at][0] - chain[at - 1][0]);
    }
}

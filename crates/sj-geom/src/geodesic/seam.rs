//! Cuts lines and polygons along a meridian, so that they fit one turn of the globe.
//!
//! Longitudes here are continuous: a line over the date line runs from 179 to 181. The pieces lie
//! between a *seam* at `west` and the same seam 360 degrees farther east.

use crate::wkb::{Chain, Header, Kind, Part, Position, between, ring_encloses};
use crate::{Evaluator, Geometry};

/// A part that overshoots the seam by no more degrees than this, about 5 cm, is not cut.
const ROUNDING: f64 = 5e-7;

/// The pieces of a part. They may overlap if it is more than a turn wide.
pub fn cut_at_seam(kind: Kind, mut part: Part, west: f64) -> Vec<Part> {
    let longitudes = || part.iter().flatten().map(|position| position[0]);
    let least = longitudes().fold(f64::INFINITY, f64::min);
    let most = longitudes().fold(f64::NEG_INFINITY, f64::max);
    for turn in [0.0, turn_of(least.midpoint(most), west)] {
        let start = west + 360.0 * turn;
        if start - ROUNDING <= least && most <= start + 360.0 + ROUNDING {
            part.iter_mut().flatten().for_each(|position| position[0] -= 360.0 * turn);
            return vec![part];
        }
    }
    if kind == Kind::Polygon {
        return reassemble(part.iter().flat_map(|ring| ring_pieces(ring, west)).collect(), west);
    }
    pieces(&part[0], west).into_iter().map(|piece| vec![piece.chain]).collect()
}

/// The pieces of a polygon that holds one pole or both, and gets an edge along each that it holds.
/// A ring around a pole ends a turn from where it began.
pub fn cut_around_poles(rings: &Part, holds_south_pole: bool, west: f64) -> Vec<Part> {
    let mut all: Vec<_> = rings.iter().flat_map(|ring| ring_pieces(ring, west)).collect();
    all.retain(|piece| !piece.runs_along_seam(west));
    all.iter_mut().for_each(|piece| piece.turn = 0.0);
    let ends = all.iter().flat_map(|piece| [piece.end(false), piece.end(true)]);
    let is_crossed_oddly = ends.filter(|end| end[0] == west).count() % 2 == 1;
    let [_, _, z, m] = rings[0][0];
    let poles = [(-90.0, holds_south_pole), (90.0, holds_south_pole != is_crossed_oddly)];
    for (latitude, _) in poles.into_iter().filter(|&(_, is_held)| is_held) {
        let chain = vec![[west, latitude, z, m], [west + 360.0, latitude, z, m]];
        all.push(Piece { turn: 0.0, chain });
    }
    reassemble(all, west)
}

fn turn_of(longitude: f64, west: f64) -> f64 {
    ((longitude - west) / 360.0).floor()
}

/// A stretch of a chain that meets the seam at most with its ends, or else is one edge along it.
struct Piece {
    /// How many turns it was moved west.
    turn: f64,
    chain: Chain,
}

impl Piece {
    fn end(&self, is_last: bool) -> Position {
        self.chain[if is_last { self.chain.len() - 1 } else { 0 }]
    }

    fn ends_on_seam(&self, is_last: bool, west: f64) -> bool {
        [west, west + 360.0].contains(&self.end(is_last)[0])
    }

    fn runs_along_seam(&self, west: f64) -> bool {
        self.ends_on_seam(false, west) && self.chain.iter().all(|it| it[0] == self.chain[0][0])
    }

    /// How steeply it rises as it leaves the seam at one end.
    fn slope(&self, is_last: bool) -> f64 {
        let (end, next) =
            (self.end(is_last), self.chain[if is_last { self.chain.len() - 2 } else { 1 }]);
        (next[1] - end[1]) / (next[0] - end[0]).abs()
    }
}

fn pieces(chain: &[Position], west: f64) -> Vec<Piece> {
    let seam = |turn: f64| west + 360.0 * turn;
    let mut vertices = vec![chain[0]];
    for edge in chain.windows(2) {
        // Always from the west, so that neighbours which share the edge get the same crossing.
        let is_eastward = edge[0][0] <= edge[1][0];
        let (a, b) = if is_eastward { (edge[0], edge[1]) } else { (edge[1], edge[0]) };
        let first = vertices.len();
        let mut turn = turn_of(a[0], west) + 1.0;
        while seam(turn) < b[0] {
            let [_, y, z, m] = between(a, b, (seam(turn) - a[0]) / (b[0] - a[0]));
            vertices.push([seam(turn), y, z, m]);
            turn += 1.0;
        }
        if !is_eastward {
            vertices[first..].reverse();
        }
        vertices.push(edge[1]);
    }
    vertices.dedup_by(|a, b| a[..2] == b[..2]);
    let mut pieces = Vec::<Piece>::new();
    for edge in vertices.windows(2) {
        let turn = turn_of(edge[0][0].midpoint(edge[1][0]), west);
        let moved = |[x, y, z, m]: Position| match x {
            _ if x == seam(turn) => [west, y, z, m],
            _ if x == seam(turn + 1.0) => [west + 360.0, y, z, m],
            _ => [(x - 360.0 * turn).clamp(west, west + 360.0), y, z, m],
        };
        match pieces.last_mut() {
            Some(last) if !last.ends_on_seam(true, west) => last.chain.push(moved(edge[1])),
            _ => pieces.push(Piece { turn, chain: vec![moved(edge[0]), moved(edge[1])] }),
        }
    }
    pieces
}

/// As [`pieces`], with the ring's own start made an ordinary vertex.
fn ring_pieces(ring: &[Position], west: f64) -> Vec<Piece> {
    let mut pieces = pieces(ring, west);
    if pieces.len() > 1
        && !pieces[0].ends_on_seam(false, west)
        && let Some(mut last) = pieces.pop()
    {
        last.chain.extend(&pieces[0].chain[1..]);
        pieces[0].chain = last.chain;
    }
    pieces
}

/// Closes the pieces of a polygon's rings along the seam. From south to north the seam is by turns
/// outside and inside, so the first end there is tied to the second, the third to the fourth.
fn reassemble(pieces: Vec<Piece>, west: f64) -> Vec<Part> {
    let pieces = pieces.into_iter().filter(|piece| !piece.runs_along_seam(west));
    let (open, mut uncut): (Vec<_>, Vec<_>) =
        pieces.partition(|piece| piece.ends_on_seam(false, west));
    // An end is numbered twice its piece, plus one if it is the last.
    let order = |end: usize| {
        let (piece, is_last) = (&open[end / 2], end % 2 == 1);
        [piece.turn, piece.end(is_last)[0], piece.end(is_last)[1], piece.slope(is_last)]
    };
    let mut ends: Vec<_> = (0..2 * open.len()).collect();
    ends.sort_by(|&a, &b| order(a).partial_cmp(&order(b)).unwrap_or(std::cmp::Ordering::Equal));
    let mut tied_to = vec![0; ends.len()];
    for pair in ends.chunks_exact(2) {
        (tied_to[pair[0]], tied_to[pair[1]]) = (pair[1], pair[0]);
    }
    let (mut polygons, mut is_used) = (Vec::<(f64, Part)>::new(), vec![false; open.len()]);
    for first in 0..open.len() {
        let (mut shell, mut end) = (Chain::new(), 2 * first);
        while !std::mem::replace(&mut is_used[end / 2], true) {
            match end % 2 {
                0 => shell.extend(&open[end / 2].chain),
                _ => shell.extend(open[end / 2].chain.iter().rev()),
            }
            end = tied_to[end ^ 1];
        }
        shell.extend(shell.first().copied());
        shell.dedup_by(|a, b| a[..2] == b[..2]);
        if !shell.is_empty() {
            polygons.push((open[first].turn, vec![shell]));
        }
    }
    if do_overlap(&polygons) {
        // The rings of an invalid polygon stay together, so that the even-odd rule still holds.
        polygons.extend(uncut.drain(..).map(|piece| (piece.turn, vec![piece.chain])));
        polygons.sort_by(|a, b| a.0.total_cmp(&b.0));
        let turns = polygons.chunk_by(|a, b| a.0 == b.0);
        return turns.map(|all| all.iter().map(|(_, rings)| rings[0].clone()).collect()).collect();
    }
    for Piece { turn, chain } in uncut {
        let encloses = |shell: &Chain| ring_encloses(shell, [chain[0][0], chain[0][1]]);
        match polygons.iter_mut().find(|(its_turn, rings)| *its_turn == turn && encloses(&rings[0]))
        {
            Some((_, rings)) => rings.push(chain),
            None => polygons.push((turn, vec![chain])),
        }
    }
    polygons.into_iter().map(|(_, rings)| rings).collect()
}

/// Whether two shells of one turn have area in common.
fn do_overlap(polygons: &[(f64, Part)]) -> bool {
    let shell = |(turn, rings): &(f64, Part)| {
        let mut wkb = Vec::new();
        Header::xy(Kind::Polygon).write(&mut wkb);
        wkb.extend([1, rings[0].len() as u32].map(u32::to_le_bytes).as_flattened());
        wkb.extend(
            rings[0].iter().flat_map(|position| &position[..2]).flat_map(|it| it.to_le_bytes()),
        );
        Some((*turn, Geometry::from_wkb(wkb).ok()?))
    };
    let shells: Vec<_> = polygons.iter().filter_map(shell).collect();
    let shapes = shells.iter().filter_map(|(turn, shell)| Some((*turn, shell.shape()?)));
    let mut shapes: Vec<_> = shapes.map(|(turn, shape)| (shape.envelope(), turn, shape)).collect();
    shapes.sort_by(|a, b| a.0.min_y.total_cmp(&b.0.min_y));
    let mut evaluator = Evaluator::default();
    shapes.iter().enumerate().any(|(at, &(extent, turn, shape))| {
        let mut beside = shapes[at + 1..].iter().take_while(|other| other.0.min_y < extent.max_y);
        beside.any(|other| other.1 == turn && evaluator.overlap(shape, other.2).area > 0.0)
    })
}

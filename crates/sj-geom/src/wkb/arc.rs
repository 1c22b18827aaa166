//! The vertices that follow a circular arc through three positions.
//!
//! No centre is computed, since that of a nearly straight arc is far off and has few good digits.
//! Each half of the arc is drawn from its chord and the angle that it turns through.

use std::f64::consts::PI;

use super::Position;
use crate::Error;

/// The most vertices that one arc may get. Within 5 mm, the equator takes 80,000.
pub const MAX_ARC_VERTICES: usize = 1 << 17;

/// However small a circle is, it gets 32 edges.
const WIDEST_STEP: f64 = PI / 16.0;

/// How far an edge may be from its arc.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tolerance {
    /// So many of the coordinates' units.
    Units(f64),
    /// The same, or a millionth of the radius if that is less and the coordinates could be degrees.
    /// For an arc of up to 10 km that is a centimetre in any unit.
    UnitsOrDegrees(f64),
}

impl Tolerance {
    fn for_arc(self, arc: &[Position; 3], radius: f64) -> f64 {
        let could_be_degrees = |&[x, y, ..]: &Position| x.abs() <= 360.0 && y.abs() <= 90.0;
        match self {
            Self::UnitsOrDegrees(units) if arc.iter().all(could_be_degrees) => {
                units.min(radius * 1e-6)
            }
            Self::Units(units) | Self::UnitsOrDegrees(units) => units,
        }
    }
}

/// Appends the vertices after the arc's start. Its middle and its end are among them, exactly, and
/// the same arc backwards has the very same vertices. A full circle runs anticlockwise.
pub(super) fn follow(
    arc: [Position; 3],
    tolerance: Tolerance,
    out: &mut Vec<Position>,
) -> Result<(), Error> {
    let [start, middle, end] = arc;
    let is_backwards = end[..2] < start[..2];
    let forwards = if is_backwards { [end, middle, start] } else { arc };
    let first = out.len();
    between_ends(forwards, tolerance, out)?;
    if is_backwards {
        out[first..].reverse();
    }
    out.push(end);
    Ok(())
}

fn between_ends(
    arc: [Position; 3],
    tolerance: Tolerance,
    out: &mut Vec<Position>,
) -> Result<(), Error> {
    let [start, middle, end] = arc;
    let Some(turns) = turns(&arc) else {
        out.push(middle);
        return Ok(());
    };
    let radius = distance(start, middle) / (2.0 * (turns[0] / 2.0).sin().abs());
    // An edge that spans the angle `step` is 2 r sin²(step / 4) from the arc at its middle.
    let step = 4.0 * (tolerance.for_arc(&arc, radius) / (2.0 * radius)).sqrt().min(1.0).asin();
    let edges = turns.map(|turn| (turn.abs() / step.min(WIDEST_STEP)).ceil());
    if !(0.0..=MAX_ARC_VERTICES as f64).contains(&(edges[0] + edges[1])) {
        return Err(Error::TooManyVertices(MAX_ARC_VERTICES));
    }
    out.extend(inner_vertices(start, middle, turns[0], edges[0] as usize));
    out.push(middle);
    out.extend(inner_vertices(middle, end, turns[1], edges[1] as usize));
    Ok(())
}

fn distance(a: Position, b: Position) -> f64 {
    (b[0] - a[0]).hypot(b[1] - a[1])
}

/// The angles, anticlockwise, through which the arc turns before and after its middle. `None` if
/// the positions are in line as far as their digits tell, or are not finite.
fn turns(arc: &[Position; 3]) -> Option<[f64; 2]> {
    let [start, middle, end] = *arc;
    let ordinates = || arc.iter().flat_map(|position| &position[..2]);
    ordinates().all(|value| value.is_finite()).then_some(())?;
    let rounding = 4.0 * f64::EPSILON * ordinates().fold(0.0, |most, value| value.abs().max(most));
    let (before, after) = (distance(start, middle), distance(middle, end));
    if distance(start, end) <= rounding {
        return (before > rounding).then_some([PI; 2]);
    }
    let from = |corner: Position, a: Position, b: Position| {
        let [a, b] = [a, b].map(|to| [to[0] - corner[0], to[1] - corner[1]]);
        (a[0] * b[1] - a[1] * b[0], a[0] * b[0] + a[1] * b[1])
    };
    // An arc turns through twice the angle under which the third position sees its chord.
    let seen = [from(end, start, middle), from(start, middle, end)];
    let is_bent = seen[0].0.abs() > rounding * before.max(after);
    is_bent.then(|| seen.map(|(cross, dot)| 2.0 * cross.atan2(dot)))
}

/// What cuts the arc from `from` to `to` into equal `edges`. Z and M change evenly along it.
fn inner_vertices(
    from: Position,
    to: Position,
    turn: f64,
    edges: usize,
) -> impl Iterator<Item = Position> {
    let [dx, dy, dz, dm] = [0, 1, 2, 3].map(|axis| to[axis] - from[axis]);
    (1..edges).map(move |edge| {
        // The chord to this vertex is the whole chord, scaled and rotated.
        let share = edge as f64 / edges as f64;
        let scale = (share * turn / 2.0).sin() / (turn / 2.0).sin();
        let (sin, cos) = ((share - 1.0) * turn / 2.0).sin_cos();
        [
            from[0] + scale * (dx * cos - dy * sin),
            from[1] + scale * (dx * sin + dy * cos),
            from[2] + share * dz,
            from[3] + share * dm,
        ]
    })
}

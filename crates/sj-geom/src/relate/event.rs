//! What an edge does to a segment that is being walked, and in which order such events come.
//!
//! Which polygons hold a stretch is tracked on the segment nudged by (ε, ε²), as in `locate`.
//! The nudged segment meets no vertex and follows no edge, so each edge plainly crosses it or does
//! not (simulation of simplicity: Edelsbrunner and Mücke, 1990). No ring need be oriented or valid.

use std::cmp::Ordering;

use super::position::Position;
use crate::coord::{Coord, Segment};
use crate::exact::{order_crossings, orient};
use crate::outline::{ChainKind, Edge};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    /// The edge meets the segment here.
    Touch,
    /// So it does, and the nudged segment passes into or out of the edge's polygon.
    Cross,
    /// The edge runs along the segment from here.
    Join,
    /// It did so up to here.
    Leave,
    /// A line ends here.
    EndLine,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    pub(super) position: Position,
    pub(super) action: Action,
    pub(super) kind: ChainKind,
    pub(super) part: u32,
    /// Which of the walk's two geometries the edge belongs to.
    pub(super) owner: u8,
}

/// Whether a point on the line of `segment` is to its left once it is nudged.
#[inline]
pub(super) fn nudges_left(Segment { a, b }: Segment) -> bool {
    if a.y == b.y { b.x > a.x } else { b.y < a.y }
}

/// A number that rises along `segment`, for the points of its line.
#[inline]
fn progress(Segment { a, b }: Segment, point: Coord) -> f64 {
    let (from, to, at) = if a.x == b.x { (a.y, b.y, point.y) } else { (a.x, b.x, point.x) };
    if from < to { at } else { -at }
}

/// Appends the events of `edge` on `segment`, which has a length.
#[inline]
pub(super) fn collect(segment: Segment, edge: &Edge, owner: u8, events: &mut Vec<Event>) {
    let Segment { a: start, b: end } = segment;
    let Segment { a, b } = edge.segment;
    let (a_side, b_side) = (orient(start, end, a), orient(start, end, b));
    if a_side * b_side > 0 {
        return;
    }
    let mut push = |position, action| {
        events.push(Event { position, action, kind: edge.kind, part: edge.part, owner })
    };
    let at = |vertex| match vertex {
        _ if vertex == start => Position::Start,
        _ if vertex == end => Position::End,
        _ => Position::Vertex(vertex),
    };
    let along = |point| progress(segment, point);
    if a_side == 0 && b_side == 0 {
        let (low, high) = if along(a) <= along(b) { (a, b) } else { (b, a) };
        let from = if along(low) > along(start) { low } else { start };
        let to = if along(high) < along(end) { high } else { end };
        if along(from) > along(to) {
            return;
        } else if from == to {
            push(at(from), Action::Touch);
        } else {
            push(at(from), Action::Join);
            push(at(to), Action::Leave);
        }
    } else {
        let (start_side, end_side) = (orient(a, b, start), orient(a, b, end));
        let position = match (start_side, end_side, a_side, b_side) {
            (1, 1, ..) | (-1, -1, ..) => return,
            (0, ..) => Position::Start,
            (_, 0, ..) => Position::End,
            (.., 0, _) => Position::Vertex(a),
            (.., 0) => Position::Vertex(b),
            _ => Position::Crossing(edge.segment),
        };
        let left = |side: i8, tie: bool| if side == 0 { tie } else { side > 0 };
        let (segment_tie, edge_tie) = (!nudges_left(segment), nudges_left(edge.segment));
        let crosses = edge.kind == ChainKind::Ring
            && left(a_side, segment_tie) != left(b_side, segment_tie)
            && left(start_side, edge_tie) != left(end_side, edge_tie);
        push(position, if crosses { Action::Cross } else { Action::Touch });
    }
    for (is_end, vertex, side) in [(edge.ends[0], a, a_side), (edge.ends[1], b, b_side)] {
        if is_end && side == 0 && (along(start)..=along(end)).contains(&along(vertex)) {
            push(at(vertex), Action::EndLine);
        }
    }
}

/// The exact order of two positions along `segment`.
#[inline]
pub(super) fn order(segment: Segment, first: &Position, second: &Position) -> Ordering {
    use Position::*;
    let vertex_to_crossing = |vertex, edge: Segment| {
        0.cmp(&(orient(edge.a, edge.b, vertex) * orient(edge.a, edge.b, segment.a)))
    };
    match (*first, *second) {
        (Start, Start) | (End, End) => Ordering::Equal,
        (Start, _) | (_, End) => Ordering::Less,
        (_, Start) | (End, _) => Ordering::Greater,
        (Vertex(a), Vertex(b)) => {
            progress(segment, a).partial_cmp(&progress(segment, b)).unwrap_or(Ordering::Equal)
        }
        (Vertex(vertex), Crossing(edge)) => vertex_to_crossing(vertex, edge),
        (Crossing(edge), Vertex(vertex)) => vertex_to_crossing(vertex, edge).reverse(),
        (Crossing(a), Crossing(b)) => order_crossings(segment, a, b),
    }
}

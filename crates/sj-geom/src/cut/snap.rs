//! Finds where rounding may have tangled the rings, and draws them together there.
//!
//! Let the crossings slide from their exact places to their rounded ones. The rings stay valid
//! unless a vertex passes through an edge on the way, and for that it must end up within a rounding
//! error of the edge. Nearly always none does. One that does is made a vertex of that edge too, as
//! in snap rounding (Hobby, "Practical segment intersection with finite precision output", 1999).
//! Doubles are no even grid, so that may leave new crossings, and the caller walks the rings again.

use std::collections::HashMap;
use std::ops::ControlFlow;

use sj_core::{Entry, Envelope, Rect, RowId};
use sj_rtree::PackedTree;

use super::rings::Rings;
use super::vertex::Vertex;
use crate::coord::Segment;
use crate::measure::{between_points, to_segment};

/// With up to so many edges that have moved, a look at every other is quicker than an index.
const FEW_MOVED: usize = 48;
/// A ring of up to so many has a bit for each in one word.
const FEW_VERTICES: usize = 63;

/// What to change in the rings. It may be nothing, where they only need another walk.
#[derive(Default)]
pub(super) struct Snaps {
    /// For the place of a vertex, another within a rounding error that takes over from it.
    merges: HashMap<[u64; 2], Vertex>,
    /// An edge, by the number of its first vertex, and a vertex that it is to pass through.
    insertions: Vec<(usize, Vertex)>,
}

/// How far rounding can have moved an edge and a vertex on it, taken together.
#[inline]
fn slack(Segment { a, b }: Segment) -> f64 {
    a.x.abs().max(a.y.abs()).max(b.x.abs().max(b.y.abs())) * (2.0 * f64::EPSILON)
        + f64::MIN_POSITIVE
}

impl Snaps {
    /// `None` if the rings are sure to be valid. Rounding errors are taken `widening` times.
    pub(super) fn find(rings: &Rings, widening: f64) -> Option<Self> {
        let vertices = &rings.vertices;
        if rings.list.len() == 1 && widening == 1.0 && is_plainly_clear(rings.vertices_of(0)) {
            return None;
        }
        let edges =
            || rings.list.iter().flat_map(|ring| ring.vertices.start..ring.vertices.end - 1);
        let segment = |edge: usize| Segment { a: vertices[edge].at, b: vertices[edge + 1].at };
        let moved =
            || edges().filter(|&edge| vertices[edge].is_rounded | vertices[edge + 1].is_rounded);
        // Boxes of `f32` are finest around zero.
        let origin = vertices.first()?.at;
        let rect = |&Envelope { min_x, min_y, max_x, max_y }: &Envelope| {
            Rect::enclosing(&Envelope::new(
                min_x - origin.x,
                min_y - origin.y,
                max_x - origin.x,
                max_y - origin.y,
            ))
        };
        let entry = |edge| Entry { rect: rect(&segment(edge).envelope()), row: RowId(edge as u32) };
        let tree = moved().nth(FEW_MOVED).map(|_| PackedTree::build(edges().map(entry).collect()));
        let mut snaps = None::<Self>;
        for edge in moved() {
            let (this, slack) = (segment(edge), slack(segment(edge)) * widening);
            let (window, is_rounded) = (this.envelope().widened(slack), vertices[edge].is_rounded);
            let mut compare = |other: usize| {
                let that = segment(other);
                // Different points that are rounded to one can tie rings together, or fold one flat.
                if (this.a == that.a && (is_rounded || this.b == that.b))
                    || (this.a, this.b) == (that.b, that.a)
                {
                    snaps.get_or_insert_default();
                }
                for (vertex, edge, has_moved) in [(other, edge, true), (edge, other, is_rounded)] {
                    if has_moved
                        && let Some(reach) = reach_if_near(&vertices[vertex], segment(edge), slack)
                    {
                        snaps.get_or_insert_default().add(vertices[vertex], edge, vertices, reach);
                    }
                }
            };
            let is_near =
                |&other: &usize| (other != edge) & window.intersects(&segment(other).envelope());
            match &tree {
                None => edges().filter(is_near).for_each(compare),
                Some(tree) => drop(tree.try_search(&rect(&window), |other| {
                    Some(other.index()).into_iter().filter(is_near).for_each(&mut compare);
                    ControlFlow::<()>::Continue(())
                })),
            }
        }
        snaps
    }

    fn add(&mut self, vertex: Vertex, edge: usize, vertices: &[Vertex], reach: f64) {
        let ends = &vertices[edge..edge + 2];
        let Some(&end) = ends.iter().find(|end| between_points(end.at, vertex.at) <= reach) else {
            return self.insertions.push((edge, vertex));
        };
        let (vertex, end) = (self.standing_for(vertex), self.standing_for(end));
        // An input's own vertex is the one that stays.
        let (gone, kept) = if vertex.is_rounded { (vertex, end) } else { (end, vertex) };
        if gone.at != kept.at {
            self.merges.insert(gone.at.key(), kept);
        }
    }

    fn standing_for(&self, mut vertex: Vertex) -> Vertex {
        while let Some(&kept) = self.merges.get(&vertex.at.key()) {
            vertex = kept;
        }
        vertex
    }

    /// Changes the rings. They may then run along each other, or have no extent.
    pub(super) fn apply(mut self, rings: &mut Rings) {
        let old = std::mem::take(&mut rings.vertices);
        let along = |&(edge, vertex): &(usize, Vertex)| {
            (edge, between_points(old[edge].at, vertex.at).to_bits(), vertex.at.key())
        };
        self.insertions.sort_by_cached_key(along);
        for ring in &mut rings.list {
            let start = rings.vertices.len();
            let first = self.insertions.partition_point(|it| it.0 < ring.vertices.start);
            let mut insertions = self.insertions[first..].iter().peekable();
            for edge in ring.vertices.clone() {
                let inserted =
                    std::iter::from_fn(|| insertions.next_if(|it| it.0 == edge)).map(|it| it.1);
                for vertex in
                    [old[edge]].into_iter().chain(inserted).map(|it| self.standing_for(it))
                {
                    if rings.vertices[start..].last().is_none_or(|last| last.at != vertex.at) {
                        rings.vertices.push(vertex);
                    }
                }
            }
            ring.vertices = start..rings.vertices.len();
        }
    }
}

/// If `vertex` is no end of `edge` and may be within `slack` of it: a distance that it is within.
#[inline]
fn reach_if_near(vertex: &Vertex, edge: Segment, slack: f64) -> Option<f64> {
    let (point, bounds) = (vertex.at, edge.envelope());
    if point == edge.a || point == edge.b || !bounds.widened(slack).intersects(&point.envelope()) {
        return None;
    }
    // The distance has an error of its own, which grows with the edge.
    let error = 4.0 * f64::EPSILON;
    let reach = slack
        + (bounds.max_x * error - bounds.min_x * error)
        + (bounds.max_y * error - bounds.min_y * error);
    let (dx, dy) = (edge.b.x - edge.a.x, edge.b.y - edge.a.y);
    let across = dx * (point.y - edge.a.y) - dy * (point.x - edge.a.x);
    let is_plainly_far = across.is_normal() && across.abs() > 4.0 * reach * (dx.abs() + dy.abs());
    (!is_plainly_far && to_segment(point, edge) <= reach).then_some(reach)
}

/// A quick look at one small ring, with no branch that depends on its shape: no vertex is near the
/// line of an edge, but for the edge's own two, where either has moved.
fn is_plainly_clear(ring: &[Vertex]) -> bool {
    let Some(count @ 3..=FEW_VERTICES) = ring.len().checked_sub(1) else { return false };
    let (mut xs, mut ys, mut rounded, mut size) =
        ([0.0; FEW_VERTICES + 1], [0.0; FEW_VERTICES + 1], 0u64, 0.0);
    for (at, vertex) in ring.iter().enumerate() {
        (xs[at], ys[at]) = (vertex.at.x, vertex.at.y);
        rounded |= u64::from(vertex.is_rounded) << at;
        size += xs[at].abs() + ys[at].abs();
    }
    // Far above any rounding error, and yet hardly ever reached by chance.
    let reach = size * 1e-13;
    let is_far = |[ax, ay, bx, by]: [f64; 4], x: f64, y: f64| {
        let (dx, dy) = (bx - ax, by - ay);
        (dx * (y - ay) - dy * (x - ax)).abs() > reach * (dx.abs() + dy.abs()) + f64::MIN_POSITIVE
    };
    let edge = |at: usize| [xs[at], ys[at], xs[at + 1], ys[at + 1]];
    let far_from_edge =
        |at: usize| (0..count).filter(|&other| is_far(edge(at), xs[other], ys[other])).count();
    let far_from_vertex =
        |at: usize| (0..count).filter(|&other| is_far(edge(other), xs[at], ys[at])).count();
    (1e-100..1e100).contains(&size)
        && (0..count).all(|at| match rounded >> at & 3 {
            0 => true,
            2 => far_from_edge(at) == count - 2,
            _ => far_from_edge(at) + far_from_vertex(at) == 2 * (count - 2),
        })
}

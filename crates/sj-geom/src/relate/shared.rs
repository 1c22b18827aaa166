//! A border that two geometries share vertex for vertex, as neighbours in a map do.
//!
//! While nothing else of either meets the border, what lies on its two sides cannot change. A walk
//! that has seen one of its edges can therefore pass over the rest.

use std::ops::ControlFlow;

use crate::coord::Segment;
use crate::outline::{Node, Outline};

/// In a geometry with fewer vertices, the walk costs less than the proof that it is needless.
const FEW_VERTICES: usize = 32;

pub(super) fn is_worth_following(outlines: [Outline; 2]) -> bool {
    outlines.iter().all(|outline| outline.index.vertices >= FEW_VERTICES)
}

/// How many of the edges that follow the `edge` of `run` can be passed over.
pub(super) fn edges_after(run: Node, edge: usize, other: Outline) -> usize {
    let followed = run.chain_coords();
    let Some(&[a, b, next]) = followed[edge..].first_chunk() else { return 0 };
    if !run.run_of(edge + 1).is_lone() {
        return 0;
    }
    let twin = other.runs(&Segment { a, b }.envelope(), &mut |twin| {
        let coords = twin.chain_coords();
        let way = |at: usize| match (coords[at], coords[at + 1]) {
            ends if ends == (a, b) && coords.get(at + 2) == Some(&next) => Some((at, 1)),
            ends if ends == (b, a) && at > 0 && coords[at - 1] == next => Some((at, -1)),
            _ => None,
        };
        match twin.edge_numbers().find_map(way) {
            Some((at, step)) => ControlFlow::Break((twin, at, step)),
            None => ControlFlow::Continue(()),
        }
    });
    let ControlFlow::Break((twin, at, step)) = twin else { return 0 };
    let coords = twin.chain_coords();
    let goes_on = |(further, vertex): (usize, _)| {
        let number = at.checked_add_signed(step * further as isize)?;
        let is_shared = coords.get(number + usize::from(step > 0)) == Some(vertex);
        (is_shared && run.run_of(edge + further).is_lone() && twin.run_of(number).is_lone())
            .then_some(())
    };
    (1..).zip(&followed[edge + 2..]).map_while(goes_on).count()
}

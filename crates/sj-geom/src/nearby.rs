//! The edges of one geometry that lie near a run of another.

use std::ops::ControlFlow;

use sj_core::Envelope;

use crate::coord::Segment;
use crate::outline::{Edge, Outline};

/// Past this many edges, a search for each segment is cheaper than a scan of the list.
const CROWDED: usize = 96;

/// One search serves a whole run of segments, unless it finds too much.
#[derive(Debug, Default)]
pub(crate) struct Nearby {
    edges: Vec<Edge>,
    boxes: Vec<Envelope>,
}

impl Nearby {
    /// Looks for the edges of `outline` near `window`, and says whether there are any.
    pub(crate) fn gather(&mut self, outline: Outline, window: &Envelope) -> bool {
        self.edges.clear();
        self.boxes.clear();
        let _ = outline.edges(window, |edge| {
            self.edges.push(edge);
            self.boxes.push(edge.segment.envelope());
            if self.edges.len() > CROWDED {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        !self.edges.is_empty()
    }

    /// Visits the edges that may meet `segment`, which lies in the gathered window.
    #[inline]
    pub(crate) fn for_each<B>(
        &self,
        outline: Outline,
        segment: Segment,
        mut visit: impl FnMut(&Edge) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        if self.edges.len() > CROWDED {
            return outline.edges(&segment, |edge| visit(&edge));
        }
        let bounds = segment.envelope();
        let near =
            self.boxes.iter().zip(&self.edges).filter(|(edge_box, _)| edge_box.intersects(&bounds));
        near.map(|(_, edge)| edge).try_for_each(visit)
    }
}

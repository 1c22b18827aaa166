//! Whether two geometries meet: two of their edges do, or a chain of one is inside the other.

use std::ops::ControlFlow;

use crate::exact::segments_meet;
use crate::locate::{Location, locate};
use crate::nearby::Nearby;
use crate::outline::{Node, Outline};

pub(crate) fn intersects(a: Outline, b: Outline, nearby: &mut Nearby) -> bool {
    let (small, large) = if a.index.vertices <= b.index.vertices { (a, b) } else { (b, a) };
    small.envelope().intersects(&large.envelope())
        && (starts_inside(small, large)
            || small
                .chains(&large.envelope(), |chain| meets_edges(chain, large, nearby))
                .is_break()
            || starts_inside(large, small))
}

fn stop_if(found: bool) -> ControlFlow<()> {
    if found { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

/// Whether some chain of `inner` starts in the area of `outer`.
fn starts_inside(inner: Outline, outer: Outline) -> bool {
    let starts = |chain: Node| stop_if(locate(outer, chain.coords()[0]) != Location::Exterior);
    outer.has_area() && inner.chains(&outer.envelope(), starts).is_break()
}

fn meets_edges(node: Node, other: Outline, nearby: &mut Nearby) -> ControlFlow<()> {
    if node.is_run() {
        if nearby.gather(other, node.envelope()) {
            for edge in node.edges() {
                nearby.for_each(other, edge.segment, |near| {
                    stop_if(segments_meet(edge.segment, near.segment))
                })?;
            }
        }
    } else if other.comes_near(node.envelope()) {
        for child in node.children_where(|child| child.intersects(&other.envelope())) {
            meets_edges(child, other, nearby)?;
        }
    }
    ControlFlow::Continue(())
}

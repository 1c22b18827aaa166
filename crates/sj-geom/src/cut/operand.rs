//! One of the two shapes of a cut.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::locate::{Parts, parts_around};
use crate::outline::{ChainKind, Index, Node, Outline};
use crate::shape::FullShape;
use crate::wkb::{Kind, MISSING, Ordinates};

pub(super) struct Operand<'a> {
    pub(super) outline: Outline<'a>,
    /// `None` for a geometry that was given in the plane form.
    ordinates: Option<Arc<Ordinates>>,
}

impl<'a> Operand<'a> {
    pub(super) fn new(FullShape { shape, wkb }: FullShape<'a>, scratch: &'a mut Index) -> Self {
        // The geometry has been checked, so reading it again cannot fail.
        let read = || Arc::new(Ordinates::of(wkb).unwrap_or_default());
        let ordinates = (!std::ptr::eq(shape.wkb, wkb)).then(|| match shape.prepare() {
            Some(prepared) => prepared.ordinates.get_or_init(read).clone(),
            None => read(),
        });
        Self { outline: shape.outline(scratch), ordinates }
    }

    /// One with no part. `index` must be a new one.
    pub(super) fn empty(index: &'a Index) -> Self {
        Self { outline: Outline { wkb: &[], index }, ordinates: None }
    }

    pub(super) fn dimension(&self) -> u32 {
        self.outline.index.dimension()
    }

    /// Whether it has a Z, and whether an M.
    #[inline]
    pub(super) fn ordinates(&self) -> [bool; 2] {
        self.ordinates.as_ref().map_or([false; 2], |ordinates| ordinates.present)
    }

    /// The Z and M of a chain's vertex.
    #[inline]
    pub(super) fn values(&self, chain: Node, vertex: usize) -> [f64; 2] {
        self.ordinates.as_ref().map_or([MISSING; 2], |ordinates| ordinates.at(chain.offset(vertex)))
    }

    /// Whether it has parts of this kind. Only a collection has any below its own dimension.
    pub(super) fn has(&self, kind: ChainKind) -> bool {
        self.outline.index.has(kind)
            && (kind as u32 == self.dimension()
                || self.outline.wkb[1] == Kind::GeometryCollection as u8)
    }

    /// Whether its rings are closed, and its rings and lines each have an extent.
    pub(super) fn is_well_formed(&self) -> bool {
        !self.outline.index.has_collapsed
            && !self.ordinates.as_ref().is_some_and(|it| it.has_open_ring)
    }

    /// Whether one of its chains lies in the area of `other`, given that no edges of the two meet.
    pub(super) fn has_chain_in(&self, other: &Self) -> bool {
        let (window, mut parts) = (other.outline.envelope(), Parts::new());
        let check = |chain: Node| {
            if window.covers(chain.envelope()) {
                parts_around(other.outline, chain.chord().a, &mut parts);
            }
            if parts.is_empty() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        other.outline.has_area() && self.outline.chains(&window, check).is_break()
    }

    /// Whether a quick look shows that it is valid.
    pub(super) fn is_plainly_valid(&self) -> bool {
        fn is_simple(node: Node) -> bool {
            if node.is_run() {
                node.convex_turn().is_some() || node.is_lone()
            } else {
                node.children().all(is_simple)
            }
        }
        let outline = self.outline;
        self.is_well_formed()
            && (!outline.has_area() || (outline.chain_count() == 1 && is_simple(outline.chain(0))))
    }
}

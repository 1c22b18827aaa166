//! A join's window and margin.

use sj_core::{Entry, Envelope, Rect};

use crate::leaf::{Leaf, is_box};

/// How the boxes of the walked side are seen: widened, and then cut to the window. Boxes that meet
/// each other and the window meet within it, so the other side needs no test.
#[derive(Clone, Copy)]
pub(crate) struct Lens {
    window: Option<Rect>,
    margin: f64,
}

fn widened(rect: Rect, margin: f64) -> Rect {
    if margin == 0.0 { rect } else { Rect::enclosing(&Envelope::from(rect).widened(margin)) }
}

impl Lens {
    pub(crate) fn new(window: Option<Rect>, margin: f64) -> Self {
        Self { window, margin: if margin > 0.0 { margin.min(1e300) } else { 0.0 } }
    }

    pub(crate) fn widens(&self) -> bool {
        self.margin > 0.0
    }

    /// The entries that take part, as they are seen.
    pub(crate) fn leaf(&self, leaf: &Leaf) -> Leaf {
        if !self.widens() && self.cut(leaf.bounds()) == Some(leaf.bounds()) {
            return *leaf;
        }
        let seen = |entry: Entry| Some(Entry { rect: self.see(entry.rect)?, ..entry });
        Leaf::new(leaf.entries().filter_map(seen))
    }

    #[inline]
    fn cut(&self, rect: Rect) -> Option<Rect> {
        let Some(window) = self.window else { return Some(rect) };
        (is_box(&window) && window.intersects(&rect)).then(|| Rect {
            min_x: rect.min_x.max(window.min_x),
            min_y: rect.min_y.max(window.min_y),
            max_x: rect.max_x.min(window.max_x),
            max_y: rect.max_y.min(window.max_y),
        })
    }

    #[inline]
    pub(crate) fn see(&self, rect: Rect) -> Option<Rect> {
        self.cut(widened(rect, self.margin))
    }

    /// A box that every stored box meets if it is seen to meet `bounds`.
    pub(crate) fn reach(&self, bounds: Rect) -> Option<Rect> {
        let Rect { min_x, min_y, max_x, max_y } = self.cut(bounds)?;
        // Rounding outward gains less than a step of an `f32`, and the sum's own error less than
        // the margin.
        let (min_x, min_y) = (min_x.next_down(), min_y.next_down());
        let (max_x, max_y) = (max_x.next_up(), max_y.next_up());
        Some(widened(Rect { min_x, min_y, max_x, max_y }, 2.0 * self.margin))
    }
}

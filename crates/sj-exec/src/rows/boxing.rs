//! How a row becomes filter entries.

use sj_core::{Entry, Envelope, Rect, RowId};
use sj_geom::Shape;

/// A row's parts are merged on a grid of this side when there are more than it has cells. Each
/// entry can make a candidate of the same pair again.
const GRID: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Boxing {
    /// Added on every side.
    pub(crate) margin: f64,
    /// Whether a geometry of far-flung parts gets an entry for each.
    pub(crate) by_parts: bool,
}

impl Boxing {
    #[inline]
    pub(super) fn entry(self, envelope: &Envelope, row: u32) -> Entry {
        Entry { rect: Rect::enclosing(&envelope.widened(self.margin)), row: RowId(row) }
    }

    /// Fills `parts` with boxes around the parts of `shape`, and says whether those are much
    /// tighter than its `envelope`.
    pub(super) fn split(
        self,
        shape: Shape,
        envelope: &Envelope,
        parts: &mut Vec<Envelope>,
    ) -> bool {
        parts.clear();
        shape.for_each_part(|part| parts.push(part));
        if parts.len() > GRID * GRID {
            let mut cells = [Envelope::EMPTY; GRID * GRID];
            let along =
                |offset: f64, extent: f64| ((offset / extent * GRID as f64) as usize).min(GRID - 1);
            for part in parts.drain(..) {
                let cell = along(part.min_y - envelope.min_y, envelope.height()) * GRID
                    + along(part.min_x - envelope.min_x, envelope.width());
                cells[cell] = cells[cell].union(&part);
            }
            parts.extend(cells.into_iter().filter(|cell| !cell.is_empty()));
        }
        let area = |envelope: &Envelope| envelope.widened(self.margin).area();
        parts.iter().map(area).sum::<f64>() < area(envelope) / 2.0
    }
}

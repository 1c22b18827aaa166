//! How a row becomes filter entries.

use std::ops::RangeInclusive;

use arrow_array::Array;
use sj_core::{Entry, Envelope, Rect, RowId};
use sj_geom::geodesic::{MAX_LONGITUDE, boxes_within, filter_box};
use sj_geom::{Shape, ShapeColumn};

use crate::source::Batch;

/// A row's parts are merged on a grid of this side when there are more than it has cells. Each
/// entry can make a candidate of the same pair again.
const GRID: usize = 16;

/// Where entries lie in a join by metres: one turn, and the rounding that real data has past it.
pub(crate) const LONGITUDES: RangeInclusive<f64> = -180.001..=180.001;

/// Boxes are grown by a little more than a distance, which is rounded.
pub(crate) const ROUNDING_MARGIN: f64 = 1.0 + 1e-12;

/// What it means for the entries that distances are measured on the globe.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum GlobeRule {
    #[default]
    No,
    /// Only that the coordinates must be longitudes and latitudes.
    Checked,
    /// The same, for a search that finds its own way round the globe.
    Searched,
    /// Boxes are also turned into [`LONGITUDES`], and cut at its ends.
    OneTurn,
    /// They are first grown by so many metres.
    Within(f64),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EnvelopePolicy {
    /// Added on every side. On the globe, it is only a rough guide to what is added.
    pub(crate) margin: f64,
    /// What the other side's boxes have had added, in degrees.
    pub(crate) other_margin: f64,
    /// Whether a geometry of far-flung parts gets an entry for each.
    pub(crate) by_parts: bool,
    pub(crate) globe: GlobeRule,
    /// Whether each row is grown by its own reach, of which the policy has the greatest.
    pub(crate) by_radius: bool,
    /// Subtracted from the coordinates of all entries, so that an `f32` tells more of them apart.
    pub(crate) origin: [f64; 2],
}

impl EnvelopePolicy {
    pub(crate) fn whole_if(self, is_whole: bool) -> Self {
        Self { by_parts: self.by_parts && !is_whole, ..self }
    }

    /// Adds the entries for a row, or for one of its parts.
    #[inline(always)]
    pub(crate) fn add<const ON_GLOBE: bool>(
        self,
        envelope: &Envelope,
        row: u32,
        entries: &mut Vec<Entry>,
    ) {
        let mut add = |grown: Envelope| {
            entries.push(Entry {
                rect: Rect::enclosing(&grown.seen_from(self.origin)),
                row: RowId(row),
            })
        };
        let metres = match if ON_GLOBE { self.globe } else { GlobeRule::No } {
            GlobeRule::No | GlobeRule::Checked | GlobeRule::Searched => {
                return add(envelope.widened(self.margin));
            }
            GlobeRule::OneTurn
                if LONGITUDES.contains(&envelope.min_x) && LONGITUDES.contains(&envelope.max_x) =>
            {
                return add(*envelope);
            }
            GlobeRule::OneTurn => 0.0,
            GlobeRule::Within(metres) => metres,
        };
        boxes_within(envelope, metres, LONGITUDES, add);
    }

    /// The entries for rows that have these plain ones, each grown by its `radius`.
    pub(super) fn grown(self, plain: Vec<Entry>, radius: impl Fn(u32) -> f64) -> Vec<Entry> {
        let mut entries = Vec::with_capacity(plain.len());
        for Entry { rect, row } in plain {
            let policy = match (radius(row.0), self.globe) {
                (null, _) if null.is_nan() => continue,
                (metres, GlobeRule::Within(_)) => Self { globe: GlobeRule::Within(metres), ..self },
                (reach, _) => Self { margin: reach * ROUNDING_MARGIN, ..self },
            };
            Self { origin: [0.0; 2], ..policy }.add::<true>(&rect.into(), row.0, &mut entries);
        }
        entries
    }

    /// Adds the entries in the plane for the points and two-point lines that `batch` starts with,
    /// in a loop that has nothing else to do. Returns their number and their extent.
    #[inline(never)]
    pub(super) fn add_simple(
        self,
        batch: &Batch,
        shapes: &mut ShapeColumn,
        entries: &mut Vec<Entry>,
    ) -> (usize, Envelope) {
        let (ids, mut extent) = (batch.ids.range(), Envelope::EMPTY);
        if ids.len() != batch.len() || batch.geometry.null_count() > 0 {
            return (0, extent);
        }
        let (mut row, mut local) = (ids.start, std::mem::take(entries));
        let count = shapes.push_simple(batch.geometry.bytes_iter(), |envelope| {
            extent = extent.union(&envelope);
            self.add::<false>(&envelope, row, &mut local);
            row += 1;
        });
        *entries = local;
        (count, extent)
    }

    /// Whether rows are paired by a distance on the globe, which finds its own way round.
    pub(crate) fn is_geodesic(self) -> bool {
        !matches!(self.globe, GlobeRule::No | GlobeRule::Checked)
    }

    /// Brings entries to the usual turn of the globe.
    pub(crate) fn wrap(self, entries: &mut [Entry]) {
        // A row that is no place stays where it is.
        let places =
            Envelope::new(-MAX_LONGITUDE, -90.0, MAX_LONGITUDE, 90.0).widened(self.margin + 0.001);
        for entry in entries {
            let envelope = Envelope::from(entry.rect).seen_from(self.origin.map(|value| -value));
            if places.covers(&envelope) {
                entry.rect = Rect::enclosing(
                    &filter_box(&envelope, self.other_margin).seen_from(self.origin),
                );
            }
        }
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

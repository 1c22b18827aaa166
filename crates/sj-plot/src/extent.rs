//! Where a source lies: all of it, and the bulk of it.

use std::collections::BTreeMap;

use sj_core::Envelope;

const SAMPLED: usize = 1024;
/// Coordinates are held within this, so that no product of two differences overflows.
pub(crate) const FARTHEST: f64 = 1e100;

/// Where a source's rows lie, in constant memory. The default has no rows.
///
/// One made [`from`](Self::from) the source's bounds will do. One to which each row's envelope was
/// [`add`](Self::add)ed also knows which rows are strays, and the picture then zooms in on the rest.
#[derive(Clone, Debug)]
pub struct Extent {
    pub(crate) bounds: Envelope,
    /// The distinct envelopes with the lowest hashes: a fair sample that no order changes.
    sample: BTreeMap<u64, Envelope>,
    /// A hash above this cannot enter the sample.
    highest: u64,
}

impl Default for Extent {
    fn default() -> Self {
        Self { bounds: Envelope::EMPTY, sample: BTreeMap::new(), highest: u64::MAX }
    }
}

impl From<Envelope> for Extent {
    fn from(bounds: Envelope) -> Self {
        let mut extent = Self::default();
        extent.add(bounds);
        extent
    }
}

impl Extent {
    /// Takes in one row's envelope. An empty one is ignored.
    pub fn add(&mut self, envelope: Envelope) {
        if envelope.is_empty() {
            return;
        }
        let envelope = clamped(envelope);
        self.bounds = self.bounds.union(&envelope);
        let mix = |hash: u64, edge: f64| {
            let product = u128::from(hash ^ edge.to_bits()) * 0x9e37_79b9_7f4a_7c15;
            product as u64 ^ (product >> 64) as u64
        };
        let Envelope { min_x, min_y, max_x, max_y } = envelope;
        self.offer([min_x, min_y, max_x, max_y].into_iter().fold(1, mix), envelope);
    }

    /// Takes in the rows of `other`, such as those that another thread saw.
    pub fn merge(&mut self, other: Self) {
        self.bounds = self.bounds.union(&other.bounds);
        other.sample.into_iter().for_each(|(hash, envelope)| self.offer(hash, envelope));
    }

    fn offer(&mut self, hash: u64, envelope: Envelope) {
        if hash <= self.highest {
            self.sample.insert(hash, envelope);
            if self.sample.len() > SAMPLED {
                self.highest = self.sample.pop_last().map_or(u64::MAX, |last| last.0);
            }
        }
    }

    /// The bounds without the strays.
    pub(crate) fn bulk(&self) -> Envelope {
        let count = self.sample.len();
        if count < 4 {
            return self.bounds;
        }
        let (low, high) = (count.div_ceil(25), count - 1 - count.div_ceil(25));
        let nth = |edge: fn(&Envelope) -> f64, rank: usize| {
            let mut edges: Vec<_> = self.sample.values().map(edge).collect();
            *edges.select_nth_unstable_by(rank, f64::total_cmp).1
        };
        let middle = Envelope::new(
            nth(|row| row.min_x, low),
            nth(|row| row.min_y, low),
            nth(|row| row.max_x, high),
            nth(|row| row.max_y, high),
        );
        // The fewer the rows, the less their middle says about the rest.
        let slack = size(&middle) * 16.0 / count as f64;
        let [x, y] = [middle.width(), middle.height()].map(|side| 0.35 * side + slack);
        let Envelope { min_x, min_y, max_x, max_y } = middle;
        let fence = Envelope::new(min_x - x, min_y - y, max_x + x, max_y + y);
        let inside = self.sample.values().filter(|row| fence.covers(row));
        let bulk = inside.fold(middle, |bulk, row| bulk.union(row));
        // The sample misses the outermost rows.
        let margin = if count < SAMPLED { 0.0 } else { 0.02 * size(&bulk) };
        if size(&bulk) > 0.0 { bulk.widened(margin) } else { self.bounds }
    }
}

/// The longer side; zero for a point or for nothing.
pub(crate) fn size(envelope: &Envelope) -> f64 {
    envelope.width().max(envelope.height()).max(0.0)
}

pub(crate) fn clamped(envelope: Envelope) -> Envelope {
    let Envelope { min_x, min_y, max_x, max_y } = envelope;
    let [a, b, c, d] = [min_x, min_y, max_x, max_y].map(|edge| edge.clamp(-FARTHEST, FARTHEST));
    Envelope::new(a, b, c, d)
}

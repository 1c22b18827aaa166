//! What the planner and an operator tell each other before a join runs.

use std::sync::OnceLock;

use parking_lot::Mutex;
use sj_core::{Envelope, Rect};
use sj_histq::HistQ;
use sj_store::Layer;

use super::Tuning;
use super::papers::{Estimates, estimate_all};
use crate::columns::Columns;
use crate::error::Result;
use crate::join::Condition;
use crate::limits::{Limits, Work};
use crate::run::OFFERS_SHARE;
use crate::side::Both;
use crate::source::Statistics;
use crate::{How, Join, Side, Source};

/// A way of reading an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// Its entries in any order. Every source offers this.
    Scan,
    /// Its entries by rising lower y. Every source offers this, through a sort that can spill.
    /// The operator asks for it with [`Job::sorted`](super::Job::sorted), and counts it in its cost.
    Sorted,
    /// A stored index of this kind. No file has one.
    Index(&'static str),
}

/// An operator's estimate of its own work. The planner adds the reading of the sources, and the
/// fetching and ordering of the candidates' rows.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Cost {
    pub(super) seconds: f64,
    pub(super) held: Option<Side>,
    pub(super) indexed: [bool; 2],
    pub(super) index_pages: f64,
    pub(super) spilled_pages: f64,
}

impl Cost {
    /// An operator that takes so many seconds on the job's threads, scans both sources unless it
    /// needs an index of them, and [`offer`](super::Job::offer)s its candidates.
    pub fn seconds(seconds: f64) -> Self {
        Self { seconds, held: None, indexed: [false; 2], index_pages: 0.0, spilled_pages: 0.0 }
    }

    /// It holds this side and [`stream`](super::Job::stream)s the other, so no row is read twice.
    pub fn holding(self, side: Side) -> Self {
        Self { held: Some(side), ..self }
    }

    /// It reads an index of this side, and does not scan it.
    pub fn indexed(mut self, side: Side) -> Self {
        self.indexed[side as usize] = true;
        self
    }

    /// It reads so many index pages, and spills so many pages of 4,096 bytes. Their time is among
    /// its seconds; the numbers are for explanations.
    pub fn pages(self, index_pages: f64, spilled_pages: f64) -> Self {
        Self { index_pages, spilled_pages, ..self }
    }
}

/// Why an operator cannot serve a join.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Declined(pub(super) String);

impl Declined {
    /// `reason` completes the sentence "It cannot run this join: …".
    pub fn because(reason: impl Into<String>) -> Self {
        Self(reason.into())
    }
}

/// What is known of a join before it runs.
pub struct Outlook {
    pub(super) sources: Both<Source>,
    bytes: Both<u64>,
    limits: Limits,
    pub(super) condition: Condition,
    how: How,
    margin: f64,
    may_wrap: bool,
    ordered: bool,
    summarises: bool,
    window: Option<Envelope>,
    tuning: Tuning,
    // What is worked out when it is first asked for.
    whole: Both<OnceLock<Option<Statistics>>>,
    in_window: Both<OnceLock<HistQ>>,
    candidates: OnceLock<f64>,
    estimates: OnceLock<Estimates>,
    shares: Mutex<Vec<((Side, u32), f64)>>,
}

impl Outlook {
    pub(crate) fn new(join: &Join, columns: &Columns) -> Result<Self> {
        let read = Both::from_fn(|side| (&join.sources[side], &columns.read[side][..]));
        Ok(Self {
            sources: join.sources.clone(),
            bytes: Both(read.0.map(|(source, attributes)| source.decoded_bytes(attributes))),
            limits: Limits::new(&join.resources, &read.0, Work::Reading)?,
            condition: join.condition,
            how: join.how,
            margin: join.margin(),
            may_wrap: join.may_wrap(),
            ordered: !join.unordered,
            summarises: join.summary.is_some(),
            window: join.window,
            tuning: join.tuning,
            whole: Both::default(),
            in_window: Both::default(),
            estimates: OnceLock::new(),
            shares: Mutex::default(),
            candidates: OnceLock::new(),
        })
    }

    /// The rows of a source.
    pub fn rows(&self, side: Side) -> u64 {
        self.sources[side].rows()
    }

    /// About how many bytes a source's rows take in memory.
    pub fn bytes(&self, side: Side) -> u64 {
        self.bytes[side]
    }

    /// The bytes that an operator may hold.
    pub fn memory(&self) -> u64 {
        let matched_bits = self.sources.0.iter().map(|source| u64::from(source.id_end()) / 8);
        let share = self.limits.memory - self.limits.memory / OFFERS_SHARE;
        share.saturating_sub(matched_bits.sum()).max(share / 2)
    }

    /// How much the left entries are grown on every side, as they are for `dwithin`. A scan has
    /// done so, and an operator that reads an index of the left source must. For metres on the
    /// globe it is the most that any box of that index needs, and a scan grows each by its own need.
    pub fn margin(&self) -> f64 {
        self.margin
    }

    /// If a source is stored and the join has a window: a box outside which entries may be dropped.
    /// A scan gives only the rows that take part, and an index has them all.
    pub fn window(&self) -> Option<Rect> {
        self.extent().filter(|_| {
            !self.may_wrap && self.sources.0.iter().any(|source| source.layer().is_some())
        })
    }

    /// The join's window.
    pub(super) fn extent(&self) -> Option<Rect> {
        self.window.as_ref().map(Rect::enclosing)
    }

    /// What the user has chosen in place of the tuning rules.
    pub fn tuning(&self) -> Tuning {
        self.tuning
    }

    /// The stored layer on this side, if it is one, to learn of its indexes. One whose boxes
    /// are not those of this join, as when it is reprojected, passes for a file.
    pub fn layer(&self, side: Side) -> Option<&Layer> {
        self.sources[side].layer()
    }

    /// The size in pages of the buffer pool through which this side's indexes are read.
    pub fn pool_pages(&self, side: Side) -> usize {
        self.sources[side].pool_pages()
    }

    /// The histogram of a side's entries within the window, unless the source is broken. For a
    /// file it is that of a sample, which the first call reads.
    pub fn statistics(&self, side: Side) -> Option<&HistQ> {
        let whole = self.whole_statistics(side)?;
        Some(
            self.extent().map_or(whole, |window| {
                self.in_window[side].get_or_init(|| whole.clipped(&window))
            }),
        )
    }

    pub(super) fn whole_statistics(&self, side: Side) -> Option<&HistQ> {
        Some(&self.known(side)?.histogram)
    }

    /// Whether rows that follow each other lie together.
    pub(super) fn is_clustered(&self, side: Side) -> bool {
        self.layer(side).is_some() || self.known(side).is_some_and(|known| known.coverage.is_some())
    }

    /// By how much a sample of this side understates what lies near it.
    pub(super) fn unseen_factor(&self, side: Side) -> f64 {
        self.known(side)
            .and_then(|known| known.coverage)
            .map_or(1.0, |coverage| 1.0 / coverage.max(0.01))
    }

    fn known(&self, side: Side) -> Option<&Statistics> {
        // Sampling calls into `rayon`, which must not happen while the cell is locked.
        if self.whole[side].get().is_none() {
            let (own, margin) = (
                self.sources[side].statistics(&self.limits),
                if side == Side::Left { self.margin } else { 0.0 },
            );
            let widened =
                |own: Statistics| Statistics { histogram: own.histogram.widened(margin), ..own };
            let _ = self.whole[side].set(if margin > 0.0 { own.map(widened) } else { own });
        }
        self.whole[side].get()?.as_ref()
    }

    pub(super) fn estimates(&self) -> &Estimates {
        self.estimates.get().unwrap_or_else(|| {
            let estimates = estimate_all(self);
            self.estimates.get_or_init(|| estimates)
        })
    }

    /// The estimated share of a side's groups of `group` neighbouring rows that lie near a row of
    /// the other.
    pub(super) fn share_near(&self, side: Side, group: u32) -> f64 {
        if let Some(&(_, share)) = self.shares.lock().iter().find(|known| known.0 == (side, group))
        {
            return share;
        }
        let both = self.whole_statistics(side).zip(self.statistics(side.other()));
        let share = both.map_or(1.0, |(own, other)| own.share_near(other, group.into()));
        let share = (share * self.unseen_factor(side.other())).min(1.0);
        self.shares.lock().push(((side, group), share));
        share
    }

    /// The estimated number of candidates, from the [`statistics`](Self::statistics).
    pub fn candidates(&self) -> f64 {
        if let Condition::Nearest { k, .. } = self.condition {
            return self.rows(Side::Left) as f64 * (k as u64).min(self.rows(Side::Right)) as f64;
        }
        let both = self.statistics(Side::Left).zip(self.statistics(Side::Right));
        *self.candidates.get_or_init(|| both.map_or(0.0, |(left, right)| left.join_size(right)))
    }

    pub(crate) fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Whether the result must be sorted, given whether pairs come in the order of their left ids.
    pub(crate) fn sorts_output(&self, by_left_id: bool) -> bool {
        self.ordered
            && (self.sources[Side::Left].stored_rows().is_some()
                || (!by_left_id && self.how.gives_pairs() && !self.summarises)
                || (self.sources[Side::Right].stored_rows().is_some()
                    && self.how.gives_alone(Side::Right).is_some()))
    }
}

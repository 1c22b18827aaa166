//! The trait, and how matches can reach it.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::executor::join::matches::Matches;
use crate::executor::join::state::{JoinState, ProbeContext};
use crate::executor::output::Output;
use crate::operator::Held;
use crate::scan::{Block, Blocks};
use crate::side::Side;

/// Turns a join's matches into the rows of its result.
pub(crate) trait Collector: Sync {
    /// Takes the matches of some of a block's rows, on any thread. The rows in `complete` have now
    /// had all that they will ever have.
    fn add(
        &self,
        probe: ProbeContext,
        matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()>;

    /// Whether [`add`](Self::add) must learn of left rows that have no candidate.
    fn needs_every_left_row(&self) -> bool;

    /// Delivers what has waited for the last match.
    fn finish(&self) -> Result<()>;
}

/// How matches will reach a collector.
#[derive(Clone, Copy)]
pub(crate) struct Arrival<'a> {
    /// Whether each left row has all its matches at once, in the order of the left ids.
    pub(crate) by_left_id: bool,
    /// The source that is in memory. With none, the blocks are those of the left source.
    pub(crate) held: Option<&'a Held>,
}

impl<'a> Arrival<'a> {
    pub(super) fn held_left(self) -> Option<&'a Blocks> {
        self.held.filter(|held| held.side == Side::Left).map(|held| &held.blocks)
    }

    /// The output, with a sort if rows that arrive so need one.
    pub(super) fn output(self, join: &'a JoinState<'a>) -> Output<'a> {
        match join.plan.outlook.sorts_output(self.by_left_id) {
            true => Output::sorted(join.context, join.is_ranked()),
            false => Output::direct(join.context),
        }
    }
}

/// All left rows in order: those that are `held`, or else the source read once more.
pub(super) fn left_blocks<'a>(
    join: &'a JoinState,
    held: Option<&'a Blocks>,
) -> Box<dyn Iterator<Item = Result<Arc<Block>>> + Send + 'a> {
    let left = &join.scans[Side::Left];
    match held {
        Some(held) => Box::new(held.as_slice().iter().cloned().map(Ok)),
        None => Box::new(left.one_by_one().map(|batch| left.block(batch?).map(Arc::new))),
    }
}

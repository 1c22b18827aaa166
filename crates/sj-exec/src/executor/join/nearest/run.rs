//! The join with the right source in memory, if it fits.

use sj_core::RowId;

use super::by_place::offer_by_place;
use super::index::NeighbourIndex;
use super::passing::PassingSearch;
use super::stored::pass_over_distant_rows;
use crate::error::{Error, Result};
use crate::executor::join::matches::Matches;
use crate::executor::join::offered::Offered;
use crate::executor::join::state::JoinState;
use crate::executor::join::streamed::{hold, stream_blocks};
use crate::operator::NearestOperator;
use crate::side::Side;

/// Runs the join if the right source fits, and then returns true. Otherwise it only adds each left
/// row's nearest to `offered`.
pub(crate) fn nearest(
    join: &JoinState,
    operator: &dyn NearestOperator,
    wanted: (usize, f64),
    offered: &Offered,
) -> Result<bool> {
    let context = join.context;
    pass_over_distant_rows(join, wanted)?;
    let whole = hold(join, Side::Right).and_then(|(held, entries)| {
        NeighbourIndex::new(join, operator, &held.blocks, entries, context.budget())
            .map(|index| (held, index))
    });
    let (held, index) = match whole {
        Err(Error::Memory(_)) => {
            return offer_by_place(join, operator, wanted, offered).map(|()| false);
        }
        other => other?,
    };
    stream_blocks(join, &held, |probe, mut entries, matching| {
        let mut search = PassingSearch::new(
            join,
            &index,
            [probe.rows, probe.partners],
            wanted,
            join.uses_distances(),
        );
        let (mut ids, most) = (probe.rows.as_slice()[0].ids.range(), context.memory.batch_pairs());
        while !ids.is_empty() {
            let mut matches = Matches::default();
            while matches.rows.len() < most && !entries.is_empty() {
                let keep = |row: RowId, nearest: &[(u64, u32)]| {
                    for &(distance, partner) in nearest {
                        matches.rows.push(row.0);
                        matches.partners.push(partner);
                        matches.distances.push(f64::from_bits(distance));
                    }
                    matches.rows.len() < most
                };
                context.clock.callback(|| search.search_some(&mut entries, keep))?;
            }
            let end = entries.first().map_or(ids.end, |entry| entry.row.0);
            matching.add(probe, matches, Some(std::mem::replace(&mut ids.start, end)..end))?;
        }
        Ok(())
    })?;
    Ok(true)
}

//! Probing for a semi or anti join, or for each left row's first match.
//!
//! Listing all candidates is quickest while rows have few. Where they are crowded, each left row's are
//! taken in order, more and more at a time, until one matches.

use std::ops::ControlFlow;

use sj_core::{Entry, RowId};
use sj_rtree::{EntryOrder, PackedTree};
use xxhash_rust::xxh3::xxh3_64;

use super::index::Index;
use crate::error::Result;
use crate::operator::partners::{OneMatch, Partners};
use crate::scan::{pair, unpair};
use crate::side::Side;

/// An entry with more candidates is crowded.
pub(super) const CROWD: usize = 64;
/// So many entries are searched together, and about so many pairs are tested together.
pub(super) const AT_ONCE: usize = 1024;
/// Each round takes so many times more of a row's candidates than the last.
const GROWTH: usize = 8;
/// A search for a held row's match takes as long as listing so many candidates.
const SEARCH_COST: usize = 8;

/// A left entry, with the right entries that it is searched in.
pub(super) type Search<'a> = (Entry, &'a PackedTree, &'a EntryOrder);

/// Where a right row comes in the order of the search. If any match will do it is a random one, in
/// which matches do not all lie behind the candidates that fail.
pub(super) fn rank(wanted: OneMatch, RowId(row): RowId) -> u32 {
    match wanted.settled {
        Some(_) => xxh3_64(&row.to_le_bytes()) as u32,
        None => wanted.rights.ordinal(row),
    }
}

/// Offers, for the streamed `entries`, at least the pairs that are `wanted`.
pub(super) fn search(
    index: &Index,
    entries: &[Entry],
    partners: &mut Partners,
    wanted: OneMatch,
) -> Result<()> {
    let (streamed, mut listed, mut done) = (partners.streamed, 0, 0);
    let held = if streamed == Side::Right { index.tree.len() } else { 0 };
    let outcome = index.tree.search_batch(entries, |hits| {
        partners.offer(hits.iter().map(|hit| (hit.window, hit.entry))).map_err(Some)?;
        listed += hits.len();
        done = hits
            .last()
            .map_or(done, |last| entries.partition_point(|entry| entry.row < last.window));
        if are_crowded(listed, done, held) { Err(None) } else { Ok(()) }
    });
    match outcome {
        Ok(()) => Ok(()),
        Err(Some(error)) => Err(error),
        Err(None) if streamed == Side::Left => {
            let order = index.order(|row| rank(wanted, row));
            entries[done..].chunks(AT_ONCE).try_for_each(|lefts| {
                let searches = lefts.iter().map(|&left| (left, &index.tree, order));
                offer(first_matches(searches.collect(), streamed, wanted)?, partners)
            })
        }
        // The held rows are searched in a tree of the streamed ones.
        Err(None) => {
            let (tree, order) = ordered_tree(entries[done..].to_vec(), wanted);
            offer_to_held(index.tree.entries().map(|left| (left, &tree, &order)), partners, wanted)
        }
    }
}

/// Whether so many candidates are too many for so many streamed entries, given the `held` left ones
/// that would each need a search.
pub(super) fn are_crowded(listed: usize, streamed: usize, held: usize) -> bool {
    listed > AT_ONCE + CROWD * streamed + SEARCH_COST * held
}

pub(super) fn ordered_tree(rights: Vec<Entry>, wanted: OneMatch) -> (PackedTree, EntryOrder) {
    let tree = PackedTree::build(rights);
    let order = tree.order_by(|row| rank(wanted, row));
    (tree, order)
}

/// Offers the first match of each held left entry among streamed right ones.
pub(super) fn offer_to_held<'a>(
    searches: impl Iterator<Item = Search<'a>>,
    partners: &mut Partners,
    wanted: OneMatch,
) -> Result<()> {
    let (mut searches, mut found) = (searches.peekable(), Vec::new());
    while searches.peek().is_some() {
        found.extend(first_matches(
            searches.by_ref().take(AT_ONCE).collect(),
            Side::Right,
            wanted,
        )?);
    }
    offer(found, partners)
}

/// Offers pairs of a streamed and a held row that are in no order.
pub(super) fn offer(mut pairs: Vec<u64>, partners: &mut Partners) -> Result<()> {
    pairs.sort_unstable();
    let rows = |&pair: &u64| (RowId(unpair(pair).0), RowId(unpair(pair).1));
    pairs.chunks(AT_ONCE).try_for_each(|pairs| partners.offer(pairs.iter().map(rows)))
}

/// The first match that each search comes to, as a pair with the `streamed` row first.
pub(super) fn first_matches(
    mut open: Vec<Search>,
    streamed: Side,
    wanted: OneMatch,
) -> Result<Vec<u64>> {
    let is_open = |left: &Entry| wanted.settled.is_none_or(|rows| !rows.contains(left.row.0));
    let (mut found, mut round) = (Vec::new(), 0..2);
    while !open.is_empty() {
        let mut searches =
            std::mem::take(&mut open).into_iter().filter(|(left, ..)| is_open(left)).peekable();
        while searches.peek().is_some() {
            let (mut pairs, mut asked) = (Vec::new(), Vec::new());
            while pairs.len() < 4 * AT_ONCE
                && let Some(search @ (left, tree, order)) = searches.next()
            {
                let (start, mut seen) = (pairs.len(), 0);
                let flow = tree.search_in_order(order, &left.rect, |right| {
                    let [first, second] = streamed.arrange(left.row.0, right.0).0;
                    pairs.extend((seen >= round.start).then_some(pair(first, second)));
                    seen += 1;
                    if seen < round.end {
                        ControlFlow::Continue(())
                    } else {
                        ControlFlow::Break(())
                    }
                });
                asked.push((start..pairs.len(), flow.is_break().then_some(search)));
            }
            let mut sorted = pairs.clone();
            sorted.sort_unstable();
            let matches = (wanted.test)(sorted)?;
            for (places, unfinished) in asked {
                match pairs[places].iter().find(|pair| matches.binary_search(pair).is_ok()) {
                    Some(&first) => found.push(first),
                    None => open.extend(unfinished),
                }
            }
        }
        round = round.end..round.end * GROWTH;
    }
    Ok(found)
}

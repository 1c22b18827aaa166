//! Probing where values must be equal too. With one tree, a zone that is there for each day of a
//! year would be found 365 times for each time that it counts.

use std::collections::{BTreeMap, HashSet};
use std::ops::ControlFlow::{Break, Continue};

use sj_core::Entry;

use super::index::Index;
use super::one_match::{
    AT_ONCE, CROWD, are_crowded, first_matches, offer, offer_to_held, ordered_tree, rank,
};
use crate::error::{Error, Result};
use crate::operator::job::Job;
use crate::operator::partners::{Held, OneMatch, Partners};
use crate::scan::{KeyedIndexes, pair};
use crate::side::Side;

/// With fewer keys, or fewer candidates for each row, it is quicker to search one tree for many
/// windows together.
const LEAST_KEYS: usize = 4;
const LEAST_CANDIDATES: u64 = 4;

enum Group {
    Few(Vec<Entry>),
    Many(Box<Index>),
}

/// An index for each key.
pub(super) struct IndexPerKey {
    groups: KeyedIndexes<Group>,
    entries: usize,
}

impl IndexPerKey {
    pub(super) fn are_better(job: &Job, held: &Held, entries: &[Entry]) -> bool {
        let mut seen = HashSet::new();
        let mut keys = entries.iter().filter_map(|entry| held.blocks.key(entry.row.0));
        let rows = job.outlook().rows(Side::Left) + job.outlook().rows(Side::Right);
        held.has_keys
            && entries.len() as u64 * KeyedIndexes::<Group>::MOST_BYTES <= job.budget().available()
            && keys.any(|key| seen.insert(key.hash()) && seen.len() == LEAST_KEYS)
            && job.outlook().candidates() >= (LEAST_CANDIDATES * rows) as f64
    }

    pub(super) fn build(job: &Job, held: &Held, entries: Vec<Entry>) -> Result<Self, Error> {
        let index = |entries| Ok(Group::Many(Box::new(Index::build(entries, job.budget())?)));
        let count = entries.len();
        Ok(Self {
            groups: KeyedIndexes::new(&held.blocks, entries, job.budget(), Group::Few, index)?,
            entries: count,
        })
    }

    pub(super) fn search(&self, entries: &[Entry], partners: &mut Partners) -> Result<(), Error> {
        let wanted = partners.one_match.filter(|_| partners.streamed == Side::Left);
        let (mut pairs, mut crowded, mut listed) = (Vec::new(), Vec::new(), 0);
        for (entry, place) in entries.iter().zip(1..) {
            match partners.key(entry.row).and_then(|key| self.groups.get(key)) {
                Some(Group::Few(all)) => {
                    let near = all.iter().filter(|other| other.rect.intersects(&entry.rect));
                    pairs.extend(near.map(|other| pair(entry.row.0, other.row.0)));
                }
                Some(Group::Many(index)) => {
                    let start = pairs.len();
                    let flow = index.tree.try_search(&entry.rect, |other| {
                        pairs.push(pair(entry.row.0, other.0));
                        wanted.filter(|_| pairs.len() - start > CROWD).map_or(Continue(()), Break)
                    });
                    if let Break(wanted) = flow {
                        pairs.truncate(start);
                        crowded.push((*entry, &index.tree, index.order(|row| rank(wanted, row))));
                    }
                }
                None => {}
            }
            if pairs.len() + crowded.len() >= AT_ONCE || place == entries.len() {
                if let Some(wanted) = wanted {
                    pairs.extend(first_matches(std::mem::take(&mut crowded), Side::Left, wanted)?);
                }
                listed += pairs.len();
                offer(std::mem::take(&mut pairs), partners)?;
                if let Some(wanted) = partners
                    .one_match
                    .filter(|_| wanted.is_none() && are_crowded(listed, place, self.entries))
                {
                    return self.search_held(&entries[place..], partners, wanted);
                }
            }
        }
        Ok(())
    }

    /// Searches the held left rows of each key in a tree of the streamed `entries` that have it.
    fn search_held(
        &self,
        entries: &[Entry],
        partners: &mut Partners,
        wanted: OneMatch,
    ) -> Result<()> {
        let mut by_key = BTreeMap::<u64, (&Group, Vec<Entry>)>::new();
        for entry in entries {
            if let Some(key) = partners.key(entry.row)
                && let Some(group) = self.groups.get(key)
            {
                by_key.entry(key.hash()).or_insert_with(|| (group, Vec::new())).1.push(*entry);
            }
        }
        let trees = Vec::from_iter(
            by_key.into_values().map(|(group, rights)| (group, ordered_tree(rights, wanted))),
        );
        let searches = trees.iter().flat_map(|(group, (tree, order))| {
            let lefts = match group {
                Group::Few(all) => all.clone(),
                Group::Many(index) => index.tree.entries().collect(),
            };
            lefts.into_iter().map(move |left| (left, tree, order))
        });
        offer_to_held(searches, partners, wanted)
    }
}

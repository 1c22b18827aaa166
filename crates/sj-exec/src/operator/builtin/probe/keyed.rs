//! Probing where values must be equal too. With one tree, a zone that is there for each day of a
//! year would be found 365 times for each time that it counts.

use std::collections::HashSet;

use sj_core::Entry;

use super::index::Index;
use crate::error::{Error, Result};
use crate::operator::job::Job;
use crate::operator::partners::{Held, Partners};
use crate::scan::KeyedIndexes;
use crate::side::Side;

/// With fewer keys, or fewer candidates for each row, it is quicker to search one tree for many
/// windows together.
const LEAST_KEYS: usize = 4;
const LEAST_CANDIDATES: u64 = 4;
/// So many candidates are offered together.
const OFFERED: usize = 1024;

enum Group {
    Few(Vec<Entry>),
    Many(Box<Index>),
}

/// An index for each key.
pub(super) struct IndexPerKey(KeyedIndexes<Group>);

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
        KeyedIndexes::new(&held.blocks, entries, job.budget(), Group::Few, index).map(Self)
    }

    pub(super) fn search(&self, entries: &[Entry], partners: &mut Partners) -> Result<(), Error> {
        let mut pairs = Vec::new();
        for entry in entries {
            match partners.key(entry.row).and_then(|key| self.0.get(key)) {
                Some(Group::Few(all)) => {
                    let near = all.iter().filter(|other| other.rect.intersects(&entry.rect));
                    pairs.extend(near.map(|other| (entry.row, other.row)));
                }
                Some(Group::Many(index)) => {
                    index.tree.search(&entry.rect, |other| pairs.push((entry.row, other)));
                }
                None => {}
            }
            if pairs.len() >= OFFERED {
                partners.offer(pairs.drain(..))?;
            }
        }
        partners.offer(pairs)
    }
}

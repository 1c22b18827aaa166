//! The operator, and its strategy for a source whose rows fit in memory.

use sj_core::{Budget, Entry};
use sj_rtree::{Occupancy, PackedTree};

use super::index::Index;
use super::keyed::IndexPerKey;
use super::offering::{search_loads, search_stored};
use super::one_match;
use super::strategy::{Strategy, nearest_cost};
use crate::error::{Error, Result};
use crate::operator::cost::{Cost, Declined};
use crate::operator::job::Job;
use crate::operator::outlook::Outlook;
use crate::operator::partners::Partners;
use crate::operator::traits::{FilterOperator, NearestOperator, Neighbours};

/// So many entries are sifted at a time, for as long as that rules out a good part.
const SIFTED: usize = 2048;

pub(crate) struct Probe;

enum Searched {
    Whole(Index),
    ByKey(IndexPerKey),
}

impl FilterOperator for Probe {
    fn name(&self) -> &str {
        "probe"
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        Ok(Strategy::choose(outlook).cost(outlook))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        let side = match Strategy::choose(job.outlook()) {
            Strategy::Stored(side) => return search_stored(job, side),
            Strategy::Entries(side) => return search_loads(job, side),
            Strategy::Rows(side) => side,
        };
        let built = job.hold(side).and_then(|(held, entries)| {
            Ok(match IndexPerKey::are_better(job, &held, &entries) {
                true => (Searched::ByKey(IndexPerKey::build(job, &held, entries)?), held),
                false => (Searched::Whole(Index::build(entries, job.budget())?), held),
            })
        });
        match built {
            Ok((Searched::Whole(index), held)) => {
                let is_searched_often = job.outlook().passing_rows(side.other())
                    >= 4 * index.tree.len() as u64 + (1 << 16);
                let occupancy = is_searched_often.then(|| Occupancy::of(&index.tree)).flatten();
                job.stream(&held, |entries, partners| match partners.one_match {
                    Some(wanted) => one_match::search(&index, entries, partners, wanted),
                    None => search(
                        &index.tree,
                        occupancy.as_ref(),
                        entries,
                        partners,
                        held.has_one_entry_each,
                    ),
                })
            }
            Ok((Searched::ByKey(indexes), held)) => {
                job.stream(&held, |entries, partners| indexes.search(entries, partners))
            }
            // The estimate was too low.
            Err(Error::Memory(_)) => search_loads(job, side),
            Err(error) => Err(error),
        }
    }
}

/// Offers all candidates of `entries`. `are_single` says that no row has two entries in `tree`.
fn search(
    tree: &PackedTree,
    mut occupancy: Option<&Occupancy>,
    entries: &[Entry],
    partners: &mut Partners,
    are_single: bool,
) -> Result<()> {
    partners.are_distinct = are_single && entries.is_sorted_by(|a, b| a.row < b.row);
    let mut search = |windows: &[Entry]| {
        tree.search_batch(windows, |hits| {
            partners.offer(hits.iter().map(|hit| (hit.window, hit.entry)))
        })
    };
    let (mut rest, mut near) = (entries, Vec::new());
    while let Some(grid) = occupancy
        && !rest.is_empty()
    {
        let (windows, later) = rest.split_at(rest.len().min(SIFTED));
        grid.sift(windows, &mut near);
        search(&near)?;
        (rest, occupancy) = (later, occupancy.filter(|_| near.len() <= windows.len() / 3 * 2));
    }
    search(rest)
}

impl NearestOperator for Probe {
    fn name(&self) -> &str {
        "probe"
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        Ok(nearest_cost(outlook))
    }

    fn index(&self, entries: Vec<Entry>, budget: &Budget) -> Result<Box<dyn Neighbours>, Error> {
        Ok(Box::new(Index::for_nearest(entries, budget)?))
    }
}

//! The operator, and its strategy for a source whose rows fit in memory.

use sj_core::{Budget, Entry};

use super::index::Index;
use super::keyed::IndexPerKey;
use super::offering::{search_loads, search_stored};
use super::strategy::{Strategy, nearest_cost};
use crate::error::{Error, Result};
use crate::operator::cost::{Cost, Declined};
use crate::operator::job::Job;
use crate::operator::outlook::Outlook;
use crate::operator::traits::{FilterOperator, NearestOperator, Neighbours};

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
            Ok((Searched::Whole(index), held)) => job.stream(&held, |entries, partners| {
                index.tree.search_batch(entries, |hits| {
                    partners.offer(hits.iter().map(|hit| (hit.window, hit.entry)))
                })
            }),
            Ok((Searched::ByKey(indexes), held)) => {
                job.stream(&held, |entries, partners| indexes.search(entries, partners))
            }
            // The estimate was too low.
            Err(Error::Memory(_)) => search_loads(job, side),
            Err(error) => Err(error),
        }
    }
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

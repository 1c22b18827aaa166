//! The algorithms of `sj-filter` as operators.

use sj_buffer::Scratch;
use sj_core::{Candidate, Setting, message};
use sj_filter::{CostModel, Counters, Input, Settings, Source, Tree};
use sj_store::Layer;

use crate::error::{Error, Result};
use crate::operator::cost::{Cost, Declined, Need};
use crate::operator::job::Job;
use crate::operator::outlook::{BoxJoinEstimates, Outlook};
use crate::operator::traits::FilterOperator;
use crate::resources::Resources;
use crate::side::Side;

/// The seconds that PQ takes for an entry of a tree that a sample did not foresee.
const QUEUED_ENTRY: f64 = 60e-9;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum BoxJoin {
    Pbsm,
    Sssj,
    Issj,
    Hhsj,
    Stt,
    Pq,
}

fn settings<'a>(outlook: &'a Outlook, scratch: &'a Scratch) -> Settings<'a> {
    let mut settings = Settings::new(scratch, outlook.memory());
    (settings.tuning, settings.window) = (outlook.tuning(), outlook.window());
    let [left, right] = Side::BOTH.map(|side| match settings.window {
        Some(_) => outlook.whole_statistics(side),
        None => outlook.statistics(side),
    });
    settings.statistics = left.zip(right).map(Into::into);
    settings
}

/// All at once, since they share most of the work.
fn estimate_all(outlook: &Outlook) -> BoxJoinEstimates {
    let scratch = Resources::default().scratch(outlook.memory_plan().working_bytes);
    let settings = settings(outlook, &scratch);
    let Some(statistics) = settings.statistics else { return [None; 6] };
    let model = CostModel::new(&settings, statistics, outlook.threads());
    let layers = Side::BOTH.map(|side| outlook.layer(side));
    let (trees, files) =
        (layers.map(|layer| layer?.rtree()), layers.map(|layer| layer?.hash_file()));
    let pool = Side::BOTH.map(|side| outlook.pool_pages(side)).into_iter().max().unwrap_or(0);
    BoxJoin::ALL.map(|join| match join {
        BoxJoin::Pbsm => Some(model.pbsm()),
        BoxJoin::Sssj => Some(model.sssj()),
        BoxJoin::Issj => Some(model.issj()),
        BoxJoin::Hhsj => Some(model.hhsj([files[0].as_ref()?, files[1].as_ref()?])),
        BoxJoin::Stt => Some(model.stt([trees[0].as_ref()?, trees[1].as_ref()?], pool)),
        BoxJoin::Pq => Some(model.pq(trees.each_ref().map(Option::as_ref))),
    })
}

impl BoxJoin {
    pub(super) const ALL: [Self; 6] =
        [Self::Pbsm, Self::Sssj, Self::Issj, Self::Hhsj, Self::Stt, Self::Pq];

    fn join(self, job: &Job) -> Result<Counters, Error> {
        let (outlook, [left, right]) = (job.outlook(), Side::BOTH);
        let (settings, sink) =
            (&settings(outlook, job.scratch()), &|pairs: &[Candidate]| job.offer(pairs));
        let plain = |side| {
            let entries = outlook.statistics(side).map_or(outlook.rows(side), |seen| seen.len());
            Input::new(entries, move |visit| job.scan(side, visit))
        };
        let tree = |side| {
            let margin = if side == left { outlook.margin() } else { 0.0 };
            job.rtree(side).map(|(tree, pages)| Tree::new(pages, &tree).widened(margin))
        };
        let any = |side| tree(side).map_or_else(|| Source::Plain(plain(side)), Source::Tree);
        let needed = "the planner has checked what the operator needs";
        match self {
            Self::Pbsm => sj_filter::pbsm(plain(left), plain(right), settings, sink),
            Self::Sssj => sj_filter::sssj(plain(left), plain(right), settings, sink),
            Self::Issj => sj_filter::issj(plain(left), plain(right), settings, sink),
            Self::Pq => sj_filter::pq(any(left), any(right), settings, sink),
            Self::Stt => sj_filter::stt(
                tree(left).expect(needed),
                tree(right).expect(needed),
                settings,
                sink,
            ),
            Self::Hhsj => {
                let [left, right] = Side::BOTH.map(|side| job.hash_file(side).expect(needed));
                sj_filter::hhsj((left.1, &left.0), (right.1, &right.0), settings, sink)
            }
        }
    }
}

impl FilterOperator for BoxJoin {
    fn name(&self) -> &str {
        ["pbsm", "sssj", "issj", "hhsj", "stt", "pq"][*self as usize]
    }

    fn needs(&self) -> [Need; 2] {
        [match self {
            // Those that sweep make their own sort, along the axis that they choose.
            Self::Pbsm | Self::Sssj | Self::Issj | Self::Pq => Need::Scan,
            Self::Hhsj => Need::Index("hash"),
            Self::Stt => Need::Index("rtree"),
        }; 2]
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        if *self == Self::Hhsj && outlook.margin() > 0.0 {
            return Err(Declined::because(
                "its buckets hold boxes that intersect, so it does not serve dwithin",
            ));
        }
        // Estimating calls into `rayon`, which must not happen while the cell is locked.
        let estimates =
            outlook.box_join_estimates.get().copied().unwrap_or_else(|| estimate_all(outlook));
        // A source that cannot be sampled will fail in the same way under any operator.
        let Some(estimate) = outlook.box_join_estimates.get_or_init(|| estimates)[*self as usize]
        else {
            return Ok(Cost::seconds(1e9));
        };
        if estimate.least_bytes > outlook.memory() + (8 << 20) {
            let megabytes = estimate.least_bytes.div_ceil(1 << 20);
            return Err(Declined(message!(
                "it holds {megabytes} MB at the least; raise ",
                Setting::Memory
            )));
        }
        let (mut seconds, mut reads) = (estimate.seconds, estimate.index_reads.total());
        let tree = |side| Some((side, outlook.layer(side).and_then(Layer::rtree)?));
        let trees: Vec<_> =
            Side::BOTH.into_iter().filter(|_| *self == Self::Pq).filter_map(tree).collect();
        if let [(side, tree)] = trees[..] {
            let all = (reads * outlook.unseen_factor(side.other()))
                .min(tree.page_count() as f64)
                .max(reads);
            (seconds, reads) = (seconds + (all - reads) * tree.fanout() as f64 * QUEUED_ENTRY, all);
        }
        let cost = Cost::seconds(seconds).pages(reads, estimate.spill_writes.total());
        Ok(trees.into_iter().map(|(side, _)| side).fold(cost, Cost::indexed))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        let counters = self.join(job)?;
        tracing::debug!(?counters);
        job.count_replicated(counters.dealt, counters.copies);
        Ok(())
    }
}

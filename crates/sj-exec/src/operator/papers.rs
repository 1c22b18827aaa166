//! The algorithms of `sj-filter` as operators.

use sj_filter::{CostModel, Counters, Estimate, Input, Settings, Source, Tree};
use sj_store::Layer;

use super::{Candidate, Cost, Declined, FilterOperator, Job, Need, Outlook, Scratch};
use crate::{Error, Side};

/// The seconds that PQ takes for an entry of a tree that a sample did not foresee.
const QUEUED_ENTRY: f64 = 60e-9;

const SIDES: [Side; 2] = [Side::Left, Side::Right];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Paper {
    Pbsm,
    Sssj,
    Issj,
    Hhsj,
    Stt,
    Pq,
}

/// By [`Paper`]; `None` where an index or the statistics are missing.
pub(super) type Estimates = [Option<Estimate>; 6];

fn settings<'a>(outlook: &'a Outlook, scratch: &'a Scratch) -> Settings<'a> {
    let mut settings = Settings::new(scratch, outlook.memory());
    (settings.tuning, settings.window) = (outlook.tuning(), outlook.window());
    let [left, right] = SIDES.map(|side| match settings.window {
        Some(_) => outlook.whole_statistics(side),
        None => outlook.statistics(side),
    });
    settings.statistics = left.zip(right).map(Into::into);
    settings
}

/// All at once, since they share most of the work.
pub(super) fn estimate_all(outlook: &Outlook) -> Estimates {
    let scratch = outlook.limits().scratch();
    let settings = settings(outlook, &scratch);
    let Some(statistics) = settings.statistics else { return [None; 6] };
    let model = CostModel::new(&settings, statistics, rayon::current_num_threads());
    let layers = SIDES.map(|side| outlook.layer(side));
    let (trees, files) =
        (layers.map(|layer| layer?.rtree()), layers.map(|layer| layer?.hash_file()));
    let pool = SIDES.map(|side| outlook.pool_pages(side)).into_iter().max().unwrap_or(0);
    Paper::ALL.map(|paper| match paper {
        Paper::Pbsm => Some(model.pbsm()),
        Paper::Sssj => Some(model.sssj()),
        Paper::Issj => Some(model.issj()),
        Paper::Hhsj => Some(model.hhsj([files[0].as_ref()?, files[1].as_ref()?])),
        Paper::Stt => Some(model.stt([trees[0].as_ref()?, trees[1].as_ref()?], pool)),
        Paper::Pq => Some(model.pq(trees.each_ref().map(Option::as_ref))),
    })
}

impl Paper {
    pub(super) const ALL: [Self; 6] =
        [Self::Pbsm, Self::Sssj, Self::Issj, Self::Hhsj, Self::Stt, Self::Pq];

    fn join(self, job: &Job) -> Result<Counters, Error> {
        let (outlook, [left, right]) = (job.outlook(), SIDES);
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
                let [left, right] = SIDES.map(|side| job.hash_file(side).expect(needed));
                sj_filter::hhsj((left.1, &left.0), (right.1, &right.0), settings, sink)
            }
        }
    }
}

impl FilterOperator for Paper {
    fn name(&self) -> &str {
        ["pbsm", "sssj", "issj", "hhsj", "stt", "pq"][*self as usize]
    }

    fn needs(&self) -> [Need; 2] {
        [match self {
            Self::Pbsm => Need::Scan,
            Self::Sssj | Self::Issj | Self::Pq => Need::Sorted,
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
        // A source that cannot be sampled will fail in the same way under any operator.
        let Some(estimate) = outlook.estimates()[*self as usize] else {
            return Ok(Cost::seconds(1e9));
        };
        if estimate.least_bytes > outlook.memory() + (8 << 20) {
            let megabytes = estimate.least_bytes.div_ceil(1 << 20);
            return Err(Declined::because(format!(
                "it holds {megabytes} MB at the least; raise --memory"
            )));
        }
        let (mut seconds, mut reads) = (estimate.seconds, estimate.index_reads.total());
        let tree = |side| Some((side, outlook.layer(side).and_then(Layer::rtree)?));
        let trees: Vec<_> =
            SIDES.into_iter().filter(|_| *self == Self::Pq).filter_map(tree).collect();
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

//! Stores two inputs, and measures their joins.

use std::time::Instant;

use sj_buffer::{Counts, Error, PAGE_BYTES, PageFile, Policy, PoolOptions, Scratch, Snapshot};
use sj_core::Entry;
use sj_filter::{CostModel, Counters, Estimate, Settings, Source, Tree, Tuning};
use sj_histq::{HashFile, HistQ};
use sj_rtree::{Packing, PagedTree};

use crate::Outcome;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Algorithm {
    Pbsm,
    Sssj,
    Issj,
    Stt,
    Pq,
    /// PQ with only the left input indexed.
    PqMixed,
    Hhsj,
}

impl Algorithm {
    pub(crate) fn name(self) -> String {
        if self == Self::PqMixed {
            "PQ, one tree".into()
        } else {
            format!("{self:?}").to_uppercase()
        }
    }
}

/// Two inputs in memory, and whatever indexes of them have been built, in one file.
pub(crate) struct Inputs {
    pub(crate) sides: [Vec<Entry>; 2],
    pub(crate) trees: [PagedTree; 2],
    pub(crate) hashes: [HashFile; 2],
    folder: tempfile::TempDir,
}

#[derive(Clone, Copy)]
pub(crate) struct Setup {
    pub(crate) allowance: u64,
    pub(crate) pool: usize,
    pub(crate) policy: Policy,
    pub(crate) threads: usize,
    pub(crate) tuning: Tuning,
    /// The fastest of so many runs counts.
    pub(crate) runs: usize,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            allowance: 1 << 32,
            pool: 4096,
            policy: Policy::KeepInner,
            threads: 1,
            tuning: Tuning::default(),
            runs: 3,
        }
    }
}

pub(crate) struct Measured {
    pub(crate) seconds: f64,
    pub(crate) counters: Counters,
    pub(crate) index: Counts,
    /// Pages of temporary files.
    pub(crate) written: f64,
    pub(crate) reread: f64,
}

impl Inputs {
    pub(crate) fn new(sides: [Vec<Entry>; 2]) -> Outcome<Self> {
        let folder = tempfile::tempdir()?;
        PageFile::create(folder.path().join("indexes"), PoolOptions::default())?;
        Ok(Self { sides, trees: Default::default(), hashes: Default::default(), folder })
    }

    fn file(&self, pool: PoolOptions) -> Outcome<PageFile> {
        Ok(PageFile::open(self.folder.path().join("indexes"), pool)?)
    }

    /// A view of the indexes through an empty pool.
    pub(crate) fn pages(&self, pool: PoolOptions) -> Outcome<Snapshot> {
        Ok(self.file(pool)?.snapshot()?)
    }

    pub(crate) fn pack(&mut self, packing: Packing, fanout: usize) -> Outcome {
        let file = self.file(PoolOptions::default())?;
        let mut transaction = file.begin()?;
        for (tree, entries) in self.trees.iter_mut().zip(&self.sides) {
            let mut loader = PagedTree::new(fanout).loader(packing, &Scratch::default(), 1 << 30);
            loader.push(&mut transaction, entries)?;
            *tree = loader.finish(&mut transaction)?;
        }
        transaction.commit(&[])?;
        Ok(())
    }

    pub(crate) fn hash(&mut self) -> Outcome {
        let file = self.file(PoolOptions::default())?;
        let mut transaction = file.begin()?;
        for (hash, entries) in self.hashes.iter_mut().zip(&self.sides) {
            let mut loader = HashFile::loader(&Scratch::default(), 1 << 30);
            loader.push(&mut transaction, entries)?;
            *hash = loader.finish(&mut transaction)?;
        }
        transaction.commit(&[])?;
        Ok(())
    }

    pub(crate) fn histograms(&self) -> [HistQ; 2] {
        self.sides.each_ref().map(|entries| {
            let mut histogram = HistQ::default();
            histogram.add(entries);
            histogram
        })
    }

    /// The pages that the entries of both inputs fill: the papers' b.
    pub(crate) fn data_pages(&self) -> f64 {
        self.sides.iter().map(|side| size_of_val(side.as_slice())).sum::<usize>() as f64
            / PAGE_BYTES as f64
    }

    pub(crate) fn estimate(
        &self,
        algorithm: Algorithm,
        setup: &Setup,
        histograms: &[HistQ; 2],
    ) -> Estimate {
        let scratch = Scratch::default();
        let settings = Settings::new(&scratch, setup.allowance);
        let (model, trees) = (
            CostModel::new(&settings, histograms.each_ref(), setup.threads),
            self.trees.each_ref(),
        );
        match algorithm {
            Algorithm::Pbsm => model.pbsm(),
            Algorithm::Sssj => model.sssj(),
            Algorithm::Issj => model.issj(),
            Algorithm::Stt => model.stt(trees, setup.pool),
            Algorithm::Pq => model.pq(trees.map(Some)),
            Algorithm::PqMixed => model.pq([Some(trees[0]), None]),
            Algorithm::Hhsj => model.hhsj(self.hashes.each_ref()),
        }
    }

    pub(crate) fn join(&self, algorithm: Algorithm, setup: &Setup) -> Outcome<Measured> {
        let mut best = self.join_once(algorithm, setup)?;
        for _ in 1..setup.runs {
            best.seconds = best.seconds.min(self.join_once(algorithm, setup)?.seconds);
        }
        Ok(best)
    }

    fn join_once(&self, algorithm: Algorithm, setup: &Setup) -> Outcome<Measured> {
        let (scratch, pool) =
            (Scratch::default(), PoolOptions::pages(setup.pool).policy(setup.policy));
        let pages = self.pages(if setup.threads == 1 { pool.one_shard() } else { pool })?;
        let mut settings = Settings::new(&scratch, setup.allowance);
        settings.tuning = setup.tuning;
        let threads = rayon::ThreadPoolBuilder::new().num_threads(setup.threads).build()?;
        let (plain, tree) = (
            |side: usize| (&self.sides[side]).into(),
            |side: usize| Tree::new(&pages, &self.trees[side]),
        );
        let (sink, start) = (|_: &[_]| Ok::<(), Error>(()), Instant::now());
        let counters = threads.install(|| match algorithm {
            Algorithm::Pbsm => sj_filter::pbsm(plain(0), plain(1), &settings, &sink),
            Algorithm::Sssj => sj_filter::sssj(plain(0), plain(1), &settings, &sink),
            Algorithm::Issj => sj_filter::issj(plain(0), plain(1), &settings, &sink),
            Algorithm::Stt => sj_filter::stt(tree(0), tree(1), &settings, &sink),
            Algorithm::Pq => {
                sj_filter::pq(Source::Tree(tree(0)), Source::Tree(tree(1)), &settings, &sink)
            }
            Algorithm::PqMixed => {
                sj_filter::pq(Source::Tree(tree(0)), Source::Plain(plain(1)), &settings, &sink)
            }
            Algorithm::Hhsj => sj_filter::hhsj(
                (&pages, &self.hashes[0]),
                (&pages, &self.hashes[1]),
                &settings,
                &sink,
            ),
        })?;
        let [written, reread] = [scratch.spilled_bytes(), scratch.reread_bytes()]
            .map(|bytes| bytes as f64 / PAGE_BYTES as f64);
        Ok(Measured {
            seconds: start.elapsed().as_secs_f64(),
            counters,
            index: pages.counts(),
            written,
            reread,
        })
    }
}

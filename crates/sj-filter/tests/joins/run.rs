//! Runs any algorithm on a case, and compares it with nested loops.

use std::sync::Mutex;

use rayon::prelude::*;
use sj_buffer::{Counts, Error, Scratch};
use sj_core::{Budget, Candidate, Entry, Rect};
use sj_filter::{Counters, Input, Settings, Sink, Source, Tree, Tuning};
use sj_histq::HistQ;

use crate::data::Case;

pub(crate) const TINY: u64 = 50_000;
pub(crate) const AMPLE: u64 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Algorithm {
    Pbsm,
    Sssj,
    Issj,
    Stt,
    /// Which sides are trees.
    Pq([bool; 2]),
    Hhsj,
}

pub(crate) const ALL: [Algorithm; 9] = [
    Algorithm::Pbsm,
    Algorithm::Sssj,
    Algorithm::Issj,
    Algorithm::Stt,
    Algorithm::Pq([true, true]),
    Algorithm::Pq([true, false]),
    Algorithm::Pq([false, true]),
    Algorithm::Pq([false, false]),
    Algorithm::Hhsj,
];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Run<'a> {
    pub(crate) algorithm: Algorithm,
    pub(crate) threads: usize,
    pub(crate) allowance: u64,
    pub(crate) tuning: Tuning,
    pub(crate) window: Option<Rect>,
    /// What both inputs claim as their size.
    pub(crate) estimate: Option<u64>,
    pub(crate) statistics: Option<[&'a HistQ; 2]>,
    pub(crate) margin: f64,
    /// The pages of each side's pool.
    pub(crate) pool: usize,
}

pub(crate) struct Outcome {
    pub(crate) counters: Counters,
    pub(crate) spilled: u64,
    pub(crate) reread: u64,
    pub(crate) reads: [Counts; 2],
}

pub(crate) fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

impl Run<'_> {
    pub(crate) fn new(algorithm: Algorithm, threads: usize, allowance: u64) -> Self {
        Self {
            algorithm,
            threads,
            allowance,
            tuning: Tuning::default(),
            window: None,
            estimate: None,
            statistics: None,
            margin: 0.0,
            pool: 4,
        }
    }

    fn input<'a>(&self, entries: &'a [Entry]) -> Input<'a, Error> {
        let estimate = self.estimate.unwrap_or(entries.len() as u64);
        Input::new(estimate, |visit| {
            visit(&[]).and_then(|()| entries.par_chunks(700).try_for_each(visit))
        })
    }

    pub(crate) fn settings<'a>(&'a self, scratch: &'a Scratch) -> Settings<'a> {
        let mut settings = Settings::new(scratch, self.allowance);
        (settings.tuning, settings.window, settings.statistics) =
            (self.tuning, self.window, self.statistics);
        settings
    }

    pub(crate) fn join(
        &self,
        case: &Case,
        scratch: &Scratch,
        sink: Sink<Error>,
    ) -> Result<Outcome, Error> {
        let (settings, stored) = (self.settings(scratch), case.stored());
        let pages = stored.each_ref().map(|stored| stored.open(self.pool).snapshot().unwrap());
        let tree = |side: usize| {
            Tree::new(&pages[side], &stored[side].tree).widened([self.margin, 0.0][side])
        };
        let input = |side: usize| self.input(&case.sides[side]);
        let counters = on_threads(self.threads, || match self.algorithm {
            Algorithm::Pbsm => sj_filter::pbsm(input(0), input(1), &settings, sink),
            Algorithm::Sssj => sj_filter::sssj(input(0), input(1), &settings, sink),
            Algorithm::Issj => sj_filter::issj(input(0), input(1), &settings, sink),
            Algorithm::Stt => sj_filter::stt(tree(0), tree(1), &settings, sink),
            Algorithm::Pq(is_tree) => {
                let source = |side: usize| {
                    if is_tree[side] {
                        Source::Tree(tree(side))
                    } else {
                        Source::Plain(input(side))
                    }
                };
                sj_filter::pq(source(0), source(1), &settings, sink)
            }
            Algorithm::Hhsj => sj_filter::hhsj(
                (&pages[0], &stored[0].hash),
                (&pages[1], &stored[1].hash),
                &settings,
                sink,
            ),
        })?;
        let (spilled, reread) = (scratch.spilled_bytes(), scratch.reread_bytes());
        Ok(Outcome { counters, spilled, reread, reads: pages.map(|pages| pages.counts()) })
    }

    pub(crate) fn expect(&self, case: &Case, expected: &[Candidate]) -> Outcome {
        let scratch = Scratch::new(Budget::new(self.allowance), std::env::temp_dir());
        let found = Mutex::new(Vec::new());
        let sink = |batch: &[Candidate]| {
            found.lock().unwrap().extend_from_slice(batch);
            Ok(())
        };
        let outcome @ Outcome { counters, .. } = self.join(case, &scratch, &sink).unwrap();
        let mut found = found.into_inner().unwrap();
        sj_core::sort_by_key(&mut found, |pair| {
            u64::from(pair.left.0) << 32 | u64::from(pair.right.0)
        });
        assert!(
            found == expected,
            "{}: {} pairs for {}, {self:?}",
            case.name,
            found.len(),
            expected.len()
        );
        assert_eq!(scratch.budget().available(), self.allowance);
        assert!(
            counters.peak_sweep_bytes.max(counters.peak_queue_bytes) <= self.allowance.max(TINY)
        );
        outcome
    }

    pub(crate) fn check(&self, case: &Case) -> Outcome {
        self.expect(case, &case.pairs)
    }
}

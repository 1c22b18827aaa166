//! Rules 2 to 5: time against fanout, strips and partitions.

use sj_filter::Tuning;
use sj_rtree::Packing;

use crate::join::{Algorithm, Inputs, Measured, Setup};
use crate::plot::Plot;
use crate::report::{Claim, Report, least, lowest, most, range};
use crate::{Outcome, data};

const NAMES: [&str; 2] = ["Road-like", "Uniform"];

/// For each of the two joins, a measurement at each value of a knob.
struct Curves<'a> {
    knob: &'a str,
    values: &'a [u32],
    runs: Vec<Vec<Measured>>,
}

impl<'a> Curves<'a> {
    fn measure(
        joins: &mut [Inputs],
        (knob, values): (&'a str, &'a [u32]),
        mut run: impl FnMut(&mut Inputs, u32) -> Outcome<Measured>,
    ) -> Outcome<Self> {
        let curve = |inputs: &mut Inputs| values.iter().map(|&value| run(inputs, value)).collect();
        Ok(Self { knob, values, runs: joins.iter_mut().map(curve).collect::<Outcome<_>>()? })
    }

    fn of(&self, measure: impl Fn(&Measured) -> f64) -> Vec<Vec<f64>> {
        self.runs.iter().map(|runs| runs.iter().map(&measure).collect()).collect()
    }

    fn plot(
        &self,
        report: &mut Report,
        [name, title, y_label]: [&str; 3],
        ys: Vec<Vec<f64>>,
    ) -> Outcome {
        let (xs, lines) = (
            self.values.iter().map(|&x| x.into()).collect(),
            NAMES.map(String::from).into_iter().zip(ys).collect(),
        );
        report.plot(name, &Plot { title, x_label: self.knob, y_label, xs, lines })
    }

    fn plot_times(&self, report: &mut Report, name: &str, title: &str) -> Outcome {
        self.plot(report, [name, title, "Milliseconds"], self.of(|run| run.seconds * 1e3))
    }

    /// For each join: the best value, and how many times as slow the first and the last are.
    fn summary(&self) -> [Vec<f64>; 3] {
        let times = self.of(|run| run.seconds);
        let slower = |at: usize| times.iter().map(|times| times[at] / least(times)).collect();
        [
            times.iter().map(|times| self.values[lowest(times)].into()).collect(),
            slower(0),
            slower(self.values.len() - 1),
        ]
    }

    /// The claim that time first falls with the knob, and rises again.
    fn claim_valley(&self, report: &mut Report, [result, paper]: [&str; 2]) {
        let [best, first, last] = self.summary();
        let (gain, loss) = (range(&first, 1), range(&last, 1));
        report.claim(Claim {
            result,
            paper,
            ours: format!("Best at {}, {gain} times as fast as the fewest and {loss} as the most", range(&best, 0)),
            holds: least(&first) > 1.1 && least(&last) > 1.05,
            reason: "Comparisons are made eight or sixteen at a time, so they are a smaller part of the time than in the paper.",
        });
    }
}

fn tuned(change: impl FnOnce(&mut Tuning)) -> Setup {
    let mut setup = Setup::default();
    change(&mut setup.tuning);
    setup
}

pub(super) fn report(report: &mut Report) -> Outcome {
    let towns = data::Towns::scattered(40);
    let mut joins = [
        Inputs::new([1, 2].map(|seed| towns.roads(seed, 400_000, [2e-3; 2])))?,
        Inputs::new([1, 2].map(|seed| data::uniform(seed, 400_000, [1e-3; 2])))?,
    ];
    fanout(report, &mut joins)?;

    report.section(
        "Rule 3: the strips of ISSJ (figure 8)",
        "The same joins. Narrow strips save comparisons, and copy more boxes.",
    );
    let strips = ("Strips", &[1, 4, 16, 64, 256, 1024, 4096, 16_384][..]);
    let curves = Curves::measure(&mut joins, strips, |inputs, strips| {
        inputs.join(Algorithm::Issj, &tuned(|t| t.strips = Some(strips)))
    })?;
    curves.plot_times(report, "issj-strips", "ISSJ: time against strips")?;
    let copies = curves.of(|run| run.counters.copies as f64 / run.counters.dealt as f64);
    curves.plot(
        report,
        ["issj-replication", "ISSJ: replication against strips", "Copies of a box"],
        copies,
    )?;
    curves.claim_valley(
        report,
        ["Rule 3: strips speed ISSJ up, until copies slow it", "Gains up to 4 to 8 strips"],
    );

    report.section(
        "Rule 4: the partitions of PBSM (figures 10 and 11)",
        "The same joins, with Forward-Sweep in each partition as in the paper, and the tiles that the rules choose.",
    );
    let partitions = ("Partitions", &[1, 4, 16, 64, 256, 1024, 4096, 16_384][..]);
    let curves = Curves::measure(&mut joins, partitions, |inputs, count| {
        inputs.join(Algorithm::Pbsm, &tuned(|t| (t.partitions, t.strips) = (Some(count), Some(1))))
    })?;
    curves.plot_times(report, "pbsm-partitions", "PBSM: time against partitions")?;
    curves.claim_valley(
        report,
        ["Rule 4: partitions speed PBSM up, until copies slow it", "Up to 2.4 times as fast"],
    );
    hashed(report, &mut joins)
}

fn fanout(report: &mut Report, joins: &mut [Inputs]) -> Outcome {
    report.section(
        "Rule 2: the fanout of STT (figure 7)",
        "Two joins of 400,000 by 400,000 boxes, in STR-packed trees, through a 16 MB pool.",
    );
    let curves = Curves::measure(
        joins,
        ("Fanout", &[10, 16, 25, 40, 64, 100, 146, 192]),
        |inputs, fanout| {
            inputs.pack(Packing::Str, fanout as usize)?;
            inputs.join(Algorithm::Stt, &Setup::default())
        },
    )?;
    curves.plot_times(report, "stt-fanout", "STT: time against fanout")?;
    let [best, first, _] = curves.summary();
    report.claim(Claim {
        result: "Rule 2: a low fanout speeds STT up",
        paper: "Up to 10 times as fast",
        ours: format!("Best at {}; a fanout of 10 is {} times as slow", range(&best, 0), range(&first, 1)),
        holds: most(&best) <= 40.0,
        reason: "A node takes a whole page whatever its fanout, and reading and checking a page costs more \
                 than the SIMD sweep of a full one. In the paper, reads were under 2% of the time. \
                 So trees fill their pages by default.",
    });
    Ok(())
}

fn hashed(report: &mut Report, joins: &mut [Inputs]) -> Outcome {
    report.section(
        "Rule 5: the partitions and strips of HHSJ (figures 12 and 13)",
        "The same joins, through a pool of 1% of the hash files: with one strip, and then with one partition.",
    );
    joins.iter_mut().try_for_each(Inputs::hash)?;
    let pages = |inputs: &Inputs| inputs.hashes[0].page_count() + inputs.hashes[1].page_count();
    let join = |inputs: &mut Inputs, partitions, strips| {
        let setup = tuned(|t| (t.partitions, t.strips) = (Some(partitions), Some(strips)));
        inputs.join(Algorithm::Hhsj, &Setup { pool: pages(inputs) as usize / 100, ..setup })
    };
    let partitions = Curves::measure(
        joins,
        ("Partitions asked for", &[1, 4, 16, 64, 256, 1024]),
        |inputs, count| join(inputs, count, 1),
    )?;
    partitions.plot_times(report, "hhsj-partitions", "HHSJ: time against partitions")?;
    let strips = Curves::measure(
        joins,
        ("Strips", &[1, 4, 16, 64, 256, 1024, 4096, 16_384]),
        |inputs, count| join(inputs, 1, count),
    )?;
    strips.plot_times(report, "hhsj-strips", "HHSJ: time against strips")?;
    let gains = [&partitions, &strips].map(|curves| curves.summary()[1].clone());
    report.claim(Claim {
        result: "Rule 5: partitions and strips speed HHSJ up",
        paper: "Both do",
        ours: format!("{} times by partitions, {} by strips", range(&gains[0], 1), range(&gains[1], 1)),
        holds: gains.iter().all(|gains| least(gains) > 1.1),
        reason: "One strip means Forward-Sweep, which keeps no lists and makes sixteen comparisons at a \
                 time. Strips beat it only on long sweep lines, and partitions already make those short.",
    });
    let mut reads = Vec::new();
    for (inputs, runs) in joins.iter().zip(&partitions.runs) {
        let quadtrees = inputs.pages(Default::default())?;
        inputs.hashes.iter().try_for_each(|hash| hash.directory(&quadtrees).map(drop))?;
        reads.extend(runs.iter().map(|run| {
            run.index.misses as f64 / (pages(inputs) + quadtrees.counts().misses) as f64
        }));
    }
    report.claim(Claim {
        result: "HHSJ's reads of each bucket, for any number of partitions",
        paper: "1",
        ours: range(&reads, 2),
        holds: most(&reads) <= 1.0,
        reason: "A page that several partitions share is kept only while a set amount of memory lasts.",
    });
    Ok(())
}

//! Tables 3 and 4 and figure 3, on inputs of the sizes of the paper's TIGER sets.

use sj_buffer::Policy;
use sj_rtree::{Packing, PagedTree};

use crate::join::{Algorithm, Inputs, Measured, Setup};
use crate::report::{Claim, Report, least, lowest, most, range};
use crate::{Outcome, data};

/// The name, the roads and the streams of a set; ST's reads for a page; PQ's share of memory in %.
const SETS: [(&str, usize, usize, f64, f64); 4] = [
    ("NJ", 414_442, 50_853, 1.00, 4.6),
    ("NY", 870_412, 156_567, 1.00, 4.4),
    ("DISK1", 6_030_844, 1_161_906, 1.43, 1.1),
    ("DISK4-6", 11_888_474, 3_446_094, 1.63, 1.0),
];
const RACERS: [Algorithm; 4] = [Algorithm::Sssj, Algorithm::Pbsm, Algorithm::Pq, Algorithm::Stt];
const POOL_PAGES: usize = 22 << 8;

struct Race {
    index_pages: f64,
    data_pages: f64,
    runs: Vec<Measured>,
}

impl Race {
    fn reads(&self, racer: usize) -> f64 {
        self.runs[racer].index.misses as f64 / self.index_pages
    }

    fn pq_memory(&self) -> f64 {
        let counters = &self.runs[2].counters;
        100.0 * (counters.peak_queue_bytes + counters.peak_sweep_bytes) as f64
            / (self.data_pages * 4096.0)
    }

    /// In sequential reads of all data, on the paper's disks. Plain inputs are read once.
    fn disk_costs(&self) -> Vec<f64> {
        let cost = |Measured { index, written, reread, .. }: &Measured| {
            let scan = if index.misses == 0 { self.data_pages } else { 0.0 };
            scan + reread
                + 1.5 * written
                + index.sequential_reads as f64
                + 10.0 * index.random_reads as f64
        };
        self.runs.iter().map(|run| cost(run) / self.data_pages).collect()
    }

    fn seconds(&self) -> Vec<f64> {
        self.runs.iter().map(|run| run.seconds).collect()
    }
}

pub(super) fn report(report: &mut Report) -> Outcome {
    report.section(
        "Pages and memory (tables 3 and 4)",
        "Road-like sets with as many boxes as the paper's first four, in Hilbert-packed trees. As in \
         the paper, there are 24 MB of memory, and ST (`stt` here) has a 22 MB LRU pool. Reads are for \
         each page of the two indexes; memory is that of PQ's queues and sweep, as a share of the data.",
    );
    let mut races = Vec::new();
    for (_, roads, streams, ..) in SETS {
        let mut inputs = Inputs::new(data::country(roads, streams))?;
        inputs.pack(Packing::Hilbert, PagedTree::MAX_FANOUT)?;
        let setup = Setup {
            allowance: 24 << 20,
            pool: POOL_PAGES,
            policy: Policy::Lru,
            runs: 2,
            ..Setup::default()
        };
        let runs =
            RACERS.iter().map(|&racer| inputs.join(racer, &setup)).collect::<Outcome<_>>()?;
        let index_pages = inputs.trees.iter().map(PagedTree::page_count).sum::<u64>() as f64;
        races.push(Race { index_pages, data_pages: inputs.data_pages(), runs });
    }
    pages(report, &races);
    times(report, &races);
    Ok(())
}

fn pages(report: &mut Report, races: &[Race]) {
    let row = |(&(name, roads, streams, reads, memory), race): (
        &(&str, usize, usize, f64, f64),
        &Race,
    )| {
        let figures = [race.reads(2), race.reads(3), reads].map(|reads| format!("{reads:.2}"));
        let shares = [race.pq_memory(), memory].map(|share| format!("{share:.1}%"));
        [name.into(), (roads + streams).to_string(), race.index_pages.to_string()]
            .into_iter()
            .chain(figures)
            .chain(shares)
            .collect()
    };
    let names = [
        "Like",
        "Boxes",
        "Pages",
        "PQ reads",
        "ST reads",
        "ST, paper",
        "PQ memory",
        "Memory, paper",
    ];
    report.table(&names, &SETS.iter().zip(races).map(row).collect::<Vec<_>>());
    let pq: Vec<_> = races.iter().map(|race| race.reads(2)).collect();
    report.claim(Claim {
        result: "PQ's reads of each index page",
        paper: "Exactly 1",
        ours: range(&pq, 2),
        holds: most(&pq) <= 1.0 && races.iter().all(|race| race.runs[2].index.hits == 0),
        reason: "It asked for some page twice, which is a fault.",
    });
    let large = races.iter().filter(|race| race.index_pages > 2.0 * POOL_PAGES as f64);
    let st: Vec<_> = large.map(|race| race.reads(3)).collect();
    report.claim(Claim {
        result: "ST's reads, on indexes larger than the pool",
        paper: "1.14 to 1.63",
        ours: range(&st, 2),
        holds: least(&st) >= 1.1 && most(&st) <= 1.7,
        reason: "The paper follows the pairs of nodes in the order of a sweep, which jumps across the \
                 sweep line. `stt` follows them along a Hilbert curve, so the pool still holds most pages \
                 that come up again. ",
    });
    let [first, last] = [0, races.len() - 1].map(|set| races[set].pq_memory());
    report.claim(Claim {
        result: "PQ's memory, at 0.5 and 15 million boxes",
        paper: "4.6% and 1.0%",
        ours: format!("{first:.1}% and {last:.1}%"),
        holds: first < 7.0 && last < 1.5,
        reason: "The queues hold the leaves that the sweep line crosses, so the share falls with the \
                 square root of the input, as in the paper. Its level depends on how many boxes the \
                 densest line meets, which differs between these towns and the United States.",
    });
}

fn times(report: &mut Report, races: &[Race]) {
    report.section(
        "The fastest algorithm (figure 3)",
        "Seconds for the same joins. In brackets are the counted pages, priced as on the paper's disks \
         (a random read 10, a write 1.5), in sequential reads of the data. The paper has 6 for SSSJ and \
         10 for PQ; SSSJ here saves a write and a read by sweeping as it merges.",
    );
    let row = |(set, race): (&(&str, _, _, _, _), &Race)| {
        let cells = race
            .seconds()
            .into_iter()
            .zip(race.disk_costs())
            .map(|(seconds, cost)| format!("{seconds:.3} ({cost:.1})"));
        [set.0.to_string()].into_iter().chain(cells).collect()
    };
    report.table(
        &["Like", "SSSJ", "PBSM", "PQ", "ST"],
        &SETS.iter().zip(races).map(row).collect::<Vec<_>>(),
    );
    let wins = |racer| races.iter().filter(|race| lowest(&race.seconds()) == racer).count();
    let winners = (0..RACERS.len()).filter(|&racer| wins(racer) > 0);
    let winners: Vec<_> = winners
        .map(|racer| format!("{} in {} of {}", RACERS[racer].name(), wins(racer), races.len()))
        .collect();
    report.claim(Claim {
        result: "The fastest algorithm",
        paper: "SSSJ, in all but one",
        ours: winners.join(", "),
        holds: wins(0) + 1 >= races.len(),
        reason: "SSSJ won by reading sequentially. From the page cache a random read costs little more, \
                 and the processor decides: a whole sort misses its cache, while partitions and leaves fit it.",
    });
    let cheaper = races
        .iter()
        .map(Race::disk_costs)
        .filter(|costs| costs[0] < costs[2].min(costs[3]))
        .count();
    report.claim(Claim {
        result: "On its disks, SSSJ beats both joins of indexes",
        paper: "In all but one",
        ours: format!("In {cheaper} of {}, by counted pages", races.len()),
        holds: cheaper + 1 >= races.len(),
        reason: "The joins of indexes skipped enough leaves, or read enough of them in order, to make up for their seeks.",
    });
}

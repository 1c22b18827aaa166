//! The built-in operators, and others that use only the public seam, against nested loops.

#![allow(clippy::unwrap_used)]

use sj_exec::operator::{
    Candidate, Cost, Declined, Entry, FilterOperator, Job, Need, Outlook, Registry, RowId,
};
use sj_exec::{Error, Join, Side, Source, harness};

/// Of the harness's 18 conditions, an operator may decline so many.
fn passes(algorithm: &str, conditions_declined: usize) {
    let coverage = harness::check(&Registry::default(), algorithm);
    // There are 11 small cases and 6 join types.
    assert_eq!(coverage.declined, conditions_declined * 11 * 6);
    assert!(coverage.spilled > 100, "{coverage:?}");
}

#[test]
fn auto_equals_nested_loops() {
    passes("auto", 0);
}

#[test]
fn probe_equals_nested_loops() {
    passes("probe", 0);
}

#[test]
fn pbsm_equals_nested_loops() {
    passes("pbsm", 4);
}

#[test]
fn sssj_equals_nested_loops() {
    passes("sssj", 4);
}

#[test]
fn issj_equals_nested_loops() {
    passes("issj", 4);
}

#[test]
fn stt_equals_nested_loops() {
    passes("stt", 4);
}

#[test]
fn pq_equals_nested_loops() {
    passes("pq", 4);
}

#[test]
fn hhsj_equals_nested_loops() {
    passes("hhsj", 6);
}

#[test]
fn levels_equals_nested_loops() {
    passes("levels", 6);
}

#[test]
fn sjb_equals_nested_loops() {
    passes("sjb", 6);
}

#[test]
fn dot_equals_nested_loops() {
    passes("dot", 4);
}

type Body = fn(&Job) -> Result<(), Error>;

/// An operator that is a function, for tests.
struct Custom {
    needs: [Need; 2],
    seconds: f64,
    run: Body,
}

impl FilterOperator for Custom {
    fn name(&self) -> &str {
        "custom"
    }

    fn needs(&self) -> [Need; 2] {
        self.needs
    }

    fn estimate(&self, _: &Outlook) -> Result<Cost, Declined> {
        Ok(Cost::seconds(self.seconds))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        (self.run)(job)
    }
}

fn registry(run: Body) -> Registry {
    Registry::default().with_filter(Custom { needs: [Need::Sorted; 2], seconds: -1.0, run })
}

/// A plane sweep that holds neither source. It is only right if the entries come sorted.
fn sweep(job: &Job) -> Result<(), Error> {
    let entries = |side| Ok::<_, Error>(job.sorted(side)?.flat_map(Result::unwrap).peekable());
    let mut streams = [entries(Side::Left)?, entries(Side::Right)?];
    let mut active: [Vec<Entry>; 2] = Default::default();
    loop {
        let [left, right] = streams
            .each_mut()
            .map(|stream| stream.peek().map_or(f32::INFINITY, |entry| entry.rect.min_y));
        let side = usize::from(right < left);
        let Some(entry) = streams[side].next() else { return Ok(()) };
        active[1 - side].retain(|other| other.rect.max_y >= entry.rect.min_y);
        let near = active[1 - side].iter().filter(|other| other.rect.intersects(&entry.rect));
        let pair = |other: &Entry| {
            [Candidate::new(entry.row, other.row), Candidate::new(other.row, entry.row)][side]
        };
        job.offer(&near.map(pair).collect::<Vec<_>>())?;
        active[side].push(entry);
    }
}

#[test]
fn an_outside_operator_that_holds_no_source_equals_nested_loops() {
    let coverage = harness::check(&registry(sweep), "custom");
    assert!(coverage.spilled > 100 && coverage.declined > 0, "{coverage:?}");
}

#[test]
#[should_panic(expected = "should be")]
fn the_harness_catches_an_operator_that_misses_boxes_that_only_touch() {
    let strict = |job: &Job| {
        let (held, rights) = job.hold(Side::Right)?;
        job.stream(&held, |lefts, partners| {
            let pairs = lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right)));
            partners.offer(
                pairs
                    .filter(|(left, right)| left.rect.min_x < right.rect.max_x)
                    .map(|(left, right)| (left.row, right.row)),
            )
        })
    };
    harness::check(&registry(strict), "custom");
}

fn points() -> Join {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    std::fs::write(&file, "x,y\n1,1\n2,2\n").unwrap();
    let source = Source::open(&file).unwrap();
    Join::new(source.clone(), source)
}

#[test]
fn the_planner_takes_the_cheapest_operator_whose_needs_are_met() {
    let join = |need, seconds| {
        points().registry(Registry::default().with_filter(Custom {
            needs: [Need::Scan, need],
            seconds,
            run: sweep,
        }))
    };
    assert_eq!(join(Need::Scan, -1.0).plan().unwrap().algorithm(), "custom");
    assert_eq!(join(Need::Scan, 9.0).plan().unwrap().algorithm(), "probe");
    assert_eq!(join(Need::Index("hash"), 0.0).plan().unwrap().algorithm(), "probe");
    let refusal =
        join(Need::Index("hash"), 0.0).algorithm("custom").plan().err().unwrap().to_string();
    assert!(refusal.ends_with(".csv DB.sj:LAYER --index hash`"), "{refusal}");
}

#[test]
fn an_operator_that_breaks_its_contract_gets_an_error() {
    let faults: [Body; 4] = [
        |job| job.offer(&[Candidate::new(RowId(0), RowId(2))]),
        |job| {
            job.stream(&job.hold(Side::Right)?.0, |_, partners| {
                partners.offer([(RowId(0), RowId(2))])
            })
        },
        |job| {
            job.stream(&job.hold(Side::Right)?.0, |_, partners| {
                partners.offer([(RowId(1), RowId(0)), (RowId(0), RowId(0))])
            })
        },
        |job| {
            job.offer(&[Candidate::new(RowId(0), RowId(0))])
                .and_then(|()| job.stream(&job.hold(Side::Left)?.0, |_, _| Ok(())))
        },
    ];
    for fault in faults {
        assert!(matches!(
            points().registry(registry(fault)).plan().unwrap().count(),
            Err(Error::Operator(_))
        ));
    }
}

#[test]
fn what_an_operator_counts_is_reported() {
    let counting = |job: &Job| {
        job.count_replicated(4, 6);
        job.scratch().file().append(&[0u8; 99])?;
        sweep(job)
    };
    let report = points().registry(registry(counting)).plan().unwrap().count().unwrap();
    assert_eq!(
        (report.rows, report.candidates, report.replication, report.spilled_bytes),
        (2, 2, 1.5, 99)
    );
}

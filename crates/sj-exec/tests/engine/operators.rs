//! The built-in operators, and others that use only the public seam, against nested loops.

use std::sync::Mutex;

use sj_exec::operator::{
    Candidate, Cost, Declined, Entry, FilterOperator, Job, Need, Outlook, Rect, Registry, RowId,
};
use sj_exec::{Editor, Error, IndexSpec, Join, Resources, Side, Source, harness};

/// Of the harness's 23 conditions, an operator may decline so many.
fn passes(algorithm: &str, conditions_declined: usize) {
    let coverage = harness::check(&Registry::default(), algorithm);
    // There are 11 small cases and 6 join types.
    // Three of the cases with a radius have no row that reaches anywhere, and all operators take those.
    let without_reach = if conditions_declined > 5 { 3 } else { 0 };
    assert_eq!(coverage.declined, (conditions_declined * 11 - without_reach) * 6);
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
    passes("pbsm", 5);
}

#[test]
fn sssj_equals_nested_loops() {
    passes("sssj", 5);
}

#[test]
fn issj_equals_nested_loops() {
    passes("issj", 5);
}

#[test]
fn stt_equals_nested_loops() {
    passes("stt", 5);
}

#[test]
fn pq_equals_nested_loops() {
    passes("pq", 5);
}

#[test]
fn hhsj_equals_nested_loops() {
    passes("hhsj", 11);
}

#[test]
fn levels_equals_nested_loops() {
    passes("levels", 11);
}

#[test]
fn sjb_equals_nested_loops() {
    passes("sjb", 11);
}

#[test]
fn dot_equals_nested_loops() {
    passes("dot", 5);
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
        let pair = |other: &Entry| [Side::Left, Side::Right][side].candidate(entry.row, other.row);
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

/// Points whose y falls from row to row.
fn falling(rows: u32) -> Source {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    let lines: String = (0..rows).map(|row| format!("{row},-{row}\n")).collect();
    std::fs::write(&file, format!("x,y\n{lines}")).unwrap();
    Source::open(&file).unwrap()
}

/// The left and the right x of each pair.
fn pairs_by(left: Source, right: Source, run: Body) -> Vec<String> {
    let join = Join::new(left, right).dwithin(1.5).registry(registry(run)).algorithm("custom");
    crate::options::lines(&join.select(["x_left", "x_right"]).plan().unwrap()).unwrap()
}

const NEIGHBOURS: [&str; 6] = ["0,0", "0,1", "1,0", "1,1", "1,2", "2,1"];

#[test]
fn candidates_keep_their_sides_whichever_is_held() {
    fn holding(job: &Job, side: Side) -> Result<(), Error> {
        let (held, entries) = job.hold(side)?;
        job.stream(&held, |streamed, partners| {
            let all = streamed
                .iter()
                .flat_map(|row| entries.iter().map(move |held| side.candidate(held.row, row.row)));
            partners.offer(all)
        })
    }
    let expected = [&NEIGHBOURS[..], &["2,2", "2,3"]].concat();
    assert_eq!(pairs_by(falling(3), falling(9), |job| holding(job, Side::Left)), expected);
    assert_eq!(pairs_by(falling(3), falling(9), |job| holding(job, Side::Right)), expected);
}

#[test]
fn an_operator_that_needs_sorted_entries_gets_them_from_a_scan_and_from_a_hold() {
    let check = |job: &Job| {
        let seen = Mutex::new(Vec::new());
        job.scan(Side::Left, |entries| {
            seen.lock().unwrap().extend_from_slice(entries);
            Ok(())
        })?;
        for entries in [seen.into_inner().unwrap(), job.hold(Side::Right)?.1] {
            assert!(entries.iter().map(|entry| entry.row.0).eq((0..5000).rev()));
        }
        job.offer(&[Candidate::new(RowId(7), RowId(8))])
    };
    assert_eq!(pairs_by(falling(5000), falling(5000), check), ["7,8"]);
}

#[test]
fn an_outside_operator_searches_a_stored_tree_and_finds_none_in_a_file() {
    let search = |job: &Job| {
        assert!(job.rtree(Side::Left).is_none());
        let (tree, pages) = job.rtree(Side::Right).unwrap();
        let everywhere = Rect::enclosing(&sj_exec::Envelope::new(-9.0, -9.0, 9.0, 9.0));
        assert!(tree.search(job.index_pages(Side::Left, 0), &everywhere, |_| ()).is_err());
        job.scan(Side::Left, |lefts| {
            let mut pairs = Vec::new();
            tree.search_batch(pages, lefts, |left, right| {
                pairs.push(Candidate::new(left.row, right.row))
            })?;
            job.offer(&pairs)
        })
    };
    let folder = tempfile::tempdir().unwrap();
    let editor = Editor::open_or_create(folder.path().join("a.sj"), &Resources::default()).unwrap();
    editor.load(&falling(3), "points", &[IndexSpec::default()]).unwrap();
    let stored = Source::open(folder.path().join("a.sj:points")).unwrap();
    assert_eq!(pairs_by(falling(3), stored, search), [&NEIGHBOURS[..], &["2,2"]].concat());
}

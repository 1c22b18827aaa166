//! Jobs that are told to stop. Each would run for hours, or for ever, if it did not.

use std::sync::mpsc::channel;

use sj_exec::{Aggregate, CancelToken, Editor, Error, How, Join, Query, Resources, Source};

use crate::seams::points;

/// Resources whose token is set once so many rows have been read.
fn cancelled_after(rows: u64) -> Resources {
    let token = CancelToken::default();
    Resources::default().memory(64 << 20).cancel_token(token.clone()).progress(move |done, _| {
        if done >= rows {
            token.cancel();
        }
    })
}

/// A join of forty thousand million pairs.
fn endless() -> Join {
    Join::new(points(200_000), points(200_000)).dwithin(1e9)
}

#[test]
fn every_kind_of_job_stops_in_the_middle_of_its_work() {
    let joins = [
        endless(),
        endless().how(How::Full).algorithm("pbsm"),
        endless().algorithm("sssj"),
        endless().summarise([Aggregate::Count]),
        endless().nearest(100_000, None),
    ];
    for join in joins {
        let plan = join.resources(cancelled_after(200_001)).plan().unwrap();
        assert!(matches!(plan.count(), Err(Error::Cancelled)), "{plan:?}");
    }
    let query = Query::new(points(200_000)).resources(cancelled_after(1)).plan().unwrap();
    assert!(matches!(query.collect(), Err(Error::Cancelled)));
    assert_eq!(query.with_cancel_token(CancelToken::default()).count().unwrap().rows, 200_000);
}

#[test]
fn dropping_a_reader_stops_its_run_and_no_other() {
    let (sender, started) = channel();
    let resources = Resources::default().memory(64 << 20).progress(move |_, _| _ = sender.send(()));
    let reader =
        endless().summarise([Aggregate::Count]).resources(resources).plan().unwrap().reader();
    started.recv().unwrap();
    drop(reader.unwrap());

    let plan = Query::new(points(200_000)).plan().unwrap();
    plan.reader().unwrap().next().unwrap().unwrap();
    assert_eq!(plan.count().unwrap().rows, 200_000);
}

#[test]
fn a_change_that_is_cancelled_is_not_made() {
    let folder = tempfile::tempdir().unwrap();
    let editor =
        |resources| Editor::open_or_create(folder.path().join("a.sj"), &resources).unwrap();
    editor(Resources::default()).load(&points(5), "points", &[]).unwrap();
    // The last row has been read by then, so only the transaction is left to notice.
    let outcome = editor(cancelled_after(900)).insert(&points(900), "points");
    assert!(matches!(outcome, Err(Error::Cancelled)));
    assert_eq!(Source::open(folder.path().join("a.sj:points")).unwrap().rows(), 5);
}

use arrow_schema::DataType;
use sj_buffer::{PAGE_BYTES, SimulatedBackend};
use sj_store::{Cause, IndexSpec, Intake};

use crate::workload::{Model, contents, fill, heading, open, row, scratch, step, upsert};

const ROWS: usize = 120;

fn disk_after(seeds: std::ops::Range<u64>) -> (SimulatedBackend, Model) {
    let (disk, mut model) = (SimulatedBackend::default(), Model::new());
    let database = open(&disk).unwrap();
    seeds.for_each(|seed| step(&database, &mut model, seed, ROWS).unwrap());
    (SimulatedBackend::with_bytes(disk.bytes()), model)
}

/// Makes changes until one fails. Returns the last state that was acknowledged, and the one that
/// was in flight.
fn run(disk: &SimulatedBackend, mut model: Model, seeds: std::ops::Range<u64>) -> [Model; 2] {
    let Ok(database) = open(disk) else { return [model.clone(), model] };
    for seed in seeds {
        let before = model.clone();
        if step(&database, &mut model, seed, ROWS).is_err() {
            return [before, model];
        }
    }
    [model.clone(), model]
}

fn whole(disk: &SimulatedBackend) -> Option<Model> {
    contents(&open(disk).ok()?).ok()
}

#[test]
fn failing_any_one_call_leaves_the_last_change_or_the_one_in_flight() {
    let (start, model) = disk_after(0..3);
    // Some changes, and then a compaction.
    let work = |disk: &SimulatedBackend| {
        let allowed = run(disk, model.clone(), 3..9);
        let _ = open(disk).and_then(|database| database.compact(&scratch()));
        allowed
    };
    let clean = SimulatedBackend::with_bytes(start.bytes());
    assert_ne!(work(&clean)[0], model);
    for nth in 0..clean.calls() {
        let disk = SimulatedBackend::with_bytes(start.bytes());
        disk.fail(nth, u64::MAX);
        let allowed = work(&disk);
        disk.fail(0, 0);
        for disk in [disk.after_power_cut(nth), disk] {
            assert!(whole(&disk).is_some_and(|found| allowed.contains(&found)), "call {nth}");
        }
    }
}

#[test]
fn a_power_cut_at_any_call_leaves_all_or_none_of_an_upsert_that_widens() {
    let (start, rows) = (SimulatedBackend::default(), (0..700).map(row).collect::<Vec<_>>());
    let database = open(&start).unwrap();
    let mut transaction = database.begin(&scratch()).unwrap();
    let intake = fill(Intake::new(heading(), &scratch()), &rows[..600]).unwrap();
    transaction.create_layer("a", intake, &[IndexSpec::default()]).unwrap();
    transaction.create_join_bitmap("a", "a").unwrap();
    transaction.commit().unwrap();

    let old_rows = Model::from([("a".to_owned(), rows[..600].to_vec())]);
    let work =
        |disk: &SimulatedBackend, model: &mut Model| upsert(&open(disk)?, model, "a", &rows[600..]);
    let (clean, mut new_rows) = (SimulatedBackend::with_bytes(start.bytes()), old_rows.clone());
    work(&clean, &mut new_rows).unwrap();
    let (before, after) =
        ((old_rows.clone(), DataType::Int64, 2), (new_rows, DataType::Float64, 3));
    let mut outcomes = [0, 0];
    for nth in 0..=clean.calls() {
        let disk = SimulatedBackend::with_bytes(start.bytes());
        disk.fail(nth, u64::MAX);
        let is_acknowledged = work(&disk, &mut old_rows.clone()).is_ok();
        let database = open(&disk.after_power_cut(nth)).unwrap();
        let columns = database.read().unwrap().layer("a").unwrap().attributes().clone();
        let found = (contents(&database).unwrap(), columns[0].data_type().clone(), columns.len());
        assert!(found == after || (found == before && !is_acknowledged), "call {nth}");
        outcomes[usize::from(found == after)] += 1;
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0, "{outcomes:?}");
}

/// Cuts the power ten times over, at seeded moments. Each cut must leave the last acknowledged
/// change or the one in flight.
fn cut_power(seed: u64, ignored_sync: Option<u64>) -> Result<(), String> {
    let (mut random, (mut disk, mut model)) = (fastrand::Rng::with_seed(seed), disk_after(0..0));
    for _ in 0..10 {
        ignored_sync.into_iter().for_each(|nth| disk.ignore_syncs(nth, 3));
        disk.fail(random.u64(..150), u64::MAX);
        let first = random.u64(..1 << 40);
        let allowed = run(&disk, model, first..first + 4);
        disk = disk.after_power_cut(random.u64(..));
        match open(&disk).and_then(|database| contents(&database)) {
            Ok(found) if allowed.contains(&found) => model = found,
            Ok(_) => return Err(format!("seed {seed}: other rows")),
            Err(error) => return Err(format!("seed {seed}: {error}")),
        }
    }
    Ok(())
}

#[test]
fn power_cuts_leave_the_last_change_or_the_one_in_flight() {
    let seeds = std::env::var("SJ_POWER_CUTS").map_or(400, |cuts| cuts.parse().unwrap()) / 10;
    let failures: Vec<_> = (0..seeds).filter_map(|seed| cut_power(seed, None).err()).collect();
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn without_the_sync_of_the_pages_they_do_not() {
    assert!((0..200).any(|seed| cut_power(seed, Some(0)).is_err()));
}

#[test]
fn a_full_disk_changes_nothing() {
    let (start, model) = disk_after(0..4);
    let mut failures = 0;
    for room in 0..30 {
        let disk = SimulatedBackend::with_bytes(start.bytes());
        disk.limit((start.bytes().len() + room * 3000) as u64);
        let [acknowledged, in_flight] = run(&disk, model.clone(), 4..30);
        failures += usize::from(acknowledged != in_flight);
        assert_eq!(whole(&disk), Some(acknowledged));
    }
    assert!(failures > 10);
}

#[test]
fn a_flipped_byte_in_any_live_page_is_reported_and_never_returned() {
    let (disk, model) = disk_after(0..12);
    let census = open(&disk).unwrap().read().unwrap().check(&scratch()).unwrap();
    let mut reported = 0;
    for page in 2..disk.bytes().len() / PAGE_BYTES {
        let mut bytes = disk.bytes();
        bytes[page * PAGE_BYTES + page * 97 % PAGE_BYTES] ^= 4;
        match contents(&open(&SimulatedBackend::with_bytes(bytes)).unwrap()).map_err(|e| e.cause) {
            Ok(found) => assert_eq!(found, model),
            Err(Cause::Storage(sj_buffer::Error::Damaged { page: named, .. })) => {
                assert_eq!(named.0 as usize, page);
                reported += 1;
            }
            Err(other) => panic!("page {page}: {other}"),
        }
    }
    assert_eq!(reported, census.reachable + census.own - 2);
}

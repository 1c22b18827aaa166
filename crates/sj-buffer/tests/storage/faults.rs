use sj_buffer::{Error, PAGE_BYTES, PageFile, PoolOptions, SimulatedBackend};

use crate::workload::{assert_sound, step, verify};

fn open(disk: &SimulatedBackend) -> sj_buffer::Result<PageFile> {
    PageFile::with_backend(disk.clone(), PoolOptions::pages(3))
}

fn disk_with(commits: u64) -> SimulatedBackend {
    let disk = SimulatedBackend::default();
    let file = PageFile::format(disk.clone(), PoolOptions::pages(3)).unwrap();
    (0..commits).for_each(|_| step(&file).unwrap());
    disk
}

/// Commits until something fails, and returns how many commits were acknowledged.
fn run(disk: &SimulatedBackend, most: u64) -> u64 {
    open(disk).map_or(0, |file| (0..most).take_while(|_| step(&file).is_ok()).count() as u64)
}

/// The generation on the disk, if all of it is right.
fn whole(disk: &SimulatedBackend) -> Option<u64> {
    let snapshot = open(disk).ok()?.snapshot().ok()?;
    verify(&snapshot).ok()?.0.then(|| snapshot.generation())
}

fn flipped(disk: &SimulatedBackend, at: usize) -> SimulatedBackend {
    let mut bytes = disk.bytes();
    bytes[at] ^= 0x10;
    SimulatedBackend::with_bytes(bytes)
}

#[test]
fn failing_any_one_call_leaves_the_last_commit_or_the_one_in_flight() {
    let clean = disk_with(2);
    let before = clean.calls();
    assert_eq!(run(&clean, 6), 6);
    for nth in 0..clean.calls() - before {
        let disk = disk_with(2);
        disk.fail(nth, 1);
        let acknowledged = 2 + run(&disk, 6);
        for disk in [disk.after_power_cut(nth), disk] {
            let generation = whole(&disk).unwrap();
            assert!((acknowledged..=acknowledged + 1).contains(&generation), "call {nth}");
            assert_eq!((run(&disk, 2), whole(&disk)), (2, Some(generation + 2)), "call {nth}");
        }
    }
}

/// Cuts the power three times over, at seeded moments. Returns whether each cut left the last
/// acknowledged commit or the one in flight.
fn survives_cuts(seed: u64, ignored_sync: Option<u64>) -> bool {
    let (mut random, mut disk, mut generation) =
        (fastrand::Rng::with_seed(seed), disk_with(seed % 4), seed % 4);
    for _ in 0..3 {
        ignored_sync.into_iter().for_each(|nth| disk.ignore_syncs(nth, 3));
        // Sometimes the process is killed first, and another starts on its unsynced writes.
        if random.bool() {
            disk.fail(random.u64(..40), u64::MAX);
            run(&disk, 3);
            disk.fail(0, 0);
            let Some(seen) = whole(&disk) else { return false };
            // What a killed writer had not synced was never acknowledged.
            generation = generation.max(seen.saturating_sub(1));
        }
        disk.fail(0, 0);
        let Some(start) = whole(&disk) else { return false };
        disk.fail(random.u64(..60), u64::MAX);
        let done = run(&disk, 3);
        let least = if done > 0 { start + done } else { generation };
        disk = disk.after_power_cut(random.u64(..));
        match whole(&disk) {
            Some(found) if (least..=start + done + 1).contains(&found) => generation = found,
            _ => return false,
        }
        // With no commit in flight, either slot alone must hold the last one.
        if done == 3
            && [100, PAGE_BYTES + 100]
                .into_iter()
                .any(|at| whole(&flipped(&disk, at)) != Some(generation))
        {
            return false;
        }
    }
    true
}

#[test]
fn power_cuts_leave_the_last_commit_or_the_one_in_flight() {
    let seeds = std::env::var("SJ_POWER_CUTS").map_or(600, |cuts| cuts.parse().unwrap()) / 3;
    (0..seeds).for_each(|seed| assert!(survives_cuts(seed, None), "seed {seed}"));
}

#[test]
fn without_any_one_of_a_commits_three_syncs_they_do_not() {
    for nth in 0..3 {
        assert!((0..2000).any(|seed| !survives_cuts(seed, Some(nth))), "sync {nth}");
    }
}

#[test]
fn a_full_disk_changes_nothing_and_the_handle_writes_no_more() {
    let disk = disk_with(1);
    let (file, size) = (open(&disk).unwrap(), disk.bytes().len());
    disk.limit(size as u64 + 5000);
    let mut transaction = file.begin().unwrap();
    assert!(matches!(transaction.write_extent(&[7; 50_000]), Err(Error::Io(_))));
    assert!(matches!(transaction.commit(&[]), Err(Error::Aborted)));
    assert!(matches!(file.begin(), Err(Error::Poisoned)));
    assert_sound(&file.snapshot().unwrap());
    assert_eq!((disk.bytes().len(), whole(&disk)), (size, Some(1)));
}

#[test]
fn a_flipped_byte_in_any_live_page_is_reported_and_never_returned() {
    let disk = disk_with(9);
    let census = verify(&open(&disk).unwrap().snapshot().unwrap()).unwrap().1;
    for within in [0, 9, 2000, PAGE_BYTES - 1] {
        let mut reported = 0;
        for page in 0..disk.bytes().len() / PAGE_BYTES {
            let snapshot =
                open(&flipped(&disk, page * PAGE_BYTES + within)).unwrap().snapshot().unwrap();
            let named = match verify(&snapshot) {
                Ok((right, census)) if right && snapshot.generation() == 9 => census.damaged_slot,
                Err(Error::Damaged { page, .. }) => Some(page),
                other => panic!("page {page}: {other:?}"),
            };
            assert!(named.is_none_or(|named| named.0 as usize == page));
            reported += u32::from(named.is_some());
        }
        assert_eq!(reported, census.reachable + census.own);
    }
}

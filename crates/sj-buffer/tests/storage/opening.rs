use sj_buffer::{
    Audit, Error, MAX_ROOT_BYTES, MemoryBackend, PAGE_BYTES, PageFile, PoolOptions,
    SimulatedBackend,
};

use crate::workload::{assert_sound, step};

fn refusal(bytes: Vec<u8>) -> Error {
    let disk = SimulatedBackend::with_bytes(bytes.clone());
    let error = PageFile::with_backend(disk.clone(), PoolOptions::default())
        .and_then(|file| file.begin())
        .err()
        .unwrap();
    assert_eq!(disk.bytes(), bytes);
    error
}

#[test]
fn other_files_newer_formats_and_cut_files_are_refused_unchanged() {
    let disk = SimulatedBackend::default();
    step(&PageFile::format(disk.clone(), PoolOptions::default()).unwrap()).unwrap();
    for other in [vec![], b"id,x,y\n".to_vec(), vec![0; 3 * PAGE_BYTES]] {
        assert!(matches!(refusal(other), Error::NotADatabase));
    }
    assert!(matches!(refusal(disk.bytes()[..3 * PAGE_BYTES].to_vec()), Error::Damaged { .. }));
    assert!(matches!(refusal(disk.bytes()[..100].to_vec()), Error::Damaged { .. }));

    // Slot 0 as docs/format.md lays it out, with format 2.
    let mut newer = disk.bytes();
    newer[8] = 2;
    let checksum = xxhash_rust::xxh3::xxh3_64_with_seed(&newer[..4088], 0);
    newer[4088..4096].copy_from_slice(&checksum.to_le_bytes());
    assert!(matches!(refusal(newer), Error::NewerFormat(2)));
}

#[test]
fn creating_never_replaces_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.sj");
    step(&PageFile::create(&path, PoolOptions::default()).unwrap()).unwrap();
    assert!(PageFile::create(&path, PoolOptions::default()).is_err());
    assert_eq!(
        PageFile::open(&path, PoolOptions::default()).unwrap().snapshot().unwrap().generation(),
        1
    );
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_dropped_transaction_leaves_nothing() {
    let disk = SimulatedBackend::default();
    let file = PageFile::format(disk.clone(), PoolOptions::pages(2)).unwrap();
    step(&file).unwrap();
    let before = disk.bytes();
    let mut transaction = file.begin().unwrap();
    (0..50).for_each(|_| transaction.allocate().unwrap().1.fill(1));
    assert!(matches!(transaction.commit(&[0; MAX_ROOT_BYTES + 1]), Err(Error::RootTooLong(_))));
    assert_eq!(disk.bytes(), before);
    step(&file).unwrap();
    assert_sound(&file.snapshot().unwrap());
}

#[test]
fn the_audit_finds_leaked_shared_and_freed_pages_in_a_long_free_list() {
    let file = PageFile::format(MemoryBackend::default(), PoolOptions::pages(8)).unwrap();
    let mut transaction = file.begin().unwrap();
    let pages: Vec<_> = (0..1200).map(|_| transaction.allocate().unwrap().0).collect();
    transaction.commit(&[]).unwrap();
    let mut transaction = file.begin().unwrap();
    pages.iter().step_by(2).for_each(|&page| transaction.free(page).unwrap());
    transaction.commit(&[]).unwrap();

    let (snapshot, live): (_, Vec<_>) =
        (file.snapshot().unwrap(), pages.iter().copied().skip(1).step_by(2).collect());
    let audit = |claimed: &[_]| {
        let mut audit = Audit::new(&snapshot);
        claimed
            .iter()
            .try_for_each(|&page| audit.claim(page).map(drop))
            .and_then(|()| audit.finish())
            .map_err(|error| error.to_string())
    };
    let census = audit(&live).unwrap();
    assert_eq!((census.reachable, census.pending, census.own), (600, 600, 5));
    assert_eq!(audit(&live[1..]).unwrap_err(), "page 3 is damaged: it is neither in use nor free");
    assert_eq!(audit(&[live[0], live[0]]).unwrap_err(), "page 3 is damaged: it is used twice");
    assert_eq!(audit(&pages).unwrap_err(), "page 2 is damaged: it is both in use and free");

    let mut transaction = file.begin().unwrap();
    assert!(transaction.free(pages[0]).is_err() && transaction.commit(&[]).is_err());
}

use sj_buffer::{
    Extent, PAYLOAD_BYTES, PageClass, PageFile, PageId, Pages, Policy, PoolOptions,
    SimulatedBackend, Snapshot,
};

/// A cold pool over an extent of 300 pages, which start at page 2.
fn cold(pool: PoolOptions) -> (Snapshot, Extent, Vec<u8>, SimulatedBackend) {
    let disk = SimulatedBackend::default();
    let bytes: Vec<_> = (0..300 * PAYLOAD_BYTES - 5).map(|at| (at % 251) as u8).collect();
    let mut transaction = PageFile::format(disk.clone(), pool).unwrap().begin().unwrap();
    let extent = transaction.write_extent(&bytes).unwrap();
    let counts = transaction.commit(&[]).unwrap();
    assert_eq!((counts.random_writes, counts.sequential_writes), (1, 299));
    (PageFile::with_backend(disk.clone(), pool).unwrap().snapshot().unwrap(), extent, bytes, disk)
}

#[test]
fn lru_misses_exactly_when_a_list_of_recent_pages_does() {
    let (snapshot, ..) = cold(PoolOptions::pages(9).policy(Policy::Lru).one_shard());
    let (mut random, mut recent, mut misses) = (fastrand::Rng::with_seed(1), Vec::new(), 0);
    for _ in 0..5000 {
        let page = random.u32(2..22);
        snapshot
            .read(PageId(page), if page < 6 { PageClass::Inner } else { PageClass::Leaf })
            .unwrap();
        misses += u64::from(!recent.contains(&page));
        recent.retain(|&other| other != page);
        recent.insert(0, page);
        recent.truncate(9);
    }
    assert_eq!((snapshot.counts().misses, snapshot.counts().hits), (misses, 5000 - misses));
    assert_eq!(snapshot.fork().counts().hits, 0);
}

#[test]
fn the_tree_policy_keeps_inner_nodes_through_a_flood_of_leaves() {
    let misses = |policy| {
        let (snapshot, ..) = cold(PoolOptions::pages(16).policy(policy));
        for leaf in 20..300 {
            snapshot.read(PageId(2 + leaf % 10), PageClass::Inner).unwrap();
            snapshot.read(PageId(leaf), PageClass::Leaf).unwrap();
        }
        snapshot.counts().misses
    };
    assert_eq!((misses(Policy::KeepInner), misses(Policy::Lru)), (10 + 280, 2 * 280));
}

#[test]
fn a_pinned_page_stays() {
    let (snapshot, ..) = cold(PoolOptions::pages(2));
    let _pinned = snapshot.read(PageId(2), PageClass::Leaf).unwrap();
    (3..20).chain([2]).for_each(|page| drop(snapshot.read(PageId(page), PageClass::Leaf).unwrap()));
    assert_eq!((snapshot.counts().misses, snapshot.counts().hits), (18, 1));
}

#[test]
fn an_extent_is_read_ahead_in_few_transfers_and_each_page_once() {
    for (pages, most_calls) in [(1, 300), (20, 300), (256, 5)] {
        let (snapshot, extent, bytes, disk) = cold(PoolOptions::pages(pages));
        let before = disk.calls();
        assert_eq!(snapshot.read_extent(extent, 0..extent.len()).unwrap(), bytes);
        assert_eq!((snapshot.counts().random_reads, snapshot.counts().sequential_reads), (1, 299));
        assert!(disk.calls() - before <= most_calls);
        for range in [0..0, 4087..4089, 5000..90_000] {
            assert_eq!(
                snapshot.read_extent(extent, range.start as u64..range.end as u64).unwrap(),
                bytes[range]
            );
        }
    }
}

//! The tree against `BTreeMap`, with tiny fanouts and pools, and on a disk that loses power.

#![allow(clippy::unwrap_used)]

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use sj_btree::{BTree, Error, Result};
use sj_buffer::{
    Audit, MemoryBackend, PageClass, PageFile, PageId, Pages, PoolOptions, SimulatedBackend,
    Snapshot, Transaction,
};

/// Three bytes, so that the values after the keys need aligning.
type Key = [u8; 3];
type Tree = BTree<Key, u64>;
type Model = BTreeMap<Key, u64>;

fn key(number: u32) -> Key {
    [(number >> 16) as u8, (number >> 8) as u8, number as u8]
}

fn in_memory(pages: usize) -> PageFile {
    PageFile::format(MemoryBackend::default(), PoolOptions::pages(pages)).unwrap()
}

/// The committed tree's entries, once its invariants hold and no page is lost.
fn checked_entries(snapshot: &Snapshot) -> Model {
    let (tree, mut audit) = (Tree::from_bytes(snapshot.root()).unwrap(), Audit::new(snapshot));
    let pages = tree.check(&mut audit).unwrap();
    assert_eq!(u64::from(audit.finish().unwrap().reachable), pages);
    tree.range(snapshot, ..).unwrap().map(Result::unwrap).collect()
}

/// Seeded changes to both, with about `inserts` in ten being inserts.
fn change(
    tree: &mut Tree,
    model: &mut Model,
    transaction: &mut Transaction,
    random: &mut Rng,
    (keys, inserts): (u32, u8),
) -> Result<()> {
    for _ in 0..random.u32(..keys / 3) {
        let (key, value) = (key(random.u32(..keys)), random.u64(..));
        if random.u8(..10) < inserts {
            assert_eq!(tree.insert(transaction, key, value)?, model.insert(key, value));
        } else {
            assert_eq!(tree.remove(transaction, &key)?, model.remove(&key));
        }
    }
    Ok(())
}

fn compare_reads(tree: &Tree, model: &Model, pages: &impl Pages, random: &mut Rng, keys: u32) {
    assert_eq!(tree.len(), model.len() as u64);
    for _ in 0..8 {
        let mut bound = || {
            [Bound::Included, Bound::Excluded, |_| Bound::Unbounded][random.usize(..3)](key(
                random.u32(..keys)
            ))
        };
        let range = (bound(), bound());
        let mut expected = model
            .iter()
            .filter(|(key, _)| range.contains(*key))
            .map(|(&key, &value)| (key, value))
            .peekable();
        let mut cursor = tree.range(pages, range).unwrap();
        loop {
            if random.u8(..12) == 0 {
                let target = key(random.u32(..keys));
                assert_eq!(tree.get(pages, &target).unwrap(), model.get(&target).copied());
                let ceiling = model.range(target..).next().map(|(&key, &value)| (key, value));
                assert_eq!(tree.ceiling(pages, &target).unwrap(), ceiling);
                cursor.seek(&target).unwrap();
                while expected.next_if(|(key, _)| *key < target).is_some() {}
            }
            let entry = cursor.next().transpose().unwrap();
            assert_eq!(entry, expected.next());
            if entry.is_none() {
                break;
            }
        }
    }
}

#[test]
fn long_runs_of_changes_equal_a_btreemap_and_lose_no_page() {
    for (fanout, pool, keys) in [(4, 1, 300), (5, 3, 500), (7, 40, 900), (usize::MAX, 4, 3000)] {
        let (file, mut random) = (in_memory(pool), Rng::with_seed(keys.into()));
        let (mut tree, mut model) = (Tree::with_fanout(fanout), Model::new());
        let mut old: Option<(Snapshot, Model)> = None;
        // The tree grows, churns and shrinks to nothing, twice over.
        for round in 0..200 {
            let (mut transaction, mut changed) = (file.begin().unwrap(), (tree, model.clone()));
            let inserts = [9, 5, 0, 0][round / 25 % 4];
            change(&mut changed.0, &mut changed.1, &mut transaction, &mut random, (keys, inserts))
                .unwrap();
            if round % 100 == 99 {
                std::mem::take(&mut changed.1).keys().for_each(|key| {
                    assert!(changed.0.remove(&mut transaction, key).unwrap().is_some())
                });
            }
            compare_reads(&changed.0, &changed.1, &transaction, &mut random, keys);
            if round % 7 == 2 {
                continue;
            }
            (tree, model) = changed;
            transaction.commit(&tree.to_bytes()).unwrap();
            assert_eq!(checked_entries(&file.snapshot().unwrap()), model);
            if round % 5 == 0
                && let Some((snapshot, then)) =
                    old.replace((file.snapshot().unwrap(), model.clone()))
            {
                assert_eq!(checked_entries(&snapshot), then);
            }
        }
        assert!(tree.is_empty());
    }
}

fn load(file: &PageFile, empty: Tree, count: u32) -> (Tree, Model) {
    let model: Model = (0..count).map(|number| (key(2 * number), number.into())).collect();
    let (mut transaction, mut loader) = (file.begin().unwrap(), empty.loader());
    model.iter().for_each(|(&key, &value)| loader.push(&mut transaction, key, value).unwrap());
    let tree = loader.finish(&mut transaction).unwrap();
    transaction.commit(&tree.to_bytes()).unwrap();
    (tree, model)
}

#[test]
fn a_bulk_load_of_any_size_is_sound_and_can_be_changed_and_cleared() {
    let mut random = Rng::with_seed(1);
    for (fanout, count) in
        [4, 5].into_iter().flat_map(|fanout| (0..280).map(move |count| (fanout, count)))
    {
        let file = in_memory(2);
        let (mut tree, mut model) = load(&file, Tree::with_fanout(fanout), count);
        assert_eq!(checked_entries(&file.snapshot().unwrap()), model);
        let mut transaction = file.begin().unwrap();
        change(&mut tree, &mut model, &mut transaction, &mut random, (2 * count + 9, 4)).unwrap();
        compare_reads(&tree, &model, &transaction, &mut random, 2 * count + 9);
        tree.clear(&mut transaction).unwrap();
        transaction.commit(&tree.to_bytes()).unwrap();
        assert_eq!(checked_entries(&file.snapshot().unwrap()), Model::new());
    }
}

#[test]
fn a_loaded_tree_scans_sequentially_and_seeks_read_little() {
    let disk = SimulatedBackend::default();
    let (tree, _) = load(
        &PageFile::format(disk.clone(), PoolOptions::default()).unwrap(),
        Tree::new(),
        370 * 1000,
    );
    let cold = || {
        PageFile::with_backend(disk.clone(), PoolOptions::pages(256)).unwrap().snapshot().unwrap()
    };
    let (snapshot, calls) = (cold(), disk.calls());
    assert_eq!(tree.range(&snapshot, ..).unwrap().count(), 370 * 1000);
    // 1,000 full leaves under two inner nodes and the root.
    assert_eq!(snapshot.counts().misses, 1003);
    assert!(snapshot.counts().random_reads < 12 && disk.calls() - calls < 100);

    let snapshot = cold();
    let mut cursor = tree.range(&snapshot, ..).unwrap();
    let reads = [10, 700, 2000, 700_000].map(|to| {
        cursor.seek(&key(to)).map(|()| snapshot.counts().misses + snapshot.counts().hits).unwrap()
    });
    assert_eq!(reads, [3, 3, 4, 6]);
}

#[test]
fn a_power_cut_leaves_the_acknowledged_tree_or_the_next() {
    for seed in 0..std::env::var("SJ_POWER_CUTS").map_or(200, |cuts| cuts.parse().unwrap()) {
        let (disk, mut random) = (SimulatedBackend::default(), Rng::with_seed(seed));
        let file = PageFile::format(disk.clone(), PoolOptions::pages(4)).unwrap();
        let (mut tree, mut acknowledged) = load(&file, Tree::with_fanout(4), 30);
        let mut in_flight = acknowledged.clone();
        disk.fail(random.u64(..400), u64::MAX);
        while let Ok(mut transaction) = file.begin()
            && change(&mut tree, &mut in_flight, &mut transaction, &mut random, (60, 5)).is_ok()
            && transaction.commit(&tree.to_bytes()).is_ok()
        {
            acknowledged = in_flight.clone();
        }
        let file =
            PageFile::with_backend(disk.after_power_cut(seed), PoolOptions::pages(4)).unwrap();
        assert!(
            [acknowledged, in_flight].contains(&checked_entries(&file.snapshot().unwrap())),
            "seed {seed}"
        );
    }
}

#[test]
fn misuse_and_unsound_nodes_are_errors() {
    let file = in_memory(8);
    let (tree, _) = load(&file, Tree::with_fanout(4), 4);
    assert!(matches!(BTree::<Key, u32>::from_bytes(&tree.to_bytes()), Err(Error::WrongTree)));

    let (mut transaction, mut loader) = (file.begin().unwrap(), Tree::new().loader());
    loader.push(&mut transaction, key(5), 0).unwrap();
    assert!(matches!(
        loader.push(&mut transaction, key(5), 0),
        Err(Error::NotAscending { position: 1, .. })
    ));
    assert!(transaction.commit(&[]).is_err());

    // The only leaf's first key and then its count, as docs/format.md lays them out.
    let mut head = tree.to_bytes();
    for (offset, cause) in [(8, "out of order"), (3, "not the B+-tree node")] {
        let mut transaction = file.begin().unwrap();
        let (root, bytes) = transaction.modify(PageId(head[8].into()), PageClass::Leaf).unwrap();
        (bytes[offset], head[8]) = (99, root.0 as u8);
        transaction.commit(&head).unwrap();
        let error = Tree::from_bytes(&head)
            .unwrap()
            .check(&mut Audit::new(&file.snapshot().unwrap()))
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

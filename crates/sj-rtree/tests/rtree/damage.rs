//! Pages that pass their checksums and are wrong all the same, and changes that fail.

use fastrand::Rng;
use sj_buffer::{Audit, Error, PageClass, PageFile, PageId, Scratch};
use sj_core::Budget;
use sj_rtree::{Axis, Packing, PagedTree};

use crate::oracle::{audit, boxed, in_memory, load, uniform};

/// A committed tree of [`uniform`] entries, one of whose pages `spoil` has changed.
fn spoilt(page: u32, spoil: impl FnOnce(&mut [u8])) -> (PageFile, PagedTree) {
    let (file, mut tree) = (in_memory(99), PagedTree::new(5));
    let mut transaction = file.begin().unwrap();
    uniform(1, 60).into_iter().for_each(|entry| tree.insert(&mut transaction, entry).unwrap());
    assert!(tree.page_count() > 15);
    spoil(transaction.modify(PageId(2 + page), PageClass::Leaf).unwrap().1);
    transaction.commit(&tree.to_bytes()).unwrap();
    (file, tree)
}

#[test]
fn the_check_finds_each_kind_of_damage() {
    // The kind, the level, the count, then a summary and a box, each in use and not.
    for page in 0..15 {
        for at in [0, 1, 2, 16, 20, 208, 208 + 4 * 15] {
            let (file, tree) = spoilt(page, |bytes| match at {
                0..16 => bytes[at] += 1,
                _ => bytes[at..at + 4].copy_from_slice(&(-5f32).to_le_bytes()),
            });
            let outcome = tree.check(&mut Audit::new(&file.snapshot().unwrap()), drop);
            assert!(matches!(outcome, Err(Error::Damaged { .. })), "byte {at} of page {page}");
        }
    }
    let (file, tree) = spoilt(0, |_| ());
    let snapshot = file.snapshot().unwrap();
    for at in [0, 10, 24, 28, 32, 36] {
        let mut bytes = tree.to_bytes();
        bytes[at] ^= 1;
        let other = PagedTree::from_bytes(&bytes);
        assert!(other.is_none_or(|other| other.check(&mut Audit::new(&snapshot), drop).is_err()));
    }
    assert!(PagedTree::from_bytes(&[0; 40]).or(PagedTree::from_bytes(&[])).is_none());
}

#[test]
fn no_damage_causes_a_panic() {
    let (mut random, all) = (Rng::with_seed(1), uniform(1, 60));
    let everything = boxed(0, [-1.0, -1.0, 2e3, 2e3]);
    for _ in 0..1500 {
        let (file, mut tree) = spoilt(random.u32(..15), |bytes| {
            for _ in 0..random.usize(1..30) {
                let word = match random.u8(..3) {
                    0 => random.u32(..24),
                    1 => [f32::NAN, f32::INFINITY, 500.0, -1.0][random.usize(..4)].to_bits(),
                    _ => random.u32(..),
                };
                bytes[4 * random.usize(1..140)..][..4].copy_from_slice(&word.to_le_bytes());
            }
            bytes[2] = if random.bool() { bytes[2] } else { random.u8(..) >> random.u8(..8) };
        });
        let snapshot = file.snapshot().unwrap();
        let _ = tree.check(&mut Audit::new(&snapshot), drop);
        let _ = tree.search(&snapshot, &everything.rect, drop);
        let _ = tree.search_batch(&snapshot, &[everything], |_, _| ());
        let _ = tree.nearest(&snapshot, &everything.rect, 9.0, |_| 9.0);
        tree.sorted(&snapshot, Axis::X, |_| true).for_each(drop);
        let mut transaction = file.begin().unwrap();
        for (number, &entry) in all.iter().enumerate() {
            let _ = tree.remove(&mut transaction, entry);
            let _ = tree.insert(&mut transaction, all[number / 2]);
        }
        let _ = tree.clear(&mut transaction);
    }
}

#[test]
fn a_failed_change_bars_the_commit() {
    let (file, all) = (in_memory(9), uniform(2, 500));
    let sound = load(&file, 6, Packing::Str, &all);
    let mut bytes = sound.to_bytes();
    bytes[36] += 1;
    for change in 0..4 {
        let (mut transaction, mut tree) =
            (file.begin().unwrap(), PagedTree::from_bytes(&bytes).unwrap());
        let nowhere = tempfile::tempdir().unwrap().path().join("missing");
        let outcome = match change {
            0 => tree.insert(&mut transaction, all[0]),
            1 => tree.remove(&mut transaction, all[0]).map(drop),
            2 => tree.clear(&mut transaction),
            _ => tree
                .loader(Packing::Hilbert, &Scratch::new(Budget::new(0), nowhere), 0)
                .push(&mut transaction, &all),
        };
        assert!(outcome.is_err());
        assert_eq!(tree.to_bytes(), bytes);
        assert!(matches!(transaction.commit(&bytes), Err(Error::Aborted)));
        audit(&file.snapshot().unwrap(), &all);
    }
}

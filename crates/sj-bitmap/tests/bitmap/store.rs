//! The store alone, against a map.

use std::collections::BTreeMap;

use fastrand::Rng;
use sj_bitmap::{BitmapStore, RoaringBitmap};
use sj_buffer::Audit;

use crate::oracle::file;

#[test]
fn a_store_equals_a_map_and_leaks_no_page() {
    let mut random = Rng::with_seed(1);
    for block_bytes in [1, 300, 32 << 10] {
        let (file, mut map) = (file(), BTreeMap::new());
        let mut store = BitmapStore::with_block_bytes(block_bytes);
        for round in 0..30 {
            let mut transaction = file.begin().unwrap();
            let mut bitmap = |_| {
                let (count, span) = (random.u32(..1 << (round % 13)), 1 << random.u32(8..28));
                let rows: RoaringBitmap = (0..count).map(|_| random.u32(..span)).collect();
                (u64::MAX - random.u64(..80), rows)
            };
            let new: Vec<_> = (0..round % 11).map(&mut bitmap).collect();
            store.insert(&mut transaction, new.iter().map(|(key, rows)| (*key, rows))).unwrap();
            map.extend(new);
            let gone = [(); 4].map(|()| u64::MAX - random.u64(..80));
            store.remove(&mut transaction, &gone).unwrap();
            map.retain(|key, _| !gone.contains(key));
            if round == 20 {
                store.clear(&mut transaction).unwrap();
                map.clear();
            }
            transaction.commit(&store.to_bytes()).unwrap();

            let snapshot = file.snapshot().unwrap();
            store = BitmapStore::from_bytes(snapshot.root()).unwrap();
            let all = store.range(&snapshot, ..).unwrap().map(Result::unwrap);
            assert!(all.eq(map.clone()) && store.len() == map.len() as u64);
            assert_eq!(
                store.get(&snapshot, gone[0] - 1).unwrap().as_ref(),
                map.get(&(gone[0] - 1))
            );
            let mut audit = Audit::new(&snapshot);
            store.check(&mut audit).unwrap();
            audit.finish().unwrap();
        }
    }
}

#[test]
fn small_bitmaps_share_pages_even_when_they_come_one_by_one() {
    let (file, mut store) = (file(), BitmapStore::default());
    let mut transaction = file.begin().unwrap();
    for key in 0..200 {
        store.insert(&mut transaction, [(key, &RoaringBitmap::from([1, key as u32]))]).unwrap();
    }
    assert_eq!((store.len(), store.page_count()), (200, 2));
}

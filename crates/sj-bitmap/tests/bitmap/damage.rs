//! Pages that are wrong, though their checksums are right, give errors and never a panic.

use fastrand::Rng;
use sj_bitmap::{BitmapIndex, BitmapStore, Error, Plans, RoaringBitmap, Strategy};
use sj_buffer::{Audit, PAYLOAD_BYTES, PageClass, PageId, Pages, Transaction};

use crate::oracle::*;

/// Changes a byte of a page that this transaction wrote, often among the nodes of a section.
fn garble(random: &mut Rng, transaction: &mut Transaction, pages: u64) {
    let page = PageId(2 + random.u32(..pages as u32));
    let used = transaction.read(page, PageClass::Leaf).unwrap().iter().rposition(|&byte| byte != 0);
    let at = random.usize(..[8, 200, PAYLOAD_BYTES, PAYLOAD_BYTES][random.clone().usize(..4)]);
    let bytes = transaction.modify(page, PageClass::Leaf).unwrap().1;
    let byte = &mut bytes[at % (used.unwrap_or(0) + 1)];
    *byte = [*byte ^ 1 << random.u32(..8), !*byte, byte.wrapping_add(1)][random.usize(..3)];
}

#[test]
fn a_damaged_index_is_found_out_or_else_still_answers_for_its_entries() {
    let (mut random, mut found_out) = (Rng::with_seed(1), 0);
    for case in 0..900 {
        let (leaf_size, count) = [(2, 200), (40, 400), (200, 400)][case % 3];
        let points = (0..count).map(|_| point(&mut random, case / 3)).collect();
        let (points, file) = (numbered(points, 0, random.bool()), file());
        let mut index = BitmapIndex::with_sizes(leaf_size, None);
        let mut transaction = file.begin().unwrap();
        index.insert(&mut transaction, &entries(&points)).unwrap();
        garble(&mut random, &mut transaction, index.page_count());
        transaction.commit(&index.to_bytes()).unwrap();

        let (snapshot, mut kept) = (file.snapshot().unwrap(), Vec::new());
        let checked = index.check(&mut Audit::new(&snapshot), |entry| kept.push(entry));
        kept.sort_by_key(|entry| entry.row);
        let plans = [Plans::Hybrid, Plans::Exclusive, Plans::LeavesOnly][random.usize(..3)];
        let strategy = [Strategy::Buffered, Strategy::Incremental][random.usize(..2)];
        let windows = windows(&mut random, &points, 6);
        let workload = index.workload(&snapshot, &windows).plans(plans).strategy(strategy);
        if checked.is_ok() && kept == entries(&points) {
            assert_finds(workload, &points, &windows, &scan(&points, &windows));
            continue;
        }
        found_out += 1;
        assert!(matches!(checked, Ok(()) | Err(Error::Pages(_))), "{checked:?}");
        let _ = (workload.search(|_| Ok::<(), Error>(())), workload.explain());
        let _ = workload.counts(|_, _, _| Ok::<(), Error>(()));
        let more = entries(&points.iter().map(|(row, at)| (row + 1000, *at)).collect());
        let _ = index.clone().insert(&mut file.begin().unwrap(), &more);
        let _ = index.clone().remove(&mut file.begin().unwrap(), &entries(&points)[20..]);
        let _ = index.clear(&mut file.begin().unwrap());
    }
    assert!(found_out > 650, "{found_out}");
}

#[test]
fn a_damaged_store_is_found_out_or_else_can_still_be_read() {
    let (mut random, mut found_out) = (Rng::with_seed(2), 0);
    let bitmaps: Vec<RoaringBitmap> = (1..9).map(|step| (0..40).step_by(step).collect()).collect();
    for _ in 0..500 {
        let (file, mut store) = (file(), BitmapStore::default());
        let mut transaction = file.begin().unwrap();
        store.insert(&mut transaction, (0..).zip(&bitmaps)).unwrap();
        garble(&mut random, &mut transaction, 2);
        transaction.commit(&store.to_bytes()).unwrap();
        let snapshot = file.snapshot().unwrap();
        let is_sound = store.check(&mut Audit::new(&snapshot)).is_ok();
        let read = (0..8).filter(|&key| matches!(store.get(&snapshot, key), Ok(Some(_)))).count();
        assert!(read == 8 || !is_sound);
        found_out += usize::from(!is_sound);
        let _ = store.clone().remove(&mut file.begin().unwrap(), &[3]);
        let _ = store.clear(&mut file.begin().unwrap());
    }
    assert!(found_out > 250, "{found_out}");
}

#[test]
fn bytes_that_describe_no_index_are_refused() {
    let bytes = BitmapIndex::default().to_bytes();
    assert!(BitmapIndex::from_bytes(&bytes).is_some_and(|index| index.is_empty()));
    for wrong in [&bytes[1..], &[0; 24], &[0xff; 24], &[]] {
        assert!(
            BitmapIndex::from_bytes(wrong).is_none() && BitmapStore::from_bytes(wrong).is_none()
        );
    }
}

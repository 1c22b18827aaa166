//! Wrong pages, handles and calls give errors.

use fastrand::Rng;
use sj_buffer::{Audit, Error, PageClass, PageId, Pages, Scratch};
use sj_core::Candidate;
use sj_levels::{JoinBitmap, LevelFiles, Settings};

use crate::shapes::uniform;
use crate::world::{file, load, pairs, stored};

#[test]
fn pages_with_sound_checksums_and_wrong_bytes_cause_no_panic_and_fail_the_check() {
    let (sides, scratch) = ([uniform(1, 150, 0.1), uniform(2, 150, 0.1)], Scratch::default());
    let (settings, mut random, mut noticed) = (Settings::new(&scratch, 0), Rng::with_seed(1), 0);
    for case in 0..400 {
        let file = file(1000);
        let mut transaction = file.begin().unwrap();
        let mut files =
            sides.each_ref().map(|entries| load(&mut transaction, entries, 20, 1 << 20));
        let mut bitmap =
            JoinBitmap::build(&mut transaction, files.each_ref(), &scratch, 1 << 20).unwrap();
        // Its pages are new, so they change in place.
        let count = (files[0].page_count() + files[1].page_count() + bitmap.page_count()) as u32;
        let page = PageId(2 + if case % 4 == 0 { count - 1 } else { random.u32(..count) });
        let old = transaction.read(page, PageClass::Leaf).unwrap().to_vec();
        let used: Vec<_> = (0..old.len()).filter(|&at| old[at] != 0).collect();
        let (_, bytes) = transaction.modify(page, PageClass::Leaf).unwrap();
        (0..4).for_each(|_| bytes[used[random.usize(..used.len())]] ^= random.u8(1..));
        transaction.commit(&[]).unwrap();

        let pages = file.snapshot().unwrap();
        let mut audit = Audit::new(&pages);
        let is_sound = files.iter().all(|files| files.check(&mut audit, drop).is_ok())
            && bitmap.check(&mut audit, files.each_ref(), &scratch, 1 << 20).unwrap_or(false);
        noticed += usize::from(!is_sound);
        let joined = [None, Some(&bitmap)]
            .map(|bitmap| pairs([&pages; 2], files.each_ref(), bitmap, &settings).ok());
        assert!(!is_sound || joined[0].is_some() && joined[0] == joined[1]);
        let mut transaction = file.begin().unwrap();
        let _ = files[0].remove(&mut transaction, &sides[0][..50]);
        let _ = bitmap.removed(&mut transaction, files.each_ref(), &sides[0][..50], &scratch);
        let _ = files[1].insert(&mut transaction, &sides[0]);
        let _ = bitmap.inserted(&mut transaction, files.each_ref(), &sides[0], &scratch);
        let _ = files[1].clear(&mut transaction);
    }
    // A fence that is raised may still be a fence.
    assert!(noticed > 380, "{noticed}");
}

#[test]
fn a_handle_that_is_cut_or_garbled_is_refused_or_harmless() {
    let (file, [files, _], bitmap) = stored([&uniform(1, 500, 0.01), &[]]);
    let (bytes, pages, scratch) = (files.to_bytes(), file.snapshot().unwrap(), Scratch::default());
    for at in 0..bytes.len() {
        assert!(LevelFiles::from_bytes(&bytes[..at]).is_none());
        let mut garbled = bytes.clone();
        garbled[at] ^= 0xc1;
        if let Some(garbled) = LevelFiles::from_bytes(&garbled) {
            let _ = pairs([&pages; 2], [&files, &garbled], None, &Settings::new(&scratch, 0));
            assert!(sj_levels::estimate([&files, &garbled], [1.0; 2], 0.0).seconds.is_finite());
        }
    }
    assert!(JoinBitmap::from_bytes(&bitmap.to_bytes()[1..]).is_none());
}

#[test]
fn a_bitmap_that_missed_a_change_is_refused() {
    let (sides, scratch) = ([uniform(1, 500, 0.01), uniform(2, 500, 0.01)], Scratch::default());
    let (file, [mut left, right], mut bitmap) = stored([&sides[0], &sides[1]]);
    let mut transaction = file.begin().unwrap();
    left.insert(&mut transaction, &sides[1][..2]).unwrap();
    transaction.commit(&[]).unwrap();
    let (pages, files) = (file.snapshot().unwrap(), [&left, &right]);
    let error = pairs([&pages; 2], files, Some(&bitmap), &Settings::new(&scratch, 0)).unwrap_err();
    assert!(error.to_string().contains("build it again"));
    assert!(!bitmap.check(&mut Audit::new(&pages), files, &scratch, 0).unwrap());
    let mut transaction = file.begin().unwrap();
    assert!(bitmap.inserted(&mut transaction, files, &sides[1][..1], &scratch).is_err());
    assert!(matches!(transaction.commit(&[]), Err(Error::Aborted)));
}

#[test]
fn a_failing_sink_ends_the_join_with_its_error() {
    let entries = uniform(1, 20_000, 0.02);
    let (file, [files, _], _) = stored([&entries, &[]]);
    let (pages, scratch) = (file.snapshot().unwrap(), Scratch::default());
    let sink = |_: &[Candidate]| Err(Error::Full);
    let outcome = sj_levels::join(
        (&pages, &files),
        (&pages, &files),
        &Settings::new(&scratch, 1 << 24),
        &sink,
    );
    assert!(matches!(outcome, Err(Error::Full)) && pages.counts().misses < files.page_count() / 2);
}

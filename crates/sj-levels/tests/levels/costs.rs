//! What is read and held, and what is foretold of it.

use sj_buffer::{Audit, Error, Scratch};
use sj_core::{Budget, Candidate, Entry};
use sj_levels::Settings;

use crate::shapes::{numbered, rect, uniform};
use crate::world::{Once, pairs, stored};

#[test]
fn a_bitmap_spares_most_pages_of_a_sparse_join_and_the_estimates_say_so() {
    let sides = [uniform(1, 150_000, 5e-5), uniform(2, 30_000, 5e-5)];
    let (file, files, bitmap) = stored([&sides[0], &sides[1]]);
    let (files, scratch) = (files.each_ref(), Scratch::default());
    let run = |bitmap, window| {
        let (pages, mut settings) = (Once::new(&file), Settings::new(&scratch, 1 << 24));
        settings.window = window;
        (pairs([&pages; 2], files, bitmap, &settings).unwrap(), pages.pages() as f64)
    };
    let ((merged, all), (marked, few)) = (run(None, None), run(Some(&bitmap), None));
    assert!(merged == marked && !merged.is_empty() && few < all / 4.0);
    for (estimate, read) in
        [(sj_levels::estimate(files, [1.0; 2], 0.0), all), (bitmap.estimate(files, 1.0, 0.0), few)]
    {
        assert!((0.75..1.25).contains(&(estimate.pages / read)), "{estimate:?} for {read}");
    }
    let corner = Some(rect([0.3, 0.3], [0.35, 0.35]));
    assert!(run(None, corner).1 < all / 8.0 && run(Some(&bitmap), corner).1 < few / 2.0);
    assert_eq!(scratch.spilled_bytes(), 0);

    let reachable = {
        let snapshot = file.snapshot().unwrap();
        let mut audit = Audit::new(&snapshot);
        files.iter().for_each(|files| files.check(&mut audit, drop).unwrap());
        assert!(bitmap.check(&mut audit, files, &scratch, 1 << 20).unwrap());
        u64::from(audit.finish().unwrap().reachable)
    };
    assert_eq!(reachable, files[0].page_count() + files[1].page_count() + bitmap.page_count());
}

#[test]
fn a_crowded_cell_is_joined_within_the_allowance_and_not_all_against_all() {
    // Rungs across the y axis, each of which touches one of the other side.
    let rung = |at: u32| rect([-1.0 - (at % 7) as f32, at as f32], [(at % 5) as f32, at as f32]);
    let rungs = numbered((0..120_000).map(|at| rung(at * 7919 % 120_000)));
    let (file, files, bitmap) = stored([&rungs, &rungs[1..]]);
    let scratch = Scratch::new(Budget::new(1 << 30), std::env::temp_dir());
    for bitmap in [None, Some(&bitmap)] {
        let (pages, settings) = (Once::new(&file), Settings::new(&scratch, 1 << 20));
        let found = pairs([&pages; 2], files.each_ref(), bitmap, &settings).unwrap();
        assert!(
            found.into_iter().eq(rungs[1..].iter().map(|one| Candidate::new(one.row, one.row)))
        );
    }
    // Spilled pages are read back for each pair, so this counts pairs.
    assert!(scratch.spilled_bytes() > 0 && scratch.reread_bytes() < 3 * scratch.spilled_bytes());
}

#[test]
fn changes_among_many_equal_boxes_and_small_windows_read_few_pages() {
    let equal = numbered(vec![rect([1.0, 1.0], [3.0, 2.5]); 60_000]);
    let (file, [mut left, right], mut bitmap) = stored([&equal, &equal[..200]]);
    let (mut transaction, scratch) = (file.begin().unwrap(), Scratch::default());
    let before = transaction.counts().misses;
    assert_eq!(left.remove(&mut transaction, &equal[41_000..41_002]).unwrap(), 2);
    assert!(transaction.counts().misses - before < 8);
    bitmap.removed(&mut transaction, [&left, &right], &equal[41_000..41_002], &scratch).unwrap();
    assert!(bitmap.count_ones() == 1 && transaction.counts().misses - before < 60);

    let (file, [dust, _], _) = stored([&uniform(1, 100_000, 1e-3), &[]]);
    let (pages, mut found) = (file.snapshot().unwrap(), 0);
    let visit = |_, _: Entry| {
        found += 1;
        Ok::<_, Error>(())
    };
    dust.search(&pages, &[rect([0.6, 0.6], [0.61, 0.61])], visit).unwrap();
    assert!(found > 0 && pages.counts().misses < 40);
}

use fastrand::Rng;
use sj_buffer::{Audit, Error, PageFile, Scratch, Transaction};
use sj_core::{Budget, Entry, Rect, RowId};
use sj_dot::DotIndex;

use crate::shapes::{PLANE, SHAPES, canonical, file, load, numbered, rect, shaped, small};

/// Commits, and proves that the file holds these entries and leaks no page.
fn commit(
    file: &PageFile,
    transaction: Transaction,
    index: &DotIndex,
    model: &[Entry],
) -> DotIndex {
    transaction.commit(&index.to_bytes()).unwrap();
    let snapshot = file.snapshot().unwrap();
    let index = DotIndex::from_bytes(snapshot.root()).unwrap();
    let (mut audit, mut found) = (Audit::new(&snapshot), Vec::new());
    index.check(&mut audit, |entry| found.push(entry)).unwrap();
    assert!(u64::from(audit.finish().unwrap().reachable) >= index.page_count());
    assert_eq!(index.len(), model.len() as u64);
    assert_eq!(canonical(found), canonical(model.iter().copied()));
    index
}

fn assert_searches(file: &PageFile, index: &DotIndex, model: &[Entry], windows: &[Entry]) {
    let (snapshot, mut batched) = (file.snapshot().unwrap(), vec![Vec::new(); windows.len()]);
    let visit = |window: &Entry, entry| batched[window.row.index()].push(entry);
    index.search_batch(&snapshot, windows, visit).unwrap();
    for (window, batched) in windows.iter().zip(batched) {
        let expected = canonical(model.iter().copied().filter(|e| e.rect.intersects(&window.rect)));
        let mut found = Vec::new();
        index.search(&snapshot, &window.rect, |entry| found.push(entry)).unwrap();
        assert_eq!(canonical(found), expected);
        assert_eq!(canonical(batched), expected);
    }
}

#[test]
fn any_mix_of_changes_equals_a_list() {
    for seed in 0..3 * SHAPES {
        let (mut random, file) = (Rng::with_seed(seed as u64), file([1, 8, 500][seed % 3]));
        let (fanout, mut transaction) = ([4, 7, 40, 192][seed % 4], file.begin().unwrap());
        let mut model = numbered(seed % 2 * 400, || shaped(&mut random, seed % SHAPES));
        let mut index = load(&mut transaction, fanout, &model);
        index = commit(&file, transaction, &index, &model);
        for round in 0..8 {
            let mut transaction = file.begin().unwrap();
            let shape = if random.bool() { seed % SHAPES } else { random.usize(..SHAPES) };
            let mut new = numbered(random.usize(..300), || shaped(&mut random, shape));
            // Few rows make copies of whole entries.
            new.iter_mut().for_each(|entry| entry.row.0 %= [2, 1000][seed / SHAPES % 2]);
            for batch in new.chunks([1, 20, 300][random.usize(..3)]) {
                index.insert(&mut transaction, batch).unwrap();
            }
            model.extend(new);
            random.shuffle(&mut model);
            let gone = model.split_off(if round == 5 {
                0
            } else {
                random.usize(model.len() / 3..=model.len())
            });
            for batch in gone.chunks([1, 20, 900][random.usize(..3)]) {
                assert_eq!(index.remove(&mut transaction, batch).unwrap(), batch.len() as u64);
            }
            let absent = Entry { rect: shaped(&mut random, shape), row: RowId(5000) };
            let mixed: Vec<_> = [absent].into_iter().chain(model.pop()).collect();
            assert_eq!(index.remove(&mut transaction, &mixed).unwrap(), mixed.len() as u64 - 1);
            index = commit(&file, transaction, &index, &model);
            assert_searches(&file, &index, &model, &numbered(12, || shaped(&mut random, 9)));
        }
        let mut transaction = file.begin().unwrap();
        index.clear(&mut transaction).unwrap();
        assert_eq!(commit(&file, transaction, &index, &[]).page_count(), 0);
    }
}

#[test]
fn a_load_in_any_allowance_has_every_entry_and_gives_its_memory_back() {
    for (shape, allowance) in [(10, 0), (2, 0), (9, 1 << 19), (7, 1 << 19), (6, 1 << 30)] {
        let (mut random, file) = (Rng::with_seed(1), file(16));
        let scratch = Scratch::new(Budget::new(allowance), std::env::temp_dir());
        let mut model = numbered(40_000, || shaped(&mut random, shape));
        random.shuffle(&mut model);
        let (mut transaction, mut loader) =
            (file.begin().unwrap(), DotIndex::with_fanout(20).loader(&scratch, allowance));
        model.chunks(777).for_each(|batch| loader.push(&mut transaction, batch).unwrap());
        let index = loader.finish(&mut transaction).unwrap();
        assert_eq!(scratch.budget().available(), allowance);
        assert_eq!(scratch.spilled_bytes() > 0, allowance < 1 << 30);
        assert!(!index.is_outgrown() && index.page_count() <= 40_000 / 14 + 1);
        commit(&file, transaction, &index, &model);
        for count in [1, 6] {
            assert_searches(&file, &index, &model, &numbered(count, || shaped(&mut random, 10)));
        }
    }
}

#[test]
fn a_batch_of_many_runs_of_windows_equals_a_scan() {
    let (mut random, file) = (Rng::with_seed(1), file(4));
    let (mut transaction, model) =
        (file.begin().unwrap(), numbered(300, || shaped(&mut random, 5)));
    let index = load(&mut transaction, 5, &model);
    commit(&file, transaction, &index, &model);
    assert_searches(&file, &index, &model, &numbered(30_000, || shaped(&mut random, 4)));
}

/// The pages that a small window asks for, on average, among boxes from `from` on.
fn pages_asked(file: &PageFile, index: &DotIndex, from: f32) -> u64 {
    let (mut random, snapshot) = (Rng::with_seed(2), file.snapshot().unwrap());
    for _ in 0..100 {
        index.search(&snapshot, &small(&mut random, from, 100.0, 0.1), drop).unwrap();
    }
    (snapshot.counts().hits + snapshot.counts().misses) / 100
}

#[test]
fn a_search_skips_most_of_the_tree_whatever_the_outliers() {
    let mut random = Rng::with_seed(1);
    for extra in [rect(1.0, 1.0, 2.0, 2.0), rect(1e30, 1e30, 1e30, 1e30), PLANE] {
        let (file, mut model) =
            (file(64), numbered(60_000, || small(&mut random, 0.0, 100.0, 0.1)));
        model[0].rect = extra;
        let mut transaction = file.begin().unwrap();
        let index = load(&mut transaction, 16, &model);
        transaction.commit(&[]).unwrap();
        // The B+-tree alone has a sixteenth as many pages as there are leaves.
        assert!(pages_asked(&file, &index, 0.0) < index.page_count() / 16 / 4);
    }
}

#[test]
fn rows_beyond_the_grid_are_found_quickly_and_make_it_outgrown() {
    let (mut random, file) = (Rng::with_seed(1), file(1000));
    let (mut transaction, mut model) =
        (file.begin().unwrap(), numbered(20_000, || small(&mut random, 0.0, 100.0, 0.1)));
    let mut index = load(&mut transaction, 192, &model);
    let far = numbered(40_000, || small(&mut random, 5000.0, 100.0, 0.1));
    index.insert(&mut transaction, &far[..5000]).unwrap();
    assert!(!index.is_outgrown());
    index.insert(&mut transaction, &far[5000..]).unwrap();
    assert!(index.is_outgrown());
    model.extend(&far);
    commit(&file, transaction, &index, &model);
    assert!(pages_asked(&file, &index, 5000.0) < 12);
    assert_searches(
        &file,
        &index,
        &model,
        &numbered(20, || small(&mut random, 5000.0, 100.0, 9.0)),
    );
    assert_eq!(index.remove(&mut file.begin().unwrap(), &far).unwrap(), far.len() as u64);
    assert!(!index.is_outgrown());
}

#[test]
fn a_small_index_follows_rows_that_move_away() {
    let (file, mut index, mut at) = (file(100), DotIndex::default(), 0.0);
    let model = numbered(5000, || {
        at += 1.0;
        rect(at, -at, at, -at)
    });
    let mut transaction = file.begin().unwrap();
    for entry in &model {
        index.insert(&mut transaction, &[*entry]).unwrap();
        assert!(!index.is_outgrown());
    }
    commit(&file, transaction, &index, &model);
}

#[test]
fn one_among_many_equal_boxes_is_removed_without_a_scan() {
    let (file, model) = (file(1000), numbered(50_000, || rect(1.0, 1.0, 2.0, 2.0)));
    let mut transaction = file.begin().unwrap();
    let mut index = load(&mut transaction, 192, &model);
    let before = transaction.counts();
    assert_eq!(index.remove(&mut transaction, &model[40_000..40_001]).unwrap(), 1);
    assert!(
        transaction.counts().hits + transaction.counts().misses < before.hits + before.misses + 10
    );
}

#[test]
fn what_is_not_a_box_is_refused_as_an_entry_and_meets_nothing_as_a_window() {
    for bad in [Rect { max_y: f32::NAN, ..PLANE }, rect(2.0, 0.0, 1.0, 1.0)] {
        let (file, bad) = (file(10), [Entry { rect: bad, row: RowId(7) }]);
        let mut transaction = file.begin().unwrap();
        let mut index = load(&mut transaction, 4, &numbered(9, || PLANE));
        index.search(&transaction, &bad[0].rect, |_| panic!()).unwrap();
        index.search_batch(&transaction, &bad, |_, _| panic!()).unwrap();
        assert_eq!(index.remove(&mut transaction, &bad).unwrap(), 0);
        assert!(index.insert(&mut transaction, &bad).unwrap_err().to_string().contains("row 7"));
        assert!(index.loader(&Scratch::default(), 0).push(&mut transaction, &bad).is_err());
        assert!(matches!(transaction.commit(&[]), Err(Error::Aborted)));
    }
}

//! Random changes to two layers, with all that must hold after each.

use fastrand::Rng;
use sj_buffer::{Audit, Error, PageFile, Scratch};
use sj_core::{Candidate, Entry, RowId};
use sj_levels::{JoinBitmap, LevelFiles, Settings};

use crate::shapes::{SHAPES, numbered, rect, shape, uniform};
use crate::world::{Once, file, load, nested_loops, pairs, stored};

/// The layers of each bitmap.
const PAIRS: [[usize; 2]; 2] = [[0, 1], [1, 1]];

struct Model {
    file: PageFile,
    entries: [Vec<Entry>; 2],
    files: [LevelFiles; 2],
    bitmaps: [JoinBitmap; 2],
}

fn sorted(entries: &[Entry]) -> Vec<[u32; 5]> {
    let words = |entry: &Entry| {
        let [a, b, c, d] = bytemuck::cast::<_, [f32; 4]>(entry.rect).map(|at| (at + 0.0).to_bits());
        [entry.row.0, a, b, c, d]
    };
    let mut words: Vec<_> = entries.iter().map(words).collect();
    words.sort_unstable();
    words
}

impl Model {
    fn new(entries: [Vec<Entry>; 2], page_size: usize) -> Self {
        let (file, scratch) = (file(3), Scratch::default());
        let mut transaction = file.begin().unwrap();
        let files = entries.each_ref().map(|entries| load(&mut transaction, entries, page_size, 0));
        let bitmaps = PAIRS.map(|pair| {
            JoinBitmap::build(&mut transaction, pair.map(|at| &files[at]), &scratch, 0).unwrap()
        });
        transaction.commit(&[]).unwrap();
        Self { file, entries, files, bitmaps }
    }

    fn change(&mut self, side: usize, added: &[Entry], removed: &[Entry]) {
        let (mut transaction, scratch) = (self.file.begin().unwrap(), Scratch::default());
        for (entries, is_removal) in [(added, false), (removed, true)] {
            match is_removal {
                false => self.files[side].insert(&mut transaction, entries).unwrap(),
                true => assert_eq!(
                    self.files[side].remove(&mut transaction, entries).unwrap(),
                    entries.len() as u64
                ),
            }
            let follow = if is_removal { JoinBitmap::removed } else { JoinBitmap::inserted };
            for (bitmap, pair) in
                self.bitmaps.iter_mut().zip(PAIRS).filter(|(_, pair)| pair.contains(&side))
            {
                let files = [pair[side], pair[1 - side]].map(|at| &self.files[at]);
                follow(bitmap, &mut transaction, files, entries, &scratch).unwrap();
            }
        }
        transaction.commit(&[]).unwrap();
        self.files =
            self.files.each_ref().map(|one| LevelFiles::from_bytes(&one.to_bytes()).unwrap());
        self.bitmaps =
            self.bitmaps.each_ref().map(|one| JoinBitmap::from_bytes(&one.to_bytes()).unwrap());
    }

    fn verify(&self, random: &mut Rng, kinds: [usize; 3]) {
        let (snapshot, scratch) = (self.file.snapshot().unwrap(), Scratch::default());
        let mut audit = Audit::new(&snapshot);
        for (files, entries) in self.files.iter().zip(&self.entries) {
            let mut found = Vec::new();
            files.check(&mut audit, |entry| found.push(entry)).unwrap();
            assert_eq!((sorted(&found), files.len()), (sorted(entries), entries.len() as u64));
        }
        for (bitmap, pair) in self.bitmaps.iter().zip(PAIRS) {
            assert!(bitmap.check(&mut audit, pair.map(|at| &self.files[at]), &scratch, 0).unwrap());
        }
        audit.finish().unwrap();

        let mut window = || {
            let kind = [0, 1, 2, 8, kinds[0], kinds[1]][random.usize(..6)];
            shape(random, kind)
        };
        let windows: Vec<_> =
            (0..[1, 3, 300][self.entries[0].len() % 3]).map(|_| window()).collect();
        let mut found = Vec::new();
        let visit = |window: usize, entry: Entry| {
            found.push(Candidate::new(RowId(window as u32), entry.row));
            Ok::<_, Error>(())
        };
        self.files[0].search(&snapshot, &windows, visit).unwrap();
        found.sort_unstable();
        assert_eq!(found, nested_loops([&numbered(windows), &self.entries[0]], None));

        let wide = window().union(&window());
        for (pair, bitmap, window) in [
            ([0, 1], 0, None),
            ([1, 0], 0, Some(wide)),
            ([1, 1], 1, Some(window()).filter(|_| random.bool())),
        ] {
            let mut settings = Settings::new(&scratch, [0, 1 << 24][random.usize(..2)]);
            settings.window = window;
            let expected = nested_loops(pair.map(|at| &self.entries[at][..]), window);
            for bitmap in [None, Some(&self.bitmaps[bitmap])] {
                let (pages, files) = (Once::new(&self.file), pair.map(|at| &self.files[at]));
                let found = pairs([&pages; 2], files, bitmap, &settings).unwrap();
                assert!(found == expected, "{kinds:?} {pair:?} {window:?} {}", bitmap.is_some());
            }
        }
        assert_eq!(scratch.budget().available(), scratch.budget().limit());
    }
}

#[test]
fn after_any_changes_searches_and_joins_equal_nested_loops_and_bitmaps_equal_fresh_ones() {
    for seed in 0..72 {
        let mut random = Rng::with_seed(seed);
        let kinds = [seed as usize % SHAPES, random.usize(..SHAPES), random.usize(..SHAPES)];
        // With few rows, whole entries repeat.
        let rows = [2, u32::MAX, u32::MAX][random.usize(..3)];
        let entries = |random: &mut Rng, most: usize| -> Vec<Entry> {
            let entry = |_| {
                let kind = kinds[random.usize(..3)];
                Entry { rect: shape(random, kind), row: RowId(random.u32(..rows)) }
            };
            let count = Rng::with_seed(seed + most as u64).usize(..=most);
            (0..count).map(entry).collect()
        };
        let sides =
            [entries(&mut random, 500), entries(&mut random, [0, 300, 400][seed as usize % 3])];
        let mut model = Model::new(sides, [4, 7, 20, 192][seed as usize % 4]);
        model.verify(&mut random, kinds);
        for step in 0..6 {
            let (side, most) = (random.usize(..2), [3, 30, 200][random.usize(..3)] + step);
            let added = entries(&mut random, most);
            let held = &mut model.entries[side];
            held.extend(&added);
            random.shuffle(held);
            let removed =
                held.split_off(held.len() * [0, 30, 80, 98, 100][random.usize(..5)] / 100);
            model.change(side, &added, &removed);
            model.verify(&mut random, kinds);
        }
        let mut transaction = model.file.begin().unwrap();
        model.files.iter_mut().for_each(|files| files.clear(&mut transaction).unwrap());
        model.bitmaps.iter_mut().for_each(|bitmap| bitmap.clear(&mut transaction).unwrap());
        transaction.commit(&[]).unwrap();
        model.entries = Default::default();
        model.verify(&mut random, kinds);
    }
}

#[test]
fn a_removal_says_whether_all_were_there_and_takes_only_those() {
    let (file, all) = (file(3), uniform(1, 500, 0.01));
    let mut transaction = file.begin().unwrap();
    let mut files = load(&mut transaction, &all[..400], 5, 0);
    let moved = Entry { rect: all[499].rect, ..all[0] };
    for (entries, there) in [(&all[390..410], 10), (&[moved], 0), (&[all[1], all[1]], 1)] {
        assert_eq!(files.remove(&mut transaction, entries).unwrap(), there);
    }
    transaction.commit(&[]).unwrap();
    let mut found = Vec::new();
    files.check(&mut Audit::new(&file.snapshot().unwrap()), |entry| found.push(entry)).unwrap();
    assert_eq!(sorted(&found), sorted(&[&all[..1], &all[2..390]].concat()));
}

#[test]
fn layers_of_different_files_and_extents_join() {
    let mut sides = [uniform(1, 3000, 0.01), uniform(2, 2000, 0.02)];
    sides[1].iter_mut().for_each(|entry| {
        (entry.rect.min_x, entry.rect.max_y) = (entry.rect.min_x - 0.5, entry.rect.max_y * 1.1)
    });
    let [left, right] = sides.each_ref().map(|entries| stored([entries, &[]]));
    let (pages, scratch) = ([Once::new(&left.0), Once::new(&right.0)], Scratch::default());
    let found =
        pairs(pages.each_ref(), [&left.1[0], &right.1[0]], None, &Settings::new(&scratch, 1 << 24));
    assert!(found.unwrap() == nested_loops([&sides[0], &sides[1]], None));
}

#[test]
fn a_box_over_everything_sets_and_clears_more_bits_than_are_held_at_once() {
    let (dust, scratch) = (uniform(1, 100_000, 1e-6), Scratch::default());
    let (file, [dust_files, mut cover], mut bitmap) = stored([&dust, &[]]);
    let all = numbered([rect([f32::NEG_INFINITY; 2], [f32::INFINITY; 2])]);
    for is_removal in [false, true] {
        let mut transaction = file.begin().unwrap();
        if is_removal {
            assert_eq!(cover.remove(&mut transaction, &all).unwrap(), all.len() as u64);
            bitmap.removed(&mut transaction, [&dust_files, &cover], &all, &scratch).unwrap();
        } else {
            cover.insert(&mut transaction, &all).unwrap();
            bitmap.inserted(&mut transaction, [&dust_files, &cover], &all, &scratch).unwrap();
        }
        transaction.commit(&[]).unwrap();
        let (pages, files) = (Once::new(&file), [&dust_files, &cover]);
        let found = pairs([&pages; 2], files, Some(&bitmap), &Settings::new(&scratch, 0)).unwrap();
        assert_eq!(found.len(), if is_removal { 0 } else { dust.len() });
        assert!(bitmap.check(&mut Audit::new(&pages.0), files, &scratch, 1 << 20).unwrap());
    }
    assert!(scratch.spilled_bytes() > 0);
    assert_eq!((bitmap.count_ones(), bitmap.page_count()), (0, 0));
}

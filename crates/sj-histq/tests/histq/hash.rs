//! The hash file against a list of its entries, and its partitions against nested loops.

use std::sync::Mutex;

use fastrand::Rng;
use sj_buffer::{
    Audit, MemoryBackend, PageClass, PageFile, PageId, PoolOptions, Result, Scratch, Snapshot,
    Transaction,
};
use sj_core::{Budget, Entry, Rect, RowId};
use sj_histq::{HashFile, Partition, Partitions};

use crate::shapes::{HARD, Shape, USUAL, generate, sized};

fn in_memory(pages: usize) -> PageFile {
    PageFile::format(MemoryBackend::default(), PoolOptions::pages(pages)).unwrap()
}

fn all_shapes() -> Vec<(&'static str, Shape)> {
    [&USUAL[..], &HARD].concat()
}

fn load(transaction: &mut Transaction, entries: &[Entry], bucket: usize) -> HashFile {
    let scratch = Scratch::new(Budget::new(1 << 16), std::env::temp_dir());
    let mut loader = HashFile::loader(&scratch, 1 << 16).bucket_size(bucket);
    entries.chunks(700).for_each(|batch| loader.push(transaction, batch).unwrap());
    loader.finish(transaction).unwrap()
}

/// A file with these entries: the first `loaded` in bulk, and the others by inserts.
fn stored(entries: &[Entry], loaded: usize, bucket: usize, pool: usize) -> (PageFile, HashFile) {
    let file = in_memory(pool);
    let mut transaction = file.begin().unwrap();
    let mut index = load(&mut transaction, &entries[..loaded], bucket);
    entries[loaded..].chunks(50).for_each(|batch| index.insert(&mut transaction, batch).unwrap());
    transaction.commit(&index.to_bytes()).unwrap();
    (file, index)
}

fn sorted(entries: &[Entry]) -> Vec<[u32; 5]> {
    let mut bits = bytemuck::cast_slice(entries).to_vec();
    bits.sort_unstable();
    bits
}

/// The committed entries, once the invariants hold and no page is lost.
fn checked_entries(snapshot: &Snapshot) -> Result<Vec<Entry>> {
    let (mut audit, mut entries) = (Audit::new(snapshot), Vec::new());
    HashFile::from_bytes(snapshot.root())
        .unwrap()
        .check(&mut audit, |entry| entries.push(entry))?;
    audit.finish().map(|_| entries)
}

#[test]
fn any_changes_leave_the_entries_of_a_list_and_lose_no_page() {
    let shapes = all_shapes();
    for seed in 0..3 * shapes.len() {
        let (mut random, (name, shape)) = (Rng::with_seed(seed as u64), shapes[seed / 3]);
        let bucket = [random.usize(1..5), 12, 203][seed % 3];
        let mut model = generate(shape, random.u32(..600), &mut random);
        let (file, mut index) = stored(&model, model.len(), bucket, random.usize(1..9));
        for round in 0..8 {
            assert_eq!(
                sorted(&checked_entries(&file.snapshot().unwrap()).unwrap()),
                sorted(&model)
            );
            assert_eq!(index.len(), model.len() as u64, "{name}");
            assert!(index.copies() <= 4 * index.len(), "{name}");
            let mut transaction = file.begin().unwrap();
            let shape = if round == 2 { shapes[random.usize(..shapes.len())].1 } else { shape };
            let mut added = generate(shape, random.u32(..300), &mut random);
            added.extend(model.iter().take(5));
            for batch in added.chunks(random.usize(1..200)) {
                index.insert(&mut transaction, batch).unwrap();
            }
            model.extend(added);
            random.shuffle(&mut model);
            let mut gone = model.split_off(if round % 4 == 3 { 3 } else { model.len() * 3 / 4 });
            gone.push(Entry { row: RowId(u32::MAX), ..model[0] });
            for batch in gone.chunks(random.usize(1..200)) {
                index.remove(&mut transaction, batch).unwrap();
            }
            transaction.commit(&index.to_bytes()).unwrap();
        }
        assert!(bucket < 203 || index.page_count() == 1, "{name}: buckets merge as they empty");
        let mut transaction = file.begin().unwrap();
        match seed % 2 {
            0 => index.clear(&mut transaction).unwrap(),
            _ => assert_eq!(index.remove(&mut transaction, &model).unwrap(), model.len() as u64),
        }
        transaction.commit(&index.to_bytes()).unwrap();
        assert_eq!(Audit::new(&file.snapshot().unwrap()).finish().unwrap().reachable, 0);
        assert_eq!((index.len(), index.copies(), index.page_count()), (0, 0, 0));
    }
}

fn meeting<'a>(
    left: &'a [Entry],
    right: &'a [Entry],
) -> impl Iterator<Item = (&'a Entry, &'a Entry)> {
    let pairs = left.iter().flat_map(move |a| right.iter().map(move |b| (a, b)));
    pairs.filter(|(a, b)| a.rect.intersects(&b.rect))
}

#[test]
fn partitions_own_each_pair_of_nested_loops_once() {
    let (mut random, shapes) = (Rng::with_seed(1), all_shapes());
    for (left, right) in shapes.iter().flat_map(|a| shapes.iter().map(move |b| (a, b))) {
        let bucket = random.usize(1..12);
        let sets = [left, right].map(|shape| generate(shape.1, random.u32(..300), &mut random));
        let files = sets.each_ref().map(|set| stored(set, set.len() * 4 / 5, bucket, 4));
        let pages = files.each_ref().map(|file| file.0.snapshot().unwrap());
        let a = files[0].1.directory(&pages[0]).unwrap();
        let window = a.bounds().unwrap_or(sized(0.0, 0.0, 0.0, 0.0));
        let b = files[1].1.directory_near(&pages[1], &window).unwrap();
        let expected: Vec<_> = meeting(&sets[0], &sets[1]).map(|(a, b)| (a.row, b.row)).collect();
        for most in [random.usize(..30), random.usize(30..200), usize::MAX] {
            let mut found = Vec::new();
            for part in Partitions::new((&pages[0], &a), (&pages[1], &b), most).map(Result::unwrap)
            {
                assert!(part.left.len() + part.right.len() <= most.max(2 * bucket));
                let owned = meeting(&part.left, &part.right)
                    .filter(|(a, b)| part.region.owns(&a.rect, &b.rect));
                found.extend(owned.map(|(a, b)| (a.row, b.row)));
            }
            found.sort_unstable();
            assert!(found == expected, "{} with {}, {most} at a time", left.0, right.0);
        }
    }
}

#[test]
fn pages_are_full_and_a_join_reads_each_once_through_a_tiny_pool() {
    let mut random = Rng::with_seed(1);
    for (shape, loaded) in [(0, 60_000), (4, 60_000), (9, 60_000), (0, 0), (3, 30_000)] {
        let sets = [shape, 0].map(|shape| generate(USUAL[shape].1, 60_000, &mut random));
        let files = sets.each_ref().map(|set| stored(set, loaded, 203, 4));
        let pages = files.each_ref().map(|file| file.0.snapshot().unwrap());
        let [a, b] = [0, 1].map(|side| files[side].1.directory(&pages[side]).unwrap());
        let joining = pages.each_ref().map(Snapshot::fork);
        let parts = Partitions::new((&joining[0], &a), (&joining[1], &b), 3000);
        let parts = Mutex::new(parts);
        let work =
            || std::iter::from_fn(|| parts.lock().unwrap().next()).map(Result::unwrap).count();
        let counts = std::thread::scope(|scope| {
            [scope.spawn(work), scope.spawn(work)].map(|thread| thread.join().unwrap())
        });
        assert!(counts[0] + counts[1] > 20);
        for ((_, index), counts) in files.iter().zip(joining.map(|pages| pages.counts())) {
            let fill = index.copies() as f64 / (203 * index.page_count()) as f64;
            assert!(fill > if loaded == 60_000 { 0.97 } else { 0.6 }, "{fill}");
            assert!(counts.misses <= index.page_count());
            assert!(loaded < 60_000 || counts.random_reads < index.page_count() / 5);
        }
    }
}

#[test]
fn a_window_loses_no_copy_of_a_box_that_meets_it() {
    let mut random = Rng::with_seed(1);
    for (name, shape) in all_shapes() {
        let entries = generate(shape, 400, &mut random);
        let (file, index) = stored(&entries, 400, 4, 4);
        for _ in 0..20 {
            let Rect { max_x, min_y, .. } = entries[random.usize(..400)].rect;
            let corner = [Entry { rect: sized(max_x, min_y, 0.0, 0.0), row: RowId(0) }];
            let (other, small) = stored(&corner, 0, 4, 4);
            let (pages, other) = (file.snapshot().unwrap(), other.snapshot().unwrap());
            let a = index.directory_near(&pages, &corner[0].rect).unwrap();
            let b = small.directory(&other).unwrap();
            let owned = |part: Partition| {
                let pairs = meeting(&part.left, &part.right);
                pairs.filter(|(a, b)| part.region.owns(&a.rect, &b.rect)).count()
            };
            let parts = Partitions::new((&pages, &a), (&other, &b), 50).map(Result::unwrap);
            assert_eq!(
                parts.map(owned).sum::<usize>(),
                meeting(&entries, &corner).count(),
                "{name}"
            );
        }
    }
}

#[test]
fn buckets_far_from_the_other_file_are_not_read() {
    let mut random = Rng::with_seed(1);
    let (file, large) = stored(&generate(USUAL[0].1, 100_000, &mut random), 100_000, 203, 4);
    let few =
        generate(|r| sized(0.3 + r.f32() / 99.0, 0.3 + r.f32() / 99.0, 0.0, 0.0), 99, &mut random);
    let (other, small) = stored(&few, 0, 203, 4);
    let (pages, other) = (file.snapshot().unwrap(), other.snapshot().unwrap());
    let b = small.directory(&other).unwrap();
    let (a, joining) = (large.directory_near(&pages, &b.bounds().unwrap()).unwrap(), pages.fork());
    assert!(a.bucket_count() < large.directory(&pages).unwrap().bucket_count() / 20);
    assert_eq!(Partitions::new((&joining, &a), (&other, &b), 1 << 20).count(), 1);
    assert!(joining.counts().misses < large.page_count() / 50);
}

#[test]
fn a_wrong_byte_under_a_sound_checksum_is_found_or_harmless_and_never_a_panic() {
    let mut random = Rng::with_seed(1);
    let (entries, mut found) = (generate(USUAL[9].1, 300, &mut random), 0);
    for _ in 0..600 {
        let file = in_memory(64);
        let mut transaction = file.begin().unwrap();
        let mut index = load(&mut transaction, &entries, 40);
        let page = PageId(2 + random.u32(..index.page_count() as u32 + 1));
        let Ok((_, bytes)) = transaction.modify(page, PageClass::Leaf) else { continue };
        let reach = [8, 64, 800][random.usize(..3)];
        bytes[random.usize(..reach)] ^= 1 << random.u8(..8);
        transaction.commit(&index.to_bytes()).unwrap();
        let snapshot = file.snapshot().unwrap();
        match checked_entries(&snapshot) {
            Ok(left) => assert_eq!(left.len(), entries.len()),
            Err(_) => found += 1,
        }
        if let Ok(directory) = index.directory(&snapshot) {
            Partitions::new((&snapshot, &directory), (&snapshot, &directory), 99).for_each(drop);
        }
        let mut transaction = file.begin().unwrap();
        let _ = index.insert(&mut transaction, &entries[..50]);
        let _ = index.remove(&mut transaction, &entries);
    }
    assert!(found > 200, "{found}");
}

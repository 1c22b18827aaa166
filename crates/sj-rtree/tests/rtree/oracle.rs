//! Seeded entries, and the scans that every read of a tree must equal.

use fastrand::Rng;
use sj_buffer::{Audit, MemoryBackend, PageFile, Pages, PoolOptions, Scratch, Snapshot};
use sj_core::{Entry, Envelope, Rect, RowId, float_key};
use sj_rtree::{Axis, NodeRef, Packing, PagedTree};

pub(crate) fn in_memory(pages: usize) -> PageFile {
    PageFile::format(MemoryBackend::default(), PoolOptions::pages(pages)).unwrap()
}

pub(crate) fn boxed(row: u32, [x, y, width, height]: [f64; 4]) -> Entry {
    Entry { rect: Rect::enclosing(&Envelope::new(x, y, x + width, y + height)), row: RowId(row) }
}

/// Small boxes all over a square of side 1,000.
pub(crate) fn uniform(seed: u64, count: u32) -> Vec<Entry> {
    let mut random = Rng::with_seed(seed);
    (0..count).map(|row| boxed(row, [1e3, 1e3, 1.0, 1.0].map(|most| random.f64() * most))).collect()
}

/// The number of kinds that [`awkward`] has.
pub(crate) const KINDS: usize = 5;

/// An entry on a coarse grid, so that many are equal or share an edge.
pub(crate) fn awkward(random: &mut Rng, kind: usize, row: u32) -> Entry {
    let [x, y, w, h] = [-40..40, -40..40, 0..5, 0..5].map(|range| f64::from(random.i32(range)));
    let sign = if random.bool() { 1.0 } else { -1.0 };
    let mut entry = match kind {
        0 | 1 => boxed(row, [x * sign, y * sign, w, h]),
        2 => boxed(row, [x, y, 0.0, 0.0]),
        3 => boxed(row, [x, 7.0, w, 0.0]),
        _ => boxed(row % 3, [1.0, 1.0, 0.0, 0.0]),
    };
    let Rect { min_x, min_y, max_x, max_y } = &mut entry.rect;
    for (bound, sign) in [(min_x, -1.0), (min_y, -1.0), (max_x, 1.0), (max_y, 1.0)] {
        if kind == 1 && random.u8(..12) == 0 {
            *bound = sign * f32::INFINITY;
        }
    }
    entry
}

pub(crate) fn load(file: &PageFile, fanout: usize, packing: Packing, all: &[Entry]) -> PagedTree {
    let mut transaction = file.begin().unwrap();
    let mut loader = PagedTree::new(fanout).loader(packing, &Scratch::default(), 1 << 30);
    loader.push(&mut transaction, all).unwrap();
    let tree = loader.finish(&mut transaction).unwrap();
    transaction.commit(&tree.to_bytes()).unwrap();
    tree
}

/// Entries in a form that can be compared as a multiset.
pub(crate) fn bag(entries: impl IntoIterator<Item = Entry>) -> Vec<[u32; 5]> {
    let plain = |Entry { rect, row }| {
        let [a, b, c, d] = [rect.min_x, rect.min_y, rect.max_x, rect.max_y].map(|v| v + 0.0);
        [row.0, a.to_bits(), b.to_bits(), c.to_bits(), d.to_bits()]
    };
    let mut bag: Vec<_> = entries.into_iter().map(plain).collect();
    bag.sort_unstable();
    bag
}

/// The committed tree holds `model`, its invariants hold, and no page is lost.
pub(crate) fn audit(snapshot: &Snapshot, model: &[Entry]) {
    let tree = PagedTree::from_bytes(snapshot.root()).unwrap();
    let (mut audit, mut found) = (Audit::new(snapshot), Vec::new());
    tree.check(&mut audit, |entry| found.push(entry)).unwrap();
    assert_eq!(u64::from(audit.finish().unwrap().reachable), tree.page_count());
    assert_eq!(bag(found), bag(model.iter().copied()));
}

/// The nodes of each level from left to right, the leaves first.
pub(crate) fn levels(tree: &PagedTree, pages: &impl Pages) -> Vec<Vec<NodeRef>> {
    let (mut levels, mut nodes) = (Vec::new(), Vec::from_iter(tree.root()));
    while !nodes.is_empty() {
        let mut below = Vec::new();
        nodes.iter().for_each(|node| node.children(pages, &mut below).unwrap());
        levels.insert(0, std::mem::replace(&mut nodes, below));
    }
    levels
}

pub(crate) fn leaves(tree: &PagedTree, pages: &impl Pages) -> Vec<Vec<Entry>> {
    let read = |leaf: &NodeRef| {
        let mut entries = Vec::new();
        leaf.entries(pages, &mut entries).unwrap();
        entries
    };
    levels(tree, pages).iter().take(1).flatten().map(read).collect()
}

/// Every way to read `tree` agrees with a scan of `model`.
pub(crate) fn compare(tree: &PagedTree, pages: &impl Pages, model: &[Entry], random: &mut Rng) {
    assert_eq!(tree.len(), model.len() as u64);
    assert_eq!(
        tree.root().map(|root| root.rect()),
        model.iter().map(|entry| entry.rect).reduce(|a, b| a.union(&b))
    );
    assert_eq!(levels(tree, pages).len(), tree.height());
    assert_eq!(bag(leaves(tree, pages).concat()), bag(model.iter().copied()));

    let windows: Vec<_> = (0..70).map(|row| awkward(random, usize::from(row < 9), row)).collect();
    let mut batched = vec![Vec::new(); windows.len()];
    let note = |window: &Entry, entry| batched[window.row.index()].push(entry);
    tree.search_batch(pages, &windows, note).unwrap();
    for (Entry { rect, row }, batched) in windows.into_iter().zip(batched) {
        let expected = bag(model.iter().copied().filter(|entry| entry.rect.intersects(&rect)));
        assert_eq!(bag(batched), expected);
        if row.0 % 8 > 0 {
            continue;
        }
        let mut found = Vec::new();
        tree.search(pages, &rect, |entry| found.push(entry)).unwrap();
        assert_eq!(bag(found), expected);

        let axis = if random.bool() { Axis::X } else { Axis::Y };
        let cursor = tree.sorted(pages, axis, |other| other.intersects(&rect));
        let found: Vec<_> = cursor.flat_map(Result::unwrap).collect();
        let low = |e: &Entry| float_key(if axis == Axis::X { e.rect.min_x } else { e.rect.min_y });
        assert!(found.is_sorted_by_key(low));
        assert_eq!(bag(found), expected);
        compare_nearest(tree, pages, model, &rect);
    }
}

fn compare_nearest(tree: &PagedTree, pages: &impl Pages, model: &[Entry], query: &Rect) {
    let distance = |entry: &Entry| {
        let (dx, dy) = Envelope::from(entry.rect).gaps(&(*query).into());
        dx.hypot(dy)
    };
    let by_row: std::collections::HashMap<_, _> =
        model.iter().map(|entry| (entry.row, distance(entry))).collect();
    let (mut visited, mut reach) = (Vec::new(), f64::INFINITY);
    let visit = |row| {
        visited.push(row);
        reach = reach.min(by_row[&row]);
        reach
    };
    tree.nearest(pages, query, f64::INFINITY, visit).unwrap();
    let least = by_row.values().copied().fold(f64::INFINITY, f64::min);
    visited.sort_unstable();
    assert!(by_row.iter().all(|(row, &far)| far > least || visited.binary_search(row).is_ok()));
}

//! Each way to make a tree gives the nodes that its paper describes.

use sj_core::{Entry, Rect, hilbert_key};
use sj_rtree::{Packing, PagedTree};

use crate::oracle::{boxed, in_memory, leaves, levels, load, uniform};

fn area(rects: impl IntoIterator<Item = Rect>) -> f64 {
    let all = rects.into_iter().reduce(|a, b| a.union(&b)).unwrap();
    (f64::from(all.max_x) - f64::from(all.min_x)) * (f64::from(all.max_y) - f64::from(all.min_y))
}

fn rows(leaves: Vec<Vec<Entry>>) -> Vec<Vec<u32>> {
    let mut rows: Vec<Vec<_>> =
        leaves.iter().map(|leaf| leaf.iter().map(|entry| entry.row.0).collect()).collect();
    rows.iter_mut().for_each(|leaf| leaf.sort_unstable());
    rows.sort_unstable();
    rows
}

#[test]
fn hilbert_nodes_fill_to_three_quarters_and_then_while_the_area_grows_by_a_fifth() {
    let (file, mut all) = (in_memory(999), uniform(1, 30_000));
    let tree = load(&file, 40, Packing::Hilbert, &all);
    let found = leaves(&tree, &file.snapshot().unwrap());
    all.sort_by_key(|entry| hilbert_key(&entry.rect));
    assert_eq!(found.concat(), all);
    let mut rest = &all[..];
    for leaf in &found[..found.len() - 2] {
        let first = |count: usize| area(rest[..count].iter().map(|entry| entry.rect));
        let expected = (30..=40).rfind(|&count| first(count) <= 1.2 * first(30));
        assert_eq!(Some(leaf.len()), expected);
        rest = &rest[leaf.len()..];
    }
    assert!([30, 35, 40].iter().all(|&len| found.iter().any(|leaf| leaf.len() == len)));

    let mut transaction = file.begin().unwrap();
    let mut loader = tree.sorted_loader();
    loader.push(&mut transaction, &all).unwrap();
    assert_eq!(leaves(&loader.finish(&mut transaction).unwrap(), &transaction), found);
}

#[test]
fn str_cuts_a_grid_into_square_tiles_on_every_level() {
    let point = |row| boxed(row, [f64::from(row % 64), f64::from(row / 64), 0.0, 0.0]);
    let (file, mut all) = (in_memory(999), (0..4096).map(point).collect::<Vec<_>>());
    fastrand::Rng::with_seed(1).shuffle(&mut all);
    let tree = load(&file, 16, Packing::Str, &all);
    assert_eq!((tree.leaf_count(), tree.page_count(), tree.height()), (256, 273, 3));
    for (nodes, side) in levels(&tree, &file.snapshot().unwrap()).iter().zip([3.0, 15.0, 63.0]) {
        let sides = |r: Rect| (r.max_x - r.min_x, r.max_y - r.min_y);
        assert!(nodes.iter().all(|node| sides(node.rect()) == (side, side)));
    }
}

#[test]
fn an_overflowing_leaf_first_gives_up_its_farthest_entry_and_only_then_splits() {
    let (file, mut tree) = (in_memory(9), PagedTree::new(4));
    let mut transaction = file.begin().unwrap();
    let mut insert = |entries: &[(u32, f64, f64)]| {
        for &(row, x, width) in entries {
            tree.insert(&mut transaction, boxed(row, [x, 0.0, width, 1.0])).unwrap();
        }
        rows(leaves(&tree, &transaction))
    };
    // The root never reinserts.
    let five = [(0, 0.0, 4.0), (1, 2.0, 1.0), (2, 9.0, 1.0), (3, 20.0, 1.0), (4, 21.0, 1.0)];
    assert_eq!(insert(&five), [vec![0, 1, 2], vec![3, 4]]);
    assert_eq!(insert(&[(5, 14.0, 7.0), (6, 3.0, 1.0)]), [vec![0, 1, 2, 6], vec![3, 4, 5]]);
    // Without entry 2 the left leaf ends at 4, so the right one is now the closer.
    assert_eq!(insert(&[(7, 1.0, 1.0)]), [vec![0, 1, 6, 7], vec![2, 3, 4, 5]]);
    // Whichever leaves comes back, and a second overflow splits.
    assert_eq!(insert(&[(8, 1.0, 2.0)]).len(), 3);
}

#[test]
fn every_packing_gives_leaves_that_are_well_filled_and_barely_overlap() {
    let all = uniform(2, 30_000);
    for (packing, fill, cover) in
        [(Packing::Str, 0.99, 1.0), (Packing::Hilbert, 0.8, 1.6), (Packing::RStar, 0.68, 1.05)]
    {
        let file = in_memory(9999);
        let tree = load(&file, 50, packing, &all);
        let leaves = levels(&tree, &file.snapshot().unwrap()).swap_remove(0);
        let covered: f64 = leaves.iter().map(|leaf| area([leaf.rect()])).sum();
        assert!(30_000.0 / (50.0 * leaves.len() as f64) > fill, "{packing:?}: {}", leaves.len());
        assert!(covered / 1e6 < cover, "{packing:?}: {covered}");
    }
}

#[test]
fn packed_leaves_lie_in_a_row() {
    let (file, all) = (in_memory(400), uniform(3, 60_000));
    let tree = load(&file, 20, Packing::Hilbert, &all);
    let (leaves, snapshot) =
        (levels(&tree, &file.snapshot().unwrap()).swap_remove(0), file.snapshot().unwrap());
    leaves.iter().for_each(|leaf| leaf.entries(&snapshot, &mut Vec::new()).unwrap());
    let counts = snapshot.counts();
    assert!(counts.misses <= tree.leaf_count() && counts.random_reads < 40, "{counts:?}");
    // A search reads them ahead, and so finds them in the pool.
    let snapshot = snapshot.fork();
    tree.search(&snapshot, &tree.root().unwrap().rect(), |_| ()).unwrap();
    assert!(snapshot.counts().hits > tree.leaf_count() * 99 / 100);
}

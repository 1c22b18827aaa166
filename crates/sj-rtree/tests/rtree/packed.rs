//! Every search of the tree in memory equals a scan of the entries.

use std::ops::ControlFlow;

use sj_core::{Entry, Envelope, Rect, RowId};
use sj_rtree::{Hit, Occupancy, PackedTree, Packing};

const SIZES: [u32; 9] = [0, 1, 15, 16, 17, 256, 257, 4097, 9000];

/// Boxes on a coarse grid, so that many are equal or share an edge; a few are huge.
fn entries(seed: u64, count: u32) -> Vec<Entry> {
    let mut random = fastrand::Rng::with_seed(seed);
    let entry = |row| {
        let [x, y, w, h] = [-60..60, -60..60, 0..4, 0..4].map(|range| f64::from(random.i32(range)));
        let margin = if row % 97 == 96 { 1e300 } else { 0.0 };
        let rect = Rect::enclosing(&Envelope::new(x, y, x + w, y + h).widened(margin));
        Entry { rect, row: RowId(row) }
    };
    (0..count).map(entry).collect()
}

#[test]
fn single_and_batched_windows_find_what_a_scan_finds() {
    for count in SIZES {
        let (stored, mut windows) = (entries(1, count), entries(2, 1200));
        // Some runs of windows lie far from every small entry.
        for window in windows.iter_mut().filter(|window| window.row.0 % 100 < 45) {
            (window.rect.min_x, window.rect.max_x) = (500.0, 501.0);
        }
        let tree = PackedTree::build_parallel(stored.clone());
        assert_eq!(tree.len(), stored.len());
        let (mut expected, mut single, mut batched) = (Vec::new(), Vec::new(), Vec::new());
        for window in &windows {
            let hit = |entry| Hit { window: window.row, entry };
            expected.extend(
                stored.iter().filter(|e| e.rect.intersects(&window.rect)).map(|e| hit(e.row)),
            );
            tree.search(&window.rect, |row| single.push(hit(row)));
        }
        let collect = |hits: &[Hit]| {
            batched.extend_from_slice(hits);
            Ok::<_, ()>(())
        };
        tree.search_batch(&windows, collect).unwrap();
        assert!(batched.is_sorted_by_key(|hit| hit.window));
        single.sort();
        batched.sort();
        assert_eq!(single, expected);
        assert_eq!(batched, expected);
    }
}

#[test]
fn nearest_visits_every_tie_and_little_else() {
    for count in SIZES {
        let stored: Vec<_> = entries(3, count).into_iter().filter(|e| e.rect.max_x < 1e9).collect();
        let tree = PackedTree::build(stored.clone());
        let all = entries(3, count);
        for query in entries(4, 90) {
            let distance = |row: RowId| {
                let (dx, dy) = Envelope::from(all[row.index()].rect).gaps(&query.rect.into());
                dx.hypot(dy)
            };
            let least = stored.iter().map(|e| distance(e.row)).fold(f64::INFINITY, f64::min);
            let (mut visited, mut reach) = (Vec::new(), f64::INFINITY);
            tree.nearest(&query.rect, reach, |row| {
                visited.push(row);
                reach = reach.min(distance(row));
                reach
            });
            let ties: Vec<_> = stored.iter().filter(|e| distance(e.row) == least).collect();
            assert!(ties.iter().all(|tie| visited.contains(&tie.row)));
            assert!(visited.len() <= ties.len() + 40);
        }
    }
}

#[test]
fn a_shortlist_has_every_tie_or_nothing() {
    for (count, scale) in
        SIZES.into_iter().flat_map(|count| [1.0, 0.1, 1e-44, 1e37].map(|s| (count, s)))
    {
        let mut random = fastrand::Rng::with_seed(10);
        // A tenth of the points are at the origin: too many ties to list.
        let mut place = |row: u32| {
            let spread = if row % 10 == 9 { 0 } else { 200 };
            [(); 2].map(|()| f64::from(random.i32(-spread..=spread)))
        };
        let [stored, queries] =
            [count, 150].map(|count| Vec::from_iter((0..count).map(&mut place)));
        let boxed = |places: &[[f64; 2]]| {
            let rect = |&[x, y]: &[f64; 2]| Rect::enclosing(&Envelope::point(x * scale, y * scale));
            Vec::from_iter(
                places.iter().zip(0..).map(|(at, row)| Entry { rect: rect(at), row: RowId(row) }),
            )
        };
        let mut hits = Vec::new();
        PackedTree::build(boxed(&stored)).shortlist(&boxed(&queries), &mut hits);
        assert!(hits.is_sorted_by_key(|hit| hit.window));
        let lists = Vec::from_iter(hits.chunk_by(|a, b| a.window == b.window));
        for list in &lists {
            let [x, y] = queries[list[0].window.index()];
            let square = |at: &[f64; 2]| ((at[0] - x).powi(2) + (at[1] - y).powi(2)) as u32;
            let least = stored.iter().map(square).min();
            let ties = (0..count).filter(|&row| Some(square(&stored[row as usize])) == least);
            assert!(ties.into_iter().all(|row| list.iter().any(|hit| hit.entry.0 == row)));
        }
        if scale == 0.1 && count > 4000 {
            assert!((120..=135).contains(&lists.len()) && hits.len() < 200, "{}", lists.len());
        }
    }
}

#[test]
fn searches_stop_when_told() {
    let tree = PackedTree::build(entries(5, 1000));
    let everything = Rect::enclosing(&Envelope::new(-99.0, -99.0, 99.0, 99.0));
    let mut calls = 0;
    let stopped = tree.try_search(&everything, |_| {
        calls += 1;
        ControlFlow::Break("enough")
    });
    tree.nearest(&everything, f64::INFINITY, |_| {
        calls += 1;
        -1.0
    });
    assert_eq!((stopped, calls), (ControlFlow::Break("enough"), 2));
    assert_eq!(tree.search_batch(&entries(6, 10), |_| Err("enough")), Err("enough"));
}

#[test]
fn every_order_keeps_every_entry() {
    let windows = entries(8, 40);
    for count in SIZES.into_iter().chain([70_000]) {
        let mixed = entries(7, count);
        let equal = mixed.iter().map(|entry| Entry { rect: windows[0].rect, ..*entry }).collect();
        let mut sorted = mixed.clone();
        sorted.sort_by(|a, b| a.rect.min_x.total_cmp(&b.rect.min_x));
        for stored in [mixed, equal, sorted] {
            let packed =
                Packing::NAMED.iter().map(|named| PackedTree::packed(stored.clone(), named.1));
            for tree in packed.chain([PackedTree::build_parallel(stored.clone())]) {
                for window in &windows {
                    let meeting = stored.iter().filter(|e| e.rect.intersects(&window.rect));
                    let (mut expected, mut found) =
                        (Vec::from_iter(meeting.map(|e| e.row)), vec![]);
                    tree.search(&window.rect, |row| found.push(row));
                    expected.sort();
                    found.sort();
                    assert_eq!(found, expected);
                }
            }
        }
    }
}

/// A search of everything goes through the leaves in turn, which shows what each node holds.
#[test]
fn every_order_packs_a_square_grid_into_square_nodes() {
    let point = |row: u32| Entry {
        rect: Rect::enclosing(&Envelope::point(
            f64::from(256 + row % 256),
            f64::from(256 + row / 256),
        )),
        row: RowId(row),
    };
    let mut stored: Vec<_> = (0..1 << 16).map(point).collect();
    fastrand::Rng::with_seed(9).shuffle(&mut stored);
    let everything = point(0).rect.union(&point(u16::MAX.into()).rect);
    for &(name, packing) in Packing::NAMED {
        let mut rects = Vec::new();
        PackedTree::packed(stored.clone(), packing)
            .search(&everything, |row| rects.push(point(row.0).rect));
        for side in [4, 16, 64] {
            for node in rects.chunks(side * side) {
                let all = node.iter().fold(node[0], |all, rect| all.union(rect));
                let sides = [all.max_x - all.min_x, all.max_y - all.min_y];
                assert_eq!(sides, [side as f32 - 1.0; 2], "{name}");
            }
        }
    }
}

#[test]
fn threads_share_the_first_cuts_of_a_large_tree_and_build_the_same_one() {
    let mut random = fastrand::Rng::with_seed(11);
    for count in [131_072, 300_001] {
        let point = |row| Entry {
            rect: Rect::enclosing(&Envelope::point(random.f64(), random.f64())),
            row: RowId(row),
        };
        let stored = Vec::from_iter((0..count).map(point));
        let [shared, alone] =
            [PackedTree::build_parallel, PackedTree::build].map(|build| build(stored.clone()));
        assert!(shared.entries().eq(alone.entries()));
        let mut all = Vec::from_iter(shared.entries());
        all.sort_unstable_by_key(|entry| entry.row);
        assert!(all == stored);
    }
}

#[test]
fn a_search_in_order_gives_what_a_sorted_scan_does() {
    let rank = |row: RowId| row.0.wrapping_mul(2_654_435_761);
    for count in SIZES {
        let (stored, tree) = (entries(12, count), PackedTree::build(entries(12, count)));
        let order = tree.order_by(rank);
        for window in entries(13, 100) {
            let meeting = stored.iter().filter(|entry| entry.rect.intersects(&window.rect));
            let (mut expected, mut found) =
                (Vec::from_iter(meeting.map(|entry| entry.row)), Vec::new());
            expected.sort_by_key(|&row| rank(row));
            let _ = tree.search_in_order(&order, &window.rect, |row| {
                found.push(row);
                ControlFlow::<()>::Continue(())
            });
            assert_eq!(found, expected);
        }
    }
}

#[test]
fn an_occupancy_rules_out_many_windows_and_none_that_meets_an_entry() {
    let mut random = fastrand::Rng::with_seed(14);
    for (count, side) in [(5, 30.0), (300, 1.0), (3000, 0.0), (40_000, 0.0)] {
        // The corners are whole numbers, so that many boxes only touch. None lies in the middle.
        let mut boxed = |row, side: f64, gap: f64| {
            let [x, y] =
                [(); 2].map(|()| f64::from(random.i32(-200..200))).map(|it| it + gap.copysign(it));
            Entry {
                rect: Rect::enclosing(&Envelope::new(x, y, x + side, y + side)),
                row: RowId(row),
            }
        };
        let tree = PackedTree::build((0..count).map(|row| boxed(row, side, 150.0)).collect());
        let windows = Vec::from_iter((0..20_000).map(|row| {
            boxed(row, [0.0, 0.0, 0.5, 90.0][row as usize % 4], f64::from(row % 3) * 100.0)
        }));
        let mut near = Vec::new();
        Occupancy::of(&tree).unwrap_or_else(|| panic!("{count}")).sift(&windows, &mut near);
        let meets =
            |window: &&Entry| tree.try_search(&window.rect, |_| ControlFlow::Break(())).is_break();
        assert!(near.iter().filter(meets).eq(windows.iter().filter(meets)));
        assert!(near.len() < 16_000, "{count}: {}", near.len());
    }
    assert!(Occupancy::of(&PackedTree::build(Vec::new())).is_none());
    assert!(Occupancy::of(&PackedTree::build(entries(15, 300))).is_none());
}

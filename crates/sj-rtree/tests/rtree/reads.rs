//! How many pages each kind of read takes.

use sj_buffer::{MemoryBackend, PageFile, Policy, PoolOptions, Snapshot};
use sj_core::{Envelope, Rect};
use sj_rtree::{Axis, Packing};

use crate::oracle::{boxed, in_memory, levels, load, uniform};

fn reads(snapshot: &Snapshot) -> u64 {
    snapshot.counts().hits + snapshot.counts().misses
}

#[test]
fn the_sorted_cursor_reads_each_page_once_and_holds_little() {
    let all = uniform(1, 60_000);
    for &(_, packing) in Packing::NAMED {
        let file = in_memory(20);
        let (tree, snapshot) = (load(&file, 30, packing, &all), file.snapshot().unwrap());
        assert!(tree.page_count() >= 2000);
        let mut cursor = tree.sorted(&snapshot, Axis::Y, |_| true);
        let found: Vec<_> = std::thread::scope(|scope| {
            scope.spawn(|| cursor.by_ref().flat_map(Result::unwrap).collect()).join().unwrap()
        });
        assert!(found.len() == all.len() && found.is_sorted_by_key(|entry| entry.rect.min_y));
        assert_eq!(reads(&snapshot), tree.page_count());
        assert!((10_000..size_of_val(&all[..]) as u64 / 10).contains(&cursor.peak_bytes()));
    }
}

#[test]
fn searches_read_only_the_nodes_that_they_meet() {
    let (file, all) = (in_memory(3), uniform(2, 20_000));
    let tree = load(&file, 10, Packing::Str, &all);
    let nodes = levels(&tree, &file.snapshot().unwrap()).concat();
    let windows = uniform(3, 300);
    let meeting = |test: &dyn Fn(&Rect) -> bool| {
        nodes.iter().filter(|node| test(&node.rect())).count() as u64
    };
    let counted = |read: &dyn Fn(&Snapshot)| {
        let snapshot = file.snapshot().unwrap();
        read(&snapshot);
        reads(&snapshot)
    };
    let window = boxed(0, [300.0, 400.0, 80.0, 50.0]).rect;
    let meets = |rect: &Rect| rect.intersects(&window);
    assert_eq!(counted(&|pages| tree.search(pages, &window, drop).unwrap()), meeting(&meets));
    assert_eq!(
        counted(&|pages| tree.sorted(pages, Axis::X, meets).for_each(drop)),
        meeting(&meets)
    );
    assert_eq!(
        counted(&|pages| tree.search_batch(pages, &windows, |_, _| ()).unwrap()),
        meeting(&|rect| windows.iter().any(|window| window.rect.intersects(rect)))
    );
    for query in windows {
        let nearest = |pages: &Snapshot| {
            let mut reach = f64::INFINITY;
            let visit = |row: sj_core::RowId| {
                let (dx, dy) = Envelope::from(all[row.index()].rect).gaps(&query.rect.into());
                reach = reach.min(dx.hypot(dy));
                reach
            };
            tree.nearest(pages, &query.rect, f64::INFINITY, visit).unwrap();
        };
        assert!(counted(&nearest) < 40);
    }
    let stopping = |pages: &Snapshot| tree.nearest(pages, &window, 1e9, |_| -1.0).unwrap();
    assert_eq!(counted(&stopping), tree.height() as u64);
}

#[test]
fn a_small_pool_misses_less_if_it_keeps_inner_nodes() {
    let [keeping, lru] = [Policy::KeepInner, Policy::Lru].map(|policy| {
        let options = PoolOptions::pages(64).policy(policy);
        let file = PageFile::format(MemoryBackend::default(), options).unwrap();
        let tree = load(&file, 24, Packing::Str, &uniform(4, 30_000));
        let snapshot = file.snapshot().unwrap();
        uniform(5, 5000)
            .iter()
            .for_each(|window| tree.search(&snapshot, &window.rect, drop).unwrap());
        snapshot.counts().misses
    });
    assert!(keeping < lru * 4 / 5, "{keeping} against {lru}");
}

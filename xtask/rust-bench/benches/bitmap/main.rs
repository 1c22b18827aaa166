//! Races the index against the stored R-tree, SQLite's R*Tree and its own leaves-only plan.
//!
//! | Argument | Meaning |
//! | --- | --- |
//! | A file | Real points to race on as well: pairs of little-endian `f64`, x and then y. |
//! | `--points=N` | The number of uniform points: 10 million, or 100 million for `large`. |
//! | `--no-sqlite` | Leaves SQLite out, whose load takes most of the time. |
//! | `costs` | In place of the race, fits the cost model's prices to measurements. |
//! | `large` | In place of the race, builds and answers within 1 GB, and prints the peak. |

mod costs;
mod large;
mod layer;

use std::time::Instant;

use layer::{Layer, Point, holds, uniform};
use sj_bitmap::{BitmapIndex, Plans, RoaringBitmap};
use sj_buffer::{PAGE_BYTES, PageFile, PoolOptions, Scratch, Snapshot};
use sj_core::{Entry, Envelope, Rect};
use sj_rtree::{Packing, PagedTree};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const SIDES: [f64; 3] = [0.005, 0.01, 0.05];
const WINDOWS: usize = 500;

/// The seconds of the fastest of several runs, each on what `prepare` gives, and the last result.
fn fastest<S, T>(
    prepare: impl Fn() -> Outcome<S>,
    run: impl Fn(&S) -> Outcome<T>,
) -> Outcome<(f64, T)> {
    let (began, mut least, mut runs) = (Instant::now(), f64::INFINITY, 0);
    loop {
        let (state, started) = (prepare()?, Instant::now());
        let result = run(&state)?;
        (least, runs) = (least.min(started.elapsed().as_secs_f64()), runs + 1);
        if runs >= 3 && began.elapsed().as_secs_f64() > 0.25 {
            return Ok((least, result));
        }
    }
}

/// A peer's set is a sorted list, which is cheaper for it to make than a bitmap.
fn sorted(rows: &mut Vec<u32>) -> Vec<u32> {
    match rows.len() {
        0..512 => rows.sort_unstable(),
        _ => sj_core::sort_by_key(rows, |&row| row.into()),
    }
    let set = rows.clone();
    rows.clear();
    set
}

struct RTree {
    tree: PagedTree,
    folder: tempfile::TempDir,
}

impl RTree {
    /// As a stored layer has it.
    fn new(layer: &Layer) -> Outcome<Self> {
        let folder = tempfile::tempdir()?;
        let file = PageFile::create(folder.path().join("tree"), PoolOptions::default())?;
        let mut transaction = file.begin()?;
        let mut loader =
            PagedTree::default().loader(Packing::Hilbert, &Scratch::default(), 1 << 30);
        loader.push(&mut transaction, &layer.entries().collect::<Vec<_>>())?;
        let tree = loader.finish(&mut transaction)?;
        transaction.commit(&tree.to_bytes())?;
        Ok(Self { tree, folder })
    }

    fn open(&self) -> Outcome<Snapshot> {
        Ok(PageFile::open(self.folder.path().join("tree"), PoolOptions::default())?.snapshot()?)
    }

    fn search(
        &self,
        pages: &Snapshot,
        points: &[Point],
        windows: &[Envelope],
    ) -> Outcome<Vec<Vec<u32>>> {
        let mut rows = Vec::new();
        let search = |window: &Envelope| {
            self.tree.search(pages, &Rect::enclosing(window), |Entry { rect, row }| {
                if window.covers(&rect.into()) || holds(window, points[row.index()]) {
                    rows.push(row.0);
                }
            })?;
            Ok(sorted(&mut rows))
        };
        windows.iter().map(search).collect()
    }
}

/// With the same 64 MB of cache, in one transaction.
struct Sqlite(rusqlite::Connection);

impl Sqlite {
    fn new(layer: &Layer, folder: &std::path::Path) -> Outcome<Self> {
        let database = rusqlite::Connection::open(folder.join("sqlite"))?;
        database.execute_batch(
            "PRAGMA cache_size = -65536; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN;
             CREATE VIRTUAL TABLE boxes USING rtree(id, min_x, max_x, min_y, max_y);",
        )?;
        let mut insert = database.prepare("INSERT INTO boxes VALUES (?, ?, ?, ?, ?)")?;
        for Entry { rect, row } in layer.entries() {
            insert.execute((row.0, rect.min_x, rect.max_x, rect.min_y, rect.max_y))?;
        }
        drop(insert);
        database.execute_batch("COMMIT; BEGIN")?;
        Ok(Self(database))
    }

    /// Its rows are in the order of `points`, so testing each costs less than fetching its box.
    fn search(&self, points: &[Point], windows: &[Envelope]) -> Outcome<Vec<Vec<u32>>> {
        let mut select = self.0.prepare(
            "SELECT id FROM boxes WHERE max_x >= ? AND min_x <= ? AND max_y >= ? AND min_y <= ?",
        )?;
        let mut rows = Vec::new();
        let search = |window: &Envelope| {
            let mut found =
                select.query((window.min_x, window.max_x, window.min_y, window.max_y))?;
            while let Some(row) = found.next()? {
                rows.push(row.get(0)?);
            }
            rows.retain(|&row: &u32| holds(window, points[row as usize]));
            Ok(sorted(&mut rows))
        };
        windows.iter().map(search).collect()
    }
}

fn check(ours: &[RoaringBitmap], theirs: &[Vec<u32>]) -> Outcome {
    let are_equal =
        ours.iter().zip(theirs).all(|(ours, theirs)| ours.iter().eq(theirs.iter().copied()));
    if are_equal && ours.len() == theirs.len() { Ok(()) } else { Err("the results differ".into()) }
}

/// Prints a row for each side and state of the pool, and returns the row of the table of sizes.
fn race(name: &str, layer: &Layer, with_sqlite: bool) -> Outcome<String> {
    let rtree = RTree::new(layer)?;
    let sqlite = with_sqlite.then(|| Sqlite::new(layer, rtree.folder.path())).transpose()?;
    for side in SIDES {
        let windows = &layer::windows(&layer.extent, side, WINDOWS);
        let sqlite = sqlite
            .as_ref()
            .map(|sqlite| fastest(|| Ok(()), |()| sqlite.search(&layer.points, windows)));
        let (sqlite, warm) = (sqlite.transpose()?, [layer.open()?, rtree.open()?]);
        for is_warm in [true, false] {
            let own_pages = || if is_warm { Ok(warm[0].fork()) } else { layer.open() };
            let tree_pages = || if is_warm { Ok(warm[1].fork()) } else { rtree.open() };
            let own = |plans| fastest(own_pages, |pages| layer.search(pages, windows, plans));
            // In turns, since the first to run finds the processor's caches and the heap cold.
            let [earlier, earlier_leaves] = [own(Plans::Hybrid)?.0, own(Plans::LeavesOnly)?.0];
            let ((ours, found), leaves) = (own(Plans::Hybrid)?, own(Plans::LeavesOnly)?);
            let (ours, leaves) = (ours.min(earlier), (leaves.0.min(earlier_leaves), leaves.1));
            let tree = fastest(tree_pages, |pages| rtree.search(pages, &layer.points, windows))?;
            check(&found, &tree.1)?;
            check(&leaves.1, &tree.1)?;
            let sqlite = sqlite.as_ref().filter(|_| is_warm);
            sqlite.map_or(Ok(()), |sqlite| check(&found, &sqlite.1))?;
            let cell = |seconds: f64| format!("{:.2} ms, {:.2}×", seconds * 1e3, seconds / ours);
            println!(
                "| {name} | {}% | {} | {} | {:.2} ms | {} | {} | {} |",
                side * 100.0,
                found.iter().map(RoaringBitmap::len).sum::<u64>(),
                if is_warm { "warm" } else { "empty" },
                ours * 1e3,
                cell(tree.0),
                sqlite.map_or(String::new(), |sqlite| cell(sqlite.0)),
                cell(leaves.0),
            );
        }
    }
    let [ours, theirs] = [layer.index.page_count(), rtree.tree.page_count()]
        .map(|pages| pages as f64 * PAGE_BYTES as f64 / layer.points.len() as f64);
    Ok(format!("| {name} | {ours:.1} | {theirs:.1} | {:.2} |", ours / theirs))
}

fn races(sets: Vec<(String, Vec<Point>)>, with_sqlite: bool) -> Outcome {
    println!("| Points | Side | Rows | Pool | `sj-bitmap` | `sj-rtree` | SQLite | Leaves only |");
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    let mut sizes = Vec::new();
    for (name, points) in sets {
        for (order, is_stored) in [("stored", true), ("arrival", false)] {
            let (name, layer) = (
                format!("{} {name}, {order} order", points.len()),
                Layer::new(&points, is_stored, BitmapIndex::default())?,
            );
            sizes.push(race(&name, &layer, with_sqlite && is_stored)?);
        }
    }
    println!(
        "\n| Bytes for a point | `sj-bitmap` | `sj-rtree` | Ratio |\n| --- | --- | --- | --- |"
    );
    println!("{}", sizes.join("\n"));
    Ok(())
}

fn main() -> Outcome {
    let (mut count, mut with_sqlite, mut part, mut sets) = (None, true, String::new(), Vec::new());
    for argument in std::env::args().skip(1) {
        match argument.split_once('=').unwrap_or((&argument, "")) {
            ("--bench", _) => {}
            ("--no-sqlite", _) => with_sqlite = false,
            ("--points", number) => count = Some(number.parse()?),
            ("costs" | "large", _) => part = argument,
            _ => {
                let bytes =
                    std::fs::read(&argument).map_err(|cause| format!("{argument}: {cause}"))?;
                if bytes.is_empty() || bytes.len() % size_of::<Point>() != 0 {
                    return Err(format!("{argument} does not hold pairs of `f64`").into());
                }
                let name = std::path::Path::new(&argument).file_stem().unwrap_or_default();
                sets.push((name.display().to_string(), bytemuck::pod_collect_to_vec(&bytes)));
            }
        }
    }
    if part == "large" {
        return large::run(count.unwrap_or(100_000_000));
    }
    sets.insert(0, ("uniform".to_owned(), uniform().take(count.unwrap_or(10_000_000)).collect()));
    sets.retain(|(_, points)| !points.is_empty());
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    one_thread
        .install(|| if part == "costs" { costs::run(&sets) } else { races(sets, with_sqlite) })
}

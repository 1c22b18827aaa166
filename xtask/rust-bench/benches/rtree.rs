//! Races the tree in memory against `geo-index` and `rstar`, and the tree on pages against SQLite's
//! R*Tree; then counts misses under each policy of the pool. All use `f32` boxes and one thread.
//!
//! An argument (`memory`, `files` or `policies`) runs only that part.

use std::error::Error;
use std::time::Instant;

use fastrand::Rng;
use geo_index::rtree::sort::{HilbertSort, STRSort, Sort};
use geo_index::rtree::{RTreeBuilder, RTreeIndex};
use rstar::AABB;
use rstar::primitives::{GeomWithData, Rectangle};
use sj_buffer::{MemoryBackend, PageFile, Policy, PoolOptions, Scratch};
use sj_core::{Entry, Envelope, Rect, RowId};
use sj_rtree::{PackedTree, Packing, PagedTree};

const ENTRIES: usize = 1_000_000;
/// Fewer, because SQLite takes long to load them.
const STORED: usize = 300_000;
const WINDOWS: usize = 100_000;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;
/// The seconds to build and to search, and a sum over the rows that were found.
type Run = Outcome<([f64; 2], u64)>;

/// Small boxes in a square of side 1,000, and windows around some that meet about ten each.
fn data(is_clustered: bool, count: usize) -> (Vec<Entry>, Vec<Rect>) {
    let mut random = Rng::with_seed(1);
    let towns: Vec<_> =
        (0..200).map(|_| [1e3, 1e3, 30.0].map(|most| random.f64() * most)).collect();
    let spacing = if is_clustered { 200.0 } else { 1e3 } / (count as f64).sqrt();
    let mut rect = |side: f64| {
        let (x, y) = if is_clustered {
            let [x, y, spread] = towns[random.usize(..towns.len())];
            let mut offset = || (random.f64() + random.f64() + random.f64() - 1.5) * (spread + 5.0);
            (x + offset(), y + offset())
        } else {
            (random.f64() * 1e3, random.f64() * 1e3)
        };
        Rect::enclosing(&Envelope::new(x, y, x + random.f64() * side, y + random.f64() * side))
    };
    let entries = (0..count as u32).map(|row| Entry { rect: rect(spacing), row: RowId(row) });
    (entries.collect(), (0..WINDOWS).map(|_| rect(5.0 * spacing)).collect())
}

/// Times `build`, and then `search` for each window.
fn run<T>(
    windows: &[Rect],
    build: impl FnOnce() -> Outcome<T>,
    search: impl FnOnce(&T, &[Rect], &mut u64) -> Outcome,
) -> Run {
    let (started, mut sum) = (Instant::now(), 0);
    let tree = build()?;
    let built = started.elapsed();
    search(&tree, windows, &mut sum)?;
    Ok(([built, started.elapsed() - built].map(|time| time.as_secs_f64()), sum))
}

/// Prints the medians of alternating runs, and how the first contender does against the best other.
fn race(tasks: [String; 2], turns: usize, contenders: &[&dyn Fn() -> Run]) -> Outcome {
    let mut runs = vec![Vec::new(); contenders.len()];
    for turn in 0..turns * contenders.len() {
        runs[turn % contenders.len()].push(contenders[turn % contenders.len()]()?);
    }
    if runs.iter().flatten().any(|run| run.1 != runs[0][0].1) {
        return Err(format!("{}: the results differ", tasks[1]).into());
    }
    for (phase, task) in tasks.iter().enumerate() {
        let median = |runs: &mut Vec<([f64; 2], u64)>| {
            runs.sort_by(|a, b| a.0[phase].total_cmp(&b.0[phase]));
            runs[turns / 2].0[phase]
        };
        let seconds: Vec<_> = runs.iter_mut().map(median).collect();
        let cells: String = seconds.iter().map(|time| format!(" {:.0} ms |", time * 1e3)).collect();
        let best = seconds[1..].iter().copied().fold(f64::INFINITY, f64::min);
        println!("| {task} |{cells} {:.1}× |", best / seconds[0]);
    }
    Ok(())
}

fn ours_in_memory(entries: &[Entry], windows: &[Rect]) -> Run {
    let build = || Ok(PackedTree::build(entries.to_vec()));
    run(windows, build, |tree, windows, sum| {
        windows.iter().for_each(|window| tree.search(window, |row| *sum += u64::from(row.0)));
        Ok(())
    })
}

fn geo_index<S: Sort<f32>>(entries: &[Entry], windows: &[Rect]) -> Run {
    let build = || {
        let mut builder = RTreeBuilder::<f32>::new(entries.len() as u32);
        for Entry { rect, .. } in entries {
            builder.add(rect.min_x, rect.min_y, rect.max_x, rect.max_y);
        }
        Ok(builder.finish::<S>())
    };
    run(windows, build, |tree, windows, sum| {
        let found = windows.iter().flat_map(|w| tree.search(w.min_x, w.min_y, w.max_x, w.max_y));
        *sum = found.map(u64::from).sum();
        Ok(())
    })
}

fn rstar(entries: &[Entry], windows: &[Rect]) -> Run {
    let corners = |r: &Rect| AABB::from_corners([r.min_x, r.min_y], [r.max_x, r.max_y]);
    let item =
        |entry: &Entry| GeomWithData::new(Rectangle::from(corners(&entry.rect)), entry.row.0);
    let build = || Ok(rstar::RTree::bulk_load(entries.iter().map(item).collect()));
    run(windows, build, |tree, windows, sum| {
        for window in windows {
            let _ = tree.locate_in_envelope_intersecting_int(corners(window), |item| {
                *sum += u64::from(item.data);
                std::ops::ControlFlow::<()>::Continue(())
            });
        }
        Ok(())
    })
}

fn load(file: &PageFile, fanout: usize, entries: &[Entry]) -> Outcome<PagedTree> {
    let mut transaction = file.begin()?;
    let mut loader = PagedTree::new(fanout).loader(Packing::Str, &Scratch::default(), 1 << 28);
    loader.push(&mut transaction, entries)?;
    let tree = loader.finish(&mut transaction)?;
    transaction.commit(&tree.to_bytes())?;
    Ok(tree)
}

fn ours_on_file(entries: &[Entry], windows: &[Rect]) -> Run {
    let folder = tempfile::tempdir()?;
    let build = || {
        let file = PageFile::create(folder.path().join("ours"), PoolOptions::default())?;
        Ok((load(&file, PagedTree::MAX_FANOUT, entries)?, file.snapshot()?))
    };
    run(windows, build, |(tree, snapshot), windows, sum| {
        let mut visit = |entry: Entry| *sum += u64::from(entry.row.0);
        Ok(windows.iter().try_for_each(|window| tree.search(snapshot, window, &mut visit))?)
    })
}

/// One transaction for the load and one for the windows, with the same 64 MB of cache.
fn sqlite(entries: &[Entry], windows: &[Rect]) -> Run {
    let folder = tempfile::tempdir()?;
    let build = || {
        let database = rusqlite::Connection::open(folder.path().join("theirs"))?;
        database.execute_batch(
            "PRAGMA cache_size = -65536; BEGIN;
             CREATE VIRTUAL TABLE boxes USING rtree(id, min_x, max_x, min_y, max_y);",
        )?;
        let mut insert = database.prepare("INSERT INTO boxes VALUES (?, ?, ?, ?, ?)")?;
        for Entry { rect, row } in entries {
            insert.execute((row.0, rect.min_x, rect.max_x, rect.min_y, rect.max_y))?;
        }
        drop(insert);
        database.execute_batch("COMMIT")?;
        Ok(database)
    };
    run(windows, build, |database, windows, sum| {
        database.execute_batch("BEGIN")?;
        let mut select = database.prepare(
            "SELECT id FROM boxes WHERE max_x >= ? AND min_x <= ? AND max_y >= ? AND min_y <= ?",
        )?;
        for window in windows {
            let mut rows =
                select.query((window.min_x, window.max_x, window.min_y, window.max_y))?;
            while let Some(row) = rows.next()? {
                *sum += u64::from(row.get::<_, u32>(0)?);
            }
        }
        Ok(())
    })
}

fn policies() -> Outcome {
    println!("| Fanout | Pages | Pool | Misses, `KeepInner` | Misses, `Lru` | Saved |");
    println!("| --- | --- | --- | --- | --- | --- |");
    let (entries, windows) = data(false, ENTRIES);
    for (fanout, pool) in [(192, 40), (192, 160), (64, 320)] {
        let (mut misses, mut pages) = (Vec::new(), 0);
        for policy in [Policy::KeepInner, Policy::Lru] {
            let options = PoolOptions::pages(pool).policy(policy).one_shard();
            let file = PageFile::format(MemoryBackend::default(), options)?;
            let (tree, snapshot) = (load(&file, fanout, &entries)?, file.snapshot()?);
            windows.iter().try_for_each(|window| tree.search(&snapshot, window, drop))?;
            misses.push(snapshot.counts().misses);
            pages = tree.page_count();
        }
        let saved = 100.0 * (1.0 - misses[0] as f64 / misses[1] as f64);
        println!("| {fanout} | {pages} | {pool} | {} | {} | {saved:.0}% |", misses[0], misses[1]);
    }
    Ok(())
}

fn races() -> Outcome {
    let only = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let wants = |part| only.as_deref().is_none_or(|only| only == part);
    let sets = [("uniform", false), ("clustered", true)];
    let tasks = |verb, name| [format!("{verb} {name} boxes"), format!("100,000 windows, {name}")];
    if wants("memory") {
        let peers = "`geo-index`, Hilbert | `geo-index`, STR | `rstar`";
        println!("| In memory | `sj-rtree` | {peers} | Speed-up |");
        println!("| --- | --- | --- | --- | --- | --- |");
        for (name, is_clustered) in sets {
            let (entries, windows) = &data(is_clustered, ENTRIES);
            let all = [ours_in_memory, geo_index::<HilbertSort>, geo_index::<STRSort>, rstar];
            let [a, b, c, d] = all.map(|contender| move || contender(entries, windows));
            race(tasks("Build on 1,000,000", name), 5, &[&a, &b, &c, &d])?;
        }
        println!();
    }
    if wants("files") {
        println!("| On a file | `sj-rtree` | SQLite | Speed-up |\n| --- | --- | --- | --- |");
        for (name, is_clustered) in sets {
            let (entries, windows) = &data(is_clustered, STORED);
            let [a, b] =
                [ours_on_file, sqlite].map(|contender| move || contender(entries, windows));
            race(tasks("Load 300,000", name), 3, &[&a, &b])?;
        }
        println!();
    }
    if wants("policies") { policies() } else { Ok(()) }
}

fn main() -> Outcome {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    Ok(one_thread.install(|| races().map_err(|error| error.to_string()))?)
}

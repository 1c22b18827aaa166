//! Races lookups and scans against `redb`, on files that hold the same entries and fit the caches.

use std::error::Error;
use std::time::Instant;

use redb::{ReadableDatabase, ReadableTable, TableDefinition};
use sj_btree::BTree;
use sj_buffer::{PageFile, PoolOptions};

const ENTRIES: u64 = 2_000_000;
const LOOKUPS: usize = 1_000_000;
const TABLE: TableDefinition<u64, u64> = TableDefinition::new("entries");

type Outcome<T = u64> = Result<T, Box<dyn Error>>;

/// Prints the median of five alternating runs of each. Both must give the same sum.
fn race(name: &str, contenders: [&dyn Fn() -> Outcome; 2]) -> Outcome<()> {
    let (mut seconds, mut sums) = ([Vec::new(), Vec::new()], Vec::new());
    for turn in 0..10 {
        let started = Instant::now();
        sums.push(contenders[turn % 2]()?);
        seconds[turn % 2].push(started.elapsed().as_secs_f64());
    }
    if sums.iter().any(|sum| *sum != sums[0]) {
        return Err(format!("{name}: the results differ").into());
    }
    let [ours, theirs] = seconds.map(|mut runs| *runs.select_nth_unstable_by(2, f64::total_cmp).1);
    println!("| {name} | {:.0} ms | {:.0} ms | {:.1}× |", ours * 1e3, theirs * 1e3, theirs / ours);
    Ok(())
}

fn main() -> Outcome<()> {
    let (folder, mut random) = (tempfile::tempdir()?, fastrand::Rng::with_seed(1));
    let mut keys: Vec<_> = (0..ENTRIES).map(|number| 3 * number).collect();
    random.shuffle(&mut keys);

    let file = PageFile::create(folder.path().join("ours"), PoolOptions::pages(1 << 18))?;
    let (mut tree, mut transaction) = (BTree::<u64, u64>::new(), file.begin()?);
    keys.iter().try_for_each(|&key| tree.insert(&mut transaction, key, key / 2).map(drop))?;
    transaction.commit(&tree.to_bytes())?;

    let database =
        redb::Builder::new().set_cache_size(1 << 30).create(folder.path().join("theirs"))?;
    let transaction = database.begin_write()?;
    let mut table = transaction.open_table(TABLE)?;
    keys.iter().try_for_each(|&key| table.insert(key, key / 2).map(drop))?;
    drop(table);
    transaction.commit()?;

    let (snapshot, table) = (file.snapshot()?, database.begin_read()?.open_table(TABLE)?);
    let probes: Vec<_> = (0..LOOKUPS).map(|_| random.u64(..3 * ENTRIES)).collect();
    println!("| Task | `sj-btree` | `redb` | Speed-up |\n| --- | --- | --- | --- |");
    let ours = || probes.iter().map(|key| Ok(tree.get(&snapshot, key)?.unwrap_or(0))).sum();
    let theirs =
        || probes.iter().map(|key| Ok(table.get(key)?.map_or(0, |value| value.value()))).sum();
    race("1,000,000 lookups", [&ours, &theirs])?;

    let short: Vec<_> = probes[..100_000].iter().map(|&key| key..key + 300).collect();
    for (name, ranges) in
        [("100,000 scans of 100 entries", short), ("10 scans of all", vec![0..u64::MAX; 10])]
    {
        let ours = || {
            ranges
                .iter()
                .map(|range| {
                    tree.range(&snapshot, range.clone())?.map(|entry| Ok(entry?.1)).sum::<Outcome>()
                })
                .sum()
        };
        let theirs = || {
            ranges
                .iter()
                .map(|range| {
                    table.range(range.clone())?.map(|entry| Ok(entry?.1.value())).sum::<Outcome>()
                })
                .sum()
        };
        race(name, [&ours, &theirs])?;
    }
    Ok(())
}

//! Adds a sink from outside the crate, which counts the values of a join's one column.
//!
//! ```sh
//! cargo run --package sj-exec --example top_values_sink -- docs/sample/cafes.csv docs/sample/districts.geojson district
//! ```

use std::collections::HashMap;
use std::sync::Mutex;

use arrow_array::RecordBatch;
use arrow_cast::display::array_value_to_string;
use sj_exec::rows::{BoxError, Sink};
use sj_exec::{Join, Source};

type Counts = HashMap<String, u64>;

#[derive(Default)]
struct ValueCounts(Mutex<Counts>);

impl Sink for ValueCounts {
    type Encoded = Counts;

    /// The slow part, on all threads and with no lock.
    fn encode(&self, batch: RecordBatch) -> Result<(Counts, usize), BoxError> {
        let mut counts = Counts::new();
        for row in 0..batch.num_rows() {
            *counts.entry(array_value_to_string(batch.column(0), row)?).or_default() += 1;
        }
        let bytes = counts.keys().map(|value| value.len() + size_of::<(String, u64)>()).sum();
        Ok((counts, bytes))
    }

    fn append(&self, counts: Counts) -> Result<(), BoxError> {
        let mut all = self.0.lock().map_err(|_| "another thread has panicked")?;
        counts.into_iter().for_each(|(value, count)| *all.entry(value).or_default() += count);
        Ok(())
    }
}

/// The values of `column` among the join's rows, the commonest first.
fn top_values(join: Join, column: &str) -> Result<Vec<(String, u64)>, BoxError> {
    let sink = ValueCounts::default();
    join.select([column]).unordered(true).plan()?.write(&sink)?;
    let mut counts = Vec::from_iter(sink.0.into_inner()?);
    counts.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    Ok(counts)
}

fn main() -> Result<(), BoxError> {
    let [_, left, right, column] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: top_values_sink LEFT RIGHT COLUMN".into());
    };
    for (value, count) in top_values(Join::new(Source::open(left)?, Source::open(right)?), column)?
    {
        println!("{count:>8} {value}");
    }
    Ok(())
}

#[test]
fn the_old_town_has_the_most_cafes() {
    let open = |name| Source::open(format!("../../docs/sample/{name}")).unwrap();
    let counts = top_values(Join::new(open("cafes.csv"), open("districts.geojson")), "district");
    assert_eq!(counts.unwrap(), [("Old Town".to_owned(), 2), ("New Town".to_owned(), 1)]);
}

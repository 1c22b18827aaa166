//! Sorts a million rows of text in one megabyte of memory.

use std::sync::Arc;

use arrow_array::StringArray;
use arrow_array::cast::AsArray;
use sj_buffer::Scratch;
use sj_rows::RowSorter;

fn main() -> sj_buffer::Result<()> {
    let scratch = Scratch::default();
    let sorter = RowSorter::new(&scratch, 1 << 20, false);
    for batch in 0..1000 {
        let keys: Vec<u64> = (0..1000).map(|row| (batch * 1000 + row) * 7919 % 1_000_000).collect();
        let names = StringArray::from_iter_values(keys.iter().map(|key| format!("parcel {key}")));
        sorter.push(keys, Vec::new(), &[Arc::new(names)])?;
    }
    let mut last = String::new();
    for piece in sorter.finish()? {
        let rows = piece?()?;
        last = rows.columns[0].as_string::<i32>().value(rows.keys().len() - 1).to_owned();
    }
    println!("the last is {last}, after {} MB in temporary files", scratch.spilled_bytes() >> 20);
    Ok(())
}

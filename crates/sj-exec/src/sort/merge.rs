//! The merge of sorted runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use arrow_schema::SchemaRef;

use super::spill::RunReader;
use super::{BATCH_ROWS, Measured, Picked, keys};
use crate::error::Result;

pub(super) struct Merge<'a> {
    schema: SchemaRef,
    cursors: Vec<Cursor<'a>>,
    /// Each unfinished cursor's next key.
    heads: BinaryHeap<Reverse<(u64, usize)>>,
    batch_bytes: u64,
}

struct Cursor<'a> {
    run: RunReader<'a>,
    current: Measured,
    row: usize,
}

impl<'a> Merge<'a> {
    pub(super) fn new(
        schema: SchemaRef,
        runs: Vec<RunReader<'a>>,
        batch_bytes: u64,
    ) -> Result<Self> {
        let (mut cursors, mut heads) = (Vec::new(), BinaryHeap::new());
        for mut run in runs {
            if let Some(batch) = run.next().transpose()? {
                heads.push(Reverse((keys(&batch)[0], cursors.len())));
                cursors.push(Cursor { run, current: Measured::new(batch), row: 0 });
            }
        }
        Ok(Self { schema, cursors, heads, batch_bytes })
    }

    fn next_batch(&mut self) -> Result<Picked> {
        let mut batches: Vec<_> =
            self.cursors.iter().map(|cursor| cursor.current.batch.clone()).collect();
        let mut batch_of: Vec<_> = (0..batches.len()).collect();
        let (mut places, mut bytes) = (Vec::new(), 0);
        while bytes <= self.batch_bytes
            && places.len() < BATCH_ROWS
            && let Some(Reverse((_, number))) = self.heads.pop()
        {
            let cursor = &mut self.cursors[number];
            places.push((batch_of[number], cursor.row));
            bytes += u64::from(cursor.current.widths[cursor.row]);
            cursor.row += 1;
            if cursor.row == cursor.current.widths.len() {
                let Some(batch) = cursor.run.next().transpose()? else { continue };
                batch_of[number] = batches.len();
                batches.push(batch.clone());
                (cursor.current, cursor.row) = (Measured::new(batch), 0);
            }
            self.heads.push(Reverse((keys(&cursor.current.batch)[cursor.row], number)));
        }
        Ok(Picked { schema: self.schema.clone(), batches, rows: places })
    }
}

impl Iterator for Merge<'_> {
    type Item = Result<Picked>;

    fn next(&mut self) -> Option<Self::Item> {
        (!self.heads.is_empty()).then(|| self.next_batch())
    }
}

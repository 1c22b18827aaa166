//! Arrow IPC, as a file or a stream.
//!
//! `arrow-ipc` parses the metadata, and `arrow-data` checks the arrays. `FileDecoder` cannot keep a
//! budget: it needs all of a record batch in memory, and one may be the whole file. Here only the
//! wanted columns are read, and of a batch that is not compressed, only the wanted rows.

mod body;
mod decode;
mod message;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, UInt32Array};
use arrow_schema::Fields;
use decode::{Dictionaries, Dictionary};
use message::{Content, Message};

use super::budget::OpeningBudget;
use super::geo::{self, Delivery};
use super::guard::guarded;
use super::records::PART_BYTES;
use super::{Columns, Layout, SharedFile, Table};
use crate::ReadOptions;
use crate::error::Fault;
use sj_rows::row_widths;
use sj_rows::types::without_dictionaries;

/// The most rows in a slice that is not compressed, and in any batch that is delivered.
const SLICE_ROWS: u64 = 1 << 17;

/// Rows of one record batch.
struct Slice {
    message: u64,
    rows: Range<u64>,
    /// How many of the file's dictionaries come before it.
    dictionaries: usize,
}

#[derive(Clone)]
struct Arrow(Arc<Shared>);

struct Shared {
    file: SharedFile,
    stored: Fields,
    delivery: Delivery,
    dictionaries: Vec<Dictionary>,
    index: SliceIndex,
}

/// The slices, and the memory that they take.
#[derive(Default)]
struct SliceIndex {
    slices: Vec<Slice>,
    /// Small slices share a part.
    parts: Vec<Range<usize>>,
    last_part_bytes: u64,
    rows: u64,
    /// For each column, in its largest slice and in all.
    peaks: Vec<u64>,
    totals: Vec<u64>,
    dictionary_bytes: u64,
}

fn unreadable() -> String {
    "it is cut short, damaged or not Arrow IPC".to_owned()
}

pub(super) fn open(file: SharedFile, options: &ReadOptions) -> Result<Layout, Fault> {
    let budget = OpeningBudget::new(options);
    let (schema, dictionaries, index) = guarded(unreadable, || {
        let (schema, messages) = message::contents(&file, &budget)?;
        let columns = vec![0; schema.fields().len()];
        let mut index =
            SliceIndex { peaks: columns.clone(), totals: columns, ..SliceIndex::default() };
        let (mut dictionaries, mut held) = (Vec::new(), HashMap::new());
        for message in messages {
            budget.check_cancelled()?;
            let Message { position, content, body } = message?;
            if let Content::Dictionary { id, is_delta } = content {
                let bytes = held.entry(id).or_insert(0);
                *bytes = body.all_bytes()? + if is_delta { *bytes } else { 0 };
                index.dictionary_bytes = index.dictionary_bytes.max(held.values().sum());
                dictionaries.push(Dictionary { position, id, is_delta });
            } else {
                index.add(position, body, schema.fields(), dictionaries.len())?;
            }
        }
        Ok::<_, Fault>((schema, dictionaries, index))
    })?;
    let (declared, delivery) = guarded(unreadable, || Ok::<_, Fault>(geo::of_schema(&schema)))??;
    let rows_of = |part: &Range<usize>| {
        index.slices[part.clone()].iter().map(|slice| slice.rows.end - slice.rows.start).sum()
    };
    let part_rows = index.parts.iter().map(rows_of).collect();
    let shared = Shared { file, stored: schema.fields().clone(), delivery, dictionaries, index };
    Ok(declared.layout("Arrow", Arrow(Arc::new(shared)), part_rows))
}

impl SliceIndex {
    /// Cuts a record batch into slices of about a part's size.
    fn add(
        &mut self,
        message: u64,
        mut body: body::Body,
        fields: &Fields,
        dictionaries: usize,
    ) -> Result<(), Fault> {
        self.rows = self.rows.saturating_add(body.rows);
        if self.rows > u32::MAX.into() {
            return Err(Fault::new("it counts more rows than a source may have"));
        }
        let nodes = body.nodes(fields.iter().map(AsRef::as_ref))?;
        let mut pending = Vec::from_iter((body.rows > 0).then_some((0..body.rows, u64::MAX)));
        while let Some((rows, whole)) = pending.pop() {
            let sizes = nodes.iter().map(|node| body.measure(node, rows.clone()));
            let sizes = sizes.collect::<Result<Vec<_>, _>>()?;
            let (bytes, count) = (sizes.iter().sum::<u64>(), rows.end - rows.start);
            // Some layouts are read whole however few their rows, and halving them gains nothing.
            let shrinks = bytes < whole || count < 1024;
            let is_large = count > SLICE_ROWS || (bytes > 2 * PART_BYTES && count > 1 && shrinks);
            if is_large && !body.is_compressed() {
                let middle = rows.start + count / 2;
                pending.extend([(middle..rows.end, bytes), (rows.start..middle, bytes)]);
                continue;
            }
            for ((peak, total), size) in self.peaks.iter_mut().zip(&mut self.totals).zip(sizes) {
                (*peak, *total) = (size.max(*peak), total.saturating_add(size));
            }
            match self.parts.last_mut().filter(|_| self.last_part_bytes + bytes <= PART_BYTES) {
                Some(last) => {
                    (last.end, self.last_part_bytes) = (last.end + 1, self.last_part_bytes + bytes)
                }
                None => {
                    self.parts.push(self.slices.len()..self.slices.len() + 1);
                    self.last_part_bytes = bytes;
                }
            }
            self.slices.push(Slice { message, rows, dictionaries });
        }
        Ok(())
    }
}

impl Shared {
    /// The columns of a slice as they are stored, and the rows of each batch that it is cut into.
    fn decode(
        &self,
        slice: &Slice,
        columns: &[usize],
        dictionaries: &mut Dictionaries,
        batch_bytes: u64,
    ) -> Result<(Vec<ArrayRef>, Vec<Range<usize>>), Fault> {
        let mut body = Message::read(&self.file, slice.message)?.body;
        let nodes = body.nodes(self.stored.iter().map(AsRef::as_ref))?;
        let known = &self.dictionaries[..slice.dictionaries];
        let (mut arrays, mut copied, mut row_bytes) = (Vec::new(), Vec::new(), 1);
        for &column in columns {
            let data = dictionaries.decode(&mut body, &nodes[column], slice.rows.clone(), known)?;
            body.release();
            let mean = data.get_slice_memory_size().unwrap_or(0) / data.len();
            let array = arrow_array::make_array(data);
            match self.delivery.converts(column) || self.is_expanded(column) {
                true => copied.push(array.clone()),
                false => row_bytes += mean as u64,
            }
            arrays.push(array);
        }
        // What is only sliced counts by its mean, and what is copied by the size of each row.
        let (rows, mut batches) = (arrays[0].len(), Vec::new());
        let step =
            rows.div_ceil(rows.div_ceil((batch_bytes / row_bytes).clamp(1, SLICE_ROWS) as usize));
        for mut start in (0..rows).step_by(step) {
            let (end, mut bytes) = (rows.min(start + step), 0);
            let copied = Vec::from_iter(copied.iter().map(|array| array.slice(start, end - start)));
            let measured = if copied.is_empty() { 0 } else { end - start };
            for (row, width) in
                (start..).zip(row_widths(copied.iter().map(AsRef::as_ref), measured))
            {
                bytes += u64::from(width);
                if bytes > batch_bytes && row > start {
                    batches.push(start..row);
                    (start, bytes) = (row, width.into());
                }
            }
            batches.push(start..end);
        }
        Ok((arrays, batches))
    }

    /// Whether it has dictionaries or runs, which become plain values.
    fn is_expanded(&self, column: usize) -> bool {
        let field = &self.stored[column];
        without_dictionaries(field).data_type() != field.data_type()
    }

    fn deliver(
        &self,
        column: usize,
        array: &ArrayRef,
        rows: &Range<usize>,
    ) -> Result<ArrayRef, Fault> {
        let mut array = array.slice(rows.start, rows.len());
        // A slice of lists keeps all their items, and a cast would expand them all.
        if array.data_type().is_nested() && self.is_expanded(column) {
            let all = UInt32Array::from_iter_values(0..rows.len() as u32);
            array = guarded(unreadable, || arrow_select::take::take(&array, &all, None))?;
        }
        guarded(unreadable, || Ok::<_, Fault>(self.delivery.deliver(column, &array)))?
    }
}

impl Table for Arrow {
    fn read(&self, part: usize, columns: &[usize], batch_bytes: u64) -> Result<Columns, Fault> {
        let (shared, columns) = (self.0.clone(), Arc::<[usize]>::from(columns));
        let mut dictionaries = Dictionaries::default();
        let batches = self.0.index.parts[part].clone().flat_map(move |slice| -> Columns {
            let slice = &shared.index.slices[slice];
            let decode = || shared.decode(slice, &columns, &mut dictionaries, batch_bytes);
            let (arrays, batches) = match guarded(unreadable, decode) {
                Ok(decoded) => decoded,
                Err(fault) => return Box::new(std::iter::once(Err(fault))),
            };
            let (shared, columns) = (shared.clone(), columns.clone());
            Box::new(batches.into_iter().map(move |rows| {
                let deliver = |(&column, array)| shared.deliver(column, array, &rows);
                columns.iter().zip(&arrays).map(deliver).collect()
            }))
        });
        Ok(Box::new(batches))
    }

    /// A slice, its dictionaries, and a batch of it with its values made plain or into WKB.
    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64, _: u64) -> u64 {
        let index = &self.0.index;
        let peak = |&column: &usize| match index.peaks[column] {
            bytes if self.0.delivery.converts(column) => 3 * bytes,
            bytes => bytes,
        };
        let slice: u64 = columns.iter().map(peak).sum();
        let expands = columns.iter().any(|&column| self.0.is_expanded(column));
        let batch = if expands { batch_bytes } else { batch_bytes.min(slice) };
        // A message describes all columns, whichever are read.
        slice + 2 * index.dictionary_bytes + batch + 256 * self.0.stored.len() as u64
    }

    fn held_bytes(&self) -> u64 {
        2 * (size_of_val(&self.0.index.slices[..]) + size_of_val(&self.0.dictionaries[..])) as u64
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.0.index.totals[column].min(1 << 50)).sum()
    }
}

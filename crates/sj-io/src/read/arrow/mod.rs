//! Arrow IPC, as a file or a stream.
//!
//! Arrow's own readers load a record batch whole, and one may be the whole file. Here only the
//! wanted columns are read, and of a batch that is not compressed, only the wanted rows.

mod body;
mod decode;
mod message;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_schema::Fields;
use decode::{Dictionaries, Dictionary};
use message::{Content, Message};

use super::geo::{self, Delivery};
use super::guard::guarded;
use super::records::PART_BYTES;
use super::{Columns, Layout, SharedFile, Table};
use crate::error::Fault;
use sj_rows::row_widths;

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
    survey: Survey,
}

/// The slices, and the memory that they take.
#[derive(Default)]
struct Survey {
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

pub(super) fn open(file: SharedFile) -> Result<Layout, Fault> {
    let (schema, dictionaries, survey) = guarded(unreadable, || {
        let (schema, messages) = message::contents(&file)?;
        let columns = vec![0; schema.fields().len()];
        let mut survey = Survey { peaks: columns.clone(), totals: columns, ..Survey::default() };
        let (mut dictionaries, mut held) = (Vec::new(), HashMap::new());
        for message in messages {
            let Message { position, content, body } = message?;
            if let Content::Dictionary { id, is_delta } = content {
                let bytes = held.entry(id).or_insert(0);
                *bytes = body.all_bytes()? + if is_delta { *bytes } else { 0 };
                survey.dictionary_bytes = survey.dictionary_bytes.max(held.values().sum());
                dictionaries.push(Dictionary { position, id, is_delta });
            } else {
                survey.add(position, body, schema.fields(), dictionaries.len())?;
            }
        }
        Ok::<_, Fault>((schema, dictionaries, survey))
    })?;
    let (declared, delivery) = guarded(unreadable, || Ok::<_, Fault>(geo::of_schema(&schema)))??;
    let rows_of = |part: &Range<usize>| {
        survey.slices[part.clone()].iter().map(|slice| slice.rows.end - slice.rows.start).sum()
    };
    let part_rows = survey.parts.iter().map(rows_of).collect();
    let shared = Shared { file, stored: schema.fields().clone(), delivery, dictionaries, survey };
    Ok(declared.layout("Arrow", Arrow(Arc::new(shared)), part_rows))
}

impl Survey {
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
    /// The columns of a slice as they are stored, and how many of its rows make a batch.
    fn decode(
        &self,
        slice: &Slice,
        columns: &[usize],
        dictionaries: &mut Dictionaries,
        batch_bytes: u64,
    ) -> Result<(Vec<ArrayRef>, usize), Fault> {
        let mut body = Message::read(&self.file, slice.message)?.body;
        let nodes = body.nodes(self.stored.iter().map(AsRef::as_ref))?;
        let known = &self.dictionaries[..slice.dictionaries];
        let (mut arrays, mut row_bytes) = (Vec::new(), 1);
        for &column in columns {
            let data = dictionaries.decode(&mut body, &nodes[column], slice.rows.clone(), known)?;
            body.release();
            let mean = data.get_slice_memory_size().unwrap_or(0) / data.len();
            let array = arrow_array::make_array(data);
            // Any row may take the longest value of a dictionary.
            let values = array.as_any_dictionary_opt().map(|dictionary| dictionary.values());
            let widest =
                values.and_then(|all| row_widths([all.as_ref()], all.len()).into_iter().max());
            row_bytes += widest.map_or(mean as u64, u64::from);
            arrays.push(array);
        }
        Ok((arrays, (batch_bytes / row_bytes).clamp(1, SLICE_ROWS) as usize))
    }
}

impl Table for Arrow {
    fn read(&self, part: usize, columns: &[usize], batch_bytes: u64) -> Result<Columns, Fault> {
        let (shared, columns) = (self.0.clone(), Arc::<[usize]>::from(columns));
        let mut dictionaries = Dictionaries::default();
        let batches = self.0.survey.parts[part].clone().flat_map(move |slice| -> Columns {
            let slice = &shared.survey.slices[slice];
            let decode = || shared.decode(slice, &columns, &mut dictionaries, batch_bytes);
            let (arrays, step) = match guarded(unreadable, decode) {
                Ok(decoded) => decoded,
                Err(fault) => return Box::new(std::iter::once(Err(fault))),
            };
            let (shared, columns, rows) = (shared.clone(), columns.clone(), arrays[0].len());
            let step = rows.div_ceil(rows.div_ceil(step));
            Box::new((0..rows).step_by(step).map(move |start| {
                let cut = |array: &ArrayRef| array.slice(start, step.min(rows - start));
                let arrays = Vec::from_iter(arrays.iter().map(cut));
                guarded(unreadable, || {
                    Ok::<_, Fault>(shared.delivery.deliver_all(&columns, &arrays))
                })?
            }))
        });
        Ok(Box::new(batches))
    }

    /// A slice, its dictionaries, and a batch of it with its values made plain or into WKB.
    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64, _: u64) -> u64 {
        let survey = &self.0.survey;
        let peak = |&column: &usize| match survey.peaks[column] {
            bytes if self.0.delivery.converts(column) => 2 * bytes,
            bytes => bytes,
        };
        let slice: u64 = columns.iter().map(peak).sum();
        let batch = if survey.dictionary_bytes > 0 { batch_bytes } else { batch_bytes.min(slice) };
        slice + 2 * survey.dictionary_bytes + batch
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.0.survey.totals[column].min(1 << 50)).sum()
    }
}

//! A footer whose row groups are decoded one at a time. Whole, it takes some 500 bytes for each
//! column of each row group, which may be more than any budget.

use std::ops::Range;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, RowGroupMetaData,
};

use super::thrift::{LIST, STOP, STRUCT, Thrift};
use super::{marks, size};
use crate::error::Fault;
use crate::read::budget::{COLUMN_BYTES, FIELD_BYTES, OpeningBudget};
use crate::read::file::SharedFile;
use crate::read::wide_integers::WideIntegers;

/// The ids of two fields of Thrift's `FileMetaData`, and of one of `RowGroup`.
const SCHEMA: i64 = 2;
const ROW_GROUPS: i64 = 4;
const TOTAL_BYTE_SIZE: i64 = 2;
/// How a `FileMetaData` starts that has version 1, no rows, and a list of one row group.
const BEFORE_ONE_GROUP: [u8; 6] = [0x15, 2, 0x26, 0, 0x19, 0x10 | STRUCT];
/// What is kept of each row group, here and in the source's list of parts.
const GROUP_BYTES: u64 = 160;
/// Decoded metadata is at most so many times as large as it is stored.
pub(super) const GROWTH: u64 = 16;

pub(super) struct Footer {
    /// It has no row groups.
    pub(super) metadata: Arc<ParquetMetaData>,
    /// Where each row group's metadata lies in the file.
    pub(super) groups: Vec<Range<u64>>,
    /// The memory of the schema and the other metadata, in all their forms.
    pub(super) schema_bytes: u64,
    pub(super) wide_integers: WideIntegers,
}

/// What a walk over a footer finds.
#[derive(Default)]
struct Outline {
    /// The list of row groups, with its header.
    list: Range<u64>,
    /// Those that fit the budget.
    groups: Vec<Range<u64>>,
    group_count: u64,
    schema_elements: u64,
    /// The most that one row group has of metadata, and of decompressed pages.
    largest_metadata: u64,
    largest_pages: u64,
}

/// Starts to fetch the end of a remote file: as much as most footers of a file of its size take.
pub(in crate::read) fn request_end(file: &SharedFile) {
    let bytes = (file.len() / 256).clamp(4 << 10, 256 << 10);
    file.request(std::slice::from_ref(&(file.len().saturating_sub(bytes)..file.len())));
}

/// Where the footer lies, without its length and the magic that follow it. It starts to fetch one
/// that is remote.
pub(super) fn locate(file: &SharedFile) -> Result<Range<u64>, Fault> {
    let end = file.len().saturating_sub(8);
    match file.read(end..file.len())?[..] {
        [a, b, c, d, b'P', b'A', b'R', b'1'] => {
            let start = end.checked_sub(u32::from_le_bytes([a, b, c, d]).into());
            let footer =
                start.ok_or_else(|| Fault::new("its footer is longer than the file"))?..end;
            file.request(std::slice::from_ref(&footer));
            Ok(footer)
        }
        [.., b'P', b'A', b'R', b'E'] => Err(Fault::new("its footer is encrypted")),
        _ => Err(Fault::new("it does not end as Parquet does")),
    }
}

fn outline(mut thrift: Thrift, budget: &OpeningBudget) -> Option<Outline> {
    let (mut found, mut field) = (Outline::default(), thrift.field(0)?);
    while field.1 != STOP {
        let start = thrift.unread.start;
        let (length, kind) = if field.1 == LIST { thrift.list()? } else { (1, field.1) };
        let is_groups = field == (ROW_GROUPS, LIST);
        // Flags take no bytes, so a list of them would not end with the footer.
        (length <= 1 || kind > 2).then_some(())?;
        for _ in 0..length {
            let (start, mut pages) = (thrift.unread.start, 0);
            thrift.value(kind, 0, 0, &mut |depth, id, value| {
                pages = if (depth, id) == (1, TOTAL_BYTE_SIZE) { size(value) } else { pages };
            })?;
            if is_groups {
                found.largest_pages = found.largest_pages.max(pages);
                found.largest_metadata = found.largest_metadata.max(thrift.unread.start - start);
                let fits = length.saturating_mul(GROUP_BYTES) <= budget.bytes;
                found.groups.extend(fits.then_some(start..thrift.unread.start));
                budget.check_cancelled().ok()?;
            }
        }
        if is_groups {
            (found.list, found.group_count) = (start..thrift.unread.start, length);
        } else if field.0 == SCHEMA {
            found.schema_elements = length;
        }
        field = thrift.field(field.0)?;
    }
    Some(found).filter(|found| !found.list.is_empty())
}

/// If the Arrow schema in `metadata` has such integers, makes it one that can be read. `footer` is what
/// `metadata` was decoded from.
fn redeclare_wide_integers(metadata: &ParquetMetaData, footer: &mut [u8]) -> Option<WideIntegers> {
    let text = marks::value_of(metadata.file_metadata(), ARROW_SCHEMA_META_KEY)?;
    let mut framed = BASE64_STANDARD.decode(text).ok()?;
    // A marker and a length come before the message.
    let message = framed.get_mut(8..)?;
    let (found, changes) =
        WideIntegers::find(arrow_ipc::root_as_message(message).ok()?.header_as_schema());
    changes.first()?;
    changes.into_iter().for_each(|(at, byte)| message[at] = byte);
    let start = memchr::memmem::find(footer, text.as_bytes())?;
    BASE64_STANDARD.encode_slice(framed, &mut footer[start..][..text.len()]).ok().map(|_| found)
}

impl Footer {
    pub(super) fn read(file: &SharedFile, budget: &OpeningBudget) -> Result<Self, Fault> {
        let bytes = locate(file)?;
        let outline = outline(Thrift::new(file, bytes.clone(), 16 << 10), budget)
            .ok_or_else(|| Fault::new("its footer is malformed"))?;
        let Outline { list, groups, group_count, schema_elements, .. } = outline;
        let (before, after) = (bytes.start..list.start, list.end..bytes.end);
        let other_bytes = (before.end - before.start) + (after.end - after.start);
        let schema_bytes = FIELD_BYTES * (schema_elements + 4) + 4 * other_bytes;
        let opening = schema_bytes + GROUP_BYTES * group_count + 4 * outline.largest_metadata;
        let reading = COLUMN_BYTES * schema_elements + 2 * outline.largest_pages;
        budget.check(opening, reading, || {
            format!(
                "its footer has {} columns and {group_count} row groups",
                schema_elements.max(1) - 1
            )
        })?;
        let mut without_groups = [file.read(before)?, vec![STRUCT], file.read(after)?].concat();
        let mut metadata = ParquetMetaDataReader::decode_metadata(&without_groups)?;
        let wide_integers = redeclare_wide_integers(&metadata, &mut without_groups);
        if wide_integers.is_some() {
            metadata = ParquetMetaDataReader::decode_metadata(&without_groups)?;
        }
        Ok(Self {
            metadata: Arc::new(metadata),
            groups,
            schema_bytes,
            wide_integers: wide_integers.unwrap_or_default(),
        })
    }

    pub(super) fn group(
        &self,
        file: &SharedFile,
        number: usize,
    ) -> Result<RowGroupMetaData, Fault> {
        let stored = file.read(self.groups[number].clone())?;
        let footer = [&BEFORE_ONE_GROUP[..], &stored, &[STOP]].concat();
        let schema = self.metadata.file_metadata().schema_descr_ptr();
        let options = ParquetMetaDataOptions::new().with_schema(schema);
        let alone = ParquetMetaDataReader::decode_metadata_with_options(&footer, Some(&options))?;
        let group = alone.into_builder().take_row_groups().pop();
        group.ok_or_else(|| Fault::new("its footer is malformed"))
    }
}

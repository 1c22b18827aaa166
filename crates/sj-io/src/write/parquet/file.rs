//! The row groups of a file, and the footer that lists them.
//!
//! The library's writer keeps about a kilobyte for each column of each row group until the end. Here a
//! row group's metadata is encoded at once, to a tenth of that, and waits in a temporary file. The
//! library encodes only whole footers, so it is cut out of one that has no other.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::sync::Arc;

use parquet::arrow::arrow_writer::ArrowColumnChunk;
use parquet::file::metadata::{
    FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::file::properties::WriterPropertiesPtr;
use parquet::file::writer::{SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::SchemaDescPtr;
use tempfile::SpooledTempFile;

use super::{order, properties};
use crate::WriteOptions;
use crate::error::Fault;

const MAGIC: &[u8] = b"PAR1";
/// So much of the footer stays in memory.
const HELD_BYTES: usize = 1 << 20;
/// In Thrift's compact protocol: a field that is a list, and the type of items that are structs.
const LIST_FIELD: u8 = 0x19;
const STRUCTS: u8 = 12;
/// A footer with no row group has a zero for its rows, and then the list's field and its header.
const NO_GROUPS_BYTES: usize = 3;

pub(super) struct ParquetFile {
    out: TrackedWrite<File>,
    schema: SchemaDescPtr,
    properties: WriterPropertiesPtr,
    /// The footer with no row group, and where in it the number of rows is, once that is known.
    bare_footer: Vec<u8>,
    rows_at: Option<usize>,
    groups: SpooledTempFile,
    group_count: i32,
    rows: u64,
    /// For each leaf.
    has_nan: Vec<bool>,
}

fn varint(mut value: u64, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

impl ParquetFile {
    pub(super) fn new(
        out: File,
        schema: SchemaDescPtr,
        options: &WriteOptions,
    ) -> Result<Self, Fault> {
        let folder = options.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        let mut file = Self {
            out: TrackedWrite::new(out),
            properties: Arc::new(properties::of_file(options.compression).build()),
            bare_footer: Vec::new(),
            rows_at: None,
            groups: tempfile::spooled_tempfile_in(HELD_BYTES, folder),
            group_count: 0,
            rows: 0,
            has_nan: vec![false; schema.num_columns()],
            schema,
        };
        file.bare_footer = file.footer(Vec::new(), None)?;
        file.out.write_all(MAGIC)?;
        Ok(file)
    }

    /// Without the length and the magic that follow it.
    fn footer(
        &self,
        groups: Vec<RowGroupMetaData>,
        pairs: Option<Vec<KeyValue>>,
    ) -> Result<Vec<u8>, Fault> {
        let (version, writer) =
            (self.properties.writer_version().as_num(), self.properties.created_by().to_owned());
        let (about, mut bytes) = (
            FileMetaData::new(version, 0, Some(writer), pairs, self.schema.clone(), None),
            Vec::new(),
        );
        ParquetMetaDataWriter::new(&mut bytes, &ParquetMetaData::new(about, groups)).finish()?;
        bytes.truncate(bytes.len() - size_of::<u32>() - MAGIC.len());
        Ok(bytes)
    }

    /// Writes a row group that has the chunks of each column in turn.
    pub(super) fn add_group(
        &mut self,
        chunks: impl IntoIterator<Item = Result<Vec<ArrowColumnChunk>, Fault>>,
    ) -> Result<(), Fault> {
        let (schema, properties) = (self.schema.clone(), self.properties.clone());
        let mut writer = SerializedRowGroupWriter::new(
            schema,
            properties,
            &mut self.out,
            self.group_count,
            None,
        );
        for chunks in chunks {
            chunks?.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut writer))?;
        }
        let group = Arc::unwrap_or_clone(writer.close()?);
        for (has_nan, chunk) in self.has_nan.iter_mut().zip(group.columns()) {
            *has_nan |= chunk.statistics().and_then(|found| found.nan_count_opt()) > Some(0);
        }
        let (rows, mut counted) = (group.num_rows() as u64, Vec::new());
        let (alone, bare) = (self.footer(vec![group], None)?, &self.bare_footer);
        // The two footers first differ in their numbers of rows.
        let at = *self
            .rows_at
            .get_or_insert_with(|| alone.iter().zip(bare).take_while(|(a, b)| a == b).count());
        varint(2 * rows, &mut counted);
        counted.extend([LIST_FIELD, 1 << 4 | STRUCTS]);
        let encoded = alone[at..]
            .strip_prefix(&counted[..])
            .and_then(|rest| rest.strip_suffix(bare.get(at + NO_GROUPS_BYTES..)?));
        self.groups
            .write_all(encoded.ok_or_else(|| Fault::new("its footer cannot be encoded"))?)?;
        (self.group_count, self.rows) = (self.group_count + 1, self.rows + rows);
        Ok(())
    }

    pub(super) fn finish(&mut self, pairs: Vec<KeyValue>) -> Result<(), Fault> {
        let (mut footer, start) = (self.footer(Vec::new(), Some(pairs))?, self.out.bytes_written());
        order::declare(&mut footer, &self.has_nan);
        if let Some(at) = self.rows_at {
            let mut head = footer.drain(..at + NO_GROUPS_BYTES).take(at).collect();
            varint(2 * self.rows, &mut head);
            head.extend([LIST_FIELD, (self.group_count.min(15) as u8) << 4 | STRUCTS]);
            if self.group_count >= 15 {
                varint(self.group_count as u64, &mut head);
            }
            self.out.write_all(&head)?;
            self.groups.rewind()?;
            io::copy(&mut self.groups, &mut self.out)?;
        }
        self.out.write_all(&footer)?;
        let length = i32::try_from(self.out.bytes_written() - start).map_err(|_| {
            Fault::new("its footer would be over 2 GB; write fewer rows or columns")
        })?;
        self.out.write_all(&[&length.to_le_bytes(), MAGIC].concat())?;
        Ok(self.out.flush()?)
    }
}

//! The framing of Arrow IPC: where its messages lie.

use arrow_ipc::convert::try_fb_to_schema;
use arrow_ipc::{Endianness, MetadataVersion, root_as_footer, root_as_message};
use arrow_schema::Schema;

use super::body::Body;
use crate::error::Fault;
use crate::read::SharedFile;
use crate::read::budget::{COLUMN_BYTES, FIELD_BYTES, OpeningBudget};
use crate::read::records::bytes_at;
use crate::read::wide_integers::WideIntegers;

const MAGIC: &[u8] = b"ARROW1";
/// The most metadata in a message or a footer.
const MAX_METADATA_BYTES: u64 = 64 << 20;

pub(super) enum Content {
    Rows,
    Dictionary { id: i64, is_delta: bool },
}

pub(super) struct Message {
    pub(super) position: u64,
    pub(super) content: Content,
    pub(super) body: Body,
}

fn length_at(file: &SharedFile, position: u64) -> Result<u64, Fault> {
    let bytes = file.read(position..position.saturating_add(4))?;
    Ok(bytes_at(&bytes, 0).map_or(0, u32::from_le_bytes).into())
}

fn metadata(file: &SharedFile, start: u64, length: u64) -> Result<Vec<u8>, Fault> {
    match length {
        ..=MAX_METADATA_BYTES => Ok(file.read(start..start + length)?),
        _ => Err(Fault::new("a message has more than 64 MB of metadata")),
    }
}

/// The metadata of the message at `position`, and where its body starts. Empty at a stream's end.
fn frame(file: &SharedFile, position: u64) -> Result<(Vec<u8>, u64), Fault> {
    // Before Arrow 0.15, no marker came ahead of the length.
    let (length, start) = match length_at(file, position)? {
        0xffff_ffff => (length_at(file, position + 4)?, position + 8),
        length => (length, position + 4),
    };
    Ok((metadata(file, start, length)?, start + length))
}

fn malformed<E>(_: E) -> Fault {
    Fault::new("a message is malformed")
}

impl Message {
    pub(super) fn read(file: &SharedFile, position: u64) -> Result<Self, Fault> {
        Self::unless_end(file, position)?.ok_or_else(|| malformed(()))
    }

    fn unless_end(file: &SharedFile, position: u64) -> Result<Option<Self>, Fault> {
        let (bytes, start) = frame(file, position)?;
        if bytes.is_empty() {
            return Ok(None);
        }
        let message = root_as_message(&bytes).map_err(malformed)?;
        let (content, batch) = match message.header_as_dictionary_batch() {
            Some(batch) => {
                (Content::Dictionary { id: batch.id(), is_delta: batch.isDelta() }, batch.data())
            }
            None => (Content::Rows, message.header_as_record_batch()),
        };
        let length = u64::try_from(message.bodyLength()).map_err(malformed)?;
        if start + length > file.len() {
            return Err(Fault::new("a record batch ends past the end of the file"));
        }
        let (batch, is_old) =
            (batch.ok_or_else(|| malformed(()))?, message.version() < MetadataVersion::V5);
        Ok(Some(Self {
            position,
            content,
            body: Body::new(file, batch, start..start + length, is_old)?,
        }))
    }
}

/// `find` gives the schema in these `bytes` of a footer or a message.
fn schema_of(
    mut bytes: Vec<u8>,
    find: fn(&[u8]) -> Result<Option<arrow_ipc::Schema>, Fault>,
    budget: &OpeningBudget,
) -> Result<Schema, Fault> {
    let (wide, changes) = WideIntegers::find(find(&bytes)?);
    changes.into_iter().for_each(|(at, byte)| bytes[at] = byte);
    let stored = find(&bytes)?;
    let columns = stored.and_then(|stored| stored.fields()).map_or(0, |fields| fields.len() as u64);
    budget.check(FIELD_BYTES * columns, COLUMN_BYTES * columns, || {
        format!("it has {columns} columns")
    })?;
    match stored.ok_or_else(|| Fault::new("it has no schema"))? {
        stored if stored.endianness() == Endianness::Little => {
            let schema = try_fb_to_schema(stored)?;
            Ok(Schema { fields: wide.marked(&schema.fields), ..schema })
        }
        _ => Err(Fault::new("it is big-endian")),
    }
}

type Messages<'a> = Box<dyn Iterator<Item = Result<Message, Fault>> + 'a>;

/// The schema, and the other messages in the order in which they take effect.
pub(super) fn contents<'a>(
    file: &'a SharedFile,
    budget: &OpeningBudget,
) -> Result<(Schema, Messages<'a>), Fault> {
    if !file.read(0..file.len().min(8))?.starts_with(MAGIC) {
        return stream(file, budget);
    }
    let end = file.len().saturating_sub(10);
    if file.read(end + 4..end + 10)? != MAGIC {
        return Err(Fault::new("it has no footer"));
    }
    let length = length_at(file, end)?;
    let bytes = metadata(file, end.checked_sub(length).ok_or_else(|| malformed(()))?, length)?;
    let footer = root_as_footer(&bytes).map_err(malformed)?;
    let blocks = [footer.dictionaries(), footer.recordBatches()].into_iter().flatten().flatten();
    let positions: Vec<_> = blocks.map(|block| block.offset().cast_unsigned()).collect();
    let messages = positions.into_iter().map(|position| Message::read(file, position));
    Ok((
        schema_of(bytes, |bytes| Ok(root_as_footer(bytes).map_err(malformed)?.schema()), budget)?,
        Box::new(messages),
    ))
}

fn stream<'a>(
    file: &'a SharedFile,
    budget: &OpeningBudget,
) -> Result<(Schema, Messages<'a>), Fault> {
    let (bytes, mut next) = frame(file, 0)?;
    let schema = schema_of(
        bytes,
        |bytes| Ok(root_as_message(bytes).map_err(malformed)?.header_as_schema()),
        budget,
    )?;
    let mut advance = move || {
        if next == file.len() {
            return Ok(None);
        }
        match Message::unless_end(file, next)? {
            Some(message) => {
                next = message.body.end;
                Ok(Some(message))
            }
            None if next + 8 < file.len() => Err(Fault::new("more follows the end of the stream")),
            None => Ok(None),
        }
    };
    Ok((schema, Box::new(std::iter::from_fn(move || advance().transpose()))))
}

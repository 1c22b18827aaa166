//! Where the records of a .shp lie: its .shx.

use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use crate::error::Fault;
use crate::read::file::{SharedFile, Window, temp_folder};
use crate::read::format::SHAPEFILE_MAGIC;
use crate::read::records::{PartCutter, bytes_at};

const HEADER_BYTES: u64 = 100;
const ENTRY_BYTES: u64 = 8;

pub(super) struct Index {
    shp: SharedFile,
    shx: SharedFile,
}

/// The big-endian offset or length at `position`, which the file counts in 16-bit words.
fn words_as_bytes(bytes: &[u8], position: usize) -> u64 {
    2 * u64::from(bytes_at(bytes, position).map_or(0, u32::from_be_bytes))
}

/// The bytes of an entry's record, with its header. An entry of zeros has none.
fn extent(entry: &[u8; 8]) -> Range<u64> {
    match (words_as_bytes(entry, 0), words_as_bytes(entry, 4)) {
        (0, 0) => 0..0,
        (start, length) => start..start + ENTRY_BYTES + length,
    }
}

fn cut_short(record: u64) -> Fault {
    Fault::at(record as usize, "the .shp is cut short or damaged: this shape ends past its end")
}

impl Index {
    pub(super) fn open(
        shp: SharedFile,
        shx: Option<SharedFile>,
        temp_dir: Option<&Path>,
    ) -> Result<Self, Fault> {
        if shp.len() < HEADER_BYTES || shp.read(0..4)? != SHAPEFILE_MAGIC {
            return Err(Fault::new("it is cut short, damaged or not a Shapefile"));
        }
        let Some(shx) = shx else { return Ok(Self { shx: rebuild(&shp, temp_dir)?, shp }) };
        let head = shx.read(0..shx.len().min(HEADER_BYTES))?;
        if !head.starts_with(SHAPEFILE_MAGIC)
            || shx.len() < words_as_bytes(&head, 24).max(HEADER_BYTES)
        {
            return Err(Fault::new("its .shx is cut short or damaged; it can be read without one"));
        }
        Ok(Self { shp, shx })
    }

    /// The shape type of the file.
    pub(super) fn shape_type(&self) -> Result<u8, Fault> {
        Ok(self.shp.read(32..33)?[0])
    }

    /// How many entries the .shx has room for, whatever its header states.
    pub(super) fn stored_entries(&self) -> u64 {
        (self.shx.len() - HEADER_BYTES) / ENTRY_BYTES
    }

    /// Cuts the records, each of which has `row_bytes` more in the .dbf.
    pub(super) fn cut(&self, cutter: &mut PartCutter, row_bytes: u64) -> Result<(), Fault> {
        let mut window = Window::new(&self.shx);
        let stated = words_as_bytes(&window.get::<4>(24)?, 0);
        let end = if stated >= HEADER_BYTES { stated } else { self.shx.len() };
        // Some writers count a record's header in its length, so the last record may seem to end
        // that far past the file. That is allowed, unless the .shp's own header shows it is cut.
        let missing = words_as_bytes(&self.shp.read(24..28)?, 0).saturating_sub(self.shp.len());
        let slack = if (1..ENTRY_BYTES).contains(&missing) { 0 } else { ENTRY_BYTES };
        let mut total = 0;
        for record in 0..(end - HEADER_BYTES) / ENTRY_BYTES {
            let Range { start, end } = extent(&window.get(HEADER_BYTES + ENTRY_BYTES * record)?);
            if end > self.shp.len() + slack || (start < HEADER_BYTES && end > 0) {
                return Err(cut_short(record));
            }
            total += end - start;
            if total > 2 * self.shp.len() {
                return Err(Fault::new(
                    "its .shx is damaged: its shapes overlap; it can be read without one",
                ));
            }
            cutter.push(end - start + row_bytes)?;
        }
        Ok(())
    }

    /// The bytes of `records`, and where the content of each lies in them.
    pub(super) fn read(&self, records: Range<u64>) -> Result<(Vec<u8>, Vec<Range<usize>>), Fault> {
        let entry = |record: u64| HEADER_BYTES + ENTRY_BYTES * record;
        let entries = self.shx.read(entry(records.start)..entry(records.end))?;
        let extents: Vec<_> = entries.as_chunks().0.iter().map(extent).collect();
        let (mut bytes, mut contents) = (Vec::new(), Vec::with_capacity(extents.len()));
        // In a file that has been edited, records may lie in any order.
        for adjacent in
            extents.chunk_by(|a, b| a.start < b.start && a.end.abs_diff(b.start) <= ENTRY_BYTES)
        {
            let (start, base) = (adjacent[0].start, bytes.len());
            let piece =
                self.shp.read(start..adjacent[adjacent.len() - 1].end.min(self.shp.len()))?;
            for extent in adjacent {
                let at = (extent.start - start) as usize;
                let length = words_as_bytes(&piece, at + 4)
                    .min((extent.end - extent.start).saturating_sub(ENTRY_BYTES));
                let within = |position: usize| base + position.min(piece.len());
                contents.push(within(at + 8)..within(at + 8 + length as usize));
            }
            if base == 0 { bytes = piece } else { bytes.extend(piece) }
        }
        Ok((bytes, contents))
    }
}

/// An index in a temporary file, from the records' own headers.
fn rebuild(shp: &SharedFile, temp_dir: Option<&Path>) -> Result<SharedFile, Fault> {
    let mut shx = BufWriter::new(tempfile::tempfile_in(temp_folder(temp_dir))?);
    shx.write_all(&[0; HEADER_BYTES as usize])?;
    let (mut window, mut position, mut record) = (Window::new(shp), HEADER_BYTES, 0);
    let stated = words_as_bytes(&window.get::<4>(24)?, 0);
    while position < if stated > HEADER_BYTES { stated } else { shp.len() } {
        let header = window.get::<8>(position).map_err(|_| cut_short(record))?;
        let words = u32::try_from(position / 2).map_err(|_| Fault::new("a .shp ends at 8 GB"))?;
        shx.write_all(&words.to_be_bytes())?;
        shx.write_all(&header[4..])?;
        position += ENTRY_BYTES + words_as_bytes(&header, 4);
        if position > shp.len() || words_as_bytes(&header, 4) == 0 {
            return Err(cut_short(record));
        }
        record += 1;
    }
    Ok(SharedFile::new(shx.into_inner().map_err(std::io::Error::from)?)?)
}

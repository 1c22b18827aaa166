//! Where the features of a FlatGeobuf file lie: from the leaves of its index, or by a scan.

use flatgeobuf::packed_r_tree::PackedRTree;
use sj_core::Envelope;

use super::header::Header;
use crate::error::Fault;
use crate::read::file::{SharedFile, Window};
use crate::read::records::{PartCutter, RecordRange};

/// A box and an offset.
pub(super) const NODE_BYTES: u64 = 40;

#[derive(Clone)]
pub(super) struct Part {
    pub(super) range: RecordRange,
    pub(super) bytes: std::ops::Range<u64>,
    pub(super) bounds: Option<Envelope>,
}

struct PartsBuilder {
    cutter: PartCutter,
    /// The bytes and the envelope of each part.
    extents: Vec<(std::ops::Range<u64>, Envelope)>,
}

impl PartsBuilder {
    fn new(header: &Header) -> Self {
        Self { cutter: PartCutter::new(header.fields.len()), extents: Vec::new() }
    }

    fn push(&mut self, start: u64, end: u64, envelope: Envelope) -> Result<(), Fault> {
        match (self.cutter.push(end - start)?, self.extents.last_mut()) {
            (false, Some((bytes, bounds))) => (bytes.end, *bounds) = (end, bounds.union(&envelope)),
            _ => self.extents.push((start..end, envelope)),
        }
        Ok(())
    }

    fn finish(self) -> Vec<Part> {
        let part = |(range, (bytes, bounds)): (_, (_, Envelope))| Part {
            range,
            bytes,
            bounds: (!bounds.is_empty()).then_some(bounds),
        };
        self.cutter.ranges.into_iter().zip(self.extents).map(part).collect()
    }
}

pub(super) fn cut_short() -> Fault {
    Fault::new("it is cut short or damaged: it has fewer features than it counts")
}

/// Where the features start, if there is an index before them.
pub(super) fn after_index(file: &SharedFile, header: &Header) -> Result<Option<u64>, Fault> {
    if header.features > file.len() / 4 {
        return Err(cut_short());
    } else if header.features == 0 || header.node_size == 0 {
        return Ok(None);
    }
    let start = header.end
        + PackedRTree::index_size(header.features as usize, header.node_size.max(2)) as u64;
    if start <= file.len() { Ok(Some(start)) } else { Err(cut_short()) }
}

/// The box and the offset in a node of the index.
pub(super) fn node(bytes: &[u8; NODE_BYTES as usize]) -> (Envelope, u64) {
    let [x0, y0, x1, y1, offset] =
        std::array::from_fn(|at| f64::from_le_bytes(bytes.as_chunks().0[at]));
    (Envelope::new(x0, y0, x1, y1), offset.to_bits())
}

pub(super) fn parts(file: &SharedFile, header: &Header) -> Result<Vec<Part>, Fault> {
    let start = after_index(file, header)?;
    if let Some(parts) = start.and_then(|start| by_index(file, header, start)) {
        return Ok(parts);
    }
    let parts = by_scan(file, header, start.unwrap_or(header.end)..file.len())?;
    match parts.last().map_or(0, |last| last.range.records.end) {
        found if found < header.features => Err(cut_short()),
        _ => Ok(parts),
    }
}

/// The features that fill these bytes, numbered from 0.
pub(super) fn by_scan(
    file: &SharedFile,
    header: &Header,
    std::ops::Range { mut start, end: limit }: std::ops::Range<u64>,
) -> Result<Vec<Part>, Fault> {
    let (mut parts, mut window) = (PartsBuilder::new(header), Window::until(file, limit));
    while start < limit {
        let row = parts.cutter.records() as usize;
        let length = window.get(start).ok().map(u32::from_le_bytes).filter(|&length| length > 0);
        let end = length.map(|length| start + 4 + u64::from(length)).filter(|&end| end <= limit);
        let end = end.ok_or_else(|| {
            Fault::at(row, "it is cut short or damaged: this feature does not fit the file")
        })?;
        parts.push(std::mem::replace(&mut start, end), end, Envelope::EMPTY)?;
    }
    Ok(parts.finish())
}

/// `None` unless the leaves list the features as they lie, from `start` to the end of the file.
fn by_index(file: &SharedFile, header: &Header, start: u64) -> Option<Vec<Part>> {
    let (mut parts, mut window) = (PartsBuilder::new(header), Window::new(file));
    let mut leaf = |feature: u64| {
        let (envelope, offset) =
            node(&window.get(start - (header.features - feature) * NODE_BYTES).ok()?);
        Some((start.checked_add(offset)?, envelope))
    };
    let mut last = leaf(0).filter(|(first, _)| *first == start)?;
    for feature in 1..header.features {
        let next = leaf(feature)
            .filter(|(next, _)| (last.0..file.len()).contains(next) && *next > last.0)?;
        parts.push(last.0, next.0, last.1).ok()?;
        last = next;
    }
    let end = last.0 + 4 + u64::from(u32::from_le_bytes(window.get(last.0).ok()?));
    parts.push(last.0, end, last.1).ok().filter(|()| end == file.len())?;
    Some(parts.finish())
}

//! The parts of a remote file, from one upper level of its index.
//!
//! The leaves may be a third of the file. But a node bounds a run of consecutive features, and the
//! first leaf below it says where that run starts, so two leaves are enough to read a part.

use std::ops::Range;

use super::header::Header;
use super::locate::{self, NODE_BYTES, Part};
use crate::error::Fault;
use crate::read::SharedFile;
use crate::read::records::{RecordRange, bytes_at};

/// On average a part has at most a sixty-fourth of the file, within these bounds.
const PART_BYTES: (u64, u64) = (16 << 10, 1 << 20);

#[derive(Clone, Copy)]
pub(super) struct Subtrees {
    features: u64,
    /// Where the features start, which is where the leaves end.
    start: u64,
}

fn disordered() -> Fault {
    Fault::new("its index does not list its features as they lie; download it, and read that copy")
}

impl Subtrees {
    /// The sizes of the parts are averages, and their `bytes` are empty.
    pub(super) fn read(
        file: &SharedFile,
        header: &Header,
        start: u64,
    ) -> Result<(Self, Vec<Part>), Fault> {
        let (features, fanout) = (header.features, u64::from(header.node_size.max(2)));
        let (all_bytes, most) =
            (file.len() - start, (file.len() / 64).clamp(PART_BYTES.0, PART_BYTES.1));
        // The levels lie from the root down, so each ends where the one below it starts.
        let (mut below, mut nodes, mut end) = (1, features, start);
        while nodes > 1 && all_bytes / nodes.div_ceil(fanout) <= most {
            (below, end, nodes) =
                (below * fanout, end - nodes * NODE_BYTES, nodes.div_ceil(fanout));
        }
        let level = file.read(end - nodes * NODE_BYTES..end)?;
        let parts = level.as_chunks().0.iter().zip(0..).map(|(node, at): (_, u64)| {
            let records = at * below..features.min((at + 1) * below);
            let range = RecordRange { records, bytes: all_bytes / nodes };
            let bounds = Some(locate::node(node).0).filter(|bounds| !bounds.is_empty());
            Part { range, bytes: 0..0, bounds }
        });
        Ok((Self { features, start }, parts.collect()))
    }

    /// The bytes of the leaf that has the offset of `feature`.
    fn offset_of(&self, feature: u64) -> Range<u64> {
        let end = self.start - (self.features - feature - 1) * NODE_BYTES;
        end - 8..end
    }

    /// Starts to fetch what tells where `part` lies.
    pub(super) fn request(&self, file: &SharedFile, part: &Part) {
        let Range { start, end } = part.range.records;
        for feature in [start, end].into_iter().filter(|&feature| feature < self.features) {
            file.request(&[self.offset_of(feature)]);
        }
    }

    pub(super) fn bytes(&self, file: &SharedFile, part: &Part) -> Result<Range<u64>, Fault> {
        self.request(file, part);
        let position = |feature: u64| {
            if feature == self.features {
                return Ok(file.len());
            }
            let offset =
                bytes_at(&file.read(self.offset_of(feature))?, 0).map_or(0, u64::from_le_bytes);
            Ok::<_, Fault>(self.start.saturating_add(offset))
        };
        let bytes = position(part.range.records.start)?..position(part.range.records.end)?;
        if bytes.start.max(bytes.end) > file.len() {
            return Err(locate::cut_short());
        }
        if bytes.is_empty() { Err(disordered()) } else { Ok(bytes) }
    }

    /// `part` in pieces that are read at once. Their features are numbered from its first.
    pub(super) fn pieces(
        &self,
        file: &SharedFile,
        header: &Header,
        part: &Part,
    ) -> Result<Vec<Part>, Fault> {
        let bytes = self.bytes(file, part)?;
        file.request(std::slice::from_ref(&bytes));
        let pieces = locate::by_scan(file, header, bytes)?;
        let count = pieces.last().map_or(0, |last| last.range.records.end);
        if count == part.range.count() { Ok(pieces) } else { Err(disordered()) }
    }
}

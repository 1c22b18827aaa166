//! Fetches the parts of a remote source before they are read. They wait on the disk, not in memory.

use std::ops::Range;

use parking_lot::Mutex;

use super::Source;
use crate::read::FileRanges;

/// So many bytes are asked for ahead at first. It grows with what has been read, up to the most, so
/// that a job which stops early has fetched little in vain.
const FIRST_BYTES: u64 = 16 << 20;
const MOST_BYTES: u64 = 96 << 20;
const MOST_PARTS: usize = 256;

/// Keeps the requests for a list of parts ahead of their readers. Any thread may advance it.
#[derive(Debug)]
pub struct ReadAhead {
    source: Source,
    parts: Vec<usize>,
    columns: Vec<usize>,
    /// For each part that has been asked for, and the one after: the bytes of those before it.
    bytes_before: Mutex<Vec<u64>>,
}

impl Source {
    /// For reading `attributes` of these `parts` in their order, with or without the geometry.
    /// `None` if the source is on this machine.
    pub fn read_ahead(
        &self,
        parts: &[usize],
        attributes: &[usize],
        with_geometry: bool,
    ) -> Option<ReadAhead> {
        self.fetched_bytes()?;
        let columns = if with_geometry {
            self.columns(attributes)
        } else {
            self.table_columns(attributes, &[])
        };
        let (source, parts) = (self.clone(), parts.to_vec());
        (!columns.is_empty()).then(|| ReadAhead {
            source,
            parts,
            columns,
            bytes_before: Mutex::new(vec![0]),
        })
    }
}

impl ReadAhead {
    /// Says that the part at this `place` in the list is about to be read.
    pub fn advance(&self, place: usize) {
        let (table, mut before) = (&self.source.shared.table, self.bytes_before.lock());
        let asked = before[before.len() - 1];
        // Parts that were read before it was first advanced are not asked for.
        let known = before.len().max(place + 1);
        before.resize(known, asked);
        let (read, next) = (before[place], known - 1);
        let allowed = (FIRST_BYTES + read).min(MOST_BYTES);
        // Asking for many parts at a time lets their ranges be merged.
        if asked - read > allowed / 4 * 3 || next - place > MOST_PARTS / 2 {
            return;
        }
        let coming =
            &self.parts[next.min(self.parts.len())..self.parts.len().min(place + MOST_PARTS)];
        coming.iter().take(MOST_PARTS / 4).for_each(|&part| table.request_index(part));
        let (mut files, mut asked) = (Vec::<FileRanges>::new(), asked);
        for (at, &part) in coming.iter().enumerate() {
            coming.get(at + MOST_PARTS / 4).inspect(|&&later| table.request_index(later));
            // A failure here comes again when the part is read.
            let Ok(Some((file, ranges))) = table.remote_bytes(part, &self.columns) else { break };
            asked +=
                ranges.iter().map(|Range { start, end }| end.saturating_sub(*start)).sum::<u64>();
            before.push(asked);
            match files.last_mut() {
                Some((last, all)) if last.is_same_remote(&file) => all.extend(ranges),
                _ => files.push((file, ranges)),
            }
            if asked - read >= allowed {
                break;
            }
        }
        files.iter().for_each(|(file, ranges)| file.request(ranges));
    }
}

//! Finds where the features of a GeoJSON file lie, by its brackets alone and in constant memory.

use std::ops::Range;

use crate::ReadOptions;
use crate::error::Fault;
use crate::read::budget::OpeningBudget;
use crate::read::file::SharedFile;
use crate::read::text::{CHUNK_BYTES, Flaw, MAX_ROW_BYTES, check_lengths, find, for_each_block};

#[derive(Default)]
pub(in crate::read) struct Split {
    /// Each holds whole features, with commas or white space between them. The last may be cut.
    pub(in crate::read) chunks: Vec<Range<u64>>,
    /// For each FeatureCollection, the text before and after the contents of its `features`.
    pub(in crate::read) collections: Vec<[Range<u64>; 2]>,
    /// Whether the file ends inside a value.
    pub(in crate::read) cut_short: bool,
}

/// The file is a run of FeatureCollections, arrays of features, features and bare geometries.
#[derive(Default)]
struct Splitter {
    split: Split,
    depth: u64,
    /// The depth at which the features lie: 0 unless inside an array of them.
    feature_depth: u64,
    /// How many objects are open within a top-level value. In those only braces are followed.
    inner_objects: u64,
    in_string: bool,
    escaped: bool,
    /// The start of the last string among a top-level object's own members.
    key: Vec<u8>,
    /// Where the open chunk and the open top-level value begin.
    chunk_start: u64,
    value_start: u64,
    /// The contents of the `features` of the open top-level object.
    features: Option<Range<u64>>,
}

pub(in crate::read) fn split(
    file: &SharedFile,
    range: Range<u64>,
    options: &ReadOptions,
) -> Result<Split, Fault> {
    let budget = OpeningBudget::new(options);
    let mut splitter = Splitter { chunk_start: range.start, ..Splitter::default() };
    for_each_block(file, range.clone(), |bytes, offset| {
        budget.check_cancelled()?;
        let mut at = splitter.next_significant(bytes, 0);
        while let Some(&byte) = bytes.get(at) {
            splitter.step(byte, offset + at as u64);
            at = splitter.next_significant(bytes, at + 1);
        }
        if offset.saturating_sub(splitter.chunk_start) > MAX_ROW_BYTES {
            let flaw = Flaw::new(None, 0, "a feature from here on is longer than 1 GB");
            return Err(flaw.located(file, splitter.chunk_start));
        }
        Ok(true)
    })?;
    splitter.split.cut_short = splitter.depth > 0;
    if splitter.features.is_none() || splitter.feature_depth > 0 {
        // A string or a bracket that is never closed takes in the rest of the file. The parser needs
        // only the start of that to find the fault.
        let most = if splitter.split.cut_short { 2 * CHUNK_BYTES } else { range.end };
        splitter.cut(range.end.min(splitter.chunk_start + most));
    }
    let Split { chunks, collections, .. } = &splitter.split;
    check_lengths(file, chunks.iter().chain(collections.as_flattened()), &budget)?;
    Ok(splitter.split)
}

impl Splitter {
    /// The next byte from `at` on that could change the state.
    #[inline]
    fn next_significant(&self, bytes: &[u8], at: usize) -> usize {
        match self.in_string {
            _ if self.inner_objects == 0 || self.escaped => at,
            true => find(bytes, at, *b"\"\\\\"),
            false => find(bytes, at, *b"\"{}"),
        }
    }

    #[inline]
    fn step(&mut self, byte: u8, at: u64) {
        if self.in_string {
            self.in_string = self.escaped || byte != b'"';
            self.escaped = !self.escaped && byte == b'\\';
            if self.depth == 1 && self.key.len() < 16 {
                self.key.push(byte);
            }
            return;
        }
        match byte {
            b'"' => {
                self.in_string = true;
                self.key.clear();
            }
            b'{' if self.inner_objects > 0 => self.inner_objects += 1,
            b'}' if self.inner_objects > 1 => self.inner_objects -= 1,
            b'{' | b'[' => self.open(byte, at),
            b'}' | b']' if self.depth > 0 => self.close(at),
            _ => {}
        }
    }

    fn open(&mut self, bracket: u8, at: u64) {
        if self.depth == 0 {
            self.value_start = at;
        }
        let is_member = self.depth == 1
            && self.feature_depth == 0
            && self.features.is_none()
            && self.key == b"features\"";
        self.inner_objects = u64::from(bracket == b'{' && self.depth > 0);
        self.depth += 1;
        if bracket == b'[' && (self.depth == 1 || is_member) {
            self.cut(self.value_start);
            (self.feature_depth, self.chunk_start) = (self.depth, at + 1);
            self.features = is_member.then_some(at + 1..at + 1);
        }
    }

    fn close(&mut self, at: u64) {
        (self.depth, self.inner_objects) = (self.depth - 1, 0);
        if self.depth < self.feature_depth {
            self.cut(at);
            (self.feature_depth, self.chunk_start) = (0, at + 1);
            self.features.iter_mut().for_each(|features| features.end = at);
        } else if self.depth == self.feature_depth {
            if let Some(features) = self.features.take_if(|_| self.depth == 0) {
                self.split
                    .collections
                    .push([self.value_start..features.start, features.end..at + 1]);
                self.chunk_start = at + 1;
            } else if at - self.chunk_start >= CHUNK_BYTES {
                self.cut(at + 1);
            }
        }
    }

    fn cut(&mut self, end: u64) {
        if end > self.chunk_start {
            self.split.chunks.push(self.chunk_start..end);
        }
        self.chunk_start = end;
    }
}

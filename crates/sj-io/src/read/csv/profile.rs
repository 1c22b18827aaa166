//! The first pass over a CSV's rows: the kinds of value in each column, and the lines skipped.

use std::ops::Range;

use super::decimal_codes::Fractions;
use super::head::Head;
use super::marks::{ANY_COMMA, ANY_POINT};
use super::records::Cell;
use super::rows::Skip;
use crate::ReadOptions;
use crate::error::Fault;
use crate::read::file::SharedFile;
use crate::read::infer::Seen;
use crate::read::srid::Srid;
use crate::read::text::{self, Chunk, Flaw};

/// No geometry with an SRID is shorter, in WKT or in hexadecimal.
const SHORTEST_WITH_SRID: usize = "SRID=1;POINT(0 0)".len();

pub(super) struct CsvProfile {
    pub(super) seen: Vec<Seen>,
    pub(super) fractions: Vec<Fractions>,
    pub(super) column_bytes: Vec<u64>,
    /// Whether each column has text with a space at either end and no quotes around it.
    pub(super) has_padding: Vec<bool>,
    /// The first SRID in each column, should that be the geometry.
    pub(super) srids: Vec<Option<Srid>>,
    /// For each [`Skip`], the offset of its first line and the number of its lines.
    skipped: [Option<(u64, u64)>; Skip::ALL.len()],
}

impl CsvProfile {
    fn new(columns: usize) -> Self {
        let seen = vec![Seen::NOTHING; columns];
        Self {
            seen,
            fractions: vec![Fractions::default(); columns],
            column_bytes: vec![0; columns],
            has_padding: vec![false; columns],
            srids: vec![None; columns],
            skipped: Default::default(),
        }
    }

    pub(super) fn of_file(
        file: &SharedFile,
        ranges: &[Range<u64>],
        head: &Head,
        options: &ReadOptions,
    ) -> Result<(Self, Vec<Chunk>), Fault> {
        let mut all = Self::new(head.dialect.columns);
        let of_chunk = |bytes: &[u8]| Self::of_chunk(bytes, head);
        let chunks =
            text::survey(file, ranges, options, of_chunk, |more, start| all.merge(more, start))?;
        if file.is_sheet() {
            all.keep_text_cells(file, ranges, head, options)?;
        }
        Ok((all, chunks))
    }

    /// Makes text of the columns in which a sheet has only text, though it may look like numbers.
    fn keep_text_cells(
        &mut self,
        file: &SharedFile,
        ranges: &[Range<u64>],
        head: &Head,
        options: &ReadOptions,
    ) -> Result<(), Fault> {
        let mut has_other = vec![false; self.seen.len()];
        let of_chunk = |bytes: &[u8]| {
            let mut found = vec![false; head.dialect.columns];
            let visit = |cells: &[Cell]| {
                found
                    .iter_mut()
                    .zip(cells)
                    .for_each(|(has, cell)| *has |= !cell.is_quoted && !cell.text.is_empty());
                Ok(())
            };
            head.dialect.for_each_row(bytes, |_, _| {}, visit).map(|rows| (rows, found))
        };
        text::survey(file, ranges, options, of_chunk, |found, _| {
            has_other.iter_mut().zip(found).for_each(|(all, more)| *all |= more);
        })?;
        for (seen, _) in self
            .seen
            .iter_mut()
            .zip(has_other)
            .filter(|(seen, has_other)| **seen != Seen::NOTHING && !has_other)
        {
            seen.add(Seen::TEXT);
        }
        Ok(())
    }

    fn of_chunk(bytes: &[u8], head: &Head) -> Result<(usize, Self), Flaw> {
        let mut profile = Self::new(head.dialect.columns);
        let Self { seen, fractions, column_bytes, has_padding, srids, skipped } = &mut profile;
        // Coordinates show the file's decimal mark, even where some of them are words.
        let axes = if head.geometry.len() == 2 { &head.geometry[..] } else { &[] };
        let skip =
            |why: Skip, at: usize| skipped[why as usize].get_or_insert((at as u64, 0)).1 += 1;
        let visit = |cells: &[Cell]| {
            let columns = seen.iter_mut().zip(column_bytes.iter_mut());
            for (column, ((seen, bytes), cell)) in columns.zip(cells).enumerate() {
                *bytes += cell.text.len() as u64 + 4;
                if !cell.text.is_empty() && (!seen.has(Seen::TEXT) || axes.contains(&column)) {
                    let kind = Seen::of_cell(cell.text);
                    seen.add(kind);
                    if kind.has(ANY_POINT.or(ANY_COMMA)) {
                        fractions[column].add(cell.text.as_bytes());
                    }
                }
                if cell.text.len() >= SHORTEST_WITH_SRID && srids[column].is_none() {
                    srids[column] = Srid::of_text(cell.text.as_bytes());
                }
                if matches!(cell.text.as_bytes(), [b' ', ..] | [.., b' ']) && !cell.is_quoted {
                    has_padding[column] = true;
                }
            }
            Ok(())
        };
        Ok((head.dialect.for_each_row(bytes, skip, visit)?, profile))
    }

    fn merge(&mut self, other: Self, start: u64) {
        self.seen.iter_mut().zip(other.seen).for_each(|(total, more)| total.add(more));
        self.fractions.iter_mut().zip(other.fractions).for_each(|(total, more)| total.merge(more));
        self.column_bytes
            .iter_mut()
            .zip(other.column_bytes)
            .for_each(|(total, more)| *total += more);
        self.has_padding.iter_mut().zip(other.has_padding).for_each(|(total, more)| *total |= more);
        self.srids.iter_mut().zip(other.srids).for_each(|(total, more)| *total = total.or(more));
        for (total, more) in self.skipped.iter_mut().zip(other.skipped) {
            more.into_iter()
                .for_each(|(at, count)| total.get_or_insert((start + at, 0)).1 += count);
        }
    }

    pub(super) fn warnings(&self, file: &SharedFile) -> Result<Vec<String>, Fault> {
        let warning = |(why, skipped): (&Skip, Option<(u64, u64)>)| {
            skipped.map(|(at, count)| why.warning(file, at, count))
        };
        Skip::ALL.iter().zip(self.skipped).filter_map(warning).collect()
    }
}

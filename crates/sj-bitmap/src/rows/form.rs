//! The ways in which a node's bitmap is stored. Roaring's headers take up to ten bytes for a row of
//! a sparse set, so plain lists stand in for it where they are smaller.

use super::{RowRun, portable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// It would be too large to be worth keeping up.
    Absent,
    /// One run, which the node's first row and count describe. It has no bytes.
    RowRun,
    /// The first and last row of each run.
    Runs,
    /// Each row.
    Rows,
    Roaring,
}

impl Form {
    #[inline]
    pub(crate) fn from_bits(bits: u8) -> Self {
        match bits {
            1 => Self::RowRun,
            2 => Self::Runs,
            3 => Self::Rows,
            4 => Self::Roaring,
            _ => Self::Absent,
        }
    }

    /// Normalised runs, of which there is at least one, in their smallest form.
    pub(crate) fn encode(runs: &[RowRun]) -> (Self, Vec<u8>) {
        if runs.len() == 1 {
            return (Self::RowRun, Vec::new());
        }
        let (rows, mut bytes) = (runs.iter().map(|run| run.len()).sum::<u64>(), Vec::new());
        let listed = (4 * rows).min(8 * runs.len() as u64);
        portable::write(runs, &mut bytes);
        // A list is quicker to read, so Roaring has to save a good deal.
        if 3 * bytes.len() as u64 <= 2 * listed && listed > 256 {
            return (Self::Roaring, bytes);
        }
        bytes.clear();
        if listed == 4 * rows {
            bytes.extend(
                runs.iter().flat_map(|run| run.first()..=run.last()).flat_map(u32::to_le_bytes),
            );
            return (Self::Rows, bytes);
        }
        bytes.extend(
            runs.iter().flat_map(|run| [run.first(), run.last()]).flat_map(u32::to_le_bytes),
        );
        (Self::Runs, bytes)
    }

    /// Appends the runs of a bitmap of `count` rows from `first`. `None` if it is not well formed.
    #[inline]
    pub(crate) fn decode(
        self,
        first: u32,
        count: u32,
        bytes: &[u8],
        runs: &mut Vec<RowRun>,
    ) -> Option<()> {
        if self == Self::RowRun {
            runs.push(RowRun::new(first, first.checked_add(count.checked_sub(1)?)?));
            return Some(());
        }
        (self.decode_bytes(bytes, runs)? == u64::from(count)).then_some(())
    }

    /// Returns the number of rows.
    fn decode_bytes(self, bytes: &[u8], runs: &mut Vec<RowRun>) -> Option<u64> {
        let (words, before) = (bytes.as_chunks::<4>().0, runs.len());
        match self {
            Self::Absent | Self::RowRun => return None,
            Self::Rows => {
                runs.extend(
                    words
                        .iter()
                        .map(|&row| u32::from_le_bytes(row))
                        .map(|row| RowRun::new(row, row)),
                );
                return Some(words.len() as u64);
            }
            Self::Runs => {
                for pair in words.as_chunks::<2>().0 {
                    let [first, last] = pair.map(u32::from_le_bytes);
                    runs.push((first <= last).then_some(RowRun::new(first, last))?);
                }
            }
            Self::Roaring => portable::read(bytes, runs)?,
        }
        Some(runs[before..].iter().map(|run| run.len()).sum())
    }
}

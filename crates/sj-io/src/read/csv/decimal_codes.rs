//! Finds columns of codes that look like fractions. As floats, the census tracts `101.10` and
//! `101.1` would become one, so a column that spells one value in both ways is text.

use std::collections::HashMap;

use super::records::Cell;
use super::table::Csv;
use crate::error::Fault;
use crate::read::infer::respell;

/// The search ends with the chunk that passes either. Codes come in short tables, or repeat.
const MOST_VALUES: usize = 100_000;
const MOST_BYTES: u64 = 16 << 20;

fn is_mark(byte: &u8) -> bool {
    matches!(byte, b'.' | b',')
}

/// How a column's fractions are written. Programs give all one length, or none a zero at its end,
/// so most columns need no search.
#[derive(Clone, Copy, Default)]
pub(super) struct Fractions {
    /// That of the last one, or 0 before the first.
    length: usize,
    differ_in_length: bool,
    end_in_zero: bool,
}

impl Fractions {
    #[inline(always)]
    pub(super) fn add(&mut self, number: &[u8]) {
        self.end_in_zero |= matches!(number, [.., b'0'..=b'9', b'0']);
        if !self.differ_in_length && !number.iter().nth_back(self.length).is_some_and(is_mark) {
            self.add_length(number.iter().rev().position(is_mark).unwrap_or(0));
        }
    }

    fn add_length(&mut self, length: usize) {
        if length > 0 {
            self.differ_in_length |= self.length > 0 && self.length != length;
            self.length = length;
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.add_length(other.length);
        self.differ_in_length |= other.differ_in_length;
        self.end_in_zero |= other.end_in_zero;
    }

    pub(super) fn may_be_codes(self) -> bool {
        self.differ_in_length && self.end_in_zero
    }
}

/// Those of the `suspects` that hold codes, each with an example. Whole numbers do not count, so
/// `7` and `7.0` are one value.
pub(super) fn find(csv: &Csv, mut suspects: Vec<usize>) -> Result<Vec<(usize, String)>, Fault> {
    // For each column and value, the length of its first spelling and whether that ends in a zero.
    let (mut spellings, mut found) = (HashMap::new(), Vec::new());
    for chunk in csv.chunks.iter().take_while(|chunk| chunk.bytes.start < MOST_BYTES) {
        if suspects.is_empty() || spellings.len() > MOST_VALUES {
            break;
        }
        let visit = |cells: &[Cell]| {
            suspects.retain(|&column| {
                let Some((value, plain)) = fraction(cells[column].text) else { return true };
                let spelling = (plain.len(), plain.ends_with('0'));
                let first = *spellings.entry((column, value.to_bits())).or_insert(spelling);
                let is_code = first.0 != spelling.0 && first.max(spelling).1;
                found.extend(is_code.then(|| (column, cells[column].text.trim().to_owned())));
                !is_code
            });
            Ok(())
        };
        (csv.dialect.for_each_row(&csv.file.read(chunk.bytes.clone())?, |_, _| {}, visit))
            .map_err(|flaw| flaw.located(&csv.file, chunk.bytes.start))?;
    }
    Ok(found)
}

/// The value and the plain spelling of a number that has a fraction and no exponent.
fn fraction(text: &str) -> Option<(f64, String)> {
    let (plain, _) = respell(text).filter(|_| !text.contains(['e', 'E']))?;
    let value =
        plain.parse().ok().filter(|value: &f64| value.is_finite() && value.fract() != 0.0)?;
    Some((value, plain))
}

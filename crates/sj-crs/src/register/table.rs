//! A gzipped table of tab-separated cells, which is unpacked when it is first needed.

use std::io::Read;
use std::str::FromStr;
use std::sync::OnceLock;

use flate2::bufread::GzDecoder;

/// Its rows ascend by their first cell, a number.
pub(super) struct Table {
    packed: &'static [u8],
    text: OnceLock<String>,
}

/// The cells of a row that have not been read yet.
#[derive(Clone)]
pub(super) struct Cells(std::str::Split<'static, char>);

impl Table {
    pub(super) const fn new(packed: &'static [u8]) -> Self {
        Self { packed, text: OnceLock::new() }
    }

    fn text(&self) -> &str {
        self.text.get_or_init(|| {
            let size = self.packed.last_chunk().map_or(0, |size| u32::from_le_bytes(*size));
            let mut text = String::with_capacity(size as usize + 64);
            GzDecoder::new(self.packed).read_to_string(&mut text).map(|_| text).unwrap_or_default()
        })
    }

    /// Each row with its key.
    pub(super) fn rows(&'static self) -> impl Iterator<Item = (u32, Cells)> {
        self.text().lines().filter_map(keyed)
    }

    pub(super) fn row(&'static self, key: u32) -> Option<Cells> {
        let mut text = self.text();
        while !text.is_empty() {
            let before = &text.as_bytes()[..text.len() / 2];
            let (low, rest) = text.split_at(memchr::memrchr(b'\n', before).map_or(0, |at| at + 1));
            let (line, high) = rest.split_once('\n')?;
            match keyed(line)? {
                (found, cells) if found == key => return Some(cells),
                (found, _) => text = if found < key { high } else { low },
            }
        }
        None
    }
}

fn keyed(line: &'static str) -> Option<(u32, Cells)> {
    let mut cells = Cells(line.split('\t'));
    Some((cells.number()?, cells))
}

impl Cells {
    /// Empty past the end.
    pub(super) fn text(&mut self) -> &'static str {
        self.0.next().unwrap_or_default()
    }

    /// `None` if the cell is empty.
    pub(super) fn number<T: FromStr>(&mut self) -> Option<T> {
        self.text().parse().ok()
    }

    pub(super) fn numbers<const N: usize>(&mut self) -> Option<[f64; N]> {
        self.0.by_ref().take(N).flat_map(str::parse).collect::<Vec<_>>().try_into().ok()
    }

    /// The text of a later cell; 0 is the next one.
    pub(super) fn peek(&self, ahead: usize) -> &'static str {
        self.0.clone().nth(ahead).unwrap_or_default()
    }
}

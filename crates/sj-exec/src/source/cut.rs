//! Cuts a batch into blocks.

use super::batch::Batch;
use super::table::Source;

impl Batch {
    /// Slices of at most about so many rows and bytes of geometry, with the vertices that
    /// reprojection adds to those of `source`.
    pub(crate) fn cut(&self, (rows, most_bytes): (usize, usize), source: &Source) -> Vec<Self> {
        let (views, grows) = (self.geometry.views(), source.transforms().next().is_some());
        let most_rows = views.len().div_ceil(views.len().div_ceil(rows));
        let (mut slices, mut start) = (Vec::new(), 0);
        while start < views.len() {
            let rest = &views[start..views.len().min(start + most_rows)];
            let mut bytes = 0;
            let full = rest.iter().zip(start..).position(|(&view, row)| {
                bytes += view as u32 as usize;
                if grows {
                    bytes += source.added_bytes(self.geometry.value(row));
                }
                bytes >= most_bytes
            });
            let rows = full.map_or(rest.len(), |last| last + 1);
            slices.push(self.slice(start, rows));
            start += rows;
        }
        slices
    }
}

//! Cuts a batch down to a window, and into blocks.

use sj_core::Envelope;
use sj_geom::{Evaluator, ShapeColumn};

use super::Batch;
use crate::Source;
use crate::error::Result;

impl Batch {
    /// The rows whose geometry intersects `window`, unless there are none.
    pub(super) fn in_window(&self, window: &Envelope, source: &Source) -> Result<Option<Self>> {
        let (mut shapes, mut evaluator) = (ShapeColumn::default(), Evaluator::default());
        let mut places = Vec::new();
        for (index, wkb) in self.geometry.iter().enumerate() {
            let envelope = shapes.push(wkb);
            let envelope = envelope.map_err(|cause| source.error_at(self.ordinal(index), cause))?;
            if envelope.is_some_and(|own| window.intersects(&own))
                && (envelope.is_some_and(|own| window.covers(&own))
                    || (wkb.and_then(|wkb| shapes.get(index, wkb)))
                        .is_some_and(|shape| evaluator.meets_box(shape, window)))
            {
                places.push(index as u32);
            }
        }
        self.pick(places)
    }

    /// Slices of at most about so many rows and bytes of geometry.
    pub(super) fn cut(&self, (rows, most_bytes): (usize, usize)) -> Vec<Self> {
        let views = self.geometry.views();
        let most_rows = views.len().div_ceil(views.len().div_ceil(rows));
        let (mut slices, mut start) = (Vec::new(), 0);
        while start < views.len() {
            let rest = &views[start..views.len().min(start + most_rows)];
            let mut bytes = 0;
            let full = rest.iter().position(|&view| {
                bytes += view as u32 as usize;
                bytes >= most_bytes
            });
            let rows = full.map_or(rest.len(), |last| last + 1);
            slices.push(self.slice(start, rows));
            start += rows;
        }
        slices
    }
}

//! Where a source's rows lie, as far as its statistics or a small sample tell.

use sj_core::Envelope;
use sj_geom::Geometry;
use sj_store::Selection;

use super::batch::Batch;
use super::table::Source;
use crate::error::Result;

/// A sample is the first batch of up to so many parts.
const SAMPLED_PARTS: usize = 8;
const SAMPLED_BYTES: u64 = 256 << 10;

impl Batch {
    /// The boxes of its usable geometries. Broken ones are left for the job to report.
    pub(crate) fn envelopes(&self) -> impl Iterator<Item = Envelope> {
        self.geometry.iter().flatten().flat_map(sj_geom::wkb::envelope).flatten()
    }
}

impl Source {
    /// A box around its vertices, if its statistics give one.
    pub(crate) fn known_extent(&self) -> Option<Envelope> {
        let Some(layer) = self.stored_rows() else {
            let mut parts = self
                .parts()
                .iter()
                .enumerate()
                .filter_map(|(at, part)| self.may_have_rows_in(at).then_some(part));
            return parts.try_fold(Envelope::EMPTY, |all, part| Some(all.union(&part.bounds?)));
        };
        let parts = layer.parts().iter().filter(|part| part.rows > 0);
        Some(parts.fold(Envelope::EMPTY, |all, part| all.union(&part.bounds)))
    }

    /// The same, if it is a layer whose indexes may be used.
    pub(crate) fn indexed_extent(&self) -> Option<Envelope> {
        self.layer().and_then(|_| self.known_extent())
    }

    /// The boxes of some of its rows, from all over it, as they are compared. They are always the same rows.
    pub(crate) fn sampled_envelopes(&self) -> Result<Vec<Envelope>> {
        let count = self.parts().len();
        self.envelopes_from((0..count).step_by(count.div_ceil(SAMPLED_PARTS).max(1)))
    }

    /// The same, of only its first rows.
    pub(crate) fn first_envelopes(&self) -> Result<Vec<Envelope>> {
        let mut unfiltered = self.clone();
        unfiltered.views.filter = None;
        unfiltered
            .envelopes_from((0..self.parts().len()).find(|&part| self.is_read(part)).into_iter())
    }

    fn envelopes_from(&self, parts: impl Iterator<Item = usize>) -> Result<Vec<Envelope>> {
        let (source, mut envelopes) = (self.for_run(SAMPLED_BYTES), Vec::new());
        for part in parts {
            let Some(batch) = source.read(part, &[], Selection::All)?.next() else { continue };
            let batch = source.start_of(batch?, SAMPLED_BYTES as usize)?;
            envelopes.extend(batch.envelopes());
        }
        Ok(envelopes)
    }

    /// As many of the first rows of `batch` as take about `bytes` once they are as they are compared.
    pub(crate) fn start_of(&self, batch: Batch, bytes: usize) -> Result<Batch> {
        if self.views.compared.is_none() {
            return Ok(batch);
        }
        let start = batch.cut((usize::MAX, bytes), self).swap_remove(0);
        Ok(Batch { geometry: self.compared(&start)?, ..start })
    }
}

/// The polygon that `bounds` are the corners of, unless they are not finite.
pub(crate) fn outline_of(&Envelope { min_x, min_y, max_x, max_y }: &Envelope) -> Option<Geometry> {
    let corners = format!("{min_x} {min_y}, {max_x} {min_y}, {max_x} {max_y}, {min_x} {max_y}");
    Geometry::from_wkt(&format!("POLYGON (({corners}))")).ok()
}

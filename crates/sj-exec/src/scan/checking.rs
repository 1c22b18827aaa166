//! From a batch of a scan to a block of checked geometries, with its entries for the filter.

use std::sync::OnceLock;

use sj_core::{Entry, Envelope};
use sj_geom::{ShapeColumn, geodesic};

use super::block::{Block, Wkb, scaled_radii};
use super::envelope_policy::{EnvelopePolicy, GlobeRule};
use super::keys::Keys;
use super::scanner::Scan;
use crate::error::Result;
use crate::source::{Batch, Longitudes};

/// A header and a count, which are 9 bytes, and two points of 21.
const SMALLEST_TWO_PART_WKB: usize = 51;

impl Scan<'_> {
    /// Checks the geometries of `batch` past the `known` ones that `shapes` has, and calls `visit`
    /// with each usable row's place, id and envelope.
    #[inline]
    fn check(
        &self,
        batch: Batch,
        (mut shapes, known): (ShapeColumn, usize),
        mut visit: impl FnMut(usize, u32, Envelope, &[u8], &ShapeColumn),
    ) -> Result<Block> {
        for (index, wkb) in (known..).zip(batch.geometry.iter().skip(known)) {
            let envelope = shapes.push(wkb);
            let envelope = envelope
                .map_err(|cause| self.source.bad_geometry_at(batch.ordinal(index), cause))?;
            if let (Some(envelope), Some(wkb)) = (envelope, wkb) {
                visit(index, batch.ids.at(index), envelope, wkb, &shapes);
            }
        }
        let Batch { ids, ordinals, attributes, geometry } = batch;
        let (columns, is_bare) =
            (&self.spec.columns, attributes.len() < self.spec.columns.deciding);
        let radii = attributes
            .first()
            .zip(columns.radius_scale)
            .map(|(radii, scale)| scaled_radii(radii, scale));
        Ok(Block {
            keys: Keys::new(if is_bare { &[] } else { &columns.keys }, &attributes)?,
            radii: radii.transpose()?.unwrap_or_default(),
            ids,
            ordinals,
            attributes,
            geometry: Wkb::Views(geometry),
            original: None,
            wraps: false,
            shapes,
            outputs_geometry: self.spec.columns.outputs_geometry,
            widths: OnceLock::new(),
            sizes: Default::default(),
        })
    }

    /// The block of a fetched batch.
    pub(crate) fn block(&self, batch: Batch) -> Result<Block> {
        self.as_compared(batch, |batch| {
            let mut extent = Envelope::EMPTY;
            let block = self.check(batch, Default::default(), |_, _, envelope, _, _| {
                extent = extent.union(&envelope)
            })?;
            self.on_globe(block, &extent)
        })
    }

    /// Has `make` build the block of the geometries as they are compared.
    fn as_compared(
        &self,
        batch: Batch,
        make: impl FnOnce(Batch) -> Result<Block>,
    ) -> Result<Block> {
        if self.source.views.compared.is_none() {
            return make(batch);
        }
        let original = self.spec.columns.outputs_geometry.then(|| batch.geometry.clone());
        let block = make(Batch { geometry: self.source.compared(&batch)?, ..batch })?;
        Ok(Block { original, outputs_geometry: false, ..block })
    }

    /// Checks longitudes and latitudes where they must be such, and notes whether any wrap.
    fn on_globe(&self, block: Block, extent: &Envelope) -> Result<Block> {
        let longitudes = &self.source.views.longitudes;
        let must_be_places =
            self.spec.policy.globe != GlobeRule::No || matches!(longitudes, Longitudes::Wrapped);
        if must_be_places && geodesic::check(extent).is_err() {
            self.check_on_globe(&block)?;
        }
        let wraps = geodesic::passes_date_line(extent)
            && !self.spec.policy.is_geodesic()
            && longitudes.wrap()?;
        Ok(Block { wraps, ..block })
    }

    /// The block of a batch of a full scan, with its entries in the order of their rows.
    pub(crate) fn block_with_entries(&self, batch: Batch) -> Result<(Block, Vec<Entry>)> {
        if self.source.views.keeps_boxes {
            let (_, entries, _) = self.with_entries::<false>(batch.clone(), self.spec.policy)?;
            return Ok((self.block(batch)?, entries));
        }
        let mut entries = Vec::new();
        let block = self.as_compared(batch, |batch| {
            let policy = self.spec.policy;
            let (block, made, extent) = match policy.globe {
                _ if policy.by_radius => self.with_entries::<false>(
                    batch,
                    EnvelopePolicy { origin: policy.origin, ..Default::default() },
                )?,
                GlobeRule::Within(_) | GlobeRule::OneTurn => {
                    self.with_entries::<true>(batch, policy)?
                }
                _ => self.with_entries::<false>(batch, policy)?,
            };
            entries =
                if policy.by_radius { policy.grown(made, |row| block.radius(row)) } else { made };
            self.on_globe(block, &extent)
        })?;
        if block.wraps {
            self.spec.policy.wrap(&mut entries);
        }
        Ok((block, entries))
    }

    /// Compiled twice, so that the loop for the plane has nothing of the globe in it.
    #[inline(never)]
    fn with_entries<const ON_GLOBE: bool>(
        &self,
        batch: Batch,
        policy: EnvelopePolicy,
    ) -> Result<(Block, Vec<Entry>, Envelope)> {
        let rows = batch.len() as u64;
        let (mut entries, mut parts) = (Vec::with_capacity(batch.len()), Vec::new());
        let mut shapes = ShapeColumn::default();
        let (known, mut extent) = match ON_GLOBE {
            true => (0, Envelope::EMPTY),
            false => policy.add_simple(&batch, &mut shapes, &mut entries),
        };
        let mut usable = known as u64;
        let block = self.check(batch, (shapes, known), |index, row, envelope, wkb, shapes| {
            (usable, extent) = (usable + 1, extent.union(&envelope));

            if policy.by_parts
                && wkb.len() >= SMALLEST_TWO_PART_WKB
                && let Some(shape) = shapes.get(index, wkb)
                && shape.has_parts()
                && policy.split(shape, &envelope, &mut parts)
            {
                parts.iter().for_each(|part| policy.add::<ON_GLOBE>(part, row, &mut entries));
            } else {
                policy.add::<ON_GLOBE>(&envelope, row, &mut entries);
            }
        })?;
        self.count(rows, usable, &extent);
        Ok((block, entries, extent))
    }

    #[cold]
    fn check_on_globe(&self, block: &Block) -> Result<()> {
        block.ids.iter().try_for_each(|row| {
            let checked =
                block.shape(row).map_or(Ok(()), |shape| geodesic::check(&shape.envelope()));
            checked.map_err(|cause| self.source.misplaced(block.ordinal(row), cause))
        })
    }
}

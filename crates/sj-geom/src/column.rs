//! Owners of what a [`Shape`] borrows besides its WKB.

use std::ops::Range;
use std::sync::OnceLock;

use sj_core::Envelope;

use crate::prepared::Prepared;
use crate::shape::{FullShape, simple_envelope};
use crate::wkb::{Kind, inspect_plane, rewrite_and_inspect};
use crate::{Error, Shape, wkt};

/// From this many bytes, about 32 vertices, a geometry keeps its index between uses.
const LARGE: usize = 512;
/// A polygon with fewer bytes, about 8 vertices, is tested faster than a raster could be loaded.
const TINY: usize = 128;

/// A row that is read where it lies and keeps nothing.
const PLAIN: u32 = u32::MAX;
/// A row that is null, empty or not finite.
const UNUSABLE: u32 = u32::MAX - 1;

/// The companion of a column of WKB that is stored elsewhere, such as an Arrow array.
///
/// It checks each row once, and then hands out [`Shape`]s to any number of threads. A large
/// geometry is indexed when it is first used. Small ones in little-endian WKB with x and y only
/// cost no memory here.
#[derive(Debug, Default)]
pub struct ShapeColumn {
    rows: usize,
    /// For each row `PLAIN`, `UNUSABLE` or an index into `extras`. Rows past its end are plain.
    slots: Vec<u32>,
    extras: Vec<Extra>,
    /// The plane form of the rows that are in another.
    rewritten: Vec<u8>,
    index_bytes: usize,
}

#[derive(Debug)]
struct Extra {
    rewritten: Range<usize>,
    /// For a row that keeps an index.
    prepared: Option<OnceLock<Box<Prepared>>>,
}

impl ShapeColumn {
    /// About what [`index_small_polygons`](Self::index_small_polygons) adds to a row.
    #[doc(hidden)]
    pub const SMALL_INDEX_BYTES: usize = 1024;

    /// Checks the next row. Returns its bounding box, or `None` if it is null, is empty, or has
    /// an x or y that is not finite. After an error the row is not added.
    #[inline(always)]
    pub fn push(&mut self, wkb: Option<&[u8]>) -> Result<Option<Envelope>, Error> {
        let simple = wkb.and_then(simple_envelope);
        let envelope = if simple.is_some() { simple } else { self.push_general(wkb)? };
        self.rows += 1;
        Ok(envelope)
    }

    /// Takes rows for as long as they are points or two-point lines that need no further check, shows
    /// `visit` the bounding box of each, and returns their number. The next row must go to
    /// [`push`](Self::push), which is slower.
    #[inline]
    #[doc(hidden)]
    pub fn push_simple<'a>(
        &mut self,
        rows: impl Iterator<Item = &'a [u8]>,
        mut visit: impl FnMut(Envelope),
    ) -> usize {
        let count = rows.map_while(simple_envelope).map(&mut visit).count();
        self.rows += count;
        count
    }

    fn push_general(&mut self, wkb: Option<&[u8]>) -> Result<Option<Envelope>, Error> {
        let start = self.rewritten.len();
        let (envelope, length) = match wkb {
            None => (None, 0),
            Some(wkb) => match inspect_plane(wkb)? {
                Some(summary) => (summary.envelope, wkb.len()),
                None => (
                    rewrite_and_inspect(wkb, &mut self.rewritten)?.envelope,
                    self.rewritten.len() - start,
                ),
            },
        };
        let rewritten = start..self.rewritten.len();
        let slot = if envelope.is_none() {
            UNUSABLE
        } else if length < LARGE && rewritten.is_empty() {
            return Ok(envelope);
        } else {
            self.index_bytes += if length < LARGE { 0 } else { length / 2 };
            self.extras.push(Extra { rewritten, prepared: (length >= LARGE).then(OnceLock::new) });
            self.extras.len() as u32 - 1
        };
        self.slots.resize(self.rows, PLAIN);
        self.slots.push(slot);
        Ok(envelope)
    }

    /// Lets small polygons keep an index too. That pays if each will meet hundreds of shapes.
    /// `rows` are the bytes of all that were pushed.
    #[doc(hidden)]
    pub fn index_small_polygons<'a>(&mut self, rows: impl Iterator<Item = &'a [u8]>) {
        const POLYGONS: [u8; 2] = [Kind::Polygon as u8, Kind::MultiPolygon as u8];
        for (row, wkb) in rows.take(self.rows).enumerate() {
            let is_plain = self.slots.get(row).is_none_or(|&slot| slot == PLAIN);
            if is_plain && wkb.len() >= TINY && POLYGONS.contains(&wkb[1]) {
                self.slots.resize(self.rows, PLAIN);
                self.slots[row] = self.extras.len() as u32;
                self.extras.push(Extra { rewritten: 0..0, prepared: Some(OnceLock::new()) });
                self.index_bytes += Self::SMALL_INDEX_BYTES;
            }
        }
    }

    /// The shape of `row`, or `None` where [`push`](Self::push) returned that. `wkb` must be the
    /// bytes that were pushed for the row; others give wrong answers or a panic.
    #[inline]
    pub fn get<'a>(&'a self, row: usize, wkb: &'a [u8]) -> Option<Shape<'a>> {
        let extra = match self.slots.get(row) {
            None | Some(&PLAIN) => return Some(Shape { wkb, prepared: None }),
            Some(&slot) => self.extras.get(slot as usize)?,
        };
        let wkb =
            if extra.rewritten.is_empty() { wkb } else { &self.rewritten[extra.rewritten.clone()] };
        Some(Shape { wkb, prepared: extra.prepared.as_ref() })
    }

    /// As [`get`](Self::get), with Z and M.
    #[inline]
    pub fn get_full<'a>(&'a self, row: usize, wkb: &'a [u8]) -> Option<FullShape<'a>> {
        Some(FullShape { shape: self.get(row, wkb)?, wkb })
    }

    /// Whether some rows keep an index.
    #[doc(hidden)]
    pub fn has_indexes(&self) -> bool {
        self.index_bytes > 0
    }

    /// About how many bytes the column takes once all those indexes are built.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.slots)
            + size_of_val(&*self.extras)
            + self.rewritten.len()
            + self.index_bytes
    }
}

/// One geometry that owns its bytes.
#[derive(Debug)]
pub struct Geometry {
    wkb: Vec<u8>,
    column: ShapeColumn,
}

impl Geometry {
    /// Checks and keeps `wkb`.
    pub fn from_wkb(wkb: Vec<u8>) -> Result<Self, Error> {
        let mut column = ShapeColumn::default();
        column.push(Some(&wkb))?;
        Ok(Self { wkb, column })
    }

    /// Parses `text`.
    pub fn from_wkt(text: &str) -> Result<Self, Error> {
        let mut wkb = Vec::new();
        wkt::to_wkb(text, &mut wkb)?;
        Self::from_wkb(wkb)
    }

    /// The geometry as WKB.
    pub fn wkb(&self) -> &[u8] {
        &self.wkb
    }

    /// The view that predicates take; `None` if the geometry is empty or not finite.
    pub fn shape(&self) -> Option<Shape<'_>> {
        self.column.get(0, &self.wkb)
    }

    /// The view that cuts take, likewise.
    pub fn full_shape(&self) -> Option<FullShape<'_>> {
        self.column.get_full(0, &self.wkb)
    }
}

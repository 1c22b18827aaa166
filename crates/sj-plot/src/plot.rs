//! The picture while rows are drawn on it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::{fmt, io};

use sj_core::Envelope;

use crate::framing::{self, Subject};
use crate::raster::Raster;
use crate::style::Class;
use crate::trace::trace;
use crate::view::View;
use crate::{Extent, page};

/// Up to so many unmatched rows of a side are each ringed.
const FEW: usize = 12;

/// One of the two sources of a join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The first.
    Left,
    /// The second.
    Right,
}

pub(crate) struct Map {
    pub(crate) subject: Subject,
    pub(crate) view: View,
    /// One for each class.
    pub(crate) rasters: [Raster; 4],
}

/// A picture of a join. The same rows give the same bytes, whatever their order and threads.
pub struct Plot {
    pub(crate) names: [String; 2],
    pub(crate) maps: Vec<Map>,
    pub(crate) remark: Option<&'static str>,
    rows: [AtomicU64; 4],
    undrawn: [AtomicU64; 2],
    /// The first unmatched rows of each side, until they are more than a few.
    unmatched: [Mutex<Vec<Envelope>>; 2],
}

impl Plot {
    /// The most memory that a plot takes, saving included. That needs points, lines and polygons,
    /// matched and not, on both sides; half of it is usual.
    pub const MAX_BYTES: u64 = 44 << 20;

    /// An empty picture of the left and the right source, each with its name. If `lon_lat`, x and
    /// y are degrees, and shapes keep their proportions at the middle latitude.
    pub fn new(sources: [(&str, &Extent); 2], lon_lat: bool) -> Self {
        let extents = sources.map(|source| source.1);
        let map = |(subject, view): (Subject, View)| {
            let rasters = Class::ALL.map(|_| Raster::new(view.frame.width, view.frame.height));
            Map { subject, view, rasters }
        };
        Self {
            names: sources.map(|source| source.0.to_owned()),
            maps: framing::views(extents, lon_lat).into_iter().map(map).collect(),
            remark: framing::remark(extents),
            rows: Default::default(),
            undrawn: Default::default(),
            unmatched: Default::default(),
        }
    }

    /// Draws rows of one side, each as its WKB and whether it matched. A row that is null, empty,
    /// not finite or broken is only counted.
    pub fn draw<'a>(&self, side: Side, rows: impl IntoIterator<Item = (Option<&'a [u8]>, bool)>) {
        let side = side as usize;
        let (mut counts, mut undrawn, mut unmatched) = ([0; 4], 0, Vec::new());
        for (wkb, is_matched) in rows {
            let class = Class { side, is_matched }.index();
            counts[class] += 1;
            let checked = wkb.and_then(|wkb| Some((wkb, sj_geom::wkb::envelope(wkb).ok()??)));
            let Some((wkb, envelope)) = checked else {
                undrawn += 1;
                continue;
            };
            self.maps.iter().for_each(|map| trace(wkb, &envelope, &map.view, &map.rasters[class]));
            unmatched.extend((!is_matched && unmatched.len() <= FEW).then_some(envelope));
        }
        self.undrawn[side].fetch_add(undrawn, Relaxed);
        for (total, count) in self.rows.iter().zip(counts) {
            total.fetch_add(count, Relaxed);
        }
        let mut first = self.unmatched[side].lock().unwrap_or_else(PoisonError::into_inner);
        first.extend(unmatched);
        first.truncate(FEW + 1);
    }

    /// The picture so far, as PNG. A letter that is not Latin is drawn as `?`.
    pub fn png(&self, title: &str) -> io::Result<Vec<u8>> {
        page::compose(self, title).into_png()
    }

    /// The picture so far, as SVG: its text, over an image of the maps.
    pub fn svg(&self, title: &str) -> io::Result<String> {
        page::compose(self, title).into_svg()
    }

    pub(crate) fn rows(&self, class: Class) -> u64 {
        self.rows[class.index()].load(Relaxed)
    }

    pub(crate) fn undrawn(&self, side: usize) -> u64 {
        self.undrawn[side].load(Relaxed)
    }

    /// The unmatched rows of a side, in a fixed order; none if they are more than a few.
    pub(crate) fn few_unmatched(&self, side: usize) -> Vec<Envelope> {
        let mut rows = self.unmatched[side].lock().unwrap_or_else(PoisonError::into_inner).clone();
        rows.sort_by_key(|row| [row.min_x, row.min_y, row.max_x, row.max_y].map(f64::to_bits));
        if rows.len() <= FEW { rows } else { Vec::new() }
    }
}

impl fmt::Debug for Plot {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Plot").field("names", &self.names).finish_non_exhaustive()
    }
}

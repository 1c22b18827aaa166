//! From a row's WKB to marks on a raster.

use sj_core::Envelope;
use sj_geom::Error;
use sj_geom::wkb::{Header, Kind, Reader};

use crate::raster::Raster;
use crate::view::View;

/// A shape of fewer pixels across than this would not be seen, and is drawn as a dot.
const SMALLEST: f64 = 2.0;
/// A vertex within so many pixels of the last one drawn is passed over.
const STEP: f64 = 0.75;

/// `wkb` has been checked, and `envelope` is its own.
#[inline]
pub(crate) fn trace(wkb: &[u8], envelope: &Envelope, view: &View, raster: &Raster) {
    if !envelope.intersects(&view.window) {
        return;
    }
    let (centre, [width, height]) = view.place(envelope);
    if width.max(height) < SMALLEST {
        return raster.dot(centre);
    }
    let mut tracer = Tracer { reader: Reader::new(wkb), view, raster };
    let traced = tracer.geometry();
    debug_assert!(traced.is_ok());
}

struct Tracer<'a> {
    reader: Reader<'a>,
    view: &'a View,
    raster: &'a Raster,
}

impl Tracer<'_> {
    fn geometry(&mut self) -> Result<(), Error> {
        let (header, raster) = (self.reader.header()?, self.raster);
        match header.kind {
            Kind::Point => self.pixel(header).map(|pixel| raster.dot(pixel)),
            Kind::LineString => self.chain(header, false, |from, to| raster.line(from, to)),
            Kind::Polygon => {
                (0..self.reader.count()?).try_for_each(|ring| self.ring(header, ring > 0))
            }
            _ => (0..self.reader.count()?).try_for_each(|_| self.geometry()),
        }
    }

    /// Rings may run either way round, so a first pass finds which.
    fn ring(&mut self, header: Header, is_hole: bool) -> Result<(), Error> {
        let (start, raster, mut area) = (self.reader.clone(), self.raster, 0.0);
        self.chain(header, true, |from, to| area += (to[0] - from[0]) * (to[1] + from[1]))?;
        self.reader = start;
        let turn = if (area > 0.0) != is_hole { 1 } else { -1 };
        self.chain(header, true, |from, to| {
            raster.line(from, to);
            raster.edge(from, to, turn);
        })
    }

    fn pixel(&mut self, header: Header) -> Result<[f64; 2], Error> {
        self.reader.position(header).map(|[x, y, ..]| self.view.pixel(x, y))
    }

    fn chain(
        &mut self,
        header: Header,
        is_ring: bool,
        mut segment: impl FnMut([f64; 2], [f64; 2]),
    ) -> Result<(), Error> {
        let count = self.reader.count()?;
        if count == 0 {
            return Ok(());
        }
        let first = self.pixel(header)?;
        let mut last = first;
        for index in 1..count {
            let next = self.pixel(header)?;
            if (next[0] - last[0]).abs().max((next[1] - last[1]).abs()) >= STEP
                || index + 1 == count
            {
                segment(std::mem::replace(&mut last, next), next);
            }
        }
        if is_ring && last != first {
            segment(last, first);
        }
        Ok(())
    }
}

//! Many geometries as one, to cut by.
//!
//! A collection is the union of its parts, so they need only be put side by side, and the cut stays
//! exact. But every crossing of two parts then costs time, and where hundreds lie over each other
//! that is most of all pairs. Only such heaps are merged first, a few neighbours at a time.

use std::ops::Range;

use sj_core::Envelope;

use super::cutter::CutOutcome;
use super::write::Writer;
use crate::column::Geometry;
use crate::error::Error;
use crate::evaluator::Evaluator;
use crate::shape::Shape;
use crate::wkb::{Kind, envelope};

/// So few geometries are never merged.
const FEW: usize = 256;
/// Neighbours are merged once their boxes cover their common box so many times over.
const HEAPED: f64 = 12.0;

/// Gathers geometries, for a cut by their union.
///
/// ```
/// use sj_geom::{CutOutcome, Evaluator, Geometry, Mask};
///
/// let road = Geometry::from_wkt("LINESTRING (-5 1, 25 1)")?;
/// let (road, mut mask) = (road.full_shape().unwrap(), Mask::default());
/// for zone in ["POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0))", "POLYGON ((9 0, 20 0, 20 9, 9 9, 9 0))"] {
///     mask.add(Geometry::from_wkt(zone)?.wkb())?;
/// }
/// let (mut evaluator, mut wkb) = (Evaluator::default(), Vec::new());
/// let zones = mask.finish(road.shape(), &mut evaluator)?;
/// assert_eq!(evaluator.clip(road, zones.full_shape().unwrap(), &mut wkb)?, CutOutcome::Built);
/// assert_eq!(wkb, Geometry::from_wkt("LINESTRING (0 1, 20 1)")?.wkb());
/// # Ok::<(), sj_geom::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Mask {
    bytes: Vec<u8>,
    pieces: Vec<Piece>,
}

#[derive(Clone, Debug)]
struct Piece {
    bytes: Range<usize>,
    envelope: Envelope,
}

impl Mask {
    /// Adds a geometry, such as one from [`Evaluator::crop`]. It fails on broken WKB.
    pub fn add(&mut self, wkb: &[u8]) -> Result<(), Error> {
        let piece = self.keep(wkb)?;
        self.pieces.extend(piece);
        Ok(())
    }

    /// Whether it has no geometry that could cut anything.
    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    /// The size of its geometries.
    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// Merges all its polygons, which saves the memory of the borders between them. Where those cross,
    /// the crossing is rounded, so a line that lay on one may then lie beside it. It fails as a cut does.
    pub fn merge(&mut self, evaluator: &mut Evaluator) -> Result<(), Error> {
        let mut pieces = std::mem::take(&mut self.pieces);
        let pieces = self.thinned(&mut pieces, evaluator)?;
        let merged = self.merged(&pieces, evaluator)?;
        *self = Self::default();
        self.add(&merged)
    }

    /// All its geometries as one, for cutting `target`. It fails as a cut does.
    pub fn finish(mut self, target: Shape, evaluator: &mut Evaluator) -> Result<Geometry, Error> {
        let (count, mut pieces) = (self.pieces.len(), std::mem::take(&mut self.pieces));
        // Lines and points never meet the crossings, and one on a border must stay exactly there.
        if count > FEW && target.is_polygonal() {
            pieces = self.thinned(&mut pieces, evaluator)?;
        }
        if pieces.len() < count {
            return self.collection(&pieces);
        }
        self.bytes.splice(..0, collection_header(count));
        Geometry::from_wkb(self.bytes)
    }

    fn keep(&mut self, wkb: &[u8]) -> Result<Option<Piece>, Error> {
        let Some(envelope) = envelope(wkb)? else { return Ok(None) };
        self.bytes.extend_from_slice(wkb);
        Ok(Some(Piece { bytes: self.bytes.len() - wkb.len()..self.bytes.len(), envelope }))
    }

    fn collection(&self, pieces: &[Piece]) -> Result<Geometry, Error> {
        let mut wkb = collection_header(pieces.len());
        wkb.reserve(pieces.iter().map(|piece| piece.bytes.len()).sum());
        pieces.iter().for_each(|piece| wkb.extend_from_slice(&self.bytes[piece.bytes.clone()]));
        Geometry::from_wkb(wkb)
    }

    /// The WKB of their union.
    fn merged(&self, pieces: &[Piece], evaluator: &mut Evaluator) -> Result<Vec<u8>, Error> {
        let (all, mut wkb) = (self.collection(pieces)?, Vec::new());
        let outcome =
            all.full_shape().map(|all| evaluator.make_valid(all, &mut wkb)).transpose()?;
        Ok(if outcome == Some(CutOutcome::Built) { wkb } else { all.wkb().to_vec() })
    }

    /// Pieces with the same union, which are heaped nowhere.
    fn thinned(
        &mut self,
        pieces: &mut [Piece],
        evaluator: &mut Evaluator,
    ) -> Result<Vec<Piece>, Error> {
        if pieces.len() as f64 <= HEAPED {
            return Ok(pieces.to_vec());
        }
        let centre = |Piece { envelope, .. }: &Piece| {
            [envelope.min_x.midpoint(envelope.max_x), envelope.min_y.midpoint(envelope.max_y)]
        };
        let centres = pieces
            .iter()
            .map(centre)
            .fold(Envelope::EMPTY, |all, [x, y]| all.union(&Envelope::point(x, y)));
        let (axis, middle) = (usize::from(centres.height() > centres.width()), pieces.len() / 2);
        pieces.select_nth_unstable_by(middle, |a, b| centre(a)[axis].total_cmp(&centre(b)[axis]));
        let mut all = self.thinned(&mut pieces[..middle], evaluator)?;
        all.extend(self.thinned(&mut pieces[middle..], evaluator)?);
        let bounds =
            all.iter().fold(Envelope::EMPTY, |bounds, piece| bounds.union(&piece.envelope));
        if all.iter().map(|piece| piece.envelope.area()).sum::<f64>() > HEAPED * bounds.area() {
            let merged = self.merged(&all, evaluator)?;
            return Ok(self.keep(&merged)?.into_iter().collect());
        }
        Ok(all)
    }
}

fn collection_header(count: usize) -> Vec<u8> {
    let mut out = Vec::new();
    Writer { out: &mut out, ordinates: [false; 2] }.begin(Kind::GeometryCollection, count);
    out
}

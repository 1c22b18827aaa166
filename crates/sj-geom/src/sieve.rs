//! Predicates that the location of a point decides, and a quick first look at many such points.

use crate::locate::Location;
use crate::raster::{Cell, Raster, View};
use crate::shape::as_point;
use crate::{Predicate, Shape};

/// The locations in the other geometry at which a point satisfies a predicate, a bit for each.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wanted(u8);

impl Wanted {
    const INTERIOR: Self = Self(1 << Location::Interior as u8);
    const BOUNDARY: Self = Self(1 << Location::Boundary as u8);
    const EITHER: Self = Self(Self::INTERIOR.0 | Self::BOUNDARY.0);

    /// For a point as the first geometry, if its location alone decides.
    #[inline]
    pub(crate) fn of_first(predicate: Predicate) -> Option<Self> {
        match predicate {
            Predicate::Within => Some(Self::INTERIOR),
            Predicate::Intersects | Predicate::CoveredBy => Some(Self::EITHER),
            Predicate::Touches => Some(Self::BOUNDARY),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn of_second(predicate: Predicate) -> Option<Self> {
        match predicate {
            Predicate::Contains | Predicate::ContainsProperly => Some(Self::INTERIOR),
            Predicate::Intersects | Predicate::Covers => Some(Self::EITHER),
            Predicate::Touches => Some(Self::BOUNDARY),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn includes(self, location: Location) -> bool {
        self.0 >> location as u8 & 1 != 0
    }
}

/// So many cells are found before the first is loaded, so that their cache misses overlap.
/// That is faster than a prefetch.
const AT_ONCE: usize = 256;

/// Settles a predicate between points and indexed polygons with one load for each pair, unless the
/// point is close to an edge.
///
/// It knows only the polygons in which an [`Evaluator`](crate::Evaluator) had already located many
/// points when it was made.
#[derive(Debug)]
pub struct Sieve<'a> {
    rasters: Vec<View<'a>>,
    verdicts: [Option<bool>; 4],
}

impl<'a> Sieve<'a> {
    /// For `point predicate polygon`, unless it can settle nothing.
    pub fn of_firsts(
        predicate: Predicate,
        polygons: impl Iterator<Item = Option<Shape<'a>>>,
    ) -> Option<Self> {
        Self::new(Wanted::of_first(predicate)?, polygons)
    }

    /// For `polygon predicate point`, unless it can settle nothing.
    pub fn of_seconds(
        predicate: Predicate,
        polygons: impl Iterator<Item = Option<Shape<'a>>>,
    ) -> Option<Self> {
        Self::new(Wanted::of_second(predicate)?, polygons)
    }

    fn new(wanted: Wanted, polygons: impl Iterator<Item = Option<Shape<'a>>>) -> Option<Self> {
        let mut knows_any = false;
        let view = |polygon: Option<Shape<'a>>| {
            let raster = polygon.and_then(|polygon| polygon.prepared?.get()?.raster());
            knows_any |= raster.is_some();
            raster.map_or(View::BLANK, Raster::view)
        };
        let rasters = Vec::from_iter(polygons.map(view));
        let verdicts = Raster::LOCATIONS.map(|location| Some(wanted.includes(location?)));
        knows_any.then_some(Self { rasters, verdicts })
    }

    /// Whether the predicate holds for each of `pairs`, where the sieve can tell. `parts` gives a
    /// pair's shape, and the place of its polygon among those that the sieve was made of.
    #[inline]
    pub fn sift<'s, T>(
        &self,
        pairs: &[T],
        parts: impl Fn(&T) -> (Option<Shape<'s>>, usize),
    ) -> Vec<Option<bool>> {
        let cell = |(shape, polygon): (Option<Shape>, usize)| {
            Some(self.rasters.get(polygon)?.cell(as_point(shape?.wkb)?))
        };
        let (mut verdicts, mut cells) = (Vec::with_capacity(pairs.len()), [Cell::CROSSED; AT_ONCE]);
        for pairs in pairs.chunks(AT_ONCE) {
            for (slot, pair) in cells.iter_mut().zip(pairs) {
                *slot = cell(parts(pair)).unwrap_or(Cell::CROSSED);
            }
            verdicts.extend(cells[..pairs.len()].iter().map(|cell| self.verdicts[cell.state()]));
        }
        verdicts
    }
}

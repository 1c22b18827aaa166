//! A CRS's map: how true its lengths are, and where on Earth its coordinates lie.

use sj_core::Envelope;

use crate::Crs;
use crate::area::{Area, wrapped};
use crate::definition::{DEGREE, Definition, Ellipsoid};
use crate::reproject::Plane;

/// The share by which lengths on a map may be off and still count as true.
const TRUE_WITHIN: f64 = 0.005;

/// What lengths in a CRS's coordinates are worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    /// They are angles: longitudes and latitudes.
    Angular,
    /// Within 0.5% of those on the ground, in all of the map's area of use.
    True,
    /// Farther off somewhere, or not known to be true.
    Stretched,
    /// The CRS is not tied to a globe, or is not understood at all.
    Unrelated,
}

/// The map of a projected CRS that can be computed, or the grid of a geographic one.
#[derive(Debug)]
pub struct Map {
    plane: Plane,
    definition: Definition,
}

impl Crs {
    /// How true its lengths are. The CRS alone decides this.
    pub fn scale(&self) -> Scale {
        let is_true = match (self.definition(), self.map()) {
            _ if self.is_geographic() => return Scale::Angular,
            (Err(_), _) => return Scale::Unrelated,
            (_, Some(map)) => map.is_true_to_scale(),
            // Any projection that is in use for so small an area is true in it.
            (Ok(definition), None) => definition.area.is_some_and(|area| {
                let width = (area.east - area.west) * area.centre()[1].to_radians().cos();
                width.min(area.north - area.south) < 10.0
            }),
        };
        if is_true { Scale::True } else { Scale::Stretched }
    }

    /// Its map, unless it is not understood or its projection is not supported.
    pub fn map(&self) -> Option<Map> {
        let definition = self.effective_definition().ok()?.into_owned();
        Some(Map { plane: Plane::new(&definition).ok()?, definition })
    }

    /// Whether it is known to be of another body than the Earth, by the size of its ellipsoid.
    pub fn is_off_earth(&self) -> bool {
        !self.states_lon_lat()
            && self
                .definition()
                .is_ok_and(|it| !(6.3e6..6.45e6).contains(&it.datum.ellipsoid.major))
    }
}

impl Map {
    /// The longitude from Greenwich and the latitude of a position, in degrees on the CRS's own
    /// datum. `None` if it is no place on Earth.
    pub fn place(&self, position: [f64; 2]) -> Option<[f64; 2]> {
        let [longitude, latitude] = self.plane.place(position)?;
        Some([longitude + self.plane.meridian, latitude])
    }

    /// Whether it is cut open along a meridian, so that its longitudes never jump.
    pub fn has_seam(&self) -> bool {
        self.plane.has_seam()
    }

    /// Whether a corner of `extent` is drawn past that meridian, as on a map that is continued sideways.
    pub fn passes_seam(&self, &Envelope { min_x, min_y, max_x, max_y }: &Envelope) -> bool {
        let corners = [[min_x, min_y], [max_x, min_y], [min_x, max_y], [max_x, max_y]];
        corners
            .into_iter()
            .filter_map(|corner| self.plane.place(corner))
            .any(|[x, _]| x.abs() > 180.0 + 1e-6)
    }

    /// Whether a longitude and latitude is in the CRS's area of use, or within a tenth of its size
    /// from it. `None` if that area is not known, or goes round the equator.
    pub fn is_used_at(&self, place: [f64; 2]) -> Option<bool> {
        let is_local = |it: &Area| it.east - it.west < 360.0 || it.south * it.north > 0.0;
        let area = self.definition.area.filter(is_local)?;
        let near = if area.east - area.west < 360.0 { area.widened(0.1) } else { area };
        Some(near.contains([wrapped(place[0]), place[1]]))
    }

    /// How far `extent` is from the border of the map's *core*, in its units. `None` if it is not
    /// within the core.
    ///
    /// The core is where the projection is safely one to one: the whole of a map of the world, 30
    /// degrees each way from a transverse Mercator's meridian, at least 10 round any other's middle.
    pub fn room_around(&self, extent: &Envelope) -> Option<f64> {
        let Some(core) = self.plane.core().filter(|_| !extent.is_empty()) else {
            return Some(f64::INFINITY);
        };
        let Area { west, south, east, north } = core;
        let mut sides = Vec::new();
        if east < 180.0 || self.has_seam() {
            sides.extend([west, east].map(|x| [[x, south], [x, north]]));
        }
        sides.extend(
            [south, north].iter().filter(|y| y.abs() < 90.0).map(|&y| [[west, y], [east, y]]),
        );
        let mut room = f64::INFINITY;
        for [start, end] in sides {
            let along = |step: u32| {
                let share = f64::from(step) / 360.0;
                let [x, y] =
                    self.plane.position([0, 1].map(|i| start[i] + (end[i] - start[i]) * share))?;
                Some(Envelope::point(x, y))
            };
            let border: Vec<_> = (0..=360).map(along).collect::<Option<_>>()?;
            for piece in border.windows(2) {
                let (across, up) = piece[0].union(&piece[1]).gaps(extent);
                room = room.min(across.hypot(up));
            }
        }
        let is_inside = |position| {
            let place = self.plane.place(position);
            place.map(|[x, y]| x.abs() <= east + 1e-6 && (south..=north).contains(&y))
        };
        let corners = [[extent.min_x, extent.min_y], [extent.max_x, extent.max_y]];
        if core == Area::WORLD {
            // The corners of a box round a rounded map lie beyond its rim.
            return corners.into_iter().all(|it| is_inside(it) != Some(false)).then_some(room);
        }
        // A stand-in follows the border to within a few kilometres.
        let room = room - 10_000.0 / self.definition.unit();
        (room > 0.0 && is_inside(corners[0]) == Some(true)).then_some(room)
    }

    /// The most units of the map that a metre on the ground takes anywhere in `extent`, by a grid of
    /// samples. `None` if some of it is no place.
    pub fn most_units_per_metre(&self, extent: &Envelope) -> Option<f64> {
        let [width, height] = [extent.width(), extent.height()].map(|side| side / 16.0);
        (0..17 * 17).try_fold(0.0, |most: f64, cell: u32| {
            let x = extent.min_x + width * f64::from(cell % 17);
            let place = self.plane.place([x, extent.min_y + height * f64::from(cell / 17)])?;
            Some(most.max(self.scales(place)?[1] / self.definition.unit()))
        })
    }

    fn is_true_to_scale(&self) -> bool {
        let meridian = self.plane.meridian;
        let listed = (self.definition.area).map(|it| Area {
            west: it.west - meridian,
            east: it.east - meridian,
            ..it
        });
        let Some(Area { west, south, east, north }) = listed.or(self.plane.likely_area()) else {
            return false;
        };
        (0..17 * 17).all(|cell: u32| {
            let [across, up] = [cell % 17, cell / 17].map(|step| f64::from(step) / 16.0);
            let place = [wrapped(west + (east - west) * across), south + (north - south) * up];
            let is_true = |scale: &f64| (scale - 1.0).abs() <= TRUE_WITHIN;
            self.scales(place).is_some_and(|scales| scales.iter().all(is_true))
        })
    }

    /// The least and the greatest scale at a place, over all directions: the half axes of Tissot's
    /// indicatrix.
    fn scales(&self, [longitude, latitude]: [f64; 2]) -> Option<[f64; 2]> {
        const STEP: f64 = 1e-4;
        let latitude = latitude.clamp(-89.99, 89.99);
        let ground = Ellipsoid::WGS84;
        let (squared, (sine, cosine)) =
            (ground.eccentricity_squared(), latitude.to_radians().sin_cos());
        let normal = ground.major / (1.0 - squared * sine * sine).sqrt();
        let meridional = normal.powi(3) * (1.0 - squared) / ground.major.powi(2);
        let here = self.plane.position([longitude, latitude])?;
        // Steps go towards the middle, so as to stay on the map.
        let slope = |[east, north]: [f64; 2], radius: f64| {
            let there = self.plane.position([longitude + east, latitude + north])?;
            let metres = (east + north) * DEGREE * radius;
            Some([0, 1].map(|axis| (there[axis] - here[axis]) * self.definition.unit() / metres))
        };
        let [a, c] = slope([STEP.copysign(-longitude), 0.0], normal * cosine)?;
        let [b, d] = slope([0.0, STEP.copysign(-latitude)], meridional)?;
        let (turning, mirroring) = ((a + d).hypot(c - b), (a - d).hypot(c + b));
        Some([(turning - mirroring).abs() / 2.0, turning.midpoint(mirroring)])
    }
}

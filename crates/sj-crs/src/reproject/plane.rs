//! Between a CRS's x and y and places on its datum, within the part of the world that it can map.

use super::formula::Formula;
use sj_geom::geodesic::MAX_LONGITUDE;

use crate::area::{Area, wrapped};
use crate::conversion::Conversion;
use crate::definition::{DEGREE, Definition};
use crate::method::Role::*;

/// Mercator puts the poles at infinity. A tenth of a millimetre short of them keeps Antarctica.
const NEARLY_A_POLE: f64 = 90.0 - 1e-9;

/// A place is `[longitude, latitude]`, in degrees from the plane's central meridian.
#[derive(Debug)]
pub(crate) struct Plane {
    /// The central meridian, in degrees east of Greenwich.
    pub(crate) meridian: f64,
    /// For x and for y: whether it runs along 0, east, or 1, north, and the signed size of its unit.
    axes: [(usize, f64); 2],
    projection: Option<Projection>,
}

#[derive(Debug)]
struct Projection {
    formula: Formula,
    family: Family,
    origin: [f64; 2],
    /// Where the formula is known to be one to one, so that its results need no check.
    home: Option<Area>,
    /// The latitude at the middle of the half of the world that it maps. `None` if it maps all.
    centre: Option<f64>,
    /// Its area of use, in degrees from the central meridian. A few reach past that half.
    area: Option<Area>,
    core: Area,
    likely_area: Option<Area>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    Mercator,
    /// The other maps of the whole world.
    World,
    Conic,
    Transverse,
    Local,
}

impl Plane {
    pub(crate) fn new(crs: &Definition) -> Result<Self, String> {
        let unit = if crs.projected.is_some() { crs.unit() } else { crs.unit() / DEGREE };
        let axes = crs.directions().map(|direction| match direction {
            "east" => Some((0, unit)),
            "west" => Some((0, -unit)),
            "north" => Some((1, unit)),
            "south" => Some((1, -unit)),
            _ => None,
        });
        let axes = axes[0].zip(axes[1]).filter(|(x, y)| x.0 != y.0);
        let axes = axes.ok_or("its axes do not run east and north")?.into();
        let Some(projected) = &crs.projected else {
            return Ok(Self { meridian: crs.datum.meridian, axes, projection: None });
        };
        let unsupported = |name: &str| format!("its projection, {name}, is not supported");
        let conversion = projected.conversion.as_ref().map_err(|name| unsupported(name))?;
        let meridian = crs.datum.meridian + conversion.values.get(Longitude);
        let projection = Projection::new(crs, conversion, meridian);
        let projection = Some(projection.ok_or_else(|| unsupported(conversion.method.name))?);
        Ok(Self { meridian, axes, projection })
    }

    pub(crate) fn is_geographic(&self) -> bool {
        self.projection.is_none()
    }

    /// Whether the map is cut open along the meridian opposite its central one.
    pub(crate) fn has_seam(&self) -> bool {
        let family = self.projection.as_ref().map(|projection| projection.family);
        !matches!(family, Some(Family::Transverse | Family::Local))
    }

    /// Where on a projected CRS's map geometries are compared; see [`crate::Map::room_around`].
    #[inline]
    pub(crate) fn core(&self) -> Option<Area> {
        self.projection.as_ref().map(|projection| projection.core)
    }

    /// Where a map is likely to be used if its definition does not say. Only the projections of
    /// surveyors' grids have such a place.
    pub(crate) fn likely_area(&self) -> Option<Area> {
        self.projection.as_ref()?.likely_area
    }

    /// The lowest and highest corners of an area's outline on the map. `None` if geographic.
    pub(crate) fn envelope(&self, area: Area) -> Option<[[f64; 2]; 2]> {
        self.projection.as_ref()?;
        let Area { west, south, east, north } = area;
        let outline = (0..=20).map(|step| f64::from(step) / 20.0).flat_map(|share| {
            let (x, y) = (west + (east - west) * share, south + (north - south) * share);
            [[x, south], [x, north], [west, y], [east, y]]
        });
        let corners = outline.filter_map(|[x, y]| self.position([wrapped(x - self.meridian), y]));
        corners.map(|corner| [corner; 2]).reduce(|[low, high], [next, _]| {
            [[0, 1].map(|i| low[i].min(next[i])), [0, 1].map(|i| high[i].max(next[i]))]
        })
    }

    /// `None` if the position is no place on Earth.
    #[inline]
    pub(crate) fn place(&self, position: [f64; 2]) -> Option<[f64; 2]> {
        let [x, y] = [0, 1].map(|axis| position[axis] * self.axes[axis].1);
        let east_north = if self.axes[0].0 == 0 { [x, y] } else { [y, x] };
        let [longitude, latitude] = match &self.projection {
            Some(projection) => projection.place(east_north)?,
            None => east_north,
        };
        // Longitudes may run from 0 to 360, and files overshoot the poles by a rounding error.
        (longitude.abs() <= MAX_LONGITUDE && latitude.abs() <= 90.0 + 1e-6)
            .then(|| [longitude, latitude.clamp(-90.0, 90.0)])
    }

    /// `None` if the place is off the map.
    #[inline]
    pub(crate) fn position(&self, place: [f64; 2]) -> Option<[f64; 2]> {
        let east_north = match &self.projection {
            Some(projection) => projection.position(place)?,
            None => place,
        };
        Some(self.axes.map(|(axis, unit)| east_north[axis] / unit))
    }
}

impl Projection {
    fn new(crs: &Definition, conversion: &Conversion, meridian: f64) -> Option<Self> {
        let (values, _) = conversion.canonical(crs.datum.ellipsoid);
        let name = conversion.method.formula;
        let family = match name {
            "merc" | "webmerc" => Family::Mercator,
            "cea" | "eqc" | "mill" | "eqearth" | "moll" | "robin" | "sinu" => Family::World,
            "lcc" | "aea" | "eqdc" => Family::Conic,
            "tmerc" => Family::Transverse,
            _ => Family::Local,
        };
        let is_polar = family == Family::Local && values.get(Latitude).abs() == 90.0;
        let latitude = match (family, crs.area) {
            (Family::Conic, _) => values.get(FirstParallel).midpoint(values.get(SecondParallel)),
            (Family::Transverse, Some(area)) => area.centre()[1],
            _ => values.get(Latitude),
        };
        let around = |across: f64, up: f64| {
            Area::new([-across, (latitude - up).max(-90.0), across, (latitude + up).min(90.0)])
        };
        let home = match name {
            "merc" | "webmerc" | "cea" | "eqc" | "mill" => Some(around(540.0, 180.0)),
            "tmerc" => Some(around(30.0, 180.0)),
            "stere" | "laea" if is_polar => Some(around(180.0, 60.0)),
            "lcc" | "aea" | "laea" | "stere" => Some(around(45.0, 30.0)),
            "sterea" | "omerc" | "krovak" => Some(around(10.0, 10.0)),
            _ => None,
        };
        let is_world_wide = matches!(family, Family::Mercator | Family::World)
            || (name == "aeqd" || name == "laea") && crs.area == Some(Area::WORLD);
        let core = match family {
            Family::Mercator | Family::World => Area::WORLD,
            _ => home.unwrap_or(around(10.0, 10.0)),
        };
        let likely_area = match name {
            "tmerc" | "cass" | "sterea" | "omerc" | "krovak" | "nzmg" | "col_urban" => {
                Some(around(3.0, 3.0))
            }
            "lcc" => Some(around(3.0, 1.0 + (values.get(FirstParallel) - latitude).abs())),
            _ => None,
        };
        Some(Self {
            core,
            likely_area,
            formula: Formula::new(conversion, crs.datum.ellipsoid)?,
            family,
            origin: [values.get(Easting), values.get(Northing)],
            home,
            centre: (!is_world_wide).then_some(latitude),
            area: crs.area.map(|it| Area {
                west: it.west - meridian,
                east: it.east - meridian,
                ..it
            }),
        })
    }

    #[inline]
    fn is_home(&self, [longitude, latitude]: [f64; 2]) -> bool {
        let is_within = |home: Area| {
            longitude.abs() <= home.east && (home.south..=home.north).contains(&latitude)
        };
        self.home.is_some_and(is_within)
    }

    #[inline]
    fn place(&self, [east, north]: [f64; 2]) -> Option<[f64; 2]> {
        let target = [east - self.origin[0], north - self.origin[1]];
        // Farther out, a formula may come round to its start again.
        let is_near = self.centre.is_none() || target[0].abs().max(target[1].abs()) < 1.2e7;
        if is_near && self.home.is_some() {
            let place = self.formula.inverse(target).map(|place| place.map(f64::to_degrees));
            if place.is_some_and(|place| self.is_home(place)) {
                return place;
            }
        }
        // Robinson's table has steps, and the others' rims are steep.
        let metres = if self.family == Family::World { 200.0 } else { 0.5 };
        let place = self.formula.solve(target, metres)?.map(f64::to_degrees);
        // Past the seam of a cone, or the rim of a rounded map, there is nothing.
        let has_rim = matches!(self.family, Family::Conic | Family::World);
        (!has_rim || place[0].abs() <= 180.1).then_some(place)
    }

    #[inline]
    fn position(&self, mut place: [f64; 2]) -> Option<[f64; 2]> {
        if self.family == Family::Mercator {
            place[1] = place[1].clamp(-NEARLY_A_POLE, NEARLY_A_POLE);
        }
        let position = self.formula.forward(place.map(f64::to_radians))?;
        (self.is_home(place) || self.is_sound(place, position))
            .then(|| [position[0] + self.origin[0], position[1] + self.origin[1]])
    }

    /// Whether a place far from home is on the map, and shares its position with no other.
    ///
    /// A ring within one half of the world cannot go round the centre's antipode, and so is not
    /// turned inside out. Transverse Mercator also ends short of its two points at infinity.
    fn is_sound(&self, place: [f64; 2], position: [f64; 2]) -> bool {
        let [lambda, phi] = place.map(f64::to_radians);
        if let Some(centre) = self.centre {
            let (sin, cos) = centre.to_radians().sin_cos();
            let nearness = sin * phi.sin() + cos * phi.cos() * lambda.cos();
            let off_meridian = phi.cos() * lambda.sin().abs();
            let is_far = nearness < -0.02 && !self.area.is_some_and(|area| area.contains(place));
            if is_far || (self.family == Family::Transverse && off_meridian > 0.9) {
                return false;
            }
        }
        matches!(self.family, Family::World | Family::Conic)
            || self.formula.solve(position, 0.5).is_some_and(|back| {
                let across = wrapped((back[0] - lambda).to_degrees()) * phi.cos();
                across.hypot((back[1] - phi).to_degrees()) < 1e-5
            })
    }
}

//! What a CRS is, whatever its spelling, and whether two mean the same.

use crate::area::{Area, wrapped};
use crate::conversion::Conversion;

pub(crate) const DEGREE: f64 = std::f64::consts::PI / 180.0;

/// A geographic or a projected CRS, perhaps with heights.
#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub(crate) name: String,
    /// Its number in the register.
    pub(crate) code: Option<u32>,
    pub(crate) datum: Datum,
    /// Two or three, in their stated order.
    pub(crate) axes: Vec<Axis>,
    pub(crate) projected: Option<Box<Projected>>,
    pub(crate) heights: Option<Heights>,
    pub(crate) area: Option<Area>,
}

#[derive(Clone, Debug)]
pub(crate) struct Projected {
    pub(crate) base: Definition,
    /// Or what is not understood of it.
    pub(crate) conversion: Result<Conversion, String>,
}

/// What makes a CRS a compound one.
#[derive(Clone, Debug)]
pub(crate) struct Heights {
    pub(crate) compound_name: String,
    pub(crate) compound_code: Option<u32>,
    pub(crate) name: String,
    pub(crate) datum: String,
    pub(crate) axis: Axis,
}

#[derive(Clone, Debug)]
pub(crate) struct Datum {
    pub(crate) name: String,
    pub(crate) ellipsoid_name: String,
    pub(crate) ellipsoid: Ellipsoid,
    pub(crate) meridian_name: String,
    /// Degrees east of Greenwich.
    pub(crate) meridian: f64,
    pub(crate) epoch: Option<f64>,
    /// Its EPSG code.
    pub(crate) code: Option<u32>,
    /// The register's number for it, or for its twin that counts from Greenwich.
    pub(crate) frame: Option<u32>,
    /// Whether the register has a grid of shifts for it.
    pub(crate) has_grid: bool,
    pub(crate) own_shift: Option<OwnShift>,
}

/// A shift that a definition itself gives: `TOWGS84`, or the transformation of a `BoundCRS`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OwnShift {
    /// As `TOWGS84` has them.
    pub(crate) values: [f64; 7],
    /// The code of the geographic CRS that it leads to.
    pub(crate) hub: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ellipsoid {
    pub(crate) major: f64,
    /// 0 for a sphere.
    pub(crate) inverse_flattening: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(crate) name: String,
    pub(crate) abbreviation: String,
    pub(crate) direction: String,
    /// At a pole, the meridian that it runs along.
    pub(crate) meridian: Option<f64>,
    pub(crate) unit: Unit,
}

#[derive(Clone, Debug)]
pub(crate) struct Unit {
    pub(crate) name: String,
    /// In metres or radians.
    pub(crate) size: f64,
}

/// A name without what its spellings differ in.
pub(crate) fn squeezed(name: &str) -> String {
    let name = name.strip_prefix("D_").unwrap_or(name);
    // The plus tells CH1903+ from CH1903.
    name.chars()
        .filter(|it| it.is_ascii_alphanumeric() || *it == '+')
        .map(|it| it.to_ascii_lowercase())
        .collect()
}

impl Unit {
    /// Files round the size of a degree and of a grad.
    pub(crate) fn new(name: &str, size: f64) -> Self {
        let usual = [("degree", DEGREE), ("grad", DEGREE * 0.9), ("metre", 1.0)];
        let found = usual.into_iter().find(|(_, usual)| (size / usual - 1.0).abs() < 1e-6);
        let (name, size) = found.unwrap_or((name, size));
        Self { name: name.to_owned(), size }
    }

    pub(crate) fn degree() -> Self {
        Self::new("", DEGREE)
    }

    pub(crate) fn metre() -> Self {
        Self::new("", 1.0)
    }
}

impl Axis {
    pub(crate) fn towards(direction: &str, is_angle: bool, unit: &Unit) -> Self {
        let (name, abbreviation) = match (direction, is_angle) {
            ("east" | "west", true) => ("Longitude", "lon"),
            ("north" | "south", true) => ("Latitude", "lat"),
            ("east", _) => ("Easting", "E"),
            ("north", _) => ("Northing", "N"),
            ("west", _) => ("Westing", "W"),
            ("south", _) => ("Southing", "S"),
            ("down", _) => ("Depth", "D"),
            _ => ("Height", "H"),
        };
        Self {
            name: name.to_owned(),
            abbreviation: abbreviation.to_owned(),
            direction: direction.to_owned(),
            meridian: None,
            unit: unit.clone(),
        }
    }

    /// An easting and a northing, for a map with this projection.
    pub(crate) fn on_map(conversion: Option<&Conversion>, unit: &Unit) -> Vec<Self> {
        let mut axes = Self::east_north(false, unit);
        if let Some((pole, meridian)) = conversion.and_then(Conversion::pole) {
            let (direction, turns) =
                if pole > 0.0 { ("south", [90.0, 180.0]) } else { ("north", [90.0, 0.0]) };
            for (axis, turn) in axes.iter_mut().zip(turns) {
                (axis.direction, axis.meridian) =
                    (direction.to_owned(), Some(wrapped(meridian + turn)));
            }
        }
        axes
    }

    pub(crate) fn east_north(is_angle: bool, unit: &Unit) -> Vec<Self> {
        ["east", "north"].map(|direction| Self::towards(direction, is_angle, unit)).into()
    }
}

impl Ellipsoid {
    pub(crate) const WGS84: Self = Self { major: 6_378_137.0, inverse_flattening: 298.257_223_563 };

    pub(crate) fn from_axes(major: f64, minor: f64) -> Self {
        let inverse_flattening = if major == minor { 0.0 } else { major / (major - minor) };
        Self { major, inverse_flattening }
    }

    pub(crate) fn flattening(self) -> f64 {
        if self.inverse_flattening == 0.0 { 0.0 } else { self.inverse_flattening.recip() }
    }

    pub(crate) fn eccentricity_squared(self) -> f64 {
        self.flattening() * (2.0 - self.flattening())
    }

    /// To a centimetre or two, so that GRS 1980 is WGS 84.
    pub(crate) fn is_like(self, other: Self) -> bool {
        (self.major - other.major).abs() < 0.01
            && (self.flattening() - other.flattening()).abs() * self.major < 0.02
    }
}

impl OwnShift {
    /// The hub of `TOWGS84`.
    pub(crate) const WGS84: u32 = 4326;
}

impl Datum {
    /// One that is not known to be in the register, and counts from Greenwich.
    pub(crate) fn new(name: &str, ellipsoid_name: &str, ellipsoid: Ellipsoid) -> Self {
        Self {
            name: name.to_owned(),
            ellipsoid_name: ellipsoid_name.to_owned(),
            ellipsoid,
            meridian_name: "Greenwich".to_owned(),
            meridian: 0.0,
            epoch: None,
            code: None,
            frame: None,
            has_grid: false,
            own_shift: None,
        }
    }

    /// Whether both give a shift of their own, and not the same one.
    pub(crate) fn has_other_shift_than(&self, other: &Self) -> bool {
        let differ = |(this, other): (OwnShift, OwnShift)| {
            this.hub != other.hub
                || this.values.iter().zip(other.values).any(|(a, b)| (a - b).abs() > 1e-6)
        };
        self.own_shift.zip(other.own_shift).is_some_and(differ)
    }

    /// Whether a place has the same latitude, and longitude from Greenwich, on both. As in PROJ, a
    /// known datum with a shift of its own is still that datum, unless the other has another shift.
    pub(crate) fn shares_frame(&self, other: &Self) -> bool {
        let name = |datum: &Self| Some(squeezed(&datum.name)).filter(|it| !it.contains("unknown"));
        let are_alike = match (self.frame, other.frame) {
            (None, None) => {
                self.ellipsoid.is_like(other.ellipsoid)
                    && self.own_shift.is_some() == other.own_shift.is_some()
                    && (self.own_shift.is_some() || name(self) == name(other))
            }
            (this, other) => this == other,
        };
        are_alike && !self.has_other_shift_than(other)
    }

    pub(crate) fn shares_meridian(&self, other: &Self) -> bool {
        (self.meridian - other.meridian).abs() < 1e-6
    }
}

impl Definition {
    pub(crate) fn geographic(name: &str, datum: Datum, axes: Vec<Axis>) -> Self {
        let name = name.to_owned();
        Self { name, code: None, datum, axes, projected: None, heights: None, area: None }
    }

    pub(crate) fn project(
        self,
        name: &str,
        conversion: Result<Conversion, String>,
        axes: Vec<Axis>,
    ) -> Self {
        let plain = Self::geographic(name, self.datum.clone(), axes);
        Self { projected: Some(Box::new(Projected { base: self, conversion })), ..plain }
    }

    /// Refuses what later steps take for granted.
    pub(crate) fn checked(self) -> Result<Self, String> {
        let Ellipsoid { major, inverse_flattening: inverse } = self.datum.ellipsoid;
        let is_size = |size: f64| size.is_normal() && size > 0.0;
        if !is_size(major) || !(inverse == 0.0 || (inverse > 2.0 && inverse.is_finite())) {
            return Err("its ellipsoid has no possible shape".to_owned());
        }
        match &self.axes[..] {
            [x, y, ..] if is_size(x.unit.size) && x.unit.size == y.unit.size => Ok(self),
            _ => Err("it lacks two axes with one unit".to_owned()),
        }
    }

    /// The size of a unit of x and y, in metres or radians.
    pub(crate) fn unit(&self) -> f64 {
        self.axes[0].unit.size
    }

    /// Where x and y point. As in GDAL, a northing is put after an easting, and axes that point
    /// south or west keep their order.
    pub(crate) fn directions(&self) -> [&str; 2] {
        match [0, 1].map(|axis| self.axes[axis].direction.as_str()) {
            ["north", "east" | "north"] | ["south", "south"] => ["east", "north"],
            directions => directions,
        }
    }

    /// Whether the same x and y are the same place in both.
    pub(crate) fn means_the_same(&self, other: &Self) -> bool {
        let projections_agree = match (&self.projected, &other.projected) {
            (None, None) => true,
            (Some(this), Some(other)) => match (&this.conversion, &other.conversion) {
                (Ok(this), Ok(other)) => this.agrees_with(other, self.datum.ellipsoid),
                _ => false,
            },
            _ => false,
        };
        projections_agree
            && self.datum.shares_frame(&other.datum)
            && self.datum.shares_meridian(&other.datum)
            && (self.unit() / other.unit() - 1.0).abs() < 5e-8
            && self.directions() == other.directions()
    }
}

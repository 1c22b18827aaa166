//! The methods of projection and their parameters, with their names in each spelling.

use crate::definition::squeezed;

/// What a parameter does. Many of EPSG's do the same under different names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Latitude,
    Longitude,
    FirstParallel,
    SecondParallel,
    Azimuth,
    Skew,
    Scale,
    Easting,
    Northing,
    Height,
}
use Role::*;

impl Role {
    pub(crate) const COUNT: usize = Height as usize + 1;

    pub(crate) fn is_angle(self) -> bool {
        (self as usize) < Scale as usize
    }

    pub(crate) fn is_length(self) -> bool {
        (self as usize) > Scale as usize
    }

    /// From EPSG's name for a parameter, GDAL's or Esri's.
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        let name = squeezed(name);
        let is_named = |it: &&Parameter| squeezed(it.1) == name || squeezed(it.2) == name;
        PARAMETERS.iter().find(is_named).map(|it| it.3).or(match name.as_str() {
            "latitudeofcentre" | "centralparallel" => Some(Latitude),
            "longitudeofcentre" => Some(Longitude),
            "azimuthofinitialline" => Some(Azimuth),
            "scalefactoroninitialline" => Some(Scale),
            "xyplanerotation" => Some(Skew),
            _ => None,
        })
    }
}

/// EPSG's code and name, the name in WKT 1, and the role.
#[derive(Debug)]
pub(crate) struct Parameter(
    pub(crate) u16,
    pub(crate) &'static str,
    pub(crate) &'static str,
    pub(crate) Role,
);

static PARAMETERS: [Parameter; 25] = [
    Parameter(1036, "Co-latitude of cone axis", "azimuth", Azimuth),
    Parameter(1038, "Ellipsoid scaling factor", "scale_factor", Scale),
    Parameter(1039, "Projection plane origin height", "height", Height),
    Parameter(8801, "Latitude of natural origin", "latitude_of_origin", Latitude),
    Parameter(8802, "Longitude of natural origin", "central_meridian", Longitude),
    Parameter(8805, "Scale factor at natural origin", "scale_factor", Scale),
    Parameter(8806, "False easting", "false_easting", Easting),
    Parameter(8807, "False northing", "false_northing", Northing),
    Parameter(8811, "Latitude of projection centre", "latitude_of_center", Latitude),
    Parameter(8812, "Longitude of projection centre", "longitude_of_center", Longitude),
    Parameter(8813, "Azimuth at projection centre", "azimuth", Azimuth),
    Parameter(8814, "Angle from Rectified to Skew Grid", "rectified_grid_angle", Skew),
    Parameter(8815, "Scale factor at projection centre", "scale_factor", Scale),
    Parameter(8816, "Easting at projection centre", "false_easting", Easting),
    Parameter(8817, "Northing at projection centre", "false_northing", Northing),
    Parameter(8818, "Latitude of pseudo standard parallel", PSEUDO_PARALLEL, FirstParallel),
    Parameter(8819, "Scale factor on pseudo standard parallel", "scale_factor", Scale),
    Parameter(8821, "Latitude of false origin", "latitude_of_origin", Latitude),
    Parameter(8822, "Longitude of false origin", "central_meridian", Longitude),
    Parameter(8823, "Latitude of 1st standard parallel", "standard_parallel_1", FirstParallel),
    Parameter(8824, "Latitude of 2nd standard parallel", "standard_parallel_2", SecondParallel),
    Parameter(8826, "Easting at false origin", "false_easting", Easting),
    Parameter(8827, "Northing at false origin", "false_northing", Northing),
    Parameter(8832, "Latitude of standard parallel", "latitude_of_origin", FirstParallel),
    Parameter(8833, "Longitude of origin", "central_meridian", Longitude),
];
const PSEUDO_PARALLEL: &str = "pseudo_standard_parallel_1";

#[derive(Debug)]
pub(crate) struct Method {
    /// EPSG's, or 0.
    pub(crate) code: u16,
    pub(crate) name: &'static str,
    /// PROJ's name for the formula. Empty if it cannot be computed here.
    pub(crate) formula: &'static str,
    parameters: &'static [u16],
}

const fn method(
    code: u16,
    name: &'static str,
    formula: &'static str,
    parameters: &'static [u16],
) -> Method {
    Method { code, name, formula, parameters }
}

const MERIDIAN: &[u16] = &[8802, 8806, 8807];
const ORIGIN: &[u16] = &[8801, 8802, 8806, 8807];
const SCALED: &[u16] = &[8801, 8802, 8805, 8806, 8807];
const PARALLEL: &[u16] = &[8823, 8802, 8806, 8807];
const CONIC: &[u16] = &[8821, 8822, 8823, 8824, 8826, 8827];
const MICHIGAN: &[u16] = &[8821, 8822, 8823, 8824, 8826, 8827, 1038];
const TANGENT: &[u16] = &[8801, 8805, 8821, 8822, 8826, 8827];
const HOTINE_A: &[u16] = &[8811, 8812, 8813, 8814, 8815, 8806, 8807];
const HOTINE_B: &[u16] = &[8811, 8812, 8813, 8814, 8815, 8816, 8817];
const KROVAK: &[u16] = &[8811, 8833, 1036, 8818, 8819, 8806, 8807];

/// Of those with one formula, the first is what a PROJ string means by it.
static METHODS: &[Method] = &[
    method(9807, "Transverse Mercator", "tmerc", SCALED),
    method(9808, "Transverse Mercator (South Orientated)", "tmerc", SCALED),
    method(1111, "Transverse Mercator 3D", "tmerc", SCALED),
    method(9802, "Lambert Conic Conformal (2SP)", "lcc", CONIC),
    method(9801, "Lambert Conic Conformal (1SP)", "lcc", SCALED),
    method(1102, "Lambert Conic Conformal (1SP variant B)", "lcc", TANGENT),
    method(1051, "Lambert Conic Conformal (2SP Michigan)", "lcc", MICHIGAN),
    method(9822, "Albers Equal Area", "aea", CONIC),
    method(1119, "Equidistant Conic", "eqdc", CONIC),
    method(9804, "Mercator (variant A)", "merc", SCALED),
    method(9805, "Mercator (variant B)", "merc", PARALLEL),
    method(1024, "Popular Visualisation Pseudo Mercator", "webmerc", ORIGIN),
    method(9841, "Mercator (1SP) (Spherical)", "webmerc", SCALED),
    method(9812, "Hotine Oblique Mercator (variant A)", "omerc", HOTINE_A),
    method(9815, "Hotine Oblique Mercator (variant B)", "omerc", HOTINE_B),
    method(0, "Stereographic", "stere", SCALED),
    method(9810, "Polar Stereographic (variant A)", "stere", SCALED),
    method(9829, "Polar Stereographic (variant B)", "stere", &[8832, 8833, 8806, 8807]),
    method(9809, "Oblique Stereographic", "sterea", SCALED),
    method(9820, "Lambert Azimuthal Equal Area", "laea", ORIGIN),
    method(1027, "Lambert Azimuthal Equal Area (Spherical)", "laea", ORIGIN),
    method(1125, "Azimuthal Equidistant", "aeqd", ORIGIN),
    method(9832, "Modified Azimuthal Equidistant", "aeqd", ORIGIN),
    method(9840, "Orthographic", "ortho", ORIGIN),
    method(0, "Orthographic (Spherical)", "ortho", ORIGIN),
    method(1041, "Krovak (North Orientated)", "krovak", KROVAK),
    method(9819, "Krovak", "krovak", KROVAK),
    method(9806, "Cassini-Soldner", "cass", ORIGIN),
    method(9818, "American Polyconic", "poly", ORIGIN),
    method(9811, "New Zealand Map Grid", "nzmg", ORIGIN),
    method(1052, "Colombia Urban", "col_urban", &[8801, 8802, 8806, 8807, 1039]),
    method(9835, "Lambert Cylindrical Equal Area", "cea", PARALLEL),
    method(9834, "Lambert Cylindrical Equal Area (Spherical)", "cea", PARALLEL),
    method(1028, "Equidistant Cylindrical", "eqc", PARALLEL),
    method(1029, "Equidistant Cylindrical (Spherical)", "eqc", PARALLEL),
    method(9823, "Equidistant Cylindrical (Spherical)", "eqc", ORIGIN),
    method(9842, "Equidistant Cylindrical", "eqc", &[8801, 8822, 8806, 8807]),
    method(1078, "Equal Earth", "eqearth", MERIDIAN),
    method(0, "Miller Cylindrical", "mill", MERIDIAN),
    method(0, "Mollweide", "moll", MERIDIAN),
    method(0, "Robinson", "robin", MERIDIAN),
    method(0, "Sinusoidal", "sinu", MERIDIAN),
    method(1042, "Krovak Modified", "", KROVAK),
    method(1043, "Krovak Modified (North Orientated)", "", KROVAK),
    method(1130, "Local Orthographic", "", &[8811, 8812, 8813, 8815, 8816, 8817]),
    method(9803, "Lambert Conic Conformal (2SP Belgium)", "", CONIC),
    method(9813, "Laborde Oblique Mercator", "", &[8811, 8812, 8813, 8815, 8806, 8807]),
    method(9816, "Tunisia Mining Grid", "", &[8821, 8822, 8826, 8827]),
    method(9817, "Lambert Conic Near-Conformal", "", SCALED),
    method(9826, "Lambert Conic Conformal (West Orientated)", "", SCALED),
    method(9827, "Bonne", "", ORIGIN),
    method(9828, "Bonne (South Orientated)", "", ORIGIN),
    method(9830, "Polar Stereographic (variant C)", "", &[8832, 8833, 8826, 8827]),
    method(9831, "Guam Projection", "", ORIGIN),
    method(9833, "Hyperbolic Cassini-Soldner", "", ORIGIN),
    method(0, "Eckert IV", "", MERIDIAN),
    method(0, "Eckert VI", "", MERIDIAN),
    method(0, "Gall Stereographic", "", MERIDIAN),
    method(0, "Gnomonic", "", ORIGIN),
    method(0, "Interrupted Goode Homolosine", "", MERIDIAN),
    method(0, "Natural Earth", "", MERIDIAN),
    method(0, "Van Der Grinten", "", MERIDIAN),
    method(0, "Winkel Tripel", "", &[8802, 8823, 8806, 8807]),
];

/// GDAL's names in WKT 1, for the methods that it reads back without loss.
const WKT1: [(u16, &str); 17] = [
    (9807, "Transverse_Mercator"),
    (9801, "Lambert_Conformal_Conic_1SP"),
    (9802, "Lambert_Conformal_Conic_2SP"),
    (9822, "Albers_Conic_Equal_Area"),
    (9804, "Mercator_1SP"),
    (9805, "Mercator_2SP"),
    (9812, "Hotine_Oblique_Mercator"),
    (9815, "Hotine_Oblique_Mercator_Azimuth_Center"),
    (9809, "Oblique_Stereographic"),
    (9820, "Lambert_Azimuthal_Equal_Area"),
    (9806, "Cassini_Soldner"),
    (9818, "Polyconic"),
    (9811, "New_Zealand_Map_Grid"),
    (9835, "Cylindrical_Equal_Area"),
    (1028, "Equirectangular"),
    (1125, "Azimuthal_Equidistant"),
    (9803, "Lambert_Conformal_Conic_2SP_Belgium"),
];

/// EPSG's names for further methods, with those that a Shapefile's `.prj` has for them.
const PRJ: [(&str, &str); 20] = [
    ("Eckert IV", "Eckert_IV"),
    ("Eckert VI", "Eckert_VI"),
    ("Equal Earth", "Equal_Earth"),
    ("Equidistant Conic", "Equidistant_Conic"),
    ("Gall Stereographic", "Gall_Stereographic"),
    ("Gnomonic", "Gnomonic"),
    ("Krovak (North Orientated)", "Krovak"),
    ("Krovak", "Krovak"),
    ("Miller Cylindrical", "Miller_Cylindrical"),
    ("Modified Azimuthal Equidistant", "Azimuthal_Equidistant"),
    ("Mollweide", "Mollweide"),
    ("Natural Earth", "Natural_Earth"),
    ("Orthographic", "Orthographic"),
    ("Polar Stereographic (variant A)", "Polar_Stereographic"),
    ("Polar Stereographic (variant B)", "Polar_Stereographic"),
    ("Popular Visualisation Pseudo Mercator", "Mercator_Auxiliary_Sphere"),
    ("Robinson", "Robinson"),
    ("Sinusoidal", "Sinusoidal"),
    ("Stereographic", "Stereographic"),
    ("Transverse Mercator (South Orientated)", "Transverse_Mercator_South_Orientated"),
];

impl Method {
    pub(crate) fn from_code(code: u16) -> Option<&'static Self> {
        METHODS.iter().find(|method| method.code == code && code != 0)
    }

    /// From EPSG's name or GDAL's.
    pub(crate) fn from_name(name: &str) -> Option<&'static Self> {
        let name = squeezed(name);
        let is_named = |it: &str| squeezed(it) == name;
        METHODS.iter().find(|it| is_named(it.name) || it.wkt1_name().is_some_and(is_named))
    }

    pub(crate) fn from_formula(formula: &str) -> Option<&'static Self> {
        METHODS.iter().find(|method| method.formula == formula && !formula.is_empty())
    }

    pub(crate) fn wkt1_name(&self) -> Option<&'static str> {
        WKT1.iter().find(|(code, _)| *code == self.code).map(|(_, name)| *name)
    }

    pub(crate) fn prj_name(&self) -> Option<&'static str> {
        self.wkt1_name()
            .or_else(|| PRJ.iter().find(|(name, _)| *name == self.name).map(|(_, name)| *name))
    }

    pub(crate) fn parameters(&self) -> impl Iterator<Item = (&'static Parameter, Role)> {
        self.parameters.iter().filter_map(|&code| Some((parameter(code)?, self.role(code)?)))
    }

    pub(crate) fn role(&self, code: u16) -> Option<Role> {
        // This method alone has both a natural and a false origin.
        if (self.code, code) == (1102, 8801) {
            Some(FirstParallel)
        } else {
            Some(parameter(code)?.3)
        }
    }

    /// The role of the parameter that EPSG gives this name.
    pub(crate) fn role_named(&self, name: &str) -> Option<Role> {
        self.parameters().find(|(it, _)| it.1.eq_ignore_ascii_case(name)).map(|(_, role)| role)
    }
}

fn parameter(code: u16) -> Option<&'static Parameter> {
    PARAMETERS.iter().find(|parameter| parameter.0 == code)
}

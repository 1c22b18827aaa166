//! PROJ strings, such as `+proj=utm +zone=32 +datum=WGS84`.

use std::collections::BTreeMap;

use super::{shift, variant};
use crate::conversion::{Conversion, Values};
use crate::definition::{Axis, Datum, Definition, Ellipsoid, Unit};
use crate::method::Method;
use crate::method::Role::*;
use crate::register;

/// PROJ's names, each with the code of a datum that is, or has, the thing named.
const DATUMS: &str = "WGS84=6326 NAD83=6269 NAD27=6267 GGRS87=6121 potsdam=6314 carthage=6223 \
    hermannskogel=6312 ire65=6299 nzgd49=6272 OSGB36=6277";
const ELLIPSOIDS: &str = "WGS84=6326 GRS80=6269 clrk66=6267 clrk80=6263 clrk80ign=6275 airy=6277 \
    mod_airy=6299 bessel=6314 bess_nam=6293 intl=6230 krass=6284 aust_SA=6202 GRS67=6237 \
    WGS72=6322 helmert=6229 evrstSS=6298 evrst69=6751 evrst48=6245 evrst30=6240";
const MERIDIANS: &str = "greenwich=6326 paris=6807 ferro=6818 rome=6806 madrid=6903 lisbon=6803 \
    bern=6801 oslo=6817 athens=6815 jakarta=6813 stockholm=6814 brussels=6809 bogota=6802";
const UNITS: [(&str, &str, f64); 7] = [
    ("m", "metre", 1.0),
    ("km", "kilometre", 1000.0),
    ("ft", "foot", 0.3048),
    ("us-ft", "US survey foot", 1200.0 / 3937.0),
    ("yd", "yard", 0.9144),
    ("mi", "Statute mile", 1609.344),
    ("link", "link", 0.201_168),
];
/// These do not move x or y.
const IGNORED: [&str; 7] = ["no_defs", "type", "wktext", "over", "vunits", "geoidgrids", "title"];

/// The settings that have not been read yet.
struct Settings<'a>(BTreeMap<&'a str, &'a str>);

pub(super) fn read(text: &str) -> Result<Definition, String> {
    let words = text.split_whitespace().map(|word| word.trim_start_matches('+'));
    let pairs = words.map(|word| word.split_once('=').unwrap_or((word, "")));
    let mut settings = Settings(pairs.filter(|(key, _)| !IGNORED.contains(key)).collect());
    let mut formula = settings.0.remove("proj").ok_or("it has no +proj")?;
    let mut datum = settings.datum()?;
    // A null grid says that the sphere is only for the formula.
    if settings.0.remove("nadgrids").is_some_and(|grids| grids == "@null") {
        let Ellipsoid { major, inverse_flattening } = datum.ellipsoid;
        if formula == "merc" && major == Ellipsoid::WGS84.major && inverse_flattening == 0.0 {
            (formula, datum) = ("webmerc", register::datum(register::WGS84).unwrap_or(datum));
        }
    }
    let base = Definition::geographic("unknown", datum, Axis::east_north(true, &Unit::degree()));
    let unit = settings.unit()?;
    if base.datum.ellipsoid.inverse_flattening != 0.0 {
        // Both methods are defined on the sphere of equal area.
        formula = match (formula, settings.0.remove("R_A")) {
            ("laea", Some(_)) => "Lambert Azimuthal Equal Area (Spherical)",
            ("mill", Some(_)) => formula,
            ("mill", None) | (_, Some(_)) => {
                return Err(format!("+proj={formula} is not supported on this sphere"));
            }
            _ => formula,
        };
    }
    let crs = if ["longlat", "latlong", "lonlat", "latlon"].contains(&formula) {
        base
    } else {
        let directions = match settings.0.remove("axis") {
            None | Some("enu") => ["east", "north"],
            Some("wsu") => ["west", "south"],
            Some("swu") => ["south", "west"],
            Some(other) => return Err(format!("+axis={other} is not supported")),
        };
        let mut conversion = settings.conversion(formula)?;
        if let Ok(Conversion { method, .. }) = &mut conversion {
            let turned = match (method.code, directions[0]) {
                (9807, "west") => 9808,
                (1041, "south") => 9819,
                _ => 0,
            };
            *method = Method::from_code(turned).unwrap_or(method);
        } else {
            settings.0.clear();
        }
        let axes = match directions[0] {
            "east" => Axis::on_map(conversion.as_ref().ok(), &unit),
            _ => directions.map(|it| Axis::towards(it, false, &unit)).into(),
        };
        base.project("unknown", conversion, axes)
    };
    settings.0.keys().next().map_or(Ok(crs), |key| Err(format!("+{key} is not supported")))
}

impl Settings<'_> {
    fn number(&mut self, key: &str) -> Result<Option<f64>, String> {
        let parse =
            |text: &str| text.parse().map_err(|_| format!("+{key}={text} is no decimal number"));
        self.0.remove(key).map(parse).transpose()
    }

    fn named(&mut self, key: &str, names: &str) -> Result<Option<Datum>, String> {
        let find = |name: &str| {
            let mut pairs = names.split(' ').filter_map(|pair| pair.split_once('='));
            let code = pairs.find(|(known, _)| known.eq_ignore_ascii_case(name));
            code.and_then(|(_, code)| register::datum(code.parse().ok()?))
                .ok_or_else(|| format!("+{key}={name} is not known"))
        };
        self.0.remove(key).map(find).transpose()
    }

    fn datum(&mut self) -> Result<Datum, String> {
        let (named, shape) = (self.named("datum", DATUMS)?, self.named("ellps", ELLIPSOIDS)?);
        let (minor, flattening) = (self.number("b")?, self.number("f")?);
        let inverse = self.number("rf")?.or(flattening.filter(|it| *it != 0.0).map(f64::recip));
        let sized = self.number("R")?.or(self.number("a")?).map(|major| match inverse {
            Some(inverse_flattening) => Ellipsoid { major, inverse_flattening },
            None => Ellipsoid::from_axes(major, minor.unwrap_or(major)),
        });
        let mut datum = match (sized, named, shape) {
            (Some(ellipsoid), ..) => Datum::new("unknown", "unknown", ellipsoid),
            (_, Some(datum), _) => datum,
            (.., Some(like)) => Datum::new("unknown", &like.ellipsoid_name, like.ellipsoid),
            _ => register::datum(register::WGS84).ok_or("it has no datum")?,
        };
        if let Some(list) = self.0.remove("towgs84") {
            let shift = shift::to_wgs84(list.split(','));
            datum.own_shift = Some(shift.ok_or("+towgs84 takes three or seven numbers")?);
        }
        if self.0.get("pm").is_some_and(|it| it.parse::<f64>().is_ok()) {
            datum.meridian = self.number("pm")?.unwrap_or_default();
            "unknown".clone_into(&mut datum.meridian_name);
        } else if let Some(like) = self.named("pm", MERIDIANS)? {
            (datum.meridian_name, datum.meridian) = (like.meridian_name, like.meridian);
        }
        Ok(datum)
    }

    fn unit(&mut self) -> Result<Unit, String> {
        let name = self.0.remove("units").unwrap_or("m");
        match (self.number("to_meter")?, UNITS.iter().find(|(short, ..)| *short == name)) {
            (Some(size), _) => Ok(Unit::new("unknown", size)),
            (_, Some((_, name, size))) => Ok(Unit::new(name, *size)),
            _ => Err(format!("+units={name} is not known")),
        }
    }

    /// The inner error is a projection that is not known.
    fn conversion(&mut self, formula: &str) -> Result<Result<Conversion, String>, String> {
        let mut values = Values::default();
        for (role, keys) in [
            (Latitude, "lat_0"),
            (Longitude, "lon_0 lonc"),
            (FirstParallel, "lat_1 lat_ts"),
            (SecondParallel, "lat_2"),
            (Azimuth, "alpha"),
            (Skew, "gamma"),
            (Scale, "k k_0"),
            (Easting, "x_0"),
            (Northing, "y_0"),
            (Height, "h_0"),
        ] {
            for key in keys.split(' ') {
                values[role] = self.number(key)?.or(values[role]);
            }
        }
        let name = match formula {
            "utm" => {
                let zone = self.number("zone")?.filter(|zone| (1.0..=60.0).contains(zone));
                values[Longitude] =
                    Some(zone.ok_or("it needs a +zone from 1 to 60")? * 6.0 - 183.0);
                (values[Scale], values[Easting]) = (Some(0.9996), Some(500_000.0));
                values[Northing] = self.0.remove("south").map(|_| 10_000_000.0);
                "Transverse_Mercator"
            }
            "krovak" => {
                let usual = [(Latitude, 49.5), (Longitude, 149.0 / 6.0), (FirstParallel, 78.5)];
                for (role, usual) in
                    usual.into_iter().chain([(Scale, 0.9999), (Azimuth, 30.288_139_752_777_8)])
                {
                    values[role].get_or_insert(usual);
                }
                "Krovak (North Orientated)"
            }
            "etmerc" => "Transverse_Mercator",
            "lcc" => "Lambert_Conformal_Conic",
            "merc" => {
                // PROJ ignores +lat_0 here, and +k beside +lat_ts.
                values[Latitude] = None;
                if values.get(FirstParallel) != 0.0 {
                    values[Scale] = None;
                }
                "Mercator"
            }
            "somerc" => "Swiss_Oblique_Cylindrical",
            "omerc" if self.0.remove("no_uoff").is_some() => "Hotine_Oblique_Mercator",
            "omerc" => "Oblique_Mercator",
            _ => Method::from_formula(formula).map_or(formula, |method| method.name),
        };
        Ok(variant::settle(name, values))
    }
}

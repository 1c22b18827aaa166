//! A CRS as it was spelled, and what it means.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use serde_json::Value;

use crate::definition::{Axis, DEGREE, Datum, Definition, Unit};
use crate::read::{self, LON_LAT};
use crate::{Edges, register, write};

/// A coordinate reference system. x is always the longitude or easting, so `OGC:CRS84` and
/// `EPSG:4326` are one CRS.
///
/// Two are equal if they have the same code, or the same datum, projection and unit. Names, the
/// order of the axes and heights do not count, nor do the [`edges`](Self::edges) and the
/// [`epoch`](Self::epoch) that a file declares beside its CRS, and that travel with it.
/// Two that each give their own datum shift are equal only if it is the same shift.
#[derive(Clone)]
pub struct Crs(Arc<Spelling>, Declared);

/// What a file says of its coordinates besides their CRS.
#[derive(Clone, Copy, Default)]
struct Declared {
    edges: Edges,
    is_oriented: bool,
    epoch: Option<f64>,
}

/// Text that names no CRS.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0:?} is not a known CRS; give a code such as EPSG:4326, or PROJJSON")]
pub struct UnknownCrs(String);

struct Spelling {
    stated_code: Option<String>,
    /// PROJJSON, or a string that holds WKT, a PROJ string or something unknown. Absent if only
    /// a code was given.
    given: Option<Value>,
    meaning: OnceLock<Meaning>,
}

struct Meaning {
    /// The register's where there is a code that it has. Or why there is none.
    definition: Result<Definition, String>,
    /// The code that a definition with none of its own matches.
    matched_code: Option<String>,
}

impl Crs {
    fn new(stated_code: Option<String>, given: Option<Value>) -> Self {
        Self(
            Arc::new(Spelling { stated_code, given, meaning: OnceLock::new() }),
            Declared::default(),
        )
    }

    /// Longitude and latitude on WGS 84.
    pub fn lon_lat() -> Self {
        Self::new(Some(LON_LAT.to_owned()), None)
    }

    /// How edges run between their vertices.
    pub fn edges(&self) -> Edges {
        self.1.edges
    }

    /// The same CRS, with edges that run in this way.
    #[must_use]
    pub fn with_edges(self, edges: Edges) -> Self {
        Self(self.0, Declared { edges, ..self.1 })
    }

    /// Whether a polygon with curved edges is declared to lie on the left of its rings. Otherwise a
    /// ring encloses the smaller of the two parts into which it divides the globe.
    pub fn is_oriented(&self) -> bool {
        self.1.is_oriented
    }

    /// The same CRS, with rings that are [oriented](Self::is_oriented) or not.
    #[must_use]
    pub fn with_orientation(self, is_oriented: bool) -> Self {
        Self(self.0, Declared { is_oriented, ..self.1 })
    }

    /// The decimal year at which coordinates in a dynamic CRS hold. It moves no position here.
    pub fn epoch(&self) -> Option<f64> {
        self.1.epoch
    }

    /// The same CRS at this epoch.
    #[must_use]
    pub fn with_epoch(self, epoch: Option<f64>) -> Self {
        Self(self.0, Declared { epoch, ..self.1 })
    }

    /// This CRS for coordinates that were said to be in `old`. Curved edges and their orientation
    /// stay. So does the epoch, if this is the same CRS and brings none.
    #[must_use]
    pub fn in_place_of(self, old: Option<&Self>) -> Self {
        let epoch = self.epoch().or_else(|| old?.epoch().filter(|_| old == Some(&self)));
        let curved = old.filter(|old| old.edges() != Edges::Planar).unwrap_or(&self).1;
        Self(self.0, Declared { epoch, ..curved })
    }

    /// The authority and code, such as `EPSG:4326`. A definition with no code of its own has the
    /// EPSG code that means the same, if there is one.
    pub fn code(&self) -> Option<&str> {
        self.0.stated_code.as_deref().or_else(|| self.meaning().matched_code.as_deref())
    }

    /// The [`code`](Self::code), if that alone says all: the definition has no datum shift of its
    /// own, as `TOWGS84` is, and no other values than the code's.
    pub fn sufficient_code(&self) -> Option<&str> {
        let says_more =
            |listed: &Definition| listed.datum.own_shift.is_some() || self.edited(listed).is_some();
        let is_bare = self.0.given.is_none() || self.states_lon_lat();
        self.code().filter(|_| is_bare || !self.definition().is_ok_and(says_more))
    }

    /// Whether coordinates are known to be longitudes and latitudes.
    pub fn is_geographic(&self) -> bool {
        let given = self.0.given.as_ref().unwrap_or(&Value::Null);
        self.states_lon_lat()
            || match self.definition() {
                Ok(definition) => definition.projected.is_none(),
                Err(_) => {
                    given["type"] == "GeographicCRS"
                        || given.as_str().is_some_and(|wkt| wkt.trim_start().starts_with("GEOG"))
                }
            }
    }

    /// Whether coordinates are longitudes and latitudes in degrees, from Greenwich. Some
    /// geographic CRSs count in grads, or from Paris.
    pub fn is_degrees_from_greenwich(&self) -> bool {
        let is_usual = |crs: &Definition| crs.unit() == DEGREE && crs.datum.meridian == 0.0;
        self.states_lon_lat() || (self.is_geographic() && self.definition().is_ok_and(is_usual))
    }

    /// The length of a projected CRS's unit. `None` if it is geographic, or not understood.
    pub fn metres_per_unit(&self) -> Option<f64> {
        if self.states_lon_lat() {
            return None;
        }
        self.definition().ok().filter(|crs| crs.projected.is_some()).map(Definition::unit)
    }

    /// Degrees from Greenwich on this CRS's datum, with straight edges: where its coordinates get
    /// to with no datum shift.
    #[must_use]
    pub fn geographic(&self) -> Self {
        let is_usual = self.is_degrees_from_greenwich();
        let Some(defined) = (!is_usual).then(|| self.definition().ok()).flatten() else {
            return Self(self.0.clone(), Declared::default());
        };
        let base = defined.projected.as_ref().map_or(defined, |projected| &projected.base);
        let datum = Datum { meridian: 0.0, ..defined.datum.clone() };
        let plain =
            Definition::geographic(&base.name, datum, Axis::east_north(true, &Unit::degree()));
        // The area of use steers the choice of datum shifts.
        let definition = Ok(Definition { area: defined.area, ..plain });
        let code = base.code.filter(|_| base.datum.meridian == 0.0 && base.unit() == DEGREE);
        let matched_code = code.map(|code| format!("{}:{code}", register::authority(code)));
        let meaning = OnceLock::from(Meaning { definition, matched_code });
        Self(Arc::new(Spelling { stated_code: None, given: None, meaning }), Declared::default())
    }

    pub(crate) fn states_lon_lat(&self) -> bool {
        self.0.stated_code.as_deref() == Some(LON_LAT)
    }

    /// Whether it is longitude and latitude on WGS 84.
    pub fn is_lon_lat(&self) -> bool {
        self.states_lon_lat() || *self == Self::lon_lat()
    }

    /// Reads what a file says of its CRS: PROJJSON, or a string. Null means that it has none.
    pub fn from_json(value: &Value) -> Option<Self> {
        match value {
            Value::String(text) => Some(Self::from_text(text)),
            Value::Object(_) => Some(Self::from_definition(value.clone())),
            _ => None,
        }
    }

    /// Reads a code, PROJJSON, WKT or a PROJ string. Other text is kept, and equals only itself.
    pub fn from_text(text: &str) -> Self {
        if let Some(projjson) = serde_json::from_str(text).ok().filter(Value::is_object) {
            return Self::from_definition(projjson);
        }
        match read::code_in_name(text.trim()) {
            Some(code) => Self::new(Some(code), None),
            None => Self::from_definition(text.into()),
        }
    }

    fn from_definition(given: Value) -> Self {
        Self::new(read::stated_code(&given), Some(given))
    }

    /// PROJJSON where it can be had, and otherwise the text that the CRS came as.
    pub fn to_json(&self) -> Value {
        match &self.0.given {
            Some(projjson @ Value::Object(_)) => projjson.clone(),
            text => (self.definition().ok().and_then(write::projjson))
                .or_else(|| register::newer(self.number()?))
                .or_else(|| text.clone())
                .unwrap_or_else(|| self.code().into()),
        }
    }

    /// What the CRS came as, which spares a look-up.
    pub fn to_short_json(&self) -> Value {
        self.0.given.clone().unwrap_or_else(|| self.code().into())
    }

    /// WKT that GDAL reads as the same CRS.
    pub fn to_wkt(&self) -> Option<String> {
        self.definition().ok().and_then(write::wkt).or_else(|| {
            self.0.given.as_ref()?.as_str().filter(|text| read::is_wkt(text)).map(str::to_owned)
        })
    }

    /// WKT 1 for a Shapefile's `.prj`, without any heights or epoch. `None` if it cannot be said there.
    pub fn to_prj(&self) -> Option<String> {
        let given = self.0.given.as_ref().and_then(Value::as_str);
        let is_version_1 = |text: &&str| {
            ["PROJCS[", "GEOGCS[", "LOCAL_CS["].iter().any(|start| text.starts_with(start))
        };
        given
            .filter(is_version_1)
            .map(str::to_owned)
            .or_else(|| write::prj(self.definition().ok()?))
    }

    /// As [`to_wkt`](Self::to_wkt), but only version 2.
    pub fn to_wkt2(&self) -> Option<String> {
        // The keywords of version 1 end in "CS", and those of version 2 in "CRS".
        let is_version_2 = |wkt: &String| {
            let keyword = wkt.split(['[', '(']).next().unwrap_or_default();
            !keyword.trim().to_ascii_uppercase().ends_with("CS")
        };
        (self.definition().ok().and_then(write::wkt2))
            .or_else(|| self.to_wkt().filter(is_version_2))
    }

    /// The number of the stated code, if that is EPSG's or Esri's.
    fn number(&self) -> Option<u32> {
        read::number_of(self.0.stated_code.as_deref()?)
    }

    /// The given definition, if someone changed its values or its unit and left its code in.
    fn edited(&self, listed: &Definition) -> Option<Definition> {
        let stated =
            read::definition(self.0.given.as_ref().filter(|_| self.number().is_some())?).ok()?;
        let [conversion, usual] =
            [&stated, listed].map(|it| it.projected.as_ref()?.conversion.as_ref().ok());
        let (conversion, usual) = conversion
            .zip(usual)
            .filter(|(conversion, usual)| conversion.method.name == usual.method.name)?;
        let is_same = conversion.agrees_with(usual, listed.datum.ellipsoid)
            && (stated.unit() / listed.unit() - 1.0).abs() < 1e-7;
        (!is_same).then(|| Definition { datum: listed.datum.clone(), ..stated })
    }

    /// The definition that positions are computed by. It is owned if it is [`edited`](Self::edited).
    pub(crate) fn effective_definition(&self) -> Result<Cow<'_, Definition>, &str> {
        let listed = self.definition()?;
        Ok(self.edited(listed).map_or(Cow::Borrowed(listed), Cow::Owned))
    }

    pub(crate) fn definition(&self) -> Result<&Definition, &str> {
        self.meaning().definition.as_ref().map_err(String::as_str)
    }

    /// The datum as the given definition has it, whatever its code says.
    fn stated_datum(&self) -> Option<Datum> {
        Some(read::definition(self.0.given.as_ref()?).ok()?.datum)
    }

    fn meaning(&self) -> &Meaning {
        self.0.meaning.get_or_init(|| {
            if let Some(listed) = self.number().and_then(register::definition) {
                let definition = Ok(with_shift(listed, self.stated_datum().as_ref()));
                return Meaning { definition, matched_code: None };
            }
            let given = self.0.given.clone().or_else(|| register::newer(self.number()?));
            let stated = given.ok_or("its code is not known".to_owned());
            let stated = stated.and_then(|given| read::definition(&given));
            match stated.as_ref().ok().and_then(register::identify) {
                Some(code) => Meaning {
                    definition: stated.map(|stated| match register::definition(code) {
                        Some(listed) => with_shift(listed, Some(&stated.datum)),
                        None => stated,
                    }),
                    matched_code: Some(format!("EPSG:{code}")),
                },
                None => Meaning { definition: stated, matched_code: None },
            }
        })
    }
}

/// The register's definition, with the datum shift that a spelling of it gives.
fn with_shift(mut listed: Definition, stated: Option<&Datum>) -> Definition {
    let stated = stated.filter(|it| it.ellipsoid.is_like(listed.datum.ellipsoid));
    if listed.datum.frame != Some(register::WGS84) {
        listed.datum.own_shift = stated.and_then(|it| it.own_shift);
    }
    listed
}

impl PartialEq for Crs {
    fn eq(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.0, &other.0);
        if ours.given.is_some() && ours.given == theirs.given {
            return true;
        }
        let has_same_code = ours.stated_code.is_some() && ours.stated_code == theirs.stated_code;
        if has_same_code
            && (self.states_lon_lat() || (ours.given.is_none() && theirs.given.is_none()))
        {
            return true;
        }
        let (Ok(first), Ok(second)) = (self.effective_definition(), other.effective_definition())
        else {
            return has_same_code
                || unlabelled(ours).is_some_and(|ours| Some(ours) == unlabelled(theirs));
        };
        let is_edited = [&first, &second].iter().any(|it| matches!(it, Cow::Owned(_)));
        if has_same_code && !is_edited {
            return !first.datum.has_other_shift_than(&second.datum);
        }
        first.means_the_same(&second)
            || unlabelled(ours).is_some_and(|ours| Some(ours) == unlabelled(theirs))
    }
}

/// PROJJSON with no code, without what only labels it: all that can be compared of one that is
/// not understood.
fn unlabelled(crs: &Spelling) -> Option<Value> {
    let mut members =
        crs.given.as_ref().filter(|_| crs.stated_code.is_none())?.as_object()?.clone();
    let labels = ["$schema", "name", "scope", "area", "bbox", "usages", "remarks"];
    members.retain(|key, _| !labels.contains(&key.as_str()));
    Some(members.into())
}

impl FromStr for Crs {
    type Err = UnknownCrs;

    /// Takes a code in any of its usual spellings, PROJJSON, WKT or a PROJ string.
    fn from_str(text: &str) -> Result<Self, UnknownCrs> {
        let crs = Self::from_text(text);
        let known = match (&crs.0.given, crs.0.stated_code.as_deref()) {
            (Some(given), _) => given.is_object() || read::is_wkt(text) || crs.definition().is_ok(),
            (None, code) => {
                crs.states_lon_lat()
                    || !code.is_some_and(|it| it.starts_with("EPSG:") || it.starts_with("ESRI:"))
                    || crs.definition().is_ok()
                    || crs.to_json().is_object()
            }
        };
        if known { Ok(crs) } else { Err(UnknownCrs(text.to_owned())) }
    }
}

impl fmt::Display for Crs {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let given = self.0.given.as_ref().unwrap_or(&Value::Null);
        let in_text = given.as_str().map(|text| text.split('"').nth(1).unwrap_or(text));
        match (self.code(), given["name"].as_str().or(in_text)) {
            (Some(code), _) => out.write_str(code),
            (None, Some(name)) => write!(out, "a CRS with no code ({name:?})"),
            (None, None) => out.write_str("a CRS with no code"),
        }
    }
}

impl fmt::Debug for Crs {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "Crs({})", self.to_short_json())
    }
}

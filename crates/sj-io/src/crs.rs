//! Coordinate reference systems: their spellings, and whether two are the same.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde_json::Value;

use crate::Error;

const LON_LAT: &str = "EPSG:4326";

/// A coordinate reference system. x is always the longitude or easting, so `OGC:CRS84` and
/// `EPSG:4326` are one CRS.
///
/// Two are equal if they have the same code or, where one has none, the same definition.
#[derive(Clone, Debug)]
pub struct Crs {
    code: Option<String>,
    /// PROJJSON, or a string that holds WKT or something unknown. Absent if a code was given.
    definition: Option<Arc<Value>>,
}

impl Crs {
    /// Longitude and latitude on WGS 84.
    pub fn lon_lat() -> Self {
        Self { code: Some(LON_LAT.to_owned()), definition: None }
    }

    /// The authority and code, such as `EPSG:4326`, if there is one.
    pub fn code(&self) -> Option<&str> {
        self.code.as_deref()
    }

    /// Whether coordinates are known to be longitudes and latitudes.
    pub fn is_geographic(&self) -> bool {
        fn geographic(crs: &Value) -> bool {
            match crs {
                Value::String(wkt) => wkt.trim_start().starts_with("GEOG"),
                Value::Object(_) => {
                    crs["type"] == "GeographicCRS"
                        || geographic(&crs["source_crs"])
                        || geographic(&crs["components"][0])
                }
                _ => false,
            }
        }
        self.is_lon_lat() || geographic(&self.to_json())
    }

    pub(crate) fn is_lon_lat(&self) -> bool {
        self.code() == Some(LON_LAT)
    }

    /// Reads what a file says of its CRS: PROJJSON, or a string. Null means that it has none.
    pub(crate) fn from_json(value: &Value) -> Option<Self> {
        match value {
            Value::String(text) => Some(Self::from_text(text)),
            Value::Object(_) => {
                let id = if value["id"].is_object() { &value["id"] } else { &value["ids"][0] };
                let number =
                    id["code"].as_str().map_or_else(|| id["code"].to_string(), str::to_owned);
                let code =
                    id["authority"].as_str().map(|authority| normal_code(authority, &number));
                Some(Self { code, definition: Some(Arc::new(value.clone())) })
            }
            _ => None,
        }
    }

    pub(crate) fn from_text(text: &str) -> Self {
        let projjson = serde_json::from_str(text).ok().filter(Value::is_object);
        if let Some(crs) = projjson.as_ref().and_then(Self::from_json) {
            return crs;
        }
        match code_in_name(text.trim()) {
            Some(code) => Self { code: Some(code), definition: None },
            None => Self { code: code_in_wkt(text), definition: Some(Arc::new(text.into())) },
        }
    }

    /// PROJJSON where it can be had, and otherwise the text that the CRS came as.
    pub(crate) fn to_json(&self) -> Value {
        match self.definition.as_deref() {
            Some(projjson @ Value::Object(_)) => projjson.clone(),
            text => self.registered().or(text.cloned()).unwrap_or_else(|| self.code().into()),
        }
    }

    /// The code alone where that says everything, which spares a look-up.
    pub(crate) fn to_short_json(&self) -> Value {
        self.definition.as_deref().cloned().unwrap_or_else(|| self.code().into())
    }

    fn registered(&self) -> Option<Value> {
        registered(self.code()?.strip_prefix("EPSG:")?.parse().ok()?)
    }
}

/// The PROJJSON of an EPSG code.
fn registered(number: i32) -> Option<Value> {
    /// The register leaves out the axes of a projection's base, and PROJ cannot do without them.
    fn complete(crs: &mut Value) -> Option<()> {
        if let Some(base) = crs.get_mut("base_crs") {
            let number = base["id"]["code"].as_i64()?.try_into().ok()?;
            base["coordinate_system"] = registered(number)?.get_mut("coordinate_system")?.take();
        }
        crs.get_mut("components")
            .and_then(Value::as_array_mut)
            .into_iter()
            .flatten()
            .try_for_each(complete)
    }
    let mut crs = serde_json::from_str(epsg_utils::epsg_to_projjson(number).ok()?).ok()?;
    complete(&mut crs).map(|()| crs)
}

fn normal_code(authority: &str, code: &str) -> String {
    match format!("{authority}:{code}").to_ascii_uppercase() {
        code if code == "OGC:CRS84" || code == "CRS:84" => LON_LAT.to_owned(),
        code => code,
    }
}

/// Takes `EPSG:27700`, `27700`, `srid:27700`, and the OGC's URNs and URLs.
fn code_in_name(name: &str) -> Option<String> {
    let words: Vec<_> = name.split([':', '/']).collect();
    let is_word = |word: &str| {
        !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    match words[..] {
        [code] | ["srid" | "SRID", code] if code.parse::<u32>().is_ok() => {
            Some(normal_code("EPSG", code))
        }
        [authority, code] | [.., "crs", authority, _, code] | [.., "crs", authority, code]
            if is_word(authority) && is_word(code) =>
        {
            Some(normal_code(authority, code))
        }
        _ => None,
    }
}

/// The `ID` or `AUTHORITY` of the outermost element.
fn code_in_wkt(wkt: &str) -> Option<String> {
    let start = wkt.rfind("ID[").max(wkt.rfind("AUTHORITY["))?;
    let (element, after) = wkt[start..].split_once('[')?.1.split_once(']')?;
    let mut values = element.split(',').map(|value| value.trim().trim_matches('"'));
    let outermost = after.trim() == "]" && !wkt[..start].ends_with(char::is_alphabetic);
    outermost.then_some(normal_code(values.next()?, values.next()?))
}

/// A definition without what only labels it.
fn essence(mut definition: Value) -> Value {
    if let Some(members) = definition.as_object_mut() {
        let labels = ["$schema", "name", "id", "ids", "scope", "area", "bbox", "usages", "remarks"];
        members.retain(|key, _| !labels.contains(&key.as_str()));
    }
    definition
}

impl PartialEq for Crs {
    fn eq(&self, other: &Self) -> bool {
        match (&self.code, &other.code) {
            (Some(a), Some(b)) => a == b,
            _ => essence(self.to_json()) == essence(other.to_json()),
        }
    }
}

impl FromStr for Crs {
    type Err = Error;

    /// Takes a code in any of its usual spellings, PROJJSON or WKT.
    fn from_str(text: &str) -> Result<Self, Error> {
        let crs = Self::from_text(text);
        let known = match crs.code() {
            Some(code) => {
                crs.definition.is_some()
                    || !code.starts_with("EPSG:")
                    || crs.is_lon_lat()
                    || crs.registered().is_some()
            }
            None => {
                crs.to_json().is_object()
                    || (text.contains("[\"") && text.trim_end().ends_with(']'))
            }
        };
        if known { Ok(crs) } else { Err(Error::UnknownCrs(text.to_owned())) }
    }
}

impl fmt::Display for Crs {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let definition = self.definition.as_deref().unwrap_or(&Value::Null);
        let name = definition["name"].as_str().or_else(|| definition.as_str()?.split('"').nth(1));
        match (self.code(), name) {
            (Some(code), _) => out.write_str(code),
            (None, Some(name)) => write!(out, "a CRS with no code ({name:?})"),
            (None, None) => out.write_str("a CRS with no code"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn crs(text: &str) -> Crs {
        text.parse().unwrap()
    }

    #[test]
    fn every_spelling_of_lon_lat_is_one_crs() {
        for text in [
            "epsg:4326",
            "4326",
            "srid:4326",
            "OGC:CRS84",
            "urn:ogc:def:crs:OGC:1.3:CRS84",
            "urn:ogc:def:crs:EPSG::4326",
            "http://www.opengis.net/def/crs/EPSG/0/4326",
            r#"{"type": "GeographicCRS", "id": {"authority": "OGC", "code": "CRS84"}}"#,
            r#"GEOGCS["WGS 84",DATUM["WGS_1984",AUTHORITY["EPSG","6326"]],AUTHORITY["EPSG","4326"]]"#,
        ] {
            assert_eq!(crs(text).code(), Some(LON_LAT), "{text}");
        }
    }

    #[test]
    fn an_inner_code_is_not_the_code_of_the_whole() {
        assert_eq!(
            crs(r#"PROJCS["Local",GEOGCS["WGS 84",AUTHORITY["EPSG","4326"]]]"#).code(),
            None
        );
    }

    #[test]
    fn codes_are_looked_up() {
        assert!(crs("EPSG:4269").is_geographic());
        assert!(!crs("EPSG:3857").is_geographic());
        assert_eq!(crs("EPSG:27700").to_json()["type"], "ProjectedCRS");
        let base_axis = |projected: &Value| {
            projected["base_crs"]["coordinate_system"]["axis"][0]["direction"].clone()
        };
        assert_eq!(base_axis(&crs("EPSG:27700").to_json()), "north");
        assert_eq!(base_axis(&crs("EPSG:7415").to_json()["components"][0]), "north");
        assert!("EPSG:99999999".parse::<Crs>().is_err() && "mercator".parse::<Crs>().is_err());
    }

    #[test]
    fn definitions_without_codes_are_compared_without_their_labels() {
        let local =
            |name: &str, unit: &str| crs(&format!(r#"{{"name": "{name}", "unit": "{unit}"}}"#));
        assert_eq!(local("a", "metre"), local("b", "metre"));
        assert_ne!(local("a", "metre"), local("a", "foot"));
        assert_ne!(local("a", "metre"), Crs::lon_lat());
    }
}

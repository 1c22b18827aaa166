//! Codes, alone or as the label of a definition.

use serde_json::Value;

use super::tree;
use crate::register;

pub(crate) const LON_LAT: &str = "EPSG:4326";

/// One spelling of each code. Software often puts EPSG before Esri's numbers, and the reverse.
fn normal(authority: &str, code: &str) -> String {
    match format!("{authority}:{code}").to_ascii_uppercase().as_str() {
        "OGC:CRS84" | "CRS:84" => LON_LAT.to_owned(),
        "OGC:CRS84H" => "EPSG:4979".to_owned(),
        "OGC:CRS83" | "CRS:83" => "EPSG:4269".to_owned(),
        "OGC:CRS27" | "CRS:27" => "EPSG:4267".to_owned(),
        "EPSG:900913" | "EPSG:3785" | "EPSG:102100" | "EPSG:102113" | "ESRI:102100"
        | "ESRI:102113" | "OSGEO:41001" => "EPSG:3857".to_owned(),
        code => number_of(code)
            .map_or(code.to_owned(), |it| format!("{}:{it}", register::authority(it))),
    }
}

/// The number that a code would have in the register.
pub(crate) fn number_of(code: &str) -> Option<u32> {
    let number = code.strip_prefix("EPSG:").or_else(|| code.strip_prefix("ESRI:"))?;
    number.parse().ok().filter(|&number| number < 200_000)
}

/// Takes `EPSG:27700`, `27700`, `srid:27700`, `+init=epsg:27700`, and the OGC's URNs and URLs. Of
/// `EPSG:27700+5701` it takes the horizontal part.
pub(crate) fn code_in_name(name: &str) -> Option<String> {
    let name = name.trim_end_matches(" +type=crs").trim_end_matches(" +no_defs");
    let name = name.strip_prefix("+init=").unwrap_or(name).replace("crs,crs", "crs");
    let words: Vec<_> = name.split(['+', ',']).next()?.split([':', '/', '#']).collect();
    let is_word = |word: &str| {
        !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    match words[..] {
        [code] | ["srid" | "SRID", code] | [.., "epsg.xml", code]
            if code.parse::<u32>().is_ok() =>
        {
            Some(normal("EPSG", code))
        }
        [authority, code]
        | [authority, "", code]
        | [.., "crs", authority, _, code]
        | [.., "crs", authority, code]
            if is_word(authority) && is_word(code) =>
        {
            Some(normal(authority, code))
        }
        _ => None,
    }
}

/// The code that a definition gives for the whole of itself.
pub(crate) fn stated_code(given: &Value) -> Option<String> {
    match given.as_str() {
        Some(wkt) => match &tree::parse(wkt)?[..] {
            [whole] if whole.keyword == "BOUNDCRS" => {
                code_in_wkt(whole.child(&["SOURCECRS"])?.children.first()?)
            }
            [whole] => code_in_wkt(whole),
            _ => None,
        },
        None => code_in_json(given.get("source_crs").unwrap_or(given)),
    }
    .filter(|code| !code.starts_with("NONE:"))
}

pub(super) fn code_in_wkt(node: &tree::Node) -> Option<String> {
    let id = node.child(&["ID", "AUTHORITY"])?;
    Some(normal(id.values.first()?, id.values.get(1)?))
}

pub(super) fn code_in_json(object: &Value) -> Option<String> {
    let id = if object["id"].is_object() { &object["id"] } else { &object["ids"][0] };
    let code = id["code"].as_str().map_or_else(|| id["code"].to_string(), str::to_owned);
    Some(normal(id["authority"].as_str()?, &code))
}

/// The number of an EPSG code.
pub(super) fn epsg<T: std::str::FromStr>(code: Option<String>) -> Option<T> {
    code?.strip_prefix("EPSG:")?.parse().ok()
}

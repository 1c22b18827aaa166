//! The spellings of a CRS. Each reader gives a definition, or says what it does not understand.

mod code;
mod proj;
mod projjson;
mod shift;
mod tree;
mod variant;
mod wkt;

pub(crate) use code::{LON_LAT, code_in_name, number_of, stated_code};
use serde_json::Value;

use crate::definition::Definition;
use crate::register;

const NOT_ON_EARTH: &str = "it is neither geographic nor projected";

/// Reads PROJJSON, or a string that holds WKT or a PROJ string.
pub(crate) fn definition(given: &Value) -> Result<Definition, String> {
    let mut crs = match given.as_str() {
        None => projjson::read(given),
        Some(text) if is_proj_string(text) => proj::read(text),
        Some(text) => wkt::read(text),
    }?;
    // As in PROJ, nothing shifts WGS 84 from itself.
    crs.datum.own_shift.take_if(|_| crs.datum.frame == Some(register::WGS84));
    crs.checked()
}

pub(crate) fn is_wkt(text: &str) -> bool {
    tree::parse(text).is_some()
}

fn is_proj_string(text: &str) -> bool {
    text.trim_start().starts_with('+') || text.trim_start().starts_with("proj=")
}

//! Which of the formats in JSON or in XML a text is, by its start.

use std::ops::Range;

use encoding_rs::Encoding;

use crate::error::Fault;
use crate::read::SharedFile;
use crate::read::geojson::json::{Json, Parsed};
use crate::read::text::valid_prefix;

/// A licence in a comment, or a list of fields, may come before what tells.
const HEAD_BYTES: u64 = 64 << 10;

pub(super) enum JsonKind {
    Esri,
    GeoJson,
    Topology,
}

pub(super) enum XmlRoot {
    Gml,
    Gpx,
    Kml,
    /// What it is, and the way out.
    Other(&'static str),
}

/// The first member that only one of the formats has decides.
pub(super) fn of_json(file: &SharedFile, range: &Range<u64>) -> Result<JsonKind, Fault> {
    let head = file.read(range.start..range.end.min(range.start + HEAD_BYTES))?;
    let (text, mut found) = (valid_prefix(&head).0, None);
    // The walk fails once it has an answer, or where the head ends.
    let _ = members(&mut Json::new(text), 0, &mut found);
    // GeoJSON may have any further members, so Esri's count only where nothing speaks for it.
    let has_esri_words =
        ["\"esriGeometry", "\"esriFieldType"].iter().any(|word| text.contains(word));
    Ok(found.unwrap_or(if has_esri_words { JsonKind::Esri } else { JsonKind::GeoJson }))
}

/// Looks at the outer object, at `depth` 0, and then into its first feature and that one's geometry.
fn members(json: &mut Json, depth: u8, found: &mut Option<JsonKind>) -> Parsed<()> {
    json.object(|json, key| {
        *found = match (depth, &*key, json.peek()) {
            (0, "type", _) if json.raw()? == "\"Topology\"" => Some(JsonKind::Topology),
            (_, "type" | "coordinates", _) | (1, "properties", _) => Some(JsonKind::GeoJson),
            (0, "arcs", Some(b'[')) | (0, "objects", Some(b'{')) => Some(JsonKind::Topology),
            (0, "error", Some(b'{')) | (1, "attributes", _) => Some(JsonKind::Esri),
            (2, "x" | "points" | "paths" | "rings", _) => Some(JsonKind::Esri),
            (0, "features", Some(b'[')) => {
                return json.array(|json| members(json, 1, found)).map(drop);
            }
            (1, "geometry", Some(b'{')) => return members(json, 2, found),
            _ => return json.raw().map(drop),
        };
        Err(String::new())
    })
}

/// The `encoding` of `<?xml … ?>`. One that has been read this far is not UTF-16, whatever it says.
pub(super) fn declared_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let declaration = valid_prefix(head).0.strip_prefix("<?xml")?.split_once("?>")?.0;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label_no_replacement(label.as_bytes()).filter(|named| named.is_ascii_compatible())
}

/// `None` if it is not XML. A CSV's header may be such as `<id>,<x>,<y>`.
pub(super) fn xml_root(file: &SharedFile) -> Result<Option<XmlRoot>, Fault> {
    let head = file.read(0..file.len().min(HEAD_BYTES))?;
    let text = valid_prefix(&head).0.trim_start_matches('\u{feff}').trim_start();
    if !text.starts_with('<') {
        return Ok(None);
    }
    // Declarations and comments start with a mark, and the first element with a letter.
    let outside_comments = text.split("<!--").enumerate().map(|(at, piece)| match at {
        0 => piece,
        _ => piece.split_once("-->").map_or("", |(_, after)| after),
    });
    let mut tags = outside_comments.flat_map(|piece| piece.split('<').skip(1));
    let root = tags.find(|tag| tag.starts_with(char::is_alphabetic)).unwrap_or_default();
    let name = root.split(|letter: char| letter.is_whitespace() || "/>".contains(letter)).next();
    Ok(Some(match name.and_then(|name| name.rsplit(':').next()).unwrap_or_default() {
        "kml" | "Document" | "Folder" | "Placemark" => XmlRoot::Kml,
        "gpx" => XmlRoot::Gpx,
        "html" | "HTML" => {
            XmlRoot::Other("a web page, as a failed download leaves: fetch the data again")
        }
        "Workbook" => XmlRoot::Other("a workbook in Excel's XML of 2003: save it as .xlsx"),
        _ if root.contains("opengis.net/gml") => XmlRoot::Gml,
        _ if text.starts_with("<?xml") || text.starts_with("<!") => {
            XmlRoot::Other("XML other than KML, GPX or GML: convert it to GeoJSON")
        }
        _ => return Ok(None),
    }))
}

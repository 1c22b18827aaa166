//! Brings a text file into UTF-8, and tells which format it is in.

mod gzip;
mod kind;
mod spool;
mod transcode;

use std::ops::Range;

use encoding_rs::{Encoding, UTF_8};

use self::kind::{JsonKind, XmlRoot};
pub(super) use self::spool::spool;
use super::format::Driver;
use super::open::Location;
use super::text::{self, Text};
use super::{Layout, SharedFile, extension, geojson, layers};
use crate::ReadOptions;
use crate::error::Fault;
use crate::feature::with_feature;
use sj_core::{Setting, message};

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";
/// The first starts as that of UTF-16LE does.
const UTF32_MARKS: [&[u8]; 2] = [b"\xff\xfe\0\0", b"\0\0\xfe\xff"];
pub(super) const SEQUENCES: [&str; 7] =
    ["geojsonl", "geojsons", "geojsonseq", "ndgeojson", "ndjson", "jsonl", "jsonseq"];

/// The starts of files that are refused by name, in lower case.
const REFUSED: [(&[u8], &str); 6] = [
    (b"\x28\xb5\x2f\xfd", "Zstandard: unpack it, or use gzip"),
    (b"\xfd7zxz\0", "xz: unpack it, or use gzip"),
    (b"bzh91ay", "bzip2: unpack it, or use gzip"),
    (b"<!doctype html", "a web page, as a failed download leaves: fetch the data again"),
    (b"<html", "a web page, as a failed download leaves: fetch the data again"),
    (b"version https://git-lfs", "a Git LFS pointer: fetch the data with `git lfs pull`"),
];

pub(super) fn open(
    file: SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let path = location.path;
    let extension = match extension(path).as_str() {
        "gz" | "gzip" | "bgz" => extension(&path.with_extension("")),
        other => other.to_owned(),
    };
    let is_packed = head(&file, 0)?.starts_with(b"\x1f\x8b");
    let stored = if is_packed { gzip::unpack(&file, options)? } else { file };
    let file = in_utf8(stored.clone(), is_packed, options)?;
    let named = Some(&*extension).filter(|extension| !matches!(*extension, "csv" | "tsv"));
    match named.map(|_| kind::xml_root(&file)).transpose()?.flatten() {
        None => parse(file, &extension, location, options),
        Some(XmlRoot::Kml) => with_feature!("kml", super::kml::open(file, location, options)),
        Some(XmlRoot::Gpx) => with_feature!("gpx", super::gpx::open(&file, location, options)),
        Some(XmlRoot::Gml) => {
            with_feature!(
                "gdal",
                super::gdal::open_copy(Driver::Gml, stored, |_| Ok(None), location, options)
            )
        }
        Some(XmlRoot::Other(what)) => Err(Fault::new(format!("this is {what}"))),
    }
}

/// The text of `file`, by its byte-order mark, the user's word or the declaration that XML starts with.
pub(super) fn in_utf8(
    file: SharedFile,
    is_packed: bool,
    options: &ReadOptions,
) -> Result<SharedFile, Fault> {
    let head = head(&file, 0)?;
    if UTF32_MARKS.iter().any(|mark| head.starts_with(mark)) {
        return Err(Fault::new("this is UTF-32, which is not read: save it as UTF-8"));
    }
    let named = options.encoding.as_deref().map(transcode::encoding_named).transpose()?;
    match Encoding::for_bom(&head)
        .map(|(marked, _)| marked)
        .or(named)
        .or_else(|| kind::declared_encoding(&head))
    {
        Some(other) if other != UTF_8 => transcode::to_utf8(&file, other, options),
        _ => refuse_other_formats(&head, is_packed).map(|()| file),
    }
}

fn head(file: &SharedFile, start: u64) -> Result<Vec<u8>, Fault> {
    Ok(file.read(start..file.len().min(start + 4096))?)
}

fn refuse_other_formats(head: &[u8], is_packed: bool) -> Result<(), Fault> {
    let start = head.strip_prefix(UTF8_MARK).unwrap_or(head).trim_ascii().to_ascii_lowercase();
    if let Some((_, what)) = REFUSED.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(Fault::new(format!("this is {what}")));
    }
    // Fixed-width exports leave NULs in values, though not in the header.
    let first_line = head.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    let controls = head.iter().filter(|byte| matches!(byte, 1..=8 | 14..=25)).count();
    match first_line.contains(&0) || (head.contains(&0) && controls * 100 > head.len()) {
        true if is_packed => Err(Fault::new("this gzip file holds no text: unpack it first")),
        true => Err(Fault::new(message!(
            "this is not text, nor a binary format that can be read; if it is UTF-16 with no byte-order mark, give ",
            Setting::Encoding.to("utf-16le")
        ))),
        false => Ok(()),
    }
}

fn parse(
    file: SharedFile,
    extension: &str,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let mut range = contents(&file)?;
    // A sequence of no features has no bytes.
    if range.is_empty() && !SEQUENCES.contains(&extension) {
        return Err(Fault::new("the file is empty"));
    }
    if let Some(lines) = options.skip_lines.filter(|&lines| lines > 0) {
        range.start =
            text::after_lines(&file, lines as u64)?.filter(|&start| start < range.end).ok_or_else(
                || Fault::new(message!(Setting::SkipLines.to(lines), " leaves nothing to read")),
            )?;
    }
    let is_json = match extension {
        "csv" | "tsv" => false,
        "geojson" | "json" | "topojson" => true,
        _ => SEQUENCES.contains(&extension) || geojson::starts(&head(&file, range.start)?),
    };
    let kind = is_json.then(|| kind::of_json(&file, &range)).transpose()?;
    let text = Text { file, range };
    match kind {
        Some(JsonKind::Topology) => {
            with_feature!("topojson", super::topojson::open(&text, location, options))
        }
        _ if location.layer.is_some() => Err(layers::has_none()),
        Some(JsonKind::Esri) => with_feature!("esri-json", super::esri_json::open(&text, options)),
        Some(JsonKind::GeoJson) => with_feature!("geojson", geojson::table::open(text, options)),
        None => with_feature!("csv", super::csv::open(text, extension == "tsv", options)),
    }
}

/// The text without its byte-order marks, and without the Ctrl-Z that DOS programs end it with.
fn contents(file: &SharedFile) -> Result<Range<u64>, Fault> {
    let marks = head(file, 0)?.chunks(3).take_while(|&bytes| bytes == UTF8_MARK).count();
    let start = 3 * marks as u64;
    let tail_start = file.len().saturating_sub(512).max(start);
    let tail = file.read(tail_start..file.len())?;
    let filler = tail.iter().rev().take_while(|byte| b"\x1a\r\n".contains(byte)).count();
    let end = (tail.len() - filler..tail.len()).find(|&at| tail[at] == 0x1a);
    Ok(start..end.map_or(file.len(), |at| tail_start + at as u64))
}

//! Brings a text file into UTF-8, and tells which format it is in.

mod gzip;
mod spool;
mod transcode;

use std::ops::Range;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use super::text::{self, Text};
use super::{Layout, SharedFile, extension, geojson};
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
const REFUSED: [(&[u8], &str); 9] = [
    (b"\x28\xb5\x2f\xfd", "Zstandard: unpack it, or use gzip"),
    (b"\xfd7zxz\0", "xz: unpack it, or use gzip"),
    (b"bzh91ay", "bzip2: unpack it, or use gzip"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook: save it as CSV"),
    (b"<?xml", "XML, such as KML, GML or GPX: convert it to GeoJSON"),
    (b"<kml", "KML: convert it to GeoJSON"),
    (b"<!doctype", "a web page, as a failed download leaves: fetch the data again"),
    (b"<html", "a web page, as a failed download leaves: fetch the data again"),
    (b"version https://git-lfs", "a Git LFS pointer: fetch the data with `git lfs pull`"),
];

pub(super) fn open(
    mut file: SharedFile,
    path: &Path,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let named = options.encoding.as_deref().map(transcode::encoding_named).transpose()?;
    let extension = match extension(path).as_str() {
        "gz" | "gzip" | "bgz" => extension(&path.with_extension("")),
        other => other.to_owned(),
    };
    let is_packed = head(&file, 0)?.starts_with(b"\x1f\x8b");
    if is_packed {
        file = gzip::unpack(&file, options)?;
    }
    let head = head(&file, 0)?;
    if UTF32_MARKS.iter().any(|mark| head.starts_with(mark)) {
        return Err(Fault::new("this is UTF-32, which is not read: save it as UTF-8"));
    }
    match Encoding::for_bom(&head).map(|(marked, _)| marked).or(named) {
        Some(other) if other != UTF_8 => file = transcode::to_utf8(&file, other, options)?,
        _ => refuse_other_formats(&head, is_packed)?,
    }
    parse(file, &extension, options)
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
        true if is_packed => {
            Err(Fault::new("this gzip file holds neither CSV nor GeoJSON: unpack it first"))
        }
        true => Err(Fault::new(message!(
            "this is not text, nor a binary format that can be read; if it is UTF-16 with no byte-order mark, give ",
            Setting::Encoding.to("utf-16le")
        ))),
        false => Ok(()),
    }
}

fn parse(file: SharedFile, extension: &str, options: &ReadOptions) -> Result<Layout, Fault> {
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
        "geojson" | "json" => true,
        _ => SEQUENCES.contains(&extension) || geojson::starts(&head(&file, range.start)?),
    };
    let text = Text { file, range };
    if is_json {
        with_feature!("geojson", geojson::table::open(text, options))
    } else {
        with_feature!("csv", super::csv::open(text, extension == "tsv", options))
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

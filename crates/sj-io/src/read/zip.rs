//! A zip archive. The files of the layer that is wanted are unpacked to temporary ones.

use std::io::{self, BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use super::file::{Cursor, SharedFile};
use super::format::Format;
use super::open::{Location, open_file};
use super::{Layout, extension, layers, unread};
use crate::ReadOptions;
use crate::error::Fault;
use crate::feature::with_feature;

/// A file may unpack to this size, or to `MAX_RATIO` times its packed one. The blanks of a wide
/// .dbf reach about 200 times, and nothing but one repeated byte reaches 1,000.
const ANY_RATIO_BYTES: u64 = 64 << 20;
const MAX_RATIO: u64 = 500;

struct Archive<'a> {
    zip: ZipArchive<BufReader<Cursor>>,
    len: u64,
    temp_dir: Option<&'a Path>,
}

struct Entry {
    index: usize,
    name: String,
    extension: String,
}

impl Entry {
    /// How likely it is the archive's data, by its extension: from 0, surely, to 2, perhaps a note.
    fn rank(&self) -> Option<u8> {
        match &*self.extension {
            "geojson" | "geojsonl" | "geojsons" | "geojsonseq" | "ndgeojson" => Some(0),
            "csv" | "tsv" | "json" | "ndjson" | "jsonl" | "jsonseq" | "gz" => Some(1),
            "txt" | "kml" | "gml" | "gpx" | "tab" | "xls" | "xlsx" | "zip" => Some(2),
            other => Format::named(other).map(|_| 0),
        }
    }

    /// Its path in the archive, without the extension.
    fn stem(&self) -> &str {
        self.name.rsplit_once('.').map_or(&self.name, |(stem, _)| stem)
    }

    /// The entry with the same stem and this extension: exactly, or else in any letter case.
    fn sibling<'a>(&self, entries: &'a [Self], extension: &str) -> Option<&'a Self> {
        let stem = self.stem().to_lowercase();
        let fitting = || entries.iter().filter(|other| other.extension == extension);
        (fitting().find(|other| other.stem() == self.stem()))
            .or_else(|| fitting().find(|other| other.stem().to_lowercase() == stem))
    }

    /// The ways in which `FILE.zip:NAME` may name it, the shortest first.
    fn names(&self) -> [&str; 4] {
        fn last(path: &str) -> &str {
            path.rsplit('/').next().unwrap_or(path)
        }
        [last(self.stem()), last(&self.name), self.stem(), &self.name]
    }
}

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::new(format!("it is cut short, damaged or cannot be unpacked ({error})"))
}

pub(super) fn open(
    file: &SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let zip = ZipArchive::new(BufReader::new(file.cursor(0))).map_err(|_| {
        Fault::new(
            "it is cut short or damaged: the list of files that ends a zip archive cannot be read",
        )
    })?;
    let mut entries = Vec::new();
    for (index, name) in zip.file_names().enumerate() {
        let name = name.map_err(damaged)?.replace('\\', "/");
        let is_litter = |part: &str| part == "__MACOSX" || part.starts_with("._");
        if !name.ends_with('/') && !name.split('/').any(is_litter) {
            entries.push(Entry { index, extension: extension(name.as_ref()), name });
        }
    }
    let (entry, layer) = choose(&entries, location)?;
    let mut archive = Archive { zip, len: file.len(), temp_dir: options.temp_dir.as_deref() };
    let main = archive.unpack(entry)?;
    let layout = if entry.extension == "shp" {
        with_feature!("shapefile", {
            let sidecars = super::shapefile::Sidecars::find(|extension| {
                entry.sibling(&entries, extension).map(|other| archive.unpack(other)).transpose()
            })?;
            super::shapefile::open(main, sidecars, options)
        })
    } else {
        // Messages that say how to name a layer must give the archive.
        let path = if entry.extension == "gpkg" { location.path } else { entry.name.as_ref() };
        open_file(main, Location { path, layer, is_unpacked: true }, options)
    };
    let layout = layout.map_err(|fault| fault.within(&entry.name))?;
    let layer = format!("{}:{}", entry.name, layout.layer.as_deref().unwrap_or_default());
    Ok(Layout { layer: Some(layer), ..layout })
}

/// The entry to read, and the layer within it.
fn choose<'a>(
    entries: &'a [Entry],
    location: Location<'a>,
) -> Result<(&'a Entry, Option<&'a str>), Fault> {
    let has = |name: &str| entries.iter().any(|entry| entry.name == name);
    if has("xl/workbook.xml") || has("xl/workbook.bin") || (has("mimetype") && has("content.xml")) {
        return Err(unread::workbook());
    }
    let of_rank = |rank| Vec::from_iter(entries.iter().filter(|entry| entry.rank() == rank));
    let ranked = [Some(0), Some(1), Some(2), None].map(of_rank);
    if ranked[0].is_empty() && entries.iter().any(|entry| entry.extension == "gdbtable") {
        return Err(unread::convertible("a File Geodatabase"));
    }
    let named = |wanted: &str| {
        let all =
            ranked.iter().map(|rank| rank.iter().filter(|entry| entry.names().contains(&wanted)));
        let found = all.map(Vec::from_iter).find(|found| !found.is_empty())?;
        (found.len() == 1).then(|| *found[0])
    };
    if let Some(entry) = location.layer.and_then(named) {
        return Ok((entry, None));
    }
    let candidates = ranked.into_iter().find(|rank| !rank.is_empty());
    match &candidates.unwrap_or_default()[..] {
        [] => Err(Fault::new("the archive is empty")),
        [entry] if entry.extension == "gpkg" => Ok((entry, location.layer)),
        candidates => {
            let names =
                |form: usize| Vec::from_iter(candidates.iter().map(|entry| entry.names()[form]));
            let are_distinct = |names: &Vec<&str>| {
                names.iter().collect::<std::collections::HashSet<_>>().len() == names.len()
            };
            let names = (0..3).map(names).find(are_distinct).unwrap_or_else(|| names(3));
            Ok((candidates[layers::choose(location.path, &names, location.layer)?], None))
        }
    }
}

impl Archive<'_> {
    fn unpack(&mut self, entry: &Entry) -> Result<SharedFile, Fault> {
        let mut unpack = || {
            let stream = self.zip.by_index(entry.index).map_err(|error| {
                Fault::new(format!("it cannot be unpacked ({error}); unpack it with another tool"))
            })?;
            let (size, packed) = (stream.size(), stream.compressed_size().min(self.len));
            if size > ANY_RATIO_BYTES.max(packed * MAX_RATIO) {
                return Err(Fault::new(format!(
                    "it would unpack from {packed} to {size} bytes, and the limit is {MAX_RATIO} times; if you trust it, unpack it with another tool"
                )));
            }
            // Reading one byte past the stated size exposes a false one, and has the CRC checked.
            let mut stream = CaptureError { stream: stream.take(size + 1), failure: None };
            let file = SharedFile::spool(&mut stream, self.temp_dir)?;
            match stream.failure {
                Some(error) => Err(damaged(error)),
                None if file.len() != size => Err(damaged("it is not as long as it says")),
                None => Ok(file),
            }
        };
        unpack().map_err(|fault| fault.within(&entry.name))
    }
}

/// Turns a read error into the end of the stream and keeps it, so that a damaged archive can be
/// told from a failure to write the temporary copy.
struct CaptureError<R> {
    stream: R,
    failure: Option<io::Error>,
}

impl<R: Read> Read for CaptureError<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(self.stream.read(buffer).map_err(|error| self.failure = Some(error)).unwrap_or(0))
    }
}

//! A zip archive. The files of the layer that is wanted are unpacked to temporary ones.

mod archive;

use std::path::{Path, PathBuf};

pub(super) use self::archive::{Archive, Entry};
use super::file::SharedFile;
use super::format::Format;
use super::open::{Location, open_with_siblings};
use super::{Layout, extension, layers};
use crate::ReadOptions;
use crate::error::Fault;
use crate::feature::with_feature;
use crate::system::folded;

impl Entry {
    /// How likely it is the archive's data, by its extension: from 0, surely, to 4, perhaps a note.
    fn rank(&self) -> Option<u8> {
        match &*self.extension {
            "geojson" | "geojsonl" | "geojsons" | "geojsonseq" | "ndgeojson" => Some(0),
            "csv" | "tsv" | "json" | "ndjson" | "jsonl" | "jsonseq" | "gz" => Some(1),
            "kml" | "kmz" | "gml" | "gpx" | "tab" | "mif" | "dxf" | "topojson" => Some(2),
            "xls" | "xlsx" | "xlsm" | "xlsb" | "ods" => Some(3),
            "txt" | "zip" => Some(4),
            other => Format::named(other).map(|_| 0),
        }
    }

    /// Its path in the archive, without the extension.
    fn stem(&self) -> &str {
        self.name.rsplit_once('.').map_or(&self.name, |(stem, _)| stem)
    }

    /// The entry with the same stem and this extension: exactly, or else in any letter case.
    fn sibling<'a>(&self, entries: &'a [Self], extension: &str) -> Option<&'a Self> {
        let stem = folded(self.stem());
        let fitting = || entries.iter().filter(|other| other.extension == extension);
        (fitting().find(|other| other.stem() == self.stem()))
            .or_else(|| fitting().find(|other| folded(other.stem()) == stem))
    }

    /// The ways in which `FILE.zip:NAME` may name it, the shortest first.
    fn names(&self) -> [&str; 4] {
        fn last(path: &str) -> &str {
            path.rsplit('/').next().unwrap_or(path)
        }
        [last(self.stem()), last(&self.name), self.stem(), &self.name]
    }
}

pub(super) fn open(
    file: &SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let (mut archive, entries) = Archive::open(file, options.temp_dir.as_deref())?;
    let has = |name: &str| entries.iter().any(|entry| entry.name == name);
    let with =
        |extension: &'static str| entries.iter().filter(move |entry| entry.extension == extension);
    if has("xl/workbook.xml") || has("xl/workbook.bin") || (has("mimetype") && has("content.xml")) {
        return with_feature!(
            "workbook",
            super::workbook::open(file, (&mut archive, &entries), location, options)
        );
    } else if extension(location.path) == "kmz"
        || (has("doc.kml")
            && entries.iter().all(|entry| entry.rank() > Some(1) || entry.rank().is_none()))
    {
        // Its main file may only link to the others.
        let documents =
            with("kml").map(|entry| Ok::<_, Fault>((entry.name.clone(), archive.unpack(entry)?)));
        return with_feature!("kml", super::kml::open_packed(documents, location, options));
    } else if location.container.is_some() {
        return Err(Fault::new("this is a zip archive within another; unpack the outer one"));
    } else if let Some(table) =
        with("gdbtable").next().filter(|_| entries.iter().all(|entry| entry.rank() != Some(0)))
    {
        let folder = |entry: &Entry| Path::new(&entry.name).parent().map(Path::to_owned);
        if with("gdbtable").any(|other| folder(other) != folder(table)) {
            return Err(Fault::new("it holds several File Geodatabases; unpack it, and name one"));
        }
        let files = entries.iter().filter(|entry| folder(entry) == folder(table));
        let files =
            files.map(|entry| Ok::<_, Fault>((PathBuf::from(&entry.name), archive.unpack(entry)?)));
        return with_feature!("gdal", super::gdal::open_geodatabase(files, location, options));
    }
    let (entry, layer) = choose(&entries, location)?;
    let main = archive.unpack(entry)?;
    let sibling = |extension: &str| {
        entry.sibling(&entries, extension).map(|other| archive.unpack(other)).transpose()
    };
    let member = Location { path: entry.name.as_ref(), layer, container: Some(location.path) };
    let layout = open_with_siblings(main, sibling, member, options);
    let layout = layout.map_err(|fault| fault.within(&entry.name))?;
    let layer = format!("{}:{}", entry.name, layout.layer.as_deref().unwrap_or_default());
    Ok(Layout { layer: Some(layer), ..layout })
}

/// The entry to read, and the layer within it.
fn choose<'a>(
    entries: &'a [Entry],
    location: Location<'a>,
) -> Result<(&'a Entry, Option<&'a str>), Fault> {
    let of_rank = |rank| Vec::from_iter(entries.iter().filter(|entry| entry.rank() == rank));
    let ranked = [Some(0), Some(1), Some(2), Some(3), Some(4), None].map(of_rank);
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
        [entry] if layers::may_be_in(&entry.extension) => Ok((entry, location.layer)),
        candidates => {
            let names =
                |form: usize| Vec::from_iter(candidates.iter().map(|entry| entry.names()[form]));
            let are_distinct = |names: &Vec<&str>| {
                names.iter().collect::<std::collections::HashSet<_>>().len() == names.len()
            };
            let names = (0..3).map(names).find(are_distinct).unwrap_or_else(|| names(3));
            Ok((candidates[location.choose_layer(names)?], None))
        }
    }
}

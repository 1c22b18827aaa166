//! Names of the form `FILE:LAYER`, for the files that hold several tables.

use std::path::Path;

use super::detect::closest;
use super::extension;
use crate::error::Fault;
use crate::system::{at_colons, folded};

/// The most layers that a message lists.
const LISTED: usize = 30;

/// Whether a file with this extension may hold several tables.
pub(super) fn may_be_in(extension: &str) -> bool {
    const ALL: [&str; 16] = [
        "gdb", "gml", "gpkg", "gpx", "gz", "json", "kml", "kmz", "ods", "topojson", "xls", "xlsb",
        "xlsm", "xlsx", "xml", "zip",
    ];
    ALL.contains(&extension)
}

pub(super) fn has_none() -> Fault {
    Fault::new("its format has no layers; name the file alone")
}

/// The same as [`split`] for the path of a URL, where only an extension shows the end of the file.
pub(super) fn split_by_extension(path: &str) -> (&str, Option<String>) {
    let mut colons = path.match_indices(':').map(|(at, _)| at);
    match colons.find(|&at| may_be_in(&extension(Path::new(&path[..at])))) {
        Some(at) => {
            (&path[..at], Some(path[at + 1..].to_owned()).filter(|layer| !layer.is_empty()))
        }
        None => (path, None),
    }
}

/// The file and the layer that `name` gives. A name that exists is never split.
pub(super) fn split(name: &Path) -> (&Path, Option<String>) {
    let splits = || at_colons(name).filter(|_| !name.exists());
    let split = splits()
        .find(|(file, _)| file.is_file() || *file == Path::new("-"))
        .or_else(|| splits().find(|(file, _)| may_be_in(&extension(file))));
    match split {
        Some((file, layer)) => (file, (!layer.is_empty()).then(|| layer.to_string_lossy().into())),
        None => (name, None),
    }
}

/// Which of the layers `names` of `file` is `wanted`. A file with one layer needs no name.
pub(super) fn choose(file: &Path, names: &[&str], wanted: Option<&str>) -> Result<usize, Fault> {
    let mut list: Vec<_> = names.iter().take(LISTED).map(|name| format!("{name:?}")).collect();
    list.extend((names.len() > LISTED).then(|| format!("and {} more", names.len() - LISTED)));
    let list = list.join(", ");
    let Some(wanted) = wanted else {
        return match names {
            [] => Err(Fault::new("it has no layers")),
            [_] => Ok(0),
            [first, ..] => Err(Fault::new(format!(
                "it has {} layers: {list}; name one, as in {}:{first}",
                names.len(),
                file.display()
            ))),
        };
    };
    let lower = folded(wanted);
    let exact = names.iter().position(|name| *name == wanted);
    exact.or_else(|| names.iter().position(|name| folded(name) == lower)).ok_or_else(|| {
        let guess =
            closest(names, wanted).map_or(String::new(), |name| format!("did you mean {name:?}? "));
        let its = if guess.is_empty() { "its" } else { "Its" };
        Fault::new(format!("there is no layer {wanted:?}; {guess}{its} layers are {list}"))
    })
}

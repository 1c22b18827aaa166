//! Which files a folder or a glob stands for.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsStr;
use std::io::Read;
use std::path::{Path, PathBuf};

use sj_core::CancelToken;
use unicode_normalization::UnicodeNormalization;

use crate::error::Fault;
use crate::read::format::Format;
use crate::read::plain::SEQUENCES;
use crate::read::{Identity, SharedFile, extension};
use crate::system::{self, GLOBS_HEED_CASE};

pub(in crate::read) enum Listing {
    Parquet(Members),
    /// A glob's only match, or a folder's only Shapefile.
    Single(PathBuf),
}

/// Parquet files, in the order of their rows.
pub(in crate::read) struct Members {
    /// Folders below this one may name the values of columns.
    pub(super) root: PathBuf,
    pub(super) paths: Vec<PathBuf>,
    pub(super) place: Place,
}

pub(super) enum Place {
    /// The folder or the glob, spelled so that it holds from any working folder.
    Local(PathBuf),
    /// The object for each path.
    Remote(Vec<SharedFile>),
}

pub(in crate::read) fn has_wildcard(name: &OsStr) -> bool {
    system::without_prefix(name.as_ref()).iter().any(|byte| b"*?[".contains(byte))
}

/// Such as the `_SUCCESS` and `.crc` files of Spark, or the lock file of Excel. A partition's column may
/// start with `_`.
fn is_hidden(name: &OsStr) -> bool {
    let name = name.as_encoded_bytes();
    name.starts_with(b".")
        || name.starts_with(b"~$")
        || (name.starts_with(b"_") && !name.contains(&b'='))
}

/// Whether a file at this path `below` a folder is hidden, and not named by the `pattern` for it.
pub(in crate::read) fn is_passed_over(below: &Path, pattern: &Path) -> bool {
    let is_spelled_out = |name: &OsStr| {
        pattern.iter().any(|part| part == name || (is_hidden(part) && has_wildcard(part)))
    };
    below.iter().any(|name| is_hidden(name) && !is_spelled_out(name))
}

pub(in crate::read) fn parse_glob(pattern: &Path) -> Result<glob::Pattern, Fault> {
    let mut text = pattern.to_string_lossy().into_owned();
    text += if pattern.ends_with("**") { "/*" } else { "" };
    glob::Pattern::new(&text)
        .map_err(|error| Fault::new(format!("there is no such file, and it is no glob ({error})")))
}

/// `pattern`, and the same with each accent joined to its letter and apart from it, as macOS may write
/// it. The folders before the first wildcard stay as typed, since the files are found below those.
fn spellings(pattern: &str) -> BTreeSet<String> {
    let drive = pattern.len() - system::without_prefix(pattern.as_ref()).len();
    let names = pattern[drive..].split_inclusive(std::path::is_separator);
    let root =
        drive + names.take_while(|name| !has_wildcard(name.as_ref())).map(str::len).sum::<usize>();
    let (root, below) = pattern.split_at(root);
    // Within brackets, a letter and its accent would each match alone.
    let apart = below.split_inclusive(['[', ']']).map(|part| match part.ends_with(']') {
        true => part.to_owned(),
        false => part.nfd().collect(),
    });
    [below.to_owned(), below.nfc().collect(), apart.collect()]
        .map(|below| format!("{root}{below}"))
        .into()
}

pub(in crate::read) fn versioned_table() -> Fault {
    Fault::new(
        "this is a Delta or Iceberg table, whose files may hold deleted rows; export it as Parquet, or name its files with a glob",
    )
}

fn has_parquet_name(path: &Path) -> bool {
    Format::named(&extension(path)) == Some(Format::Parquet)
}

/// Hive's files have no extension.
fn starts_as_parquet(path: &Path) -> Result<bool, Fault> {
    let mut head = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(4).read_to_end(&mut head));
    read.map_err(|error| Fault::from(error).within(path.display()))?;
    Ok(head == b"PAR1")
}

/// Whether its name is that of a table, and not of a README, a checksum or a manifest.
fn may_hold_rows(path: &Path) -> bool {
    const TABLES: [&str; 6] = ["csv", "tsv", "gz", "geojson", "orc", "avro"];
    let extension = extension(path);
    // A workbook or a KMZ beside a table is its documentation, or a preview.
    Format::named(&extension).is_some_and(|format| format != Format::Zip || extension == "zip")
        || TABLES.iter().chain(&SEQUENCES).any(|known| *known == extension)
}

/// Orders runs of digits by their value, so that `part-2` comes before `part-10`.
fn natural_key(path: &Path) -> Vec<u8> {
    let mut key = Vec::new();
    for run in path
        .as_os_str()
        .as_encoded_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit())
    {
        if run[0].is_ascii_digit() {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            key.extend([b'0', digits.len() as u8].iter().chain(digits));
        } else {
            key.push(if std::path::is_separator(run[0].into()) { 0 } else { run[0] });
        }
    }
    key
}

#[derive(Default)]
struct Walk {
    files: Vec<PathBuf>,
    /// A link may lead back to a folder above it.
    visited: HashSet<Option<Identity>>,
    cancel: CancelToken,
}

impl Walk {
    fn check_cancelled(&self) -> std::io::Result<()> {
        self.cancel.check().map_err(std::io::Error::other)
    }

    fn folder(&mut self, folder: &Path) -> Result<(), Fault> {
        let within = |path: &Path, error| Fault::Io(error).within(path.display());
        if extension(folder) == "gdb" {
            return Err(Fault::new(format!(
                "it holds a File Geodatabase; name that, as in {}",
                folder.display()
            )));
        } else if folder.join("_delta_log").is_dir()
            || folder.join("metadata/version-hint.text").exists()
        {
            return Err(versioned_table());
        } else if !self.visited.insert(Identity::of(folder)) {
            return Ok(());
        }
        let entries = folder.read_dir().and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
        let mut paths: Vec<_> = entries
            .map_err(|error| within(folder, error))?
            .iter()
            .map(|entry| entry.path())
            .collect();
        paths.sort();
        for path in paths.into_iter().filter(|path| !path.file_name().is_some_and(is_hidden)) {
            self.check_cancelled()?;
            let about = path.metadata().map_err(|error| within(&path, error))?;
            if about.is_dir() {
                self.folder(&path)?;
            } else if about.is_file() {
                self.files.push(path);
            }
        }
        Ok(())
    }

    /// Returns the files that matched by their own names.
    fn glob(&mut self, pattern: &Path, root: &Path) -> Result<Vec<PathBuf>, Fault> {
        let mut matches = Vec::new();
        let options =
            glob::MatchOptions { case_sensitive: GLOBS_HEED_CASE, ..glob::MatchOptions::new() };
        for spelling in spellings(parse_glob(pattern)?.as_str()) {
            let found = glob::glob_with(&spelling, options);
            matches.push(found.map_err(|error| Fault::new(error.to_string()))?);
        }
        let mut files = Vec::new();
        for path in matches.into_iter().flatten() {
            self.check_cancelled()?;
            let path = path.map_err(|error| Fault::new(error.to_string()))?;
            let below = path.strip_prefix(root).unwrap_or(&path);
            if is_passed_over(below, pattern) {
                continue;
            } else if path.is_dir() {
                self.folder(&path)?;
            } else if path.is_file() {
                files.push(path);
            }
        }
        Ok(files)
    }
}

/// `None` if `path` is neither a folder nor a glob. A name that exists is never a glob.
pub(in crate::read) fn list(path: &Path, cancel: &CancelToken) -> Result<Option<Listing>, Fault> {
    let mut walk = Walk { cancel: cancel.clone(), ..Walk::default() };
    let is_glob = !path.exists() && has_wildcard(path.as_os_str());
    let root: PathBuf = path.iter().take_while(|part| !(is_glob && has_wildcard(part))).collect();
    let mut matched = Vec::new();
    if is_glob {
        walk.visited.insert(Identity::of(&Path::new(".").join(&root)));
        matched = walk.glob(path, &root)?;
    } else if path.is_dir() && path != Path::new("-") {
        walk.folder(path)?;
    } else {
        return Ok(None);
    }
    let mut files = [&walk.files[..], &matched].concat();
    sort(&mut files);
    // A link to a folder gives its files a second path.
    let mut found = HashSet::new();
    files.retain(|path| {
        let folder = Identity::of(&Path::new(".").join(path.parent().unwrap_or(path)));
        let name = path.file_name().unwrap_or_default();
        // Where both spellings of a name lead to one file, each may have been matched.
        let accented = name.to_str().filter(|name| !name.is_ascii());
        found.insert(match accented {
            Some(name) => (folder, String::from_iter(name.nfc()).into(), Identity::of(path)),
            None => (folder, name.to_owned(), None),
        })
    });
    let place = |_: &[PathBuf]| {
        Ok(Place::Local(match is_glob && path.is_relative() {
            true => Path::new(&glob::Pattern::escape(&std::env::current_dir()?.to_string_lossy()))
                .join(path),
            false => std::path::absolute(path)?,
        }))
    };
    let is_parquet = |file: &Path| {
        walk.check_cancelled().map_err(Fault::Io).and_then(|()| starts_as_parquet(file))
    };
    choose(files, (root, is_glob), is_parquet, place).map(Some)
}

/// What these objects of a bucket stand for, by their names. They are below `root`.
pub(in crate::read) fn of_objects(
    objects: &HashMap<PathBuf, SharedFile>,
    root: PathBuf,
    is_glob: bool,
) -> Result<Listing, Fault> {
    let mut files = Vec::from_iter(objects.keys().cloned());
    sort(&mut files);
    let is_doubtful =
        |name: &Path| !has_parquet_name(name) && !may_hold_rows(name) && objects[name].len() >= 4;
    let magic = 0..4;
    for name in files.iter().filter(|name| is_doubtful(name)) {
        objects[name].request(std::slice::from_ref(&magic));
    }
    let is_parquet =
        |name: &Path| Ok(is_doubtful(name) && objects[name].read(magic.clone())? == b"PAR1");
    let place = |names: &[PathBuf]| {
        Ok(Place::Remote(names.iter().map(|name| objects[name].clone()).collect()))
    };
    choose(files, (root, is_glob), is_parquet, place)
}

/// The glob for all Parquet files below `root`. A slash serves on Windows too, and in a URL.
fn all_below(root: &Path) -> String {
    let root = root.to_string_lossy();
    let is_ended = root.is_empty() || root.ends_with(std::path::is_separator);
    format!("{root}{}**/*.parquet", if is_ended { "" } else { "/" })
}

fn sort(files: &mut [PathBuf]) {
    files.sort_by_cached_key(|path| (natural_key(path), path.clone()));
}

/// `is_parquet` is asked of those `files` whose names do not say so, and `place` for the ones that are.
fn choose(
    files: Vec<PathBuf>,
    (root, is_glob): (PathBuf, bool),
    is_parquet: impl Fn(&Path) -> Result<bool, Fault>,
    place: impl FnOnce(&[PathBuf]) -> Result<Place, Fault>,
) -> Result<Listing, Fault> {
    let (mut paths, mut others) = (Vec::new(), Vec::new());
    for file in files {
        if has_parquet_name(&file) || is_parquet(&file)? { &mut paths } else { &mut others }
            .push(file);
    }
    if !paths.is_empty() {
        if let Some(other) = others.iter().find(|other| may_hold_rows(other)) {
            return Err(Fault::new(format!(
                "only Parquet files are read together, and {} would be left out; move it, or name the others with a quoted glob such as {}",
                other.display(),
                system::quoted_for_shell(&all_below(&root))
            )));
        }
        return Ok(Listing::Parquet(Members { root, place: place(&paths)?, paths }));
    }
    let shapefiles: Vec<_> = others.iter().filter(|file| extension(file) == "shp").collect();
    // A table or an archive beside a Shapefile is its documentation, or what it came in.
    let is_layer = |file: &&PathBuf| {
        may_hold_rows(file) && !matches!(&*extension(file), "csv" | "tsv" | "zip" | "gz")
    };
    let layers = others.iter().filter(is_layer).count();
    match (&others[..], &shapefiles[..]) {
        ([], _) if is_glob => Err(Fault::new("no file matches it")),
        ([only], _) if is_glob => Ok(Listing::Single(only.clone())),
        (_, [only]) if layers == 1 => Ok(Listing::Single(only.to_path_buf())),
        ([], _) => Err(Fault::new("this is a folder with no Parquet files")),
        ([first, ..], _) => Err(Fault::new(format!(
            "{} no Parquet files, and only those are read together; name one file, such as {}",
            if is_glob { "it matches" } else { "this is a folder with" },
            shapefiles.first().unwrap_or(&first).display()
        ))),
    }
}

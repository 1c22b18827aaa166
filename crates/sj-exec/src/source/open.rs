//! Opening sources by their names.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatchReader;
use parking_lot::Mutex;
use rayon::prelude::*;
use sj_io::{FetchProgress, ReadOptions};
use sj_rows::{BoxError, Spool};
use sj_store::{Commit, Database};

use super::address::Address;
use super::table::Source;
use crate::error::{Error, Result};
use crate::resources::Resources;

impl Source {
    /// Opens a file, a URL, `-` for standard input, or a layer as `DB.sj:LAYER`.
    pub fn open(name: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(name, &Resources::default())
    }

    /// As [`open`](Self::open), with the folder that a pipe is copied to and the size of the pool.
    pub fn open_with(name: impl AsRef<Path>, resources: &Resources) -> Result<Self> {
        Ok(Self::open_each(&[(name.as_ref(), &ReadOptions::default())], resources)?.remove(0))
    }

    /// Opens a source for its attributes, so that a file needs no geometry.
    pub(crate) fn open_table(
        name: &Path,
        options: &ReadOptions,
        resources: &Resources,
    ) -> Result<Self> {
        let mut options = options.clone();
        options.without_geometry = true;
        let mut source = Self::open_each(&[(name, &options)], resources)?.remove(0);
        source.add_row_number_key();
        Ok(source)
    }

    /// Opens several sources at once, each file in its own way. Layers of one database share a
    /// commit and a pool, and a name that is given twice with the same options is opened once.
    pub fn open_each(wanted: &[(&Path, &ReadOptions)], resources: &Resources) -> Result<Vec<Self>> {
        resources.run_on(usize::MAX, || Self::open_on_pool(wanted, resources))
    }

    /// A source over a stream that can be read only once, called `name` in errors. It is read to its
    /// end now. An eighth of the budget stays in memory, and the rest goes to a temporary file.
    ///
    /// # Errors
    /// If the stream fails or has no geometry, or the temporary file cannot be written.
    pub fn from_reader(
        name: &str,
        stream: impl RecordBatchReader,
        options: &ReadOptions,
        resources: &Resources,
    ) -> Result<Self> {
        let spool = spool(name, stream, resources)?;
        resources.run_on(usize::MAX, || Self::from_table(name, spool, options))
    }

    fn open_on_pool(wanted: &[(&Path, &ReadOptions)], resources: &Resources) -> Result<Vec<Self>> {
        let (names, options): (Vec<&Path>, Vec<&ReadOptions>) = wanted.iter().copied().unzip();
        let is_repeat = |at: usize, other: usize| {
            let (a, b) = (options[at], options[other]);
            names[at] == names[other]
                && read_alike(a, b)
                && (a.without_geometry, a.bad_geometry) == (b.without_geometry, b.bad_geometry)
        };
        let first_of = |at: usize| (0..at).find(|&other| is_repeat(at, other)).unwrap_or(at);
        for (at, name) in names.iter().enumerate() {
            let is_file = matches!(Address::new(name), Address::File(_));
            if !is_file && !read_alike(options[at], &ReadOptions::default()) {
                return Err(Error::options(format!(
                    "{} is stored, so the options for reading a file do not apply to it",
                    name.display()
                )));
            } else if name.as_os_str() == "-" && names[..first_of(at)].contains(name) {
                let message = "standard input can be read in only one way; save it to a file first";
                return Err(Error::options(message));
            }
        }
        let fetched = Arc::new(Mutex::new(vec![(0, 0); names.len()]));
        let file = |at: usize| match Address::new(names[at]) {
            Address::File(path) if first_of(at) == at => {
                let mut options = options[at].clone();
                options.temp_dir = options.temp_dir.or_else(|| Some(resources.folder()));
                (options.memory, options.cancel) =
                    (Some(resources.limit()), resources.token().clone());
                options.instance_credentials |= resources.asks_instance;
                if let Some((report, fetched)) =
                    resources.fetch_progress.clone().map(|report| (report, fetched.clone()))
                {
                    options.fetch_progress = Some(FetchProgress(Arc::new(move |done, asked| {
                        let mut all = fetched.lock();
                        all[at] = (done, asked);
                        report(
                            all.iter().map(|bytes| bytes.0).sum(),
                            all.iter().map(|bytes| bytes.1).sum(),
                        );
                    })));
                }
                Some(sj_io::Source::open_with(path, &options).map_err(|error| match error {
                    sj_io::Error::TooLarge { file, needed, cause, .. } => Error::Budget {
                        limit: resources.limit(),
                        needed: needed / 2 * 3,
                        cause: format!("in {file} {cause}"),
                    },
                    other => other.into(),
                }))
            }
            _ => None,
        };
        let files: Vec<_> = (0..names.len()).into_par_iter().map(file).collect();
        let (mut sources, mut commits) = (Vec::<Self>::new(), Vec::<(PathBuf, Commit)>::new());
        for (at, file) in files.into_iter().enumerate() {
            sources.push(match (file, Address::new(names[at])) {
                (Some(file), _) => file?.into(),
                (_, Address::Layer(path, layer)) if first_of(at) == at => {
                    let known =
                        commits.iter().position(|(other, _)| sj_io::is_same_file(other, &path));
                    if known.is_none() {
                        commits
                            .push((path.clone(), Database::open(&path, resources.pool())?.read()?));
                    }
                    let layer = commits[known.unwrap_or(commits.len() - 1)].1.layer(&layer)?;
                    let bad_geometry = options[at].bad_geometry;
                    Self { bad_geometry, ..Self::stored(layer, resources.pool_pages()) }
                }
                (_, Address::Database(path)) => {
                    let layers = Database::open(&path, resources.pool())?.read()?.names();
                    return Err(no_layer_named(&path, &layers));
                }
                _ => sources[first_of(at)].clone(),
            });
        }
        Ok(sources)
    }
}

/// Reads `stream` to its end, so that it can be read again.
#[doc(hidden)]
pub fn spool(name: &str, stream: impl RecordBatchReader, resources: &Resources) -> Result<Spool> {
    Spool::new(stream, &resources.scratch(0), resources.limit() / 8)
        .map_err(|error| spool_error(name, error))
}

pub(crate) fn spool_error(name: &str, error: BoxError) -> Error {
    match error.downcast().map(|error| *error) {
        Ok(sj_buffer::Error::Cancelled(_)) => Error::Cancelled,
        Ok(error) => Error::Storage(error),
        Err(error) => Error::unsuitable(format!("{name}: {error}")),
    }
}

fn no_layer_named(database: &Path, layers: &[String]) -> Error {
    let database = database.display();
    Error::options(match layers.first() {
        Some(first) => format!(
            "{database} is a database; name a layer, as in {database}:{first} (it has {})",
            layers.join(", ")
        ),
        None => format!("{database} is a database with no layers"),
    })
}

/// Whether both make the same rows of one file.
fn read_alike(a: &ReadOptions, b: &ReadOptions) -> bool {
    (&a.geometry, &a.xy, &a.point, &a.delimiter, &a.encoding, a.skip_lines, &a.types)
        == (&b.geometry, &b.xy, &b.point, &b.delimiter, &b.encoding, b.skip_lines, &b.types)
}

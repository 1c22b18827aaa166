//! What is known of a source without reading its rows.

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Fields, Schema};
use sj_core::{Envelope, Message, message};
use sj_crs::Crs;
use sj_io::{BadGeometry, ReadOptions};
use sj_rows::field::is_row_number_key;
use sj_store::Layer;

use super::address::Address;
use super::ids::MAX_ROWS;
use super::views::Views;
use crate::error::{Error, Result};
use crate::report::PageCounts;

/// What a join, a query or a load reads. Clones share the open file, and a stored layer stays as
/// it was when it was opened.
#[derive(Clone)]
pub struct Source {
    pub(super) kind: Kind,
    pub(super) name: String,
    pub(super) crs: Option<Crs>,
    pub(super) declared_crs: Option<Crs>,
    pub(super) parts: Arc<[Part]>,
    pub(super) bad_geometry: BadGeometry,
    pub(crate) views: Views,
    /// How many of the attributes are its own. A job may add others after them.
    pub(super) own_attributes: usize,
    /// The attribute that a job has added for a key that only numbers the rows.
    pub(super) row_number_key: Option<usize>,
    /// The attributes of a layer that has such a key as its last column, until a job adds that.
    pub(super) without_stored_key: Option<Fields>,
    /// Why a stored layer passes for a file in a join.
    pub(super) unindexed: Option<&'static str>,
}

#[derive(Clone)]
pub(super) enum Kind {
    File(sj_io::Source),
    /// With the size of its database's pool.
    Layer(Layer, usize),
}

impl Kind {
    fn attributes(&self) -> &Fields {
        match self {
            Self::File(file) => file.attributes(),
            Self::Layer(layer, _) => layer.attributes(),
        }
    }
}

/// Consecutive row ids that are read on their own.
pub(crate) struct Part {
    pub(crate) ids: Range<u32>,
    /// Around its geometries, if that is known.
    pub(crate) bounds: Option<Envelope>,
}

impl From<sj_io::Source> for Source {
    fn from(file: sj_io::Source) -> Self {
        // A source with more rows is refused before any is read.
        let id = |row: u64| u32::try_from(row).unwrap_or(u32::MAX);
        let parts = file.parts().iter().map(|part| Part {
            ids: id(part.first_row)..id(part.first_row + part.rows),
            bounds: part.bounds,
        });
        let (name, crs, parts) = (file.name().to_owned(), file.crs().cloned(), parts.collect());
        Self { bad_geometry: file.bad_geometry(), ..Self::new(Kind::File(file), name, crs, parts) }
    }
}

impl From<Layer> for Source {
    /// The pool of the layer's database is the caller's, and is not charged to any budget.
    fn from(layer: Layer) -> Self {
        Self::stored(layer, 0)
    }
}

impl Source {
    fn new(kind: Kind, name: String, crs: Option<Crs>, parts: Arc<[Part]>) -> Self {
        let (declared_crs, views) = (crs.clone(), Views::default());
        let own_attributes = kind.attributes().len();
        Self {
            kind,
            name,
            crs,
            declared_crs,
            parts,
            bad_geometry: BadGeometry::Error,
            views,
            own_attributes,
            row_number_key: None,
            without_stored_key: None,
            unindexed: None,
        }
    }

    pub(super) fn stored(layer: Layer, pool_pages: usize) -> Self {
        let parts = layer.parts().iter();
        let parts = parts.map(|part| Part { ids: part.ids.clone(), bounds: Some(part.bounds) });
        let (name, parts) = (format!("{}:{}", layer.file(), layer.name()), parts.collect());
        let crs = layer.crs().cloned();
        let keyed = layer.attributes().split_last().filter(|(last, _)| is_row_number_key(last));
        let without_stored_key = keyed.map(|(_, others)| Fields::from(others));
        let source = Self::new(Kind::Layer(layer, pool_pages), name, crs, parts);
        let own_attributes = source.own_attributes - usize::from(without_stored_key.is_some());
        Self { own_attributes, without_stored_key, ..source }
    }

    /// A source over batches in memory; see [`sj_io::Source::from_batches`].
    pub fn from_batches(name: &str, schema: &Schema, batches: Vec<RecordBatch>) -> Result<Self> {
        Ok(sj_io::Source::from_batches(name, schema, batches)?.into())
    }

    /// A source over any implementation of [`sj_rows::Source`], called `name` in errors.
    ///
    /// # Errors
    /// If no geometry is found among its columns, or `options` name columns that it lacks.
    pub fn from_table(
        name: &str,
        table: impl sj_rows::Source + 'static,
        options: &ReadOptions,
    ) -> Result<Self> {
        Ok(sj_io::Source::new(name, table, options)?.into())
    }

    /// The same source, declared to be in `crs`. It does not reproject, and a job refuses it if the
    /// coordinates are plainly in the CRS that the source declares itself. Curved edges stay curved.
    pub fn with_crs(self, crs: Crs) -> Self {
        match &self.kind {
            Kind::File(file) => {
                let file = file.clone().with_crs(crs);
                Self { crs: file.crs().cloned(), kind: Kind::File(file), ..self }
            }
            Kind::Layer(..) => Self { crs: Some(crs.in_place_of(self.crs.as_ref())), ..self },
        }
    }

    /// Takes a source with no CRS to be in another's. An SRID in its rows may still contradict that.
    pub(crate) fn assume_crs(&mut self, crs: Crs) {
        if let Kind::File(file) = &mut self.kind {
            // Its unit tells how closely arcs are followed.
            *file = file.clone().assuming_crs(crs.clone());
        }
        self.crs = Some(crs.with_epoch(None));
    }

    /// The CRS that it has of its own.
    pub(crate) fn declared_crs(&self) -> Option<&Crs> {
        self.declared_crs.as_ref()
    }

    /// Whether someone has said what its CRS is. GeoJSON and TopoJSON claim longitude and latitude for all files.
    pub(crate) fn has_stated_crs(&self) -> bool {
        self.crs.is_some() && !matches!(self.format(), "GeoJSON" | "TopoJSON")
    }

    /// The name that errors give it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of its format.
    pub fn format(&self) -> &str {
        self.file().map_or("sj layer", sj_io::Source::format)
    }

    /// Its CRS, if it has one.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// Its columns other than the geometry.
    pub fn attributes(&self) -> &Fields {
        self.without_stored_key.as_ref().unwrap_or(self.kind.attributes())
    }

    /// How many rows it has.
    pub fn rows(&self) -> u64 {
        match &self.kind {
            Kind::File(file) => file.rows(),
            Kind::Layer(layer, _) => layer.rows(),
        }
    }

    /// What its reader should be told, each with its name.
    pub fn warnings(&self) -> Vec<Message> {
        let warnings = self.file().into_iter().flat_map(sj_io::Source::warnings);
        warnings.map(|warning| message!(self.name(), ": ", warning)).collect()
    }

    /// The stored layer that it is, if it is one.
    pub fn layer(&self) -> Option<&Layer> {
        self.stored_rows().filter(|_| self.unindexed.is_none())
    }

    /// Has [`layer`](Self::layer) find none from now on, so that no operator reads its indexes.
    /// `reason` completes "its indexes cannot be used, since …".
    pub(crate) fn hide_indexes(&mut self, reason: &'static str) {
        self.unindexed = self.stored_rows().map(|_| reason);
    }

    /// Whether both are one opened source.
    pub(crate) fn is_clone_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.parts, &other.parts)
    }

    /// The memory that it keeps while it is open.
    pub(crate) fn held_bytes(&self) -> u64 {
        self.file().map_or(0, sj_io::Source::held_bytes)
    }

    /// The layer that has its rows, whether or not its indexes may be used.
    pub(crate) fn stored_rows(&self) -> Option<&Layer> {
        if let Kind::Layer(layer, _) = &self.kind { Some(layer) } else { None }
    }

    /// Whether both have the same rows because they are the same file or layer.
    pub fn is_same(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            _ if self.is_clone_of(other) => true,
            (Kind::File(a), Kind::File(b)) => a.is_same(b),
            (Kind::Layer(a, _), Kind::Layer(b, _)) => {
                (a.name(), a.generation()) == (b.name(), b.generation()) && self.is_at(b.file())
            }
            _ => false,
        }
    }

    /// Whether writing a result to `output` would replace this source. Writing another layer of
    /// its GeoPackage or its database would not.
    pub fn is_replaced_by(&self, output: &Path) -> bool {
        match &self.kind {
            Kind::File(file) => file.is_replaced_by(output),
            Kind::Layer(layer, _) => match Address::new(output) {
                Address::Layer(database, name) => self.is_at(database) && name == layer.name(),
                _ => self.is_at(sj_io::output_file(output)),
            },
        }
    }

    /// Whether `path` names this source's file or database, by any link.
    pub fn is_at(&self, path: impl AsRef<Path>) -> bool {
        match &self.kind {
            Kind::File(file) => file.is_at(path),
            Kind::Layer(layer, _) => sj_io::is_same_file(layer.file().as_ref(), path.as_ref()),
        }
    }

    pub(crate) fn file(&self) -> Option<&sj_io::Source> {
        if let Kind::File(file) = &self.kind { Some(file) } else { None }
    }

    /// For a file or batches, the same source with one more attribute that numbers the rows from 0.
    #[must_use]
    pub fn with_row_numbers(&self, name: &str) -> Self {
        let Some(file) = self.file().map(|file| file.with_row_numbers(name)) else {
            return self.clone();
        };
        Self { own_attributes: file.attributes().len(), kind: Kind::File(file), ..self.clone() }
    }

    pub(crate) fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// One past its highest row id.
    pub(crate) fn id_end(&self) -> u32 {
        self.parts.last().map_or(0, |part| part.ids.end)
    }

    pub(crate) fn pool_pages(&self) -> usize {
        if let Kind::Layer(_, pages) = self.kind { pages } else { 0 }
    }

    /// Fails, with the command that builds one, unless it has an index of this kind.
    pub(crate) fn check_index(&self, kind: &str) -> Result<(), String> {
        let name = &self.name;
        if let Some(reason) = self.unindexed {
            return Err(format!("the indexes of {name} cannot be used, since {reason}"));
        }
        match self.layer().map(Layer::indexes) {
            Some(indexes) if indexes.iter().any(|index| index.kind == kind) => Ok(()),
            Some(_) => {
                Err(format!("{name} has no {kind} index; build it with `sj index {name} {kind}`"))
            }
            None => Err(format!(
                "{name} is a file, and has no {kind} index; store it with `sj load {name} DB.sj:LAYER --index {kind}`"
            )),
        }
    }

    /// The name of the file that holds a row, which in a folder is not its own, and the row's number there.
    pub(crate) fn place_of(&self, row: u32) -> (String, u64) {
        self.file()
            .map_or_else(|| (self.name.clone(), row.into()), |file| file.place_of(row.into()))
    }

    /// The error for a fault that was found in one of its rows.
    pub(crate) fn error_at(&self, row: u32, cause: impl Into<Message>) -> Error {
        let (name, row) = self.place_of(row);
        sj_io::Error::at(&name, row, cause.into()).into()
    }

    /// Fails if its file or database has been overwritten since it was opened.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        match &self.kind {
            Kind::File(file) => Ok(file.check_unchanged()?),
            Kind::Layer(layer, _) => {
                Ok(layer.index_pages().check_unchanged().map_err(|cause| layer.error(cause))?)
            }
        }
    }

    /// Fails if row ids cannot number its rows.
    pub(crate) fn check_size(&self) -> Result<()> {
        match self.rows() {
            ..=MAX_ROWS => Ok(()),
            rows => Err(Error::TooManyRows { file: self.name.clone(), rows }),
        }
    }
}

/// The pages that have been read of those `sources` that are stored, and `index_pages` for the size
/// of the indexes that were used.
pub(crate) fn page_counts<'a>(
    sources: impl IntoIterator<Item = &'a Source>,
    index_pages: u64,
) -> PageCounts {
    let mut counts = PageCounts { index_pages, ..PageCounts::default() };
    for layer in sources.into_iter().filter_map(Source::stored_rows) {
        counts.index_pages_read += layer.index_pages().counts().misses;
        counts.row_pages_read += layer.row_counts().misses;
    }
    counts
}

/// The bytes that have come from the servers of `sources` since those were opened.
pub(crate) fn fetched_bytes(sources: &[Source]) -> u64 {
    let is_first = |at: &usize| !sources[..*at].iter().any(|other| other.is_same(&sources[*at]));
    (0..sources.len()).filter(is_first).filter_map(|at| sources[at].file()?.fetched_bytes()).sum()
}

/// Gives a failure on an index page the name of its database, which is that of one of `sources`.
pub(crate) fn name_database(error: Error, sources: &[Source]) -> Error {
    let mut layers = sources.iter().filter_map(Source::layer);
    match (error, layers.next()) {
        (Error::Storage(cause), Some(first))
            if !matches!(cause, sj_buffer::Error::Spill { .. }) =>
        {
            let mut error = first.error(cause);
            for other in layers.filter(|other| other.file() != first.file()) {
                error.file += &format!(" or {}", other.file());
            }
            error.into()
        }
        (other, _) => other,
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = out.debug_struct("Source");
        fields.field("name", &self.name).field("rows", &self.rows()).finish_non_exhaustive()
    }
}

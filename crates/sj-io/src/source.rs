//! A table with a geometry column, whatever its format.

mod ahead;
mod batches;
mod filtering;
mod rows;
mod types;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub use ahead::ReadAhead;
use arrow_array::RecordBatch;
use arrow_schema::{FieldRef, Fields, Schema};
pub use batches::{Batch, Batches};
use sj_core::{CancelToken, Envelope, Message, Role};
pub use types::Spelling;

use crate::error::Fault;
use crate::read::budget::{FIELD_BYTES, OpeningBudget};
use crate::read::srid::{self, Srid, SridCheck};
use crate::read::{
    self, Conversion, Encoding, Identity, InMemory, Layout, Table, Transfers, Watch,
};
use crate::{BadGeometry, Crs, Error, ReadOptions};

/// Consecutive rows that can be read on their own: a row group, or a stretch of a file.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// The number of its first row in the source.
    pub first_row: u64,
    /// How many rows it has; never zero.
    pub rows: u64,
    /// A box around its geometries, if the file's statistics give one.
    pub bounds: Option<Envelope>,
}

/// A file, a folder, a pipe or Arrow batches: attributes, a geometry for each row, and a CRS.
/// Clones share the open file.
#[derive(Clone)]
pub struct Source {
    shared: Arc<Shared>,
    crs: Option<Crs>,
    /// Whether `crs` is the caller's, so that no SRID can contradict it.
    is_crs_overruled: bool,
    batch_bytes: u64,
    /// Ends a wait for the bytes of a remote part.
    token: CancelToken,
}

/// Stands for the column of [`Source::with_row_numbers`], which no table has.
const ROW_NUMBERS: usize = usize::MAX;

#[derive(Clone)]
struct Shared {
    name: String,
    format: &'static str,
    guesses_types: bool,
    files: Vec<Identity>,
    watched: Vec<Watch>,
    layer: Option<String>,
    table: Arc<dyn Table>,
    encoding: Encoding,
    bad_geometry: BadGeometry,
    srids: SridCheck,
    /// Whether the geometry is known to have SRIDs, so that each batch is copied without them.
    has_srids: bool,
    attributes: Fields,
    /// The table's column for each attribute.
    columns: Vec<usize>,
    /// The attributes whose types the caller gave.
    given_types: Vec<usize>,
    /// For those of them that had another, the table's column and the way from it.
    conversions: Vec<(usize, Conversion)>,
    role: Role,
    /// The table's column for a key that is no attribute since it only numbers the rows.
    row_number_key: Option<(usize, FieldRef)>,
    parts: Vec<Part>,
    warnings: Vec<Message>,
}

impl Shared {
    fn add_attribute(&mut self, column: usize, field: FieldRef) {
        self.columns.push(column);
        self.attributes = self.attributes.iter().cloned().chain([field]).collect();
    }

    fn file_of(&self, row: u64) -> (String, u64) {
        self.table.file_of(row).unwrap_or_else(|| (self.name.clone(), 0))
    }

    /// The error for a fault whose row counts from `row`. In a folder it names that row's file.
    fn error(&self, fault: Fault, row: u64) -> Error {
        let (name, first_row) = self.file_of(row);
        fault.after_rows(row - first_row).for_role(self.role).in_file(&name)
    }
}

impl Source {
    /// Opens a file, a folder or glob of Parquet files, a layer as `FILE.gpkg:LAYER` or
    /// `FILE.zip:NAME`, a URL, or standard input for `-`. Where a format does not tell its rows or its
    /// columns' types, the file is read once to find them, on the current `rayon` pool.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, &ReadOptions::default())
    }

    /// As [`open`](Self::open), with options.
    pub fn open_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = if path == Path::new("-") {
            "standard input".to_owned()
        } else {
            crate::shown_name(path)
        };
        if let Some(url) = crate::as_url(path) {
            let transfers = Arc::new(Transfers::new(options));
            let source = Self::typed(&name, read::open_url(url, options, &transfers), options);
            return transfers.end_opening().map_err(|error| Error::io(name, error)).and(source);
        }
        Self::typed(&name, read::open(path, options), options)
    }

    /// A source over batches in memory, called `name` in errors. The geometry is the column that
    /// [`geometry_field`](crate::geometry_field) or any GeoArrow type marks, or is found as in a
    /// file with no metadata.
    pub fn from_batches(
        name: &str,
        schema: &Schema,
        batches: Vec<RecordBatch>,
    ) -> Result<Self, Error> {
        Self::from_batches_with(name, schema, batches, &ReadOptions::default())
    }

    /// As [`from_batches`](Self::from_batches), with the geometry where `options` say.
    pub fn from_batches_with(
        name: &str,
        schema: &Schema,
        batches: Vec<RecordBatch>,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        if batches.iter().any(|batch| batch.schema_ref().fields() != schema.fields()) {
            return Err(Fault::new("its batches do not all have its schema").in_file(name));
        }
        Self::new(name, InMemory { schema: Arc::new(schema.clone()), batches }, options)
    }

    /// A source over any implementation of [`sj_rows::Source`], called `name` in errors.
    pub fn new(
        name: &str,
        table: impl sj_rows::Source + 'static,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        Self::typed(name, read::open_external(table), options)
    }

    fn typed(
        name: &str,
        layout: Result<Layout, Fault>,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let advised = |fault: Fault| fault.for_role(options.role).in_file(name);
        let layout = layout.map_err(advised)?;
        let mark = layout.decimal_mark;
        Self::of_layout(name, layout, options).map_err(advised)?.with_types(options, mark)
    }

    fn of_layout(name: &str, layout: Layout, options: &ReadOptions) -> Result<Self, Fault> {
        OpeningBudget::new(options).check_sampling(&layout)?;
        let (encoding, crs) = match options.without_geometry && !layout.fields.is_empty() {
            true => (Encoding::Absent, None),
            false => read::find_geometry(&layout, options)?,
        };
        let srid = if crs.is_none() { srid::sample(&layout, encoding) } else { None };
        let crs = crs.or(srid.map(Srid::crs));
        let is_attribute = |column: &usize| {
            !encoding.consumes(*column)
                && !layout.hidden.contains(column)
                && layout.row_number_key != Some(*column)
        };
        let columns: Vec<_> = (0..layout.fields.len()).filter(is_attribute).collect();
        let parts = layout.part_rows.iter().enumerate().scan(0, |next, (part, &rows)| {
            let bounds = layout.table.bounds(part, encoding);
            Some(Part { first_row: std::mem::replace(next, *next + rows), rows, bounds })
        });
        let shared = Shared {
            name: name.to_owned(),
            format: layout.format,
            guesses_types: layout.guesses_types,
            files: layout.files,
            watched: layout.watched,
            layer: layout.layer,
            encoding,
            bad_geometry: options.bad_geometry,
            srids: SridCheck::new(crs.clone()),
            has_srids: srid.is_some(),
            attributes: columns.iter().map(|&column| layout.fields[column].clone()).collect(),
            columns,
            given_types: Vec::new(),
            conversions: Vec::new(),
            role: options.role,
            row_number_key: layout.row_number_key.map(|key| (key, layout.fields[key].clone())),
            parts: parts.collect(),
            table: layout.table.into(),
            warnings: layout
                .warnings
                .into_iter()
                .map(|warning| warning.for_role(options.role))
                .collect(),
        };
        Ok(Self {
            shared: Arc::new(shared),
            crs,
            is_crs_overruled: false,
            batch_bytes: 8 << 20,
            token: CancelToken::default(),
        })
    }

    /// The same source, taken to be in `crs` whatever its metadata or its SRIDs say. Curved edges
    /// and their orientation stay as the source declares them. So does its epoch, if `crs` is the
    /// CRS that it had and brings none.
    pub fn with_crs(self, crs: Crs) -> Self {
        Self { crs: Some(crs.in_place_of(self.crs.as_ref())), is_crs_overruled: true, ..self }
    }

    /// The same source, taken to be in `crs` for want of its own. An SRID may still contradict that.
    #[doc(hidden)]
    pub fn assuming_crs(self, crs: Crs) -> Self {
        Self { crs: self.crs.or(Some(crs)), ..self }
    }

    /// The same source, with batches of about so many bytes where the format allows. The default
    /// is 8 MB.
    pub fn with_batch_bytes(self, bytes: u64) -> Self {
        Self { batch_bytes: bytes.max(1), ..self }
    }

    /// The same source, which stops waiting for a server once `token` is set.
    #[must_use]
    pub fn with_cancel_token(self, token: CancelToken) -> Self {
        Self { token, ..self }
    }

    /// If it is a URL: the bytes that have come from there since it was opened.
    pub fn fetched_bytes(&self) -> Option<u64> {
        let [Watch::Remote(transfers)] = &self.shared.watched[..] else { return None };
        Some(transfers.fetched())
    }

    /// The name of its features' key, if that is left out of the attributes because it only numbers
    /// the rows.
    pub fn row_number_key(&self) -> Option<&str> {
        self.shared.row_number_key.as_ref().map(|(_, field)| field.name().as_str())
    }

    /// The same source, with any [`row_number_key`](Self::row_number_key) as a last attribute.
    #[must_use]
    pub fn with_row_number_key(&self) -> Self {
        let mut shared = Shared::clone(&self.shared);
        if let Some((column, field)) = shared.row_number_key.take() {
            shared.add_attribute(column, field);
        }
        Self { shared: Arc::new(shared), ..self.clone() }
    }

    /// The same source with one more attribute, `name`, that numbers the rows from 0.
    #[must_use]
    pub fn with_row_numbers(&self, name: &str) -> Self {
        let mut shared = Shared::clone(&self.shared);
        let field = Arc::new(arrow_schema::Field::new(name, arrow_schema::DataType::Int64, true));
        shared.add_attribute(ROW_NUMBERS, field);
        Self { shared: Arc::new(shared), ..self.clone() }
    }

    /// The name that errors give it.
    pub fn name(&self) -> &str {
        &self.shared.name
    }

    /// The name of its format.
    pub fn format(&self) -> &str {
        self.shared.format
    }

    /// Whether its format has no types, so that those of its columns are guessed from their text.
    pub fn has_guessed_types(&self) -> bool {
        self.shared.guesses_types
    }

    /// What becomes of a geometry that cannot be read.
    pub fn bad_geometry(&self) -> BadGeometry {
        self.shared.bad_geometry
    }

    /// Its CRS, if it has one.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// Its columns other than the geometry. Longitude and latitude columns are among them.
    pub fn attributes(&self) -> &Fields {
        &self.shared.attributes
    }

    /// Its parts, in the order of their rows.
    pub fn parts(&self) -> &[Part] {
        &self.shared.parts
    }

    /// How many rows it has.
    pub fn rows(&self) -> u64 {
        self.parts().last().map_or(0, |part| part.first_row + part.rows)
    }

    /// What its reader should be told, such as an assumption that was made.
    pub fn warnings(&self) -> &[Message] {
        &self.shared.warnings
    }

    /// About how many bytes the geometry and these attributes take once decoded.
    pub fn decoded_bytes(&self, attributes: &[usize]) -> u64 {
        self.shared.table.decoded_bytes(&self.columns(attributes))
    }

    /// A bound on the memory that it takes to [`read`](Self::read) its most demanding part. The answer
    /// may be too high if it is below `negligible`, which spares a look into the file.
    pub fn reader_bytes(&self, attributes: &[usize], negligible: u64) -> u64 {
        let (table, columns) = (&self.shared.table, self.columns(attributes));
        let copy = match self.shared.has_srids {
            true => self.batch_bytes.min(self.decoded_bytes(&[])),
            false => 0,
        };
        // In any format, each column has a builder or an array, however few its rows.
        let arrays = FIELD_BYTES * columns.len() as u64;
        table.reader_bytes(&columns, self.batch_bytes, negligible) + arrays + copy
    }

    /// The memory that it keeps while it is open, such as a Parquet file's footer.
    pub fn held_bytes(&self) -> u64 {
        let Shared { table, attributes, parts, .. } = &*self.shared;
        table.held_bytes()
            + FIELD_BYTES * attributes.len() as u64
            + 2 * size_of_val(&parts[..]) as u64
    }

    /// Whether both are the same layer of the same files, or clones of one source.
    pub fn is_same(&self, other: &Self) -> bool {
        let (a, b) = (&self.shared, &other.shared);
        Arc::ptr_eq(&a.table, &b.table)
            || (!a.files.is_empty() && a.files == b.files && a.layer == b.layer)
    }

    /// Whether `path` names one of this source's files, by any link.
    pub fn is_at(&self, path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        path.is_file() && Identity::of(path).is_some_and(|file| self.shared.files.contains(&file))
    }

    /// Whether a [`Writer`](crate::Writer) to `output` would replace this source. One to another
    /// layer of its GeoPackage would not.
    pub fn is_replaced_by(&self, output: &Path) -> bool {
        let layers = self.shared.layer.as_ref().zip(crate::write::output_layer(output));
        self.is_at(crate::output_file(output))
            && layers.is_none_or(|(read, written)| read.eq_ignore_ascii_case(&written))
    }

    /// Fails if one of its files has been written to since it was opened, or if its folder has
    /// gained or lost one. [`read`](Self::read) makes that check of what it reads.
    pub fn check_unchanged(&self) -> Result<(), Error> {
        let shared = &self.shared;
        Watch::confirm(&shared.watched, shared.table.check_unchanged())
            .map_err(|fault| fault.in_file(&shared.name))
    }

    /// The name of the file that holds `row`, which in a folder is not the source's, and the row's
    /// number there.
    pub fn place_of(&self, row: u64) -> (String, u64) {
        let (name, first_row) = self.shared.file_of(row);
        (name, row - first_row)
    }

    /// The error for a fault that was found in one of its rows.
    pub fn error_at(&self, row: u64, cause: impl fmt::Display) -> Error {
        self.shared.error(Fault::at(0, cause.to_string()), row)
    }

    /// The table's columns that hold the geometry and `attributes`, ascending.
    fn columns(&self, attributes: &[usize]) -> Vec<usize> {
        self.table_columns(attributes, &self.shared.encoding.columns())
    }

    /// Those that hold `attributes`, and the `further` ones.
    fn table_columns(&self, attributes: &[usize], further: &[usize]) -> Vec<usize> {
        let mut columns: Vec<_> =
            attributes.iter().map(|&attribute| self.shared.columns[attribute]).collect();
        columns.extend(further);
        columns.retain(|&column| column != ROW_NUMBERS);
        columns.sort_unstable();
        columns.dedup();
        columns
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Source")
            .field("name", &self.name())
            .field("rows", &self.rows())
            .finish_non_exhaustive()
    }
}

//! What a call reads: files and layers by name, and Arrow tables.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use pyo3::prelude::*;
use sj_exec::{BadGeometry, ColumnType, Crs, PointColumns, ReadOptions, Resources, Role, Source};
use sj_rows::Spool;

use crate::allowance::Allowance;
use crate::capsule;
use crate::failure::{Failure, Outcome};
use crate::request::named;

/// A longer batch is sliced, since one thread decodes each.
const PART_ROWS: usize = 1 << 17;

#[derive(FromPyObject)]
pub(crate) struct Input {
    /// The path, or what errors call the table.
    name: PathBuf,
    table: Option<Table>,
    /// The place of an earlier input that is the very same table.
    same_as: Option<usize>,
    crs: Option<String>,
    reading: Reading,
    /// That of its keywords, such as `left_`.
    prefix: String,
}

/// The keywords that say how a source is read. Lists are as the command takes them.
#[derive(FromPyObject)]
struct Reading {
    geometry: Option<String>,
    xy: Option<String>,
    yx: Option<String>,
    bad_geometry: String,
    types: Option<String>,
    delimiter: Option<String>,
    encoding: Option<String>,
    skip_lines: Option<usize>,
}

/// An Arrow stream that has been read to its end, since a join may need several passes.
#[pyclass(frozen, from_py_object, module = "sjoin._sjoin")]
#[derive(Clone)]
struct Table(Batches);

#[derive(Clone)]
enum Batches {
    /// They are those of a table that the caller has in memory anyway.
    Shared(SchemaRef, Vec<RecordBatch>),
    Spooled(Arc<Spool>),
}

#[pymethods]
impl Table {
    /// With an `allowance`, what does not fit that is spooled.
    #[new]
    fn new(stream: &Bound<PyAny>, allowance: Option<Allowance>) -> PyResult<Self> {
        capsule::import(stream, |batches| {
            Ok(Self(match allowance {
                Some(allowance) => Batches::Spooled(
                    sj_exec::spool("its stream", batches, &allowance.resources)?.into(),
                ),
                None => Batches::Shared(batches.schema(), batches.collect::<Result<_, _>>()?),
            }))
        })
    }
}

fn parts(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let rows = batch.num_rows();
    (0..rows).step_by(PART_ROWS).map(move |first| batch.slice(first, PART_ROWS.min(rows - first)))
}

impl Input {
    fn options(&self) -> Outcome<ReadOptions> {
        let (mut options, given) = (ReadOptions::default(), &self.reading);
        options.geometry = given.geometry.clone();
        options.point =
            given.xy.clone().map(PointColumns::Xy).or(given.yx.clone().map(PointColumns::Yx));
        let keyword = format!("{}bad_geometry", self.prefix);
        options.bad_geometry =
            named(&keyword, &given.bad_geometry, BadGeometry::NAMED.iter().copied())?;
        if let Some(list) = &given.types {
            let unknown = |error| Failure::value(format!("{}types: {error}", self.prefix));
            options.types = ColumnType::parse_list(list).map_err(unknown)?;
        }
        (options.delimiter, options.encoding) = (given.delimiter.clone(), given.encoding.clone());
        options.skip_lines = given.skip_lines;
        options.role = match &*self.prefix {
            "left_" => Role::Left,
            "right_" => Role::Right,
            "windows_" => Role::Windows,
            _ => Role::Only,
        };
        Ok(options)
    }
}

pub(crate) fn parse_crs(text: &str) -> Outcome<Crs> {
    Ok(text.parse().map_err(sj_io::Error::from)?)
}

/// The files are opened together, so that layers of one database share a commit.
pub(crate) fn open(inputs: &[Input], resources: &Resources) -> Outcome<Vec<Source>> {
    let by_name = inputs.iter().filter(|input| input.table.is_none() && input.same_as.is_none());
    let by_name = by_name.map(|input| Ok((&*input.name, input.options()?)));
    let by_name = by_name.collect::<Outcome<Vec<_>>>()?;
    let wanted: Vec<_> = by_name.iter().map(|(name, options)| (*name, options)).collect();
    let mut files = Source::open_each(&wanted, resources)?.into_iter();
    let mut sources = Vec::<Source>::new();
    for input in inputs {
        let source = match (&input.table, input.same_as) {
            (_, Some(earlier)) => sources.get(earlier).cloned(),
            (Some(Table(Batches::Spooled(spool))), _) => Some(Source::from_table(
                &input.name.to_string_lossy(),
                spool.clone(),
                &input.options()?,
            )?),
            (Some(Table(Batches::Shared(schema, batches))), _) => {
                let batches = batches.iter().flat_map(parts).collect();
                let (name, options) = (input.name.to_string_lossy(), input.options()?);
                Some(sj_io::Source::from_batches_with(&name, schema, batches, &options)?.into())
            }
            (None, None) => files.next(),
        };
        sources.push(source.expect("each input is a table, a file or an earlier input"));
    }
    let with_crs = |(source, input): (Source, &Input)| match &input.crs {
        Some(crs) => Ok(source.with_crs(parse_crs(crs)?)),
        None => Ok(source),
    };
    sources.into_iter().zip(inputs).map(with_crs).collect()
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Table>()
}

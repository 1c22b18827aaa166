//! Files in and out, through the public interface.

#![allow(clippy::unwrap_used)]

mod allocator;
mod arrow;
mod budget;
mod changes;
mod csv;
mod documents;
mod edges;
mod flatgeobuf;
mod folder;
mod geoarrow;
mod geojson;
mod geopackage;
mod geopackage_output;
mod keys;
mod outputs;
mod parquet;
mod row_group;
mod shapefile;
mod srid;
mod wkt_crs;
mod workbook;
mod zip;

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray, RecordBatch};
use arrow_schema::{Field, Fields, Schema};
use sj_io::{Error, Source, WriteOptions, Writer, geometry_field};

fn open(name: &str, contents: impl AsRef<[u8]>) -> Result<Source, Error> {
    let file = tempfile::Builder::new().suffix(name).tempfile().unwrap();
    std::fs::write(&file, contents).unwrap();
    Source::open(&file)
}

/// All rows, with the geometry last.
fn table(source: &Source) -> Result<RecordBatch, Error> {
    let geometry = Arc::new(geometry_field("geometry", source.crs()));
    let schema = Arc::new(Schema::new(
        source.attributes().iter().cloned().chain([geometry]).collect::<Fields>(),
    ));
    let (all, mut batches): (Vec<_>, _) = ((0..source.attributes().len()).collect(), Vec::new());
    for part in 0..source.parts().len() {
        for batch in source.read(part, &all)? {
            let mut batch = batch?;
            batch.attributes.push(Arc::new(batch.geometry));
            batches.push(RecordBatch::try_new(schema.clone(), batch.attributes).unwrap());
        }
    }
    Ok(arrow_select::concat::concat_batches(&schema, &batches).unwrap())
}

/// The bytes of a file called `name` with these batches.
fn written(name: &str, batches: &[RecordBatch]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let writer =
        Writer::create(folder.path().join(name), batches[0].schema(), &WriteOptions::default())
            .unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    assert!(!folder.path().join(name).exists());
    writer.finish().unwrap();
    std::fs::read(folder.path().join(name)).unwrap()
}

/// A file converted to the format of `to`, or the error that reading it gives.
fn convert(name: &str, contents: impl AsRef<[u8]>, to: &str) -> String {
    match open(name, contents).and_then(|source| table(&source)) {
        Ok(batch) => String::from_utf8(written(to, &[batch])).unwrap(),
        Err(error) => flagged(&error.message()),
    }
}

/// A source as CSV, or the error that opening or reading it gives.
fn text_of(source: Result<Source, Error>) -> String {
    match source.and_then(|source| table(&source)) {
        // A row of nulls starts with a quoted one.
        Ok(batch) => {
            String::from_utf8(written("a.csv", &[batch])).unwrap().replace("\n\"\",", "\n,")
        }
        Err(error) => flagged(&error.message()),
    }
}

#[track_caller]
fn says(text: impl AsRef<str>, words: &str) {
    assert!(text.as_ref().contains(words), "{:?} lacks {words:?}", text.as_ref());
}

/// These columns, and a geometry from WKT. An empty text is a null.
fn rows(columns: Vec<(&str, ArrayRef)>, geometries: &[&str], crs: Option<&str>) -> RecordBatch {
    let wkb = |text: &&str| {
        let mut wkb = Vec::new();
        (!text.is_empty()).then(|| sj_geom::wkt::to_wkb(text, &mut wkb).unwrap()).map(|()| wkb)
    };
    let geometry: ArrayRef = Arc::new(BinaryViewArray::from_iter(geometries.iter().map(wkb)));
    let fields =
        columns.iter().map(|(name, array)| Field::new(*name, array.data_type().clone(), true));
    let main = geometry_field("geometry", crs.map(|crs| crs.parse().unwrap()).as_ref());
    let schema = Schema::new(fields.chain([main]).collect::<Fields>());
    let arrays = columns.into_iter().map(|(_, array)| array).chain([geometry]);
    RecordBatch::try_new(Arc::new(schema), arrays.collect()).unwrap()
}

/// Reads `contents` with seeded damage, which may fail but must not panic or take much memory.
fn survives_damage(name: &str, contents: &[u8]) {
    survives(1500, contents, |bytes| open(name, bytes));
}

fn survives(rounds: usize, contents: &[u8], open: impl Fn(Vec<u8>) -> Result<Source, Error>) {
    let (mut random, mut refused) = (fastrand::Rng::with_seed(1), 0);
    for round in 0..rounds {
        let mut bytes = contents.to_vec();
        let at = random.usize(..bytes.len());
        match random.u8(..4) {
            0 => bytes.truncate(at),
            1 => bytes[at] = contents[random.usize(..contents.len())],
            2 => bytes[at..]
                .iter_mut()
                .zip([0xf0, 0xff, 0xff, 0x7f])
                .for_each(|(byte, lie)| *byte = lie),
            _ => bytes[at] = random.u8(..),
        }
        let (result, largest) = allocator::largest(|| {
            open(bytes).and_then(|source| table(&source).and(check_geometries(&source)))
        });
        assert!(largest < 32 << 20, "{largest} bytes at once in round {round}, at byte {at}");
        refused += usize::from(result.is_err());
    }
    assert!(refused > rounds / 5);
}

fn check_geometries(source: &Source) -> Result<(), sj_io::Error> {
    for part in 0..source.parts().len() {
        for batch in source.read(part, &[])? {
            let checked = batch?
                .geometry
                .iter()
                .try_for_each(|wkb| sj_io::Info::default().add(wkb).map(drop));
            checked.map_err(|cause| source.error_at(0, cause))?;
        }
    }
    Ok(())
}

/// The message with its hints as `--name value`.
fn flagged(message: &sj_core::Message) -> String {
    message.worded(|hint| {
        let value = hint.value.as_ref().map(|value| format!(" {value}"));
        format!("--{}{}", hint.full_name(), value.unwrap_or_default())
    })
}

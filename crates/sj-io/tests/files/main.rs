//! Files in and out, through the public interface.

#![allow(clippy::unwrap_used)]

mod csv;
mod geojson;
mod parquet;

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Fields, Schema};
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
        Err(error) => error.to_string(),
    }
}

/// Reads `contents` with seeded damage, which may fail but must not panic.
fn survives_damage(name: &str, contents: &[u8]) {
    let (mut random, mut refused) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..1500 {
        let mut bytes = contents.to_vec();
        let at = random.usize(..bytes.len());
        match random.u8(..4) {
            0 => bytes.truncate(at),
            1 => bytes[at] = contents[random.usize(..contents.len())],
            _ => bytes[at] = random.u8(..),
        }
        refused += usize::from(
            open(name, bytes).and_then(|source| table(&source).and(source.scan_info())).is_err(),
        );
    }
    assert!(refused > 300);
}

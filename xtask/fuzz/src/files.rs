//! A file of any format, read whole.

use std::path::Path;

use sj_io::{Info, ReadOptions, Source};

use crate::Outcome;

/// A binary format is told by its first bytes, so one target can serve several.
pub(crate) fn run(name: &str, input: &[u8]) -> Outcome {
    run_with(name, input, &ReadOptions::default())
}

pub(crate) fn run_with(name: &str, input: &[u8], options: &ReadOptions) -> Outcome {
    let file = tempfile::Builder::new().suffix(name).tempfile()?;
    std::fs::write(&file, input)?;
    read(file.path(), options)
}

pub(crate) fn read(path: &Path, options: &ReadOptions) -> Outcome {
    let source = Source::open_with(path, options)?;
    let (all, mut info) = (Vec::from_iter(0..source.attributes().len()), Info::default());
    source.decoded_bytes(&all);
    // With tiny batches, Parquet's lists are measured however short they are.
    source.clone().with_batch_bytes(1).reader_bytes(&all, 0);
    for part in 0..source.parts().len() {
        for batch in source.read(part, &all)? {
            let batch = batch?;
            for (array, field) in batch.attributes.iter().zip(source.attributes()) {
                assert_eq!(array.data_type(), field.data_type());
                assert_eq!(array.len(), batch.geometry.views().len());
            }
            batch.geometry.iter().try_for_each(|wkb| info.add(wkb).map(drop))?;
        }
    }
    Ok(())
}

//! A Parquet row group that is most of its file, and that several threads therefore decode.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray, Int32Array, RecordBatch};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{WriterProperties, WriterVersion};
use sj_core::pipeline::{Feed, Stopped};
use sj_io::Source;

use crate::{open, says};

/// About 5 MB of lines, and a null.
fn lines() -> RecordBatch {
    let mut random = fastrand::Rng::with_seed(1);
    let mut line = || {
        let ordinates = (0..3000).flat_map(|_| f64::from(random.u16(..)).to_le_bytes());
        Vec::from_iter([1, 2, 0, 0, 0].into_iter().chain(1500u32.to_le_bytes()).chain(ordinates))
    };
    let lines = BinaryViewArray::from_iter((0..220).map(|row| (row != 5).then(&mut line)));
    let ids: ArrayRef = Arc::new(Int32Array::from_iter_values(0..220));
    RecordBatch::try_from_iter([("id", ids), ("geometry", Arc::new(lines))]).unwrap()
}

fn file(batch: &RecordBatch, codec: Compression, version: WriterVersion, page: Page) -> Vec<u8> {
    let rows = if page == Page::Small { 4 } else { 1000 };
    let properties = WriterProperties::builder()
        .set_compression(codec)
        .set_writer_version(version)
        .set_dictionary_enabled(page == Page::Dictionary)
        .set_dictionary_page_size_limit(1 << 30)
        .set_data_page_size_limit(1 << 30)
        .set_data_page_row_count_limit(rows)
        .set_write_batch_size(rows)
        .set_max_row_group_row_count(Some(200));
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

#[derive(Clone, Copy, PartialEq)]
enum Page {
    Small,
    Huge,
    Dictionary,
}

#[derive(Debug)]
struct Failure(String);

impl From<Stopped> for Failure {
    fn from(_: Stopped) -> Self {
        Self("stopped".into())
    }
}

/// Reads as a join does, with idle workers at hand.
fn geometries(source: &Source) -> Result<Vec<Option<Vec<u8>>>, Failure> {
    let (failure, mut all) = (|error: sj_io::Error| Failure(error.to_string()), Vec::new());
    let keep = |own: BinaryViewArray| {
        all.extend(own.iter().map(|wkb| wkb.map(<[u8]>::to_vec)));
        Ok(())
    };
    rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap().install(|| {
        let feed = Feed::new(source.parts().len(), |part| {
            let batches = source.read(part, &[0]).map_err(failure)?;
            Ok(Box::new(batches.map(move |batch| batch.map_err(failure))))
        });
        feed.run(|batch, outlet| outlet.emit(batch.geometry, 0), keep)
    })?;
    Ok(all)
}

#[test]
fn pages_of_any_size_codec_and_version_give_their_rows() {
    let batch = lines();
    let expected: &BinaryViewArray = batch.column(1).as_any().downcast_ref().unwrap();
    for codec in [Compression::SNAPPY, Compression::ZSTD(Default::default())] {
        for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
            for page in [Page::Small, Page::Huge, Page::Dictionary] {
                let source = open(".parquet", file(&batch, codec, version, page)).unwrap();
                let found = geometries(&source.with_batch_bytes(1 << 20)).unwrap();
                assert!(found.iter().map(Option::as_deref).eq(expected), "{codec} {version:?}");
            }
        }
    }
}

#[test]
fn a_damaged_page_is_reported_whichever_thread_meets_it() {
    for page in [Page::Small, Page::Huge] {
        let mut bytes = file(&lines(), Compression::SNAPPY, WriterVersion::PARQUET_1_0, page);
        bytes[1 << 20..][..64].fill(0xff);
        let source = open(".parquet", bytes).unwrap().with_batch_bytes(1 << 20);
        says(geometries(&source).map(drop).unwrap_err().0, "row group 1 is damaged");
    }
}

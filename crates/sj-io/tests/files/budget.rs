//! Batches, estimates and refusals for files that strain a memory budget.

use std::io::Write;
use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_buffer::OffsetBuffer;
use arrow_ipc::writer::FileWriter;
use arrow_schema::{Field, Schema};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::{WriterProperties, WriterVersion};
use sj_io::{Error, OutputFormat, ReadOptions, Source, writer_bytes};

use crate::{open, rows, says, table, written};

const BATCH_BYTES: u64 = 16 << 10;
const ROWS: usize = 5000;

fn open_within(name: &str, contents: &[u8], memory: u64) -> Result<Source, Error> {
    let file = tempfile::Builder::new().suffix(name).tempfile().unwrap();
    std::fs::write(&file, contents).unwrap();
    let mut options = ReadOptions::default();
    options.memory = Some(memory);
    Source::open_with(&file, &options)
}

fn parquet(batch: &RecordBatch, version: WriterVersion, group_rows: usize) -> Vec<u8> {
    let properties = WriterProperties::builder()
        .set_writer_version(version)
        .set_data_page_size_limit(10_000)
        .set_max_row_group_row_count(Some(group_rows));
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

fn arrow(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

fn points(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    let geometries = vec!["POINT (1 2)"; columns[0].1.len()];
    rows(columns, &geometries, None)
}

fn list(lengths: impl IntoIterator<Item = usize>, items: ArrayRef) -> ArrayRef {
    let field = Arc::new(Field::new("item", items.data_type().clone(), false));
    Arc::new(ListArray::new(field, OffsetBuffer::from_lengths(lengths), items, None))
}

/// A hundred rows in the middle have 1,000 items, and the others 2.
fn skewed() -> impl Iterator<Item = usize> {
    (0..ROWS).map(|row| if (2000..2100).contains(&row) { 1000 } else { 2 })
}

fn numbers(count: usize) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values((0..count as i64).map(|number| number % 7)))
}

fn wide(columns: usize, rows: usize) -> RecordBatch {
    let names = Vec::from_iter((0..columns).map(|column| format!("c{column}")));
    points(names.iter().map(|name| (name.as_str(), numbers(rows))).collect())
}

/// The bytes of the largest batch, and the number of batches.
fn largest_batch(source: &Source) -> (u64, usize) {
    let all = Vec::from_iter(0..source.attributes().len());
    let batches = (0..source.parts().len()).flat_map(|part| source.read(part, &all).unwrap());
    let bytes = Vec::from_iter(batches.map(Result::unwrap).map(|batch| {
        let arrays =
            batch.attributes.iter().map(AsRef::as_ref).chain([&batch.geometry as &dyn Array]);
        sj_rows::row_widths(arrays, batch.geometry.len()).into_iter().map(u64::from).sum::<u64>()
    }));
    (*bytes.iter().max().unwrap(), bytes.len())
}

#[track_caller]
fn comes_in_even_batches(name: &str, file: Vec<u8>) {
    let whole = open(name, file).unwrap();
    let source = whole.clone().with_batch_bytes(BATCH_BYTES);
    let (bytes, count) = largest_batch(&source);
    assert!(
        bytes <= 5 * BATCH_BYTES && count < ROWS / 10,
        "{count} batches of up to {bytes} bytes"
    );
    assert!(bytes <= source.reader_bytes(&Vec::from_iter(0..source.attributes().len()), 0));
    assert!(table(&source).unwrap() == table(&whole).unwrap());
}

#[test]
fn skewed_lists_maps_and_nested_lists_in_parquet_come_in_even_batches() {
    let items: usize = skewed().sum();
    let keys = StringArray::from_iter_values((0..items).map(|item| ["a", "long key"][item % 2]));
    let entries =
        StructArray::try_from(vec![("key", Arc::new(keys) as ArrayRef), ("value", numbers(items))])
            .unwrap();
    let field = Arc::new(Field::new("entries", entries.data_type().clone(), false));
    let map = MapArray::new(field, OffsetBuffer::from_lengths(skewed()), entries, None, false);
    let nested = list(skewed().map(|length| length / 2), list(vec![2; items / 2], numbers(items)));
    for column in [list(skewed(), numbers(items)), Arc::new(map), nested] {
        for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
            comes_in_even_batches(
                ".parquet",
                parquet(&points(vec![("a", column.clone())]), version, ROWS),
            );
        }
    }
}

#[test]
fn text_that_is_long_in_the_same_rows_of_many_columns_comes_in_even_batches() {
    let text = StringArray::from_iter_values(skewed().map(|length| "x".repeat(length / 3)));
    let names = Vec::from_iter((0..12).map(|column| format!("c{column}")));
    let batch =
        points(names.iter().map(|name| (name.as_str(), Arc::new(text.clone()) as _)).collect());
    comes_in_even_batches(".parquet", parquet(&batch, WriterVersion::PARQUET_1_0, ROWS));
}

#[test]
fn dictionaries_within_arrow_lists_are_expanded_in_even_batches() {
    let words = (0..skewed().sum()).map(|_: usize| "a word of some length");
    let words = Arc::new(DictionaryArray::<Int32Type>::from_iter(words));
    comes_in_even_batches(".arrow", arrow(&points(vec![("a", list(skewed(), words))])));
}

#[test]
fn skewed_geoarrow_lines_become_wkb_in_even_batches() {
    let axis: ArrayRef = Arc::new(Float64Array::from(vec![1.5; skewed().sum()]));
    let positions = StructArray::try_from(vec![("x", axis.clone()), ("y", axis)]).unwrap();
    let lines = list(skewed(), Arc::new(positions));
    let mut field = Field::new("geometry", lines.data_type().clone(), true);
    field
        .metadata_mut()
        .insert("ARROW:extension:name".to_owned(), "geoarrow.linestring".to_owned());
    let batch = RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![lines]).unwrap();
    comes_in_even_batches(".parquet", parquet(&batch, WriterVersion::PARQUET_1_0, ROWS));
    comes_in_even_batches(".arrow", arrow(&batch));
}

#[test]
fn the_estimate_covers_one_huge_list() {
    let lists = list([1, 500_000, 1], numbers(500_002));
    let file = parquet(&points(vec![("a", lists)]), WriterVersion::PARQUET_1_0, ROWS);
    let source = open(".parquet", file).unwrap().with_batch_bytes(BATCH_BYTES);
    assert!(source.reader_bytes(&[0], 0) > 8 * 500_000 && source.reader_bytes(&[], 0) < 100_000);
}

#[test]
fn a_footer_that_the_budget_cannot_spare_is_read_a_row_group_at_a_time() {
    let batch = wide(40, 400);
    let file = parquet(&batch, WriterVersion::PARQUET_1_0, 2);
    let [tight, ample] =
        [1 << 20, 1 << 30].map(|memory| open_within(".parquet", &file, memory).unwrap());
    assert!(tight.held_bytes() < 300_000 && ample.held_bytes() > 200 * 40 * 400);
    assert_eq!(table(&tight).unwrap().columns(), batch.columns());

    let folder = tempfile::tempdir().unwrap();
    (0..20).for_each(|name| std::fs::write(folder.path().join(name.to_string()), &file).unwrap());
    let mut options = ReadOptions::default();
    options.memory = Some(1 << 20);
    let source = Source::open_with(&folder, &options).unwrap();
    assert!((400_000..1 << 20).contains(&source.held_bytes()), "{}", source.held_bytes());
    assert_eq!(source.rows(), 20 * 400);
}

#[track_caller]
fn is_refused_with_a_budget_that_serves(name: &str, file: &[u8], words: &str) {
    let Err(Error::TooLarge { needed, cause, .. }) = open_within(name, file, 1 << 20) else {
        panic!("{name} is not refused as too large");
    };
    says(cause, words);
    let source = open_within(name, file, needed).unwrap();
    let all = Vec::from_iter(0..source.attributes().len());
    assert!(source.held_bytes() + source.reader_bytes(&all, 0) <= needed);
}

#[test]
fn too_many_columns_are_refused_with_a_budget_that_serves() {
    let batch = wide(18_000, 1);
    for name in ["a.parquet", "a.arrow", "a.csv"] {
        is_refused_with_a_budget_that_serves(
            name,
            &written(name, std::slice::from_ref(&batch)),
            "columns",
        );
    }
    let commas = format!("x,y\n1,2\n1,2{}\n", ",".repeat(200_000));
    says(open(".csv", commas).unwrap_err().to_string(), "more than 131,072 fields");
}

#[test]
fn a_huge_row_is_refused_with_a_budget_that_serves() {
    let csv = format!("id,geometry\n1,\"LINESTRING (0 0{})\"\n", ", 1 1".repeat(1 << 20));
    is_refused_with_a_budget_that_serves(".csv", csv.as_bytes(), "from line 2 on has about 5 MB");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let positions = ",[1,1]".repeat(1 << 20);
    write!(packed, r#"{{"type":"LineString","coordinates":[[0,0]{positions}]}}"#).unwrap();
    is_refused_with_a_budget_that_serves(".geojson.gz", &packed.finish().unwrap(), "about 6 MB");
}

#[test]
fn a_quote_that_swallows_the_file_is_reported_within_any_budget() {
    let rest = "1,2,3\n".repeat(2 << 20);
    let csv = open_within(".csv", format!("x,y,z\n1,2,\"3\n{rest}").as_bytes(), 1 << 20);
    says(csv.unwrap_err().to_string(), "never closed");
    let json = open_within(".geojson", format!("{{\"type\":\"Point{rest}").as_bytes(), 1 << 20);
    says(json.unwrap_err().to_string(), "broken JSON");
}

#[test]
fn tiny_batches_of_a_wide_schema_share_a_row_group_and_only_it_is_charged_for() {
    let batch = wide(100, 600);
    let pieces = Vec::from_iter((0..600).map(|row| batch.slice(row, 1)));
    let source = open(".parquet", written("a.parquet", &pieces)).unwrap();
    assert_eq!(source.parts().len(), 1);
    assert_eq!(table(&source).unwrap().columns(), batch.columns());
    let charge = |columns| writer_bytes(Some(OutputFormat::Parquet), &wide(columns, 1).schema());
    assert_eq!((charge(40).shared, charge(40).per_thread), (0, 0));
    assert!((16 << 20..32 << 20).contains(&charge(5000).shared));
}

#[test]
fn a_footer_lists_any_number_of_row_groups() {
    let batch = wide(1, 1 << 15);
    for groups in [1, 14, 15, 130] {
        let bytes = bytes::Bytes::from(written("a.parquet", &vec![batch.clone(); groups]));
        let reader = ParquetRecordBatchReaderBuilder::try_new(bytes).unwrap();
        let (about, rows) = (reader.metadata().clone(), groups << 15);
        assert_eq!(
            (about.num_row_groups(), about.file_metadata().num_rows()),
            (groups, rows as i64)
        );
        let last = reader
            .with_row_groups(vec![groups - 1])
            .with_batch_size(1 << 15)
            .build()
            .unwrap()
            .next();
        assert_eq!(last.unwrap().unwrap().column(0), batch.column(0));
    }
}

#[test]
fn a_short_row_group_of_many_columns_is_read_without_a_decoder_for_each() {
    let batch = wide(1000, 300);
    let source = open(".parquet", parquet(&batch, WriterVersion::PARQUET_1_0, 200))
        .unwrap()
        .with_batch_bytes(256 << 10);
    assert!(source.reader_bytes(&Vec::from_iter(0..1000), 0) < 10 << 20);
    assert_eq!(table(&source).unwrap().columns(), batch.columns());
    assert!(largest_batch(&source).0 <= 300 << 10);
}

#[test]
fn a_cancelled_token_stops_the_opening() {
    let folder = tempfile::tempdir().unwrap();
    let options = ReadOptions::default();
    options.cancel.cancel();
    for name in ["a.parquet", "a.csv", "a.geojson", "a.arrow"] {
        std::fs::write(folder.path().join(name), written(name, &[wide(1, 1)])).unwrap();
        assert!(Source::open_with(folder.path().join(name), &options).is_err());
    }
    says(Source::open_with(&folder, &options).unwrap_err().to_string(), "cancelled");
}

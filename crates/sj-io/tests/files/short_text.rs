//! Large batches of short text, whose Parquet pages are made here and not by the library.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::{Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema};
use bytes::Bytes;
use fastrand::Rng;
use parquet::arrow::arrow_reader::{
    ArrowReaderOptions, ParquetRecordBatchReaderBuilder, RowSelector,
};
use parquet::file::metadata::PageIndexPolicy;

use crate::written;

const ROWS: usize = 40_003;

/// Few letters and shared beginnings, so that texts differ late, or only in zeros at their ends.
fn text(random: &mut Rng, longest: usize) -> String {
    let start = ["", "", "sixteen letters."][random.usize(..if longest > 20 { 3 } else { 2 })];
    let mut text = start.to_owned();
    for _ in 0..random.usize(..=longest) {
        text.push(['\0', 'a', 'b', 'z', 'é'][random.usize(..5)]);
    }
    text.truncate(text.floor_char_boundary(longest));
    text
}

/// The Parquet library reads it all, and rows by the offsets of their pages. Returns whether there
/// is a dictionary.
fn check(array: StringArray) -> bool {
    let schema = Arc::new(Schema::new(vec![Field::new("a", DataType::Utf8, array.is_nullable())]));
    let batch = RecordBatch::try_new(schema, vec![Arc::new(array.clone())]).unwrap();
    let file = Bytes::from(written("a.parquet", std::slice::from_ref(&batch)));
    let open = || {
        let options = ArrowReaderOptions::new().with_offset_index_policy(PageIndexPolicy::Required);
        let reader = ParquetRecordBatchReaderBuilder::try_new_with_options(file.clone(), options);
        reader.unwrap().with_batch_size(ROWS)
    };
    assert!(open().build().unwrap().next().unwrap().unwrap() == batch);
    let late = vec![RowSelector::skip(33_000), RowSelector::select(9)];
    let mut reader = open().with_row_selection(late.into()).build().unwrap();
    assert_eq!(reader.next().unwrap().unwrap(), batch.slice(33_000, 9));

    let chunk = open().metadata().row_group(0).column(0).clone();
    let (statistics, all) =
        (chunk.statistics().unwrap(), BTreeSet::from_iter(array.iter().flatten()));
    assert_eq!(statistics.null_count_opt(), Some(array.null_count() as u64));
    assert_eq!(statistics.min_bytes_opt(), all.first().map(|text| text.as_bytes()));
    assert_eq!(statistics.max_bytes_opt(), all.last().map(|text| text.as_bytes()));
    chunk.dictionary_page_offset().is_some()
}

#[test]
fn values_and_statistics_hold_for_any_lengths_repeats_and_nulls() {
    let mut random = Rng::with_seed(1);
    for (case, distinct) in [1, 2, 3, 256, 257, 5000, 0].repeat(3).into_iter().enumerate() {
        let longest = [15, 16, 17, 64][case % 4];
        let pool = Vec::from_iter((0..distinct).map(|_| text(&mut random, longest)));
        // Nulls come nowhere, here and there, or for a whole page.
        let array = StringArray::from_iter((0..ROWS + 5).map(|row| {
            let is_null = [false, random.u8(..) < 40, (9000..33_002).contains(&row)][case % 3];
            let own = || format!("{}{row:05}", text(&mut Rng::with_seed(row as u64), longest - 5));
            (!is_null).then(|| random.choice(&pool).cloned().unwrap_or_else(own))
        }));
        assert_eq!(check(array.slice(5, ROWS)), distinct > 0, "case {case}");
    }
}

#[test]
fn a_column_may_have_only_nulls_or_only_empty_texts() {
    check(StringArray::new_null(ROWS));
    check(StringArray::from_iter_values(vec![""; ROWS]));
}

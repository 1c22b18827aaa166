use std::sync::Arc;

use arrow_array::types::{Int16Type, Int32Type};
use arrow_array::*;
use arrow_ipc::writer::{DictionaryHandling, FileWriter, IpcWriteOptions, StreamWriter};
use arrow_schema::{DataType, Field};
use arrow_select::concat::concat_batches;

use crate::{allocator, convert, open, rows, says, survives_damage, table};

/// Columns of each layout, with nulls and values of many lengths.
fn varied(count: usize) -> RecordBatch {
    let mut random = fastrand::Rng::with_seed(3);
    let mut text = |_| (random.u8(..5) > 0).then(|| "é".repeat(random.usize(..40)));
    let texts: ArrayRef = Arc::new(StringArray::from_iter((0..count).map(&mut text)));
    let as_type = |data_type| arrow_cast::cast(&texts, &data_type).unwrap();
    let flags: ArrayRef =
        Arc::new(BooleanArray::from_iter((0..count).map(|at| (at % 7 > 0).then_some(at % 3 == 0))));
    let list = |at: usize, length: usize| (at % 11 != 3).then(|| vec![Some(at as i32); length]);
    let member = |name, array: &ArrayRef| {
        (Arc::new(Field::new(name, array.data_type().clone(), true)), array.clone())
    };
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("id", Arc::new(Int64Array::from_iter_values(0..count as i64))),
        ("text", texts.clone()),
        ("large", as_type(DataType::LargeUtf8)),
        ("view", as_type(DataType::Utf8View)),
        ("flag", flags.clone()),
        ("none", Arc::new(NullArray::new(count))),
        (
            "list",
            Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(
                (0..count).map(|at| list(at, at % 4)),
            )),
        ),
        (
            "pair",
            Arc::new(FixedSizeListArray::from_iter_primitive::<Int32Type, _, _>(
                (0..count).map(|at| list(at, 2)),
                2,
            )),
        ),
        ("both", Arc::new(StructArray::from(vec![member("a", &flags), member("b", &texts)]))),
    ];
    rows(
        columns,
        &Vec::from_iter((0..count).map(|at| ["POINT (1 2)", "", "LINESTRING (0 0, 3 4)"][at % 3])),
        Some("EPSG:3857"),
    )
}

fn file(batches: &[RecordBatch]) -> Vec<u8> {
    let mut writer = FileWriter::try_new(Vec::new(), &batches[0].schema()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

fn stream(batches: &[RecordBatch], dictionaries: DictionaryHandling) -> Vec<u8> {
    let options = IpcWriteOptions::default().with_dictionary_handling(dictionaries);
    let mut writer =
        StreamWriter::try_new_with_options(Vec::new(), &batches[0].schema(), options).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

#[test]
fn one_large_batch_is_read_in_parts_that_take_the_memory_they_say() {
    let batch = varied(70_001);
    let source = open("a.bin", file(std::slice::from_ref(&batch))).unwrap();
    assert_eq!((source.crs().unwrap().code(), source.parts().len() > 3), (Some("EPSG:3857"), true));
    assert!(table(&source).unwrap().columns() == batch.columns());
    let (rows, largest) = allocator::largest(|| source.read(1, &[1]).unwrap().count());
    assert!(rows > 0 && largest as u64 <= source.reader_bytes(&[1], 0));
    assert!(source.reader_bytes(&[1], 0) < 3 << 20);
}

#[test]
fn small_batches_of_a_stream_share_a_part() {
    let batches = [5, 0, 9, 1].map(varied);
    let source = open("a", stream(&batches, DictionaryHandling::Resend)).unwrap();
    assert_eq!(source.parts().len(), 1);
    assert_eq!(
        table(&source).unwrap().columns(),
        concat_batches(&batches[0].schema(), &batches).unwrap().columns()
    );
}

fn coded(words: &[&str]) -> RecordBatch {
    let keyed = DictionaryArray::<Int16Type>::from_iter(words.iter().copied());
    let runs = RunArray::<Int32Type>::from_iter(words.iter().copied());
    rows(vec![("keyed", Arc::new(keyed)), ("runs", Arc::new(runs))], &vec![""; words.len()], None)
}

#[test]
fn dictionaries_may_be_replaced_or_grow() {
    let batches = [coded(&["a", "a"]), coded(&["a", "b"]), coded(&["c"])];
    for handling in [DictionaryHandling::Resend, DictionaryHandling::Delta] {
        let text = convert("a.arrows", stream(&batches, handling), "a.csv");
        assert_eq!(text, "keyed,runs,geometry\na,a,\na,a,\na,a,\nb,b,\nc,c,\n");
    }
}

/// Both are from pyarrow: 300 rows of `id`, counting from 0, and `geometry`, `POINT (id 1)`.
const COMPRESSED: [&[u8]; 2] =
    [include_bytes!("samples/lz4.feather"), include_bytes!("samples/zstd.arrows")];

#[test]
fn compressed_buffers_are_unpacked() {
    let wanted = String::from_iter((0..300).map(|id| format!("{id},POINT ({id} 1)\n")));
    for file in COMPRESSED {
        assert_eq!(convert("a", file, "a.csv"), format!("id,geometry\n{wanted}"));
    }
}

#[test]
fn a_stream_that_is_cut_or_doubled_is_refused() {
    let whole = stream(&[varied(9)], DictionaryHandling::Resend);
    says(convert("a.arrows", &whole[..whole.len() - 20], "a.csv"), "cut short");
    says(convert("a.arrows", whole.repeat(2), "a.csv"), "more follows the end");
}

#[test]
fn damage_never_panics() {
    survives_damage("a.arrow", &file(&[varied(9)]));
    survives_damage(
        "a.arrows",
        &stream(&[coded(&["a", "b"]), coded(&["c"])], DictionaryHandling::Delta),
    );
    COMPRESSED.iter().for_each(|file| crate::survives(400, file, |bytes| open("a.arrow", bytes)));
}

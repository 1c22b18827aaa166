//! Sources and sinks from outside, streams, and results that are pulled.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use sj_exec::rows::{self, BoxError, PartInfo, PartReader, Sink};
use sj_exec::{Envelope, Error, Join, Query, ReadOptions, Resources, Setting, Source};

/// Points along the x axis.
pub(crate) fn batch(xs: std::ops::Range<i64>) -> RecordBatch {
    let y: ArrayRef = Arc::new(Int64Array::from_iter_values(xs.clone().map(|_| 0)));
    RecordBatch::try_from_iter([("x", Arc::new(Int64Array::from_iter_values(xs)) as _), ("y", y)])
        .unwrap()
}

pub(crate) fn points(rows: i64) -> Source {
    Source::from_batches("points", &batch(0..0).schema(), vec![batch(0..rows)]).unwrap()
}

fn first_column(batches: impl IntoIterator<Item = RecordBatch>) -> Vec<i64> {
    batches
        .into_iter()
        .flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values().to_vec())
        .collect()
}

type Reading = fn(usize) -> Result<Vec<RecordBatch>, BoxError>;

/// It declares ten parts of ten points, and gives what its function does.
struct Declared(Reading, AtomicUsize);

impl rows::Source for Declared {
    fn schema(&self) -> SchemaRef {
        batch(0..0).schema()
    }

    fn parts(&self) -> Vec<PartInfo> {
        let bounds = |part: u8| {
            Envelope::new(10.0 * f64::from(part), 0.0, 10.0 * f64::from(part) + 9.0, 0.0)
        };
        (0..10).map(|part| PartInfo::new(10).within(bounds(part))).collect()
    }

    fn read(&self, part: usize, _: &[usize], _: u64) -> Result<PartReader, BoxError> {
        self.1.fetch_add(1, Relaxed);
        Ok(Box::new(self.0(part)?.into_iter().map(|batch| Ok(batch.into_parts().1))))
    }

    fn decoded_bytes(&self, _: &[usize]) -> u64 {
        1600
    }
}

fn declared(reading: Reading) -> (Source, Arc<Declared>) {
    let table = Arc::new(Declared(reading, AtomicUsize::new(0)));
    (Source::from_table("mine", table.clone(), &ReadOptions::default()).unwrap(), table)
}

fn sound(part: usize) -> Result<Vec<RecordBatch>, BoxError> {
    let first = 10 * part as i64;
    Ok(vec![batch(first..first + 4), batch(0..0), batch(first + 4..first + 10)])
}

#[test]
fn only_the_parts_that_a_window_reaches_are_read() {
    let (source, table) = declared(sound);
    let plan = Query::new(source).window(Envelope::new(28.0, 0.0, 31.0, 0.0)).plan().unwrap();
    table.1.store(0, Relaxed);
    assert_eq!(first_column(plan.collect().unwrap().0), [28, 29, 30, 31]);
    assert_eq!(table.1.load(Relaxed), 2);
}

#[test]
fn a_source_that_fails_or_does_not_give_what_it_declares_is_an_error_with_its_name() {
    let faults: [(Reading, &str); 5] = [
        (|part| if part == 9 { Err("it is gone".into()) } else { sound(part) }, "mine: it is gone"),
        (
            |part| if part == 9 { Ok(vec![batch(0..9)]) } else { sound(part) },
            "does not have the rows",
        ),
        (
            |part| if part == 9 { Ok(vec![batch(0..11)]) } else { sound(part) },
            "does not have the rows",
        ),
        (
            |part| if part == 9 { Ok(vec![batch(0..10), batch(0..1)]) } else { sound(part) },
            "more rows than",
        ),
        (
            |part| if part == 9 { Ok(vec![batch(0..10).project(&[0])?]) } else { sound(part) },
            "the columns of",
        ),
    ];
    for (reading, expected) in faults {
        let error =
            Query::new(declared(reading).0).plan().unwrap().collect().unwrap_err().to_string();
        assert!(error.starts_with("mine") && error.contains(expected), "{error}");
    }
}

#[test]
fn a_stream_is_kept_in_memory_or_in_a_file_and_joins_alike() {
    let stream = |last| {
        let batches = (0..20).map(|at| Ok(batch(5000 * at..5000 * at + 5000)));
        RecordBatchIterator::new(batches.chain(last), batch(0..0).schema())
    };
    let open = |last, resources: Resources| {
        Source::from_reader("stream", stream(last), &ReadOptions::default(), &resources)
    };
    for memory in [1 << 30, 4 << 20, 1 << 16] {
        let source = open(None, Resources::default().memory(memory)).unwrap();
        let plan = Join::new(source.clone(), source).select(["x_right"]).plan().unwrap();
        assert!(first_column(plan.collect().unwrap().0).into_iter().eq(0..100_000));
        // Only a stream that outgrows its eighth of the budget needs the folder.
        let outcome = open(None, Resources::default().memory(memory).temp_dir("absent"));
        assert_eq!(outcome.is_ok(), memory == 1 << 30);
    }
    let broken =
        open(Some(Err(ArrowError::ComputeError("it broke".to_owned()))), Resources::default());
    assert_eq!(broken.unwrap_err().to_string(), "stream: Compute error: it broke");
}

#[test]
fn a_reader_gives_the_rows_in_order_and_then_the_report() {
    let plan = Join::new(points(100_000), points(90_000)).select(["x_left"]).plan().unwrap();
    let mut reader = plan.reader().unwrap();
    assert_eq!(&reader.schema(), plan.schema());
    assert!(first_column(reader.by_ref().map(Result::unwrap)).into_iter().eq(0..90_000));
    assert_eq!(reader.report().unwrap().rows, 90_000);
    assert!(reader.next().is_none());
}

#[test]
fn a_reader_ends_with_the_error_of_its_run() {
    let (source, _) =
        declared(|part| if part == 9 { Err("it is gone".into()) } else { sound(part) });
    let last = Query::new(source).plan().unwrap().reader().unwrap().last().unwrap();
    assert!(matches!(last, Err(ArrowError::ExternalError(error)) if error.is::<Error>()));
}

struct Full(AtomicUsize);

impl Sink for Full {
    type Encoded = ();

    fn encode(&self, _: RecordBatch) -> Result<((), usize), BoxError> {
        Ok(((), 0))
    }

    fn append(&self, (): ()) -> Result<(), BoxError> {
        self.0.fetch_add(1, Relaxed);
        Err(std::fmt::Error.into())
    }
}

#[test]
fn a_sink_that_fails_gets_nothing_more_and_its_error_back() {
    let sink = Full(AtomicUsize::new(0));
    let outcome = Query::new(points(100_000)).plan().unwrap().write(&sink);
    assert!(matches!(outcome, Err(Error::Sink(error)) if error.is::<std::fmt::Error>()));
    assert_eq!(sink.0.into_inner(), 1);
}

#[test]
fn a_job_runs_on_the_threads_that_it_is_given_as_far_as_its_budget_goes() {
    let threads_with = |memory| {
        let resources = Resources::default().threads(12).memory(memory);
        let mut threads = 0;
        let plan = Query::new(points(9)).resources(resources).plan().unwrap();
        let note = |_| {
            threads = rayon::current_num_threads();
            Ok(())
        };
        plan.for_each_batch(note).map(|_| threads).unwrap()
    };
    assert_eq!(threads_with(8 << 30), 12);
    assert!(threads_with(16 << 20) <= 5);
}

#[test]
fn an_error_names_its_way_out_as_a_value() {
    let error = Join::new(points(1), points(1)).dwithin(5.0).in_metres(true).plan().unwrap_err();
    let message = error.message();
    assert_eq!(Vec::from_iter(message.hints().map(|hint| hint.setting)), [Setting::Crs]);
    assert!(message.contains("name one with `Source::with_crs`") && !message.contains("--"));
}

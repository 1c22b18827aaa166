//! What happens when memory or the temporary folder will not do.

use arrow_array::cast::AsArray;
use arrow_cast::cast;
use arrow_schema::DataType;
use sj_exec::{Aggregate, Join, Query, Resources, Source};

fn points(rows: u32) -> Source {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    let lines: String = (0..rows).map(|row| format!("{row},0\n")).collect();
    std::fs::write(&file, format!("x,y\n{lines}")).unwrap();
    Source::open(&file).unwrap()
}

#[test]
fn neither_source_has_to_fit() {
    let rows = |left, right| {
        Join::new(points(left), points(right))
            .resources(Resources::default().memory(200_000))
            .plan()
            .unwrap()
            .count()
            .map(|report| report.rows)
    };
    assert_eq!((rows(50, 50_000).unwrap(), rows(50_000, 50).unwrap()), (50, 50));
    assert_eq!(rows(50_000, 50_000).unwrap(), 50_000);
}

#[test]
fn a_spill_leaves_no_file_and_a_missing_folder_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let run = |folder: std::path::PathBuf| {
        Join::new(points(20), points(2000))
            .dwithin(1e9)
            .resources(Resources::default().memory(200_000).temp_dir(folder))
            .plan()
            .unwrap()
            .collect()
    };
    let report = run(folder.path().to_owned()).unwrap().1;
    assert!(report.rows == 40_000 && report.spilled_bytes > 0);
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
    let message = run(folder.path().join("absent")).unwrap_err().to_string();
    assert!(
        message.starts_with("cannot use a temporary file in") && message.contains("absent"),
        "{message}"
    );
}

#[test]
fn extremes_of_long_texts_are_right_however_they_are_cut() {
    let text = |row: u32| format!("{row:x>20000}");
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    let line = |row| format!("{},\"LINESTRING ({} 0, {} 0)\"\n", text(row), row * 9, row * 9 + 9);
    std::fs::write(&file, format!("text,wkt\n{}", String::from_iter((10..40).map(line)))).unwrap();
    let expected =
        Vec::from_iter((0..400).map(|x| (90..=360).contains(&x).then(|| text((x / 9).min(39)))));
    let (texts, max) = (Source::open(&file).unwrap(), [Aggregate::Max("text".to_owned())]);
    for memory in [400_000, 1 << 30] {
        let resources = Resources::default().memory(memory);
        let join = |algorithm| {
            let join = Join::new(points(400), texts.clone()).summarise(max.clone());
            join.algorithm(algorithm).resources(resources.clone()).plan()
        };
        let query = Query::new(texts.clone()).windows(points(400)).summarise(max.clone());
        for plan in [join("auto"), join("sssj"), query.resources(resources.clone()).plan()] {
            let batches = plan.unwrap().collect().unwrap().0;
            let columns = batches.iter().map(|batch| cast(&batch["max_text"], &DataType::Utf8));
            let columns: Vec<_> = columns.map(Result::unwrap).collect();
            let found = columns.iter().flat_map(|column| column.as_string::<i32>());
            assert!(found.eq(expected.iter().map(Option::as_deref)));
        }
    }
}

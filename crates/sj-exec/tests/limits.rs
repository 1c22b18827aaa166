//! What happens when memory or the temporary folder will not do.

#![allow(clippy::unwrap_used)]

use sj_exec::{Join, Resources, Source};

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

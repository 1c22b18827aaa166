//! Columns that an insert widens.

use crate::Folder;

/// A CSV whose column `v` has these values, which spaces separate.
fn csv(values: &str) -> String {
    let rows = values.split(' ').zip(1..).map(|(value, id)| format!("{id},{value},POINT (1 1)\n"));
    format!("id,v,geometry\n{}", rows.collect::<String>())
}

/// A folder with the layer `db.sj:a` of the `old` values, and `new.csv`.
fn loaded(old: &str, new: &str) -> Folder {
    let folder = Folder::new().with("old.csv", csv(old)).with("new.csv", csv(new));
    folder.both("load old.csv db.sj:a");
    folder
}

fn values(folder: &Folder) -> String {
    folder.both("check db.sj");
    let rows = folder.both("query db.sj:a --select id,v").0;
    rows.lines().skip(1).map(|row| row.split_once(',').unwrap().1).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_column_is_widened_only_as_far_as_the_new_values_need() {
    for (old, new, expected, warning) in [
        ("3 4", "5.0 NA", "3 4 5 ", None),
        ("3 4", "5 4.5", "3.0 4.0 5.0 4.5", Some("\"v\" is widened from Int64 to Float64")),
        ("3", "1.10 1.1", "3.0 1.1 1.1", Some("from Int64 to Float64")),
        ("", "7 NA", " 7 ", Some("had only nulls, and is widened from Utf8 to Int64")),
        ("", "12/31/2019", " 2019-12-31", Some("to Date32")),
        ("", "007", " 007", None),
        ("", "", " ", None),
        (" x", "1.10", " x 1.10", None),
    ] {
        let folder = loaded(old, new);
        let told = folder.both("insert new.csv db.sj:a").1;
        assert_eq!(values(&folder), expected, "{old} and {new}");
        assert!(
            warning.map_or(!told.contains("widened"), |warning| told.contains(warning)),
            "{told}"
        );
    }
}

#[test]
fn a_column_of_nulls_takes_the_type_of_a_typed_source() {
    let folder = loaded("", "true");
    folder.both("query new.csv -o new.parquet");
    folder.both("load old.csv db.sj:a --replace --types v=float");
    assert!(folder.both("insert new.parquet db.sj:a").1.contains("from Float64 to Boolean"));
    assert_eq!(values(&folder), " true");
}

#[test]
fn text_stays_text_if_that_is_asked_for_or_all_rows_were_deleted() {
    let folder = loaded("", "1.10");
    folder.both("insert new.csv db.sj:a --types v=text");
    assert_eq!(values(&folder), " 1.10");
    folder.both("delete db.sj:a --where id=1");
    folder.both("insert new.csv db.sj:a");
    assert_eq!(values(&folder), "1.10");
}

#[test]
fn no_value_changes_for_a_widening() {
    let folder = loaded("9007199254740993 2", "0.5").with("word.csv", csv("0.5 abc"));
    let refusal = "column \"v\" of the layer \"a\" cannot become Float64 for the rows of new.csv: it has \"9007199254740993\"";
    folder.fails("insert new.csv db.sj:a", 1, refusal);
    folder.fails("insert word.csv db.sj:a", 1, "word.csv, row 2: column \"v\" has \"abc\"");
    assert_eq!(values(&folder), "9007199254740993 2");
    // The row that stood in the way is replaced.
    folder.both("insert new.csv db.sj:a --key id");
    assert_eq!(values(&folder), "2.0 0.5");
}

#[test]
fn a_key_matches_by_value_while_its_column_is_widened() {
    let folder = loaded("1 2", "2 2.5");
    folder.both("insert new.csv db.sj:a --key v");
    assert_eq!(values(&folder), "1.0 2.0 2.5");
}

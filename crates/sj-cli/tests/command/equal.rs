//! `--on` and `delete` take the same values for equal.

use crate::Folder;
use crate::values::listing;

/// `a.csv` and `b.csv` with these values, and each as Parquet.
fn folder(first: &str, second: &str) -> Folder {
    let folder = Folder::new().with("a.csv", listing(first)).with("b.csv", listing(second));
    folder.both("query a.csv -o a.parquet");
    folder.both("query b.csv -o b.parquet");
    folder
}

#[test]
fn a_deletion_takes_the_rows_that_a_join_matches() {
    for (stored, listed, kept) in [
        ("7|8|9", "7.0|8.5", "8 9"),
        ("7|8", "7|x|09", "8"),
        ("7|x|09", "7|8", "x 09"),
        ("7|\" 7\"|x", "\" 7\"|y", "7 x"),
        ("1.5|NaN", "NaN|2.5", "1.5 NaN"),
        (
            "2020-01-01T12:00:00Z|2020-01-01T12:00:00+01:00",
            "2020-01-01 12:00",
            "2020-01-01T11:00:00Z",
        ),
        (
            "2020-01-01T12:00:00|2020-01-01T11:00:00",
            "2020-01-01T12:00:00+01:00",
            "2020-01-01T12:00:00",
        ),
        ("2020-01-13T00:00:00|2020-01-13T11:00:00", "01/13/2020", "2020-01-13T11:00:00"),
    ] {
        let (folder, kept) = (folder(stored, listed), format!("v {kept}"));
        folder.both("load a.csv db.sj:a");
        assert_eq!(folder.lines("join db.sj:a b.parquet --on v --how anti --select v"), kept);
        folder.both("delete db.sj:a --where v=@b.parquet");
        assert_eq!(folder.lines("query db.sj:a --select v"), kept);
    }
}

#[test]
fn a_deletion_reads_a_csv_as_it_was_typed() {
    for (stored, listed, kept) in [
        ("7|\" 7\"|x", "\" 7\"", "7 x"),
        ("1.10|1.1|x", "1.10", "1.1 x"),
        ("7|8", "7|NA", "8"),
        ("2019-12-31|2020-01-02", "12/31/2019", "2020-01-02"),
    ] {
        let folder = folder(stored, listed);
        folder.both("load a.csv db.sj:a");
        folder.both("delete db.sj:a --where v=@b.csv");
        assert_eq!(folder.lines("query db.sj:a --select v"), format!("v {kept}"));
    }
}

#[test]
fn two_csvs_compare_as_typed_if_either_column_is_text() {
    for (first, second, matched) in [
        ("10115|1067", "10115|01067", "10115"),
        ("1.10|1.1", "1.10|x", "1.10"),
        ("TRUE|true", "true|maybe", "true"),
    ] {
        let call = "join a.csv b.csv --on v --how semi --select v";
        assert_eq!(folder(first, second).lines(call), format!("v {matched}"));
    }
}

#[test]
fn text_that_may_mean_an_integer_of_the_other_side_is_named() {
    for spelling in ["007", "+7", "7.0", " 7"] {
        let folder = folder("6|7", &format!("x|\"{spelling}\""));
        let message = format!("row 2: column \"v\" has {spelling:?}, and column \"v\" of");
        folder.fails("join a.parquet b.csv --on v", 1, &message);
        folder.fails("join b.parquet a.csv --on v --count", 1, &message);
        folder.both("load a.csv db.sj:a");
        folder.fails("delete db.sj:a --where v=@b.parquet", 1, &message);
        assert_eq!(folder.lines("join a.parquet b.csv --on v --left-types v=text --count"), "0");
    }
}

//! Values reach the output as they were meant: typed, ordered, and never run as formulas.

use crate::Folder;

/// A CSV with a point in the first square, and a column `v` of `values`, which `|` separates.
pub(crate) fn listing(values: &str) -> String {
    let rows = values.split('|').map(|value| format!("{value},POINT (1 1)\n"));
    format!("v,geometry\n{}", rows.collect::<String>())
}

#[test]
fn a_value_goes_from_csv_to_csv_as_it_was_typed() {
    let typed = "tract,sheet,n,ok,day,at\n\
        101.10,12E3,-0,TRUE,12/31/2019,2020-01-01 12:00+01\n\
        101.1,4E1,NA,false,1/2/2020,2020-06-01T10:00:00.000Z\n";
    let with_points = typed.replace('\n', ",POINT (1 1)\n").replacen("POINT (1 1)", "geometry", 1);
    let folder = Folder::new().with("a.csv", &with_points);
    assert_eq!(folder.both("query a.csv").0, with_points);
    for join in ["a.csv squares.csv", "squares.csv a.csv", "squares.csv a.csv squares.csv"] {
        assert_eq!(folder.both(&format!("join {join} --select tract,sheet,n,ok,day,at")).0, typed);
    }
    // The tracts stay two, and are still numbers where they are added up.
    assert_eq!(
        folder.lines("join a.csv a.csv --on tract --select tract_right"),
        "tract_right 101.10 101.1"
    );
    assert_eq!(
        folder.lines(
            "join a.csv a.csv --summarise sum:tract,max:day --select tract,sum_tract,max_day"
        ),
        "tract,sum_tract,max_day 101.10,202.2,2020-01-02 101.1,202.2,2020-01-02"
    );
    let folder = folder.with("b.csv", "v;x;y\n1.234,50;1,5;2\n");
    assert_eq!(folder.lines("query b.csv --select v,x"), "v,x 1234.50,1.5");
}

#[test]
fn types_can_be_given_for_any_format() {
    let folder =
        Folder::new().with("a.csv", listing("101.10|101.1")).with("b.csv", listing("007|12"));
    folder.both("query a.csv --types v=text -o a.parquet");
    assert_eq!(folder.lines("query a.parquet --select v"), "v 101.10 101.1");
    for format in ["parquet", "geojson", "gpkg", "fgb"] {
        folder.both(&format!("query b.csv -o b.{format}"));
        let call = format!(
            "join squares.csv b.{format} --right-types v=integer --summarise sum:v --select sum_v"
        );
        assert_eq!(folder.lines(&call), "sum_v 19 \"\" \"\"");
    }
    folder.fails(
        "join b.csv a.csv --right-types v=integer",
        1,
        "a.csv, row 1: column \"v\" has \"101.10\", which --right-types",
    );
    folder.fails("query a.csv --types w=text", 1, "--types: there is no column \"w\"");
    folder.fails("query a.csv --types v=string", 2, "the types are text");
}

#[test]
fn text_is_ordered_only_where_that_is_the_order_meant() {
    let extremes = "query a.csv --summarise min:v,max:v";
    for (values, expected) in [
        ("900|NA|12000", "900,12000"),
        ("12/31/2019|N/A|01/15/2024", "2019-12-31,2024-01-15"),
        ("10115|01067", "01067,10115"),
        ("b|7|a", "7,b"),
        ("9.50|12.5|9.5", "9.5,12.5"),
        ("09:30|10:15", "09:30,10:15"),
        ("NA|NA", "NA,NA"),
        ("12 May Street|1 June Road", "1 June Road,12 May Street"),
    ] {
        assert_eq!(
            Folder::new().with("a.csv", listing(values)).lines(extremes),
            format!("min_v,max_v {expected}")
        );
    }
    for (values, message) in [
        (
            "01/02/2020|02/01/2019",
            "the day or the month comes first; say what it holds, as in --types 'v=date:%d/%m/%Y'",
        ),
        (
            "31-DEC-19|15-JAN-24",
            "without their format; say what it holds, as in --types 'v=date:%d-%b-%y'",
        ),
        ("01/02/2019 11:00:00 PM", "--types 'v=timestamp:%d/%m/%Y %I:%M:%S %p'"),
        ("900|12000|-|-|<5", "it has \"-\" among its numbers"),
        ("12 000|9 000", "--types 'v=float'"),
        ("Dec-19|Apr-20", "--types 'v=date:FORMAT'"),
        ("\"Tuesday, December 31, 2019\"|31JAN2019", "--types 'v=date:FORMAT'"),
        ("9:30|10:15", "such as \"9:30\""),
        (
            "900|12000|unknown",
            "row 3: column \"v\" is text, since it has \"unknown\" among its numbers",
        ),
        ("2020-01-01|soon|2021-01-01", "row 2"),
        ("900|\"12,000\"", "--types 'v=float'"),
    ] {
        let folder = Folder::new().with("a.csv", listing(values));
        folder.fails(extremes, 1, &crate::quoted_as_here(message));
        folder.both(&format!("{extremes} --types v=text"));
    }
}

#[test]
fn text_is_never_handed_to_a_spreadsheet_as_a_formula() {
    let kept = "-5|-|+4930123|\"-1,5\"|-2.5%|'tis|a=b|=";
    let escaped = "'=1+1|'@SUM(A1)|'-2+3|'+x|''=1|' =1|'\tx|'＝1";
    let plain = "=1+1|@SUM(A1)|-2+3|+x|'=1|\" =1\"|\"\tx\"|＝1";
    let folder =
        Folder::new().with("a.csv", listing(&format!("{kept}|{escaped}")).replacen('v', "'=v", 1));
    folder.both("query a.csv -o a.parquet");
    assert_eq!(folder.both("query a.parquet").0.as_bytes(), folder.read("a.csv"));
    assert_eq!(folder.both("query a.parquet --escape-formulas").0.as_bytes(), folder.read("a.csv"));
    assert_eq!(
        folder.both("query a.parquet --no-escape-formulas").0,
        listing(&format!("{kept}|{plain}")).replacen('v', "=v", 1)
    );
}

#[test]
fn a_csv_is_inserted_as_its_first_rows_were_loaded() {
    let folder = Folder::new()
        .with("a.csv", "day,n,code,x,y\n12/31/2019,1,A1,1,1\n")
        .with("b.csv", "day,n,code,x,y\n01/15/2024,NA,1.10,1,1\n");
    folder.both("load a.csv db.sj:a");
    folder.both("insert b.csv db.sj:a");
    assert_eq!(
        folder.lines("query db.sj:a --select day,n,code"),
        "day,n,code 2019-12-31,1,A1 2024-01-15,,1.10"
    );
}

#[test]
fn codes_that_would_become_one_number_are_text_in_every_output() {
    let folder = Folder::new().with("a.csv", listing("101.10|7|101.1"));
    folder.both("load a.csv db.sj:a");
    folder.both("query a.csv -o a.parquet");
    folder.both("query a.csv -o a.geojson");
    for copy in ["db.sj:a", "a.parquet", "a.geojson"] {
        assert_eq!(folder.lines(&format!("query {copy} --select v")), "v 101.10 7 101.1");
    }
    let folder = folder.with("prices.csv", listing("1.50|2.5|7|7.0|0.1|0.10000000000000001"));
    folder.both("query prices.csv -o prices.parquet");
    assert_eq!(folder.lines("query prices.parquet --select v"), "v 1.5 2.5 7.0 7.0 0.1 0.1");
}

#[test]
fn a_column_of_nothing_but_words_for_null_has_no_sum() {
    let folder = Folder::new().with("a.csv", listing("NA|NA"));
    assert_eq!(folder.lines("query a.csv --summarise count,\"sum:v\""), "count,sum_v 2,");
}

#[test]
fn dates_in_doubt_are_not_ordered_after_a_copy_either() {
    let folder = Folder::new().with("a.csv", listing("01/02/2020|03/01/2019"));
    folder.both("load a.csv db.sj:a");
    folder.both("query a.csv -o a.parquet");
    folder.fails("query db.sj:a --summarise min:v", 1, "load it again");
    folder.fails(
        "query a.parquet --summarise min:v",
        1,
        &crate::quoted_as_here("--types 'v=date:%d/%m/%Y'"),
    );
    let call = "query a.parquet --summarise min:v --types";
    assert_eq!(folder.lines(&format!("{call} v=date:%d/%m/%Y")), "min_v 2019-01-03");
    assert_eq!(folder.lines(&format!("{call} v=text")), "min_v 01/02/2020");
}

#[test]
fn a_layers_numbers_are_read_with_the_decimal_mark_of_their_file() {
    let folder = Folder::new()
        .with("a.csv", "n;lon;lat\n7;13,5;51,5\n")
        .with("b.csv", "n;lon;lat\n12.000;13,6;51,6\n7.000;13,6;51,6\n")
        .with("gone.csv", b"Gel\xf6scht\nn;v\n7.000;1,5\n");
    folder.both("load a.csv db.sj:a");
    folder.both("insert b.csv db.sj:a");
    folder.both("delete db.sj:a --where n=@gone.csv --encoding windows-1252 --skip-lines 1");
    assert_eq!(folder.lines("query db.sj:a --select n"), "n 7 12000");
}

#[test]
fn a_pair_is_no_number_with_a_decimal_comma() {
    let folder = Folder::new().with("a.csv", "n;at\n1.234;530000,180000\n");
    assert_eq!(
        folder.lines("query a.csv --xy at --select at,geometry"),
        "at,geometry \"530000,180000\",POINT (530000 180000)"
    );
}

#[test]
fn the_numbers_of_geojson_are_text_as_they_were_typed() {
    let feature =
        |value| format!(r#"{{"type":"Feature","properties":{{"v":{value}}},"geometry":null}}"#);
    let folder = Folder::new().with("a.geojsonl", ["1.10", "2"].map(feature).join("\n"));
    assert_eq!(folder.lines("query a.geojsonl --types v=text --select v"), "v 1.10 2");
}

#[test]
fn a_key_that_only_numbers_the_rows_is_stored_and_not_shown() {
    let features = |ids: [u32; 2]| {
        ids.map(|id| {
            format!(r#"{{"type":"Feature","id":{id},"properties":{{"v":5}},"geometry":null}}"#)
        })
        .join("\n")
    };
    let folder =
        Folder::new().with("a.geojsonl", features([1, 2])).with("b.geojsonl", features([3, 4]));
    folder.both("load a.geojsonl db.sj:a");
    folder.both("insert b.geojsonl db.sj:a");
    folder.both("delete db.sj:a --where id=2");
    folder.both("load db.sj:a copy.sj:a");
    folder.both("query db.sj:a --select v,id,geometry -o ids.parquet");
    folder.both("load ids.parquet db.sj:ids");
    for layer in ["db.sj:a", "copy.sj:a"] {
        assert_eq!(folder.lines(&format!("query {layer}")), "v,geometry 5, 5, 5,");
        assert_eq!(folder.lines(&format!("query {layer} --select id")), "id 1 3 4");
        assert_eq!(
            folder.json(&format!("info {layer} --json"))["columns"],
            serde_json::json!(["v"])
        );
    }
    assert_eq!(folder.lines("query db.sj:ids"), "v,id,geometry 5,1, 5,3, 5,4,");
}

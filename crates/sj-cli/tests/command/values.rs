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
    // The same columns are numbers where they are compared or added up.
    assert_eq!(
        folder.lines("join a.csv a.csv --on tract --select tract_right"),
        "tract_right 101.10 101.1 101.10 101.1"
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
        ("12/31/19|01/15/24", "--types 'v=date:"),
        (
            "900|12000|unknown",
            "row 3: column \"v\" is text, since it has \"unknown\" among its numbers",
        ),
        ("2020-01-01|soon|2021-01-01", "row 2"),
        ("900|\"12,000\"", "--types 'v=float'"),
    ] {
        let folder = Folder::new().with("a.csv", listing(values));
        folder.fails(extremes, 1, message);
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

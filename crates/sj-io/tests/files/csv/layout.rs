//! What people put above, between and below their rows.

use super::{READ, SHOPS, assert_has, open_with, outcome, read};
use crate::open;

fn each_line(change: impl Fn(&str) -> String) -> String {
    SHOPS.lines().map(|line| change(line) + "\n").collect()
}

#[test]
fn spacing_quotes_and_line_ends_change_nothing_and_need_no_warning() {
    let (header, rows) = SHOPS.split_once('\n').unwrap();
    for text in [
        format!("sep=;\r\n{}", SHOPS.replace(',', ";")),
        format!("sep=~\n{}", SHOPS.replace(',', "~")),
        format!("\n\n{SHOPS}\n \n"),
        format!("{SHOPS}\x1a"),
        format!("# {SHOPS}"),
        format!("{header},\n{rows}"),
        format!("{header}\n{}", rows.replace('\n', ",,\n")),
        format!("{header}\n{}", rows.replace(',', ", ")),
        SHOPS.replace('\n', "\r\r\n"),
        SHOPS.replace(',', " , "),
        SHOPS.replace(',', "\u{a0},"),
        each_line(|line| format!("{line},,")),
        each_line(|line| format!("\"{}\"", line.replace(',', "\", \""))),
    ] {
        assert_eq!(read(&text), (READ.to_owned(), String::new()), "{text:?}");
    }
}

#[test]
fn lines_that_are_no_rows_are_skipped_and_reported() {
    let between = |line: &str| SHOPS.replace("Ferry", &format!("{line}\nFerry"));
    for (text, warning) in [
        (format!("Shops\n\n{SHOPS}"), "line 1 is skipped as a title above the header: \"Shops\""),
        (format!("Shops,,,\n,,,\n{SHOPS}"), "2 lines are skipped as a title"),
        (format!("Shops, cafés, bars, and more\n{}", SHOPS.replace(',', ";")), "a title"),
        (format!("\"Shops\n{SHOPS}"), "a title"),
        (format!("Details,,Values,\n{SHOPS}"), "a title"),
        (format!("Year,2024\n# columns: name,code,lon,lat\n{SHOPS}"), "2 lines are skipped"),
        (format!("```csv\n{SHOPS}```\n"), "line 5 is skipped as commentary"),
        (
            SHOPS.replace("lat\n", "lat\n,,degrees_east,[°]\n"),
            "line 2 is skipped as a row of units",
        ),
        (between("# closed in May"), "line 3 is skipped as commentary"),
        (
            between(",,,\n,,"),
            "2 lines are skipped as holding only delimiters, starting with line 3",
        ),
        (between("\u{feff}name,code,lon,lat"), "line 3 is skipped as repeating the header"),
        (format!("{SHOPS}Total,,0.212,102.298\n"), "line 4 is skipped as a total"),
        (format!("{SHOPS}TOTAL:,2,,\n,,,\nSource: us,,,\n"), "2 lines are skipped as a total"),
        (format!("{SHOPS}(2 rows)\n"), "line 4 is skipped as a note"),
        (format!("{SHOPS}\nSource: us"), "line 5 is skipped as a note"),
    ] {
        let (rows, warnings) = read(&text);
        assert_eq!(rows, READ, "{text:?}");
        assert_has(&warnings, warning);
    }
}

#[test]
fn rows_that_only_look_like_such_lines_are_kept() {
    for (row, geometry, warning) in [
        (
            "Total,01,13.6,51.1",
            "POINT (13.6 51.1)",
            "line 4 starts with \"Total\" and is read as a row",
        ),
        ("#1 Store,01,13.6,51.1", "POINT (13.6 51.1)", ""),
        (
            " name ,01,13.6,51.1",
            "POINT (13.6 51.1)",
            "values in \"name\" start or end with a space",
        ),
        ("Online only,,,", "", ""),
    ] {
        let (rows, warnings) = read(format!("{SHOPS}{row}\n"));
        assert_eq!(rows, format!("{READ}{},{geometry}\n", row.replace(" name ", "\" name \"")));
        assert_eq!(warnings.is_empty(), warning.is_empty());
        assert_has(&warnings, warning);
    }
}

#[test]
fn a_column_of_geometries_shows_where_the_header_is() {
    let line = "\"LINESTRING (1 2, 3 4)\"";
    for (text, expected) in [
        ("Roads\nid;course\n1;\n2;LINESTRING (1 2, 3 4)\n", format!("id,geometry\n1,\n2,{line}\n")),
        ("course,kind\nNA,b\nPOINT (1 2),a\n", "kind,geometry\nb,\na,POINT (1 2)\n".to_owned()),
        ("7\tLINESTRING (1 2, 3 4)\n", format!("field_1,geometry\n7,{line}\n")),
        ("POINT (1 2)\nPOINT (3 4)\n", "geometry\nPOINT (1 2)\nPOINT (3 4)\n".to_owned()),
    ] {
        assert_eq!(read(text).0, expected);
    }
}

#[test]
fn options_settle_what_cannot_be_found() {
    let text = format!("lon lat\r\n\r\n{}", SHOPS.replace(',', ":"));
    assert_has(&read(&text).0, "--skip-lines N or --delimiter");
    let with = |delimiter: &str, lines| {
        outcome(open_with("a.csv", &text, |options| {
            (options.delimiter, options.skip_lines) = (Some(delimiter.to_owned()), Some(lines));
        }))
    };
    assert_eq!(with(":", 1), (READ.to_owned(), String::new()));
    assert_eq!(with(":", 2).0, READ);
    assert_has(&with(":", 5).0, "--skip-lines 5 leaves nothing");
    assert_has(&with("::", 1).0, "--delimiter \"::\" is not one ASCII character");
}

#[test]
fn a_table_of_keys_starts_at_its_first_line_whatever_they_are() {
    let keys = open_with("a.csv", "kind\ngeom\nwkt\n", |options| options.without_geometry = true);
    assert_eq!(outcome(keys).0, "kind,geometry\ngeom,\nwkt,\n");
    assert_eq!(open("a.csv", "#,x,y\n1,2,3\n").unwrap().attributes()[0].name(), "#");
}

#[test]
fn a_station_called_total_is_kept_beside_the_only_other_row() {
    let (rows, _) = read("brand,lon,lat\nShell,13.7,51\nTotal,13.7,51\n");
    assert!(rows.ends_with("Total,13.7,51,POINT (13.7 51)\n"), "{rows}");
}

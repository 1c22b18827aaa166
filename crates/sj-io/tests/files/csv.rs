mod columns;
mod encodings;
mod layout;
mod numbers;
mod pairs;
mod short_rows;
mod types;

use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use sj_io::{Error, ReadOptions, Source};

use crate::{convert, open, survives_damage, table, written};

/// A table as it is saved most plainly, and as it is written again.
const SHOPS: &str = "name,code,lon,lat\nCafé Süd,01067,13.712,51.048\nFerry,01069,-13.5,51.25\n";
const READ: &str = "name,code,lon,lat,geometry\nCafé Süd,01067,13.712,51.048,POINT (13.712 51.048)\nFerry,01069,-13.5,51.25,POINT (-13.5 51.25)\n";

fn open_with(
    name: &str,
    contents: impl AsRef<[u8]>,
    set: impl FnOnce(&mut ReadOptions),
) -> Result<Source, Error> {
    let (file, mut options) =
        (tempfile::Builder::new().suffix(name).tempfile().unwrap(), ReadOptions::default());
    std::fs::write(&file, contents).unwrap();
    set(&mut options);
    Source::open_with(&file, &options)
}

/// The rows as CSV and the warnings, or the error twice.
pub(crate) fn outcome(source: Result<Source, Error>) -> (String, String) {
    match source.and_then(|source| Ok((table(&source)?, source.warnings().join("\n")))) {
        Ok((rows, warnings)) => (String::from_utf8(written("a.csv", &[rows])).unwrap(), warnings),
        Err(error) => (crate::flagged(&error.message()), crate::flagged(&error.message())),
    }
}

fn read(contents: impl AsRef<[u8]>) -> (String, String) {
    outcome(open("a.csv", contents))
}

#[track_caller]
pub(crate) fn assert_has(text: &str, wanted: &str) {
    assert!(text.contains(wanted), "{wanted:?} is not in {text:?}");
}

const CLEAN: &str =
    "name,code,lon,lat\n\"Café \"\"A\"\", B\",007,1.5,2.0\n\"two\nlines\",8,-3.0,4.25\n";

#[test]
fn other_ways_of_saving_give_the_same_rows() {
    let expected = "name,code,lon,lat,geometry\n\"Café \"\"A\"\", B\",007,1.5,2.0,POINT (1.5 2)\n\"two\nlines\",8,-3.0,4.25,POINT (-3 4.25)\n";
    let with = |delimiter| CLEAN.replace(", ", "~").replace(',', delimiter).replace('~', ", ");
    let ending = |ending| CLEAN.replace("o\nl", "~").replace('\n', ending).replace('~', "o\nl");
    let bom = format!("\u{feff}{CLEAN}");
    for text in [
        CLEAN,
        CLEAN.trim_end(),
        &bom,
        &with(";"),
        &with("\t"),
        &with("|"),
        &ending("\r\n"),
        &ending("\r"),
        &ending("\n\n \n"),
    ] {
        assert_eq!(convert("a.csv", text, "a.csv"), expected, "{text:?}");
    }
}

#[test]
fn the_geometry_is_found_by_name_or_by_content() {
    for (text, row) in [
        ("Latitude;LNG\n2,5;-1,25\n", "POINT (-1.25 2.5)"),
        ("Y, X\n2, +1\n", "POINT (1 2)"),
        ("shape,x\nPOINT (1 2),9\n", "9,POINT (1 2)"),
        ("geom\n0101000020E6100000000000000000F03F0000000000000040\n", "POINT (1 2)"),
        ("lon,lat\nNA,2\n", "NA,2,"),
    ] {
        assert!(convert("a.csv", text, "a.csv").ends_with(&format!("{row}\n")), "{text:?}");
    }
    assert!(
        convert("a.csv", "from,to\nPOINT (1 2),POINT (3 4)\n", "a.csv")
            .contains("\"from\", \"to\" all hold geometries")
    );
    assert!(
        convert("a.csv", "x,y\n\"400,005\",2\n", "a.csv")
            .contains("row 1: the coordinate \"400,005\"")
    );
}

#[test]
fn with_one_column_a_blank_line_is_a_null() {
    for ending in ["\n", "\r\n"] {
        let text = ["wkt", "POINT (1 2)", "", "POINT (3 4)", ""].join(ending);
        assert_eq!(convert("a.csv", text, "a.csv"), "geometry\nPOINT (1 2)\n\"\"\nPOINT (3 4)\n");
    }
}

#[test]
fn with_only_coordinates_a_lone_delimiter_is_a_null() {
    let rows = "Lat,Lon,geometry\n1,2,POINT (2 1)\n\"\",,\n3,4,POINT (4 3)\n";
    assert_eq!(read("Lat,Lon\n1,2\n,\n\n3,4\n"), (rows.to_owned(), String::new()));
}

#[test]
fn a_tsv_is_split_on_tabs_however_many_commas_its_header_has() {
    assert_eq!(
        convert("a.tsv", "wkt\ta, b, c\nPOINT (1 2)\t7\n", "a.csv"),
        "\"a, b, c\",geometry\n7,POINT (1 2)\n"
    );
}

#[test]
fn blank_and_repeated_names_are_made_distinct() {
    assert!(convert("a.csv", ",a,a,a_2,x,y\n", "a.csv").starts_with("field_1,a,a_3,a_2,x,y,"));
}

#[test]
fn a_value_far_down_decides_a_type_and_quoted_line_breaks_survive_chunking() {
    let rows: String =
        (0..150_000).map(|row| format!("{row},{row},\"a\n\"\"{row}\"\",\n\",1,2\n")).collect();
    let source =
        open("a.csv", format!("code,size,note,x,y\n{rows}007,0.5,5\" nail,1,2\n")).unwrap();
    assert!(source.parts().len() > 2);
    let table = table(&source).unwrap();
    assert_eq!(
        [0, 1, 3].map(|column| table.column(column).data_type().clone()),
        [DataType::Utf8, DataType::Float64, DataType::Int64]
    );
    let expected =
        (0..150_000).map(|row| format!("a\n\"{row}\",\n")).chain(["5\" nail".to_owned()]);
    assert!(table.column(2).as_string::<i32>().iter().flatten().eq(expected));
}

#[test]
fn faults_that_would_lose_rows_or_text_are_named() {
    let message = |text: &[u8]| convert("a.csv", text, "a.csv");
    assert!(message(b"n,x,y\n\"a,1,1\n\"b\",2,2\n").contains("row 1: a quote is opened"));
    let far = format!("n,x,y\na,1,1\n\"b,2,2\n{}", "c,3,3\n".repeat(1_500_000));
    assert_has(&message(far.as_bytes()), "never closed; the file may be cut short (line 3)");
    assert_has(&message(b"n,x,y\na,1,1\nFerr"), "row 2: it has 1 fields and the header has 3");
    assert_has(&message(b"n,x,y\na,1,1\nb;2;2\n"), "row 2: it has 1 fields");
    assert_has(&message(b"n,x,y,note\na,1,1,\nb,5,2,2,\nc,3,3,\n"), "row 2: it has 5 fields");
}

#[test]
fn an_error_gives_the_line_whatever_lies_above_it() {
    for ending in ["\n", "\r\n", "\r"] {
        let rows = "\"two\nlines\",POINT (1 1)\n\n".repeat(100_000);
        let text = format!("Shops\n\nname,wkt\n{rows}b,POINT (1\n").replace('\n', ending);
        assert_has(&read(&text).0, "row 100001: broken WKT");
        assert_has(&read(&text).0, "(line 300004)");
    }
    let message = read("# by hand\nlon,lat\n\n1,north\n").0;
    assert_has(&message, "\"north\" is not a number; --bad-geometry null");
    assert_has(&message, "(line 4)");
}

#[test]
fn any_text_comes_back_from_what_is_written() {
    let mut random = fastrand::Rng::with_seed(7);
    let letters = [' ', ' ', '"', ',', ';', '\n', '\r', '#', 'é', 'a'];
    let mut text = || {
        let length = random.usize(1..30);
        (0..length).map(|_| letters[random.usize(..letters.len())]).collect::<String>()
    };
    let texts: Vec<_> = (0..150_000).map(|_| text()).collect();
    let rows = texts.iter().map(|text| format!("1, 2, \"{}\"\n", text.replace('"', "\"\"")));
    let first = table(&open("a.csv", format!("x, y, text\n{}", rows.collect::<String>())).unwrap());
    let source = open("a.csv", written("a.csv", &[first.unwrap()])).unwrap();
    assert!(source.parts().len() > 1);
    assert!(table(&source).unwrap().column(2).as_string::<i32>().iter().flatten().eq(&texts));
}

#[test]
fn a_row_of_nulls_is_written_so_that_it_is_read_again() {
    let text = "n,geometry\n\"\",\na,POINT (1 2)\n";
    assert_eq!(read(text), (text.to_owned(), String::new()));
}

#[test]
fn damage_never_panics() {
    survives_damage("a.csv", CLEAN.as_bytes());
    let untidy = "sep=;\nShops;;\n\nn; lon; lat;\n;°;°;\n\"é\";1,5;2°3'N;\n# no\n;;;\nb;−1;2;\nTotal;;;\n\nSource\n";
    survives_damage("a.csv", untidy.as_bytes());
}

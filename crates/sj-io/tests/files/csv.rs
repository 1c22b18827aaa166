use arrow_array::cast::AsArray;
use arrow_schema::DataType;

use crate::{convert, open, survives_damage, table};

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
    assert!(message(b"n,x,y\na,1,1\nCaf\xe9,2,2\n").contains("row 2: the text is not UTF-8"));
    assert!(message(b"\xff\xfen\0,\0").contains("UTF-16"));
    assert!(message(b"My shops\nn,x,y\na,1,1\n").contains("the header must be the first row"));
}

#[test]
fn damage_never_panics() {
    survives_damage("a.csv", CLEAN.as_bytes());
}

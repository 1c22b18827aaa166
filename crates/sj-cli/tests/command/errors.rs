use crate::{Folder, POINTS};

#[test]
fn bad_data_names_the_file_the_row_and_the_cause_and_leaves_no_output() {
    let feature =
        r#"{"type":"Feature","properties":{},"geometry":{"type":"Point","coordinates":[1,1]}}"#;
    for (name, contents, message) in [
        (
            "wkt.csv",
            "id,geometry\n1,POINT (1 1)\n2,POINT (1\n",
            "wkt.csv, row 2: broken WKT: expected a number",
        ),
        (
            "wkb.csv",
            "id,geometry\n1,0101000000\n",
            "wkb.csv, row 1: broken WKB: it ends after 5 bytes",
        ),
        ("cut.csv", "id,x,y\n1,1,1\n2,1", "cut.csv, row 2: it has 2 fields and the header has 3"),
        (
            "quote.csv",
            "id,x,y\n\"1,1,1\n2,1,1\n",
            "quote.csv, row 1: a quote is opened and never closed",
        ),
        (
            "word.csv",
            "lon,lat\n1,1\n1,north\n",
            "word.csv, row 2: the coordinate \"north\" is not a number",
        ),
        ("none.csv", "id,name\n1,a\n", "none.csv: no geometry column among \"id\", \"name\""),
        ("empty.csv", "", "empty.csv: the file is empty"),
        (
            "text.parquet",
            "id,x,y\n1,1,1\n",
            "text.parquet: it is cut short, damaged or not Parquet",
        ),
        (
            "cut.geojson",
            &format!(r#"{{"features":[{feature},{}"#, &feature[..40]),
            "cut.geojson, row 2: broken JSON",
        ),
        (
            "open.geojson",
            &format!(r#"{{"features":[{feature}"#),
            "open.geojson: broken JSON: the file is cut short",
        ),
        (
            "ring.geojson",
            &feature.replace("Point", "Polygon"),
            "ring.geojson, row 1: bad coordinates for a Polygon",
        ),
    ] {
        let folder = Folder::new().with(name, contents);
        folder.fails(&format!("join {name} squares.csv -o out.parquet"), 1, message);
        folder.fails(&format!("join squares.csv {name} -o out.csv"), 1, message);
        folder.fails(&format!("info {name}"), 1, message);
    }
}

#[test]
fn a_late_fault_leaves_an_earlier_output_as_it_was() {
    let rows = "1,POINT (1 1)\n".repeat(200_000);
    let folder = Folder::new()
        .with("late.csv", format!("id,geometry\n{rows}2,POINT\n"))
        .with("out.csv", "precious");
    folder.fails("join late.csv squares.csv -o out.csv", 1, "late.csv, row 200001: broken WKT");
    assert_eq!(folder.read("out.csv"), b"precious");
}

#[test]
fn a_failed_operation_has_status_1() {
    let folder = Folder::new();
    folder.fails("join absent.csv squares.csv", 1, &crate::absent("absent.csv"));
    folder.fails("join . squares.csv", 1, "this is a folder");
    folder.fails(
        "join points.csv squares.csv -o nowhere/out.csv",
        1,
        &crate::absent("nowhere/out.csv"),
    );
    folder.fails(
        "join points.csv squares.csv -o out.csv --stats nowhere/stats.json",
        1,
        "nowhere/stats.json",
    );
}

#[test]
fn a_wrong_call_has_status_2() {
    let folder = Folder::new();
    for (options, message) in [
        ("--predicate inside", "invalid value 'inside'"),
        (
            "--select id",
            "there is no column \"id\"; the columns are id_left, name, id_right, geometry",
        ),
        ("--select name,name", "selected twice"),
        ("--how semi --select geometry_right", "there is no column"),
        ("--predicate dwithin", "needs --distance"),
        ("--predicate dwithin --distance -1", "zero or more"),
        ("--predicate dwithin --distance NaN", "zero or more"),
        ("--predicate dwithin --distance 5furlongs", "units"),
        ("--distance 1", "--distance goes with"),
        ("--k 2", "--k goes with"),
        ("--predicate nearest --k 0", "--k"),
        ("--exclude-self", "the same source"),
        ("--distance-column name", "cannot be called \"name\""),
        ("--how anti --distance-column d", "no distance column"),
        ("--threads 0", "--threads"),
        ("--algorithm magic", "choose from auto, probe"),
        ("--left-crs EPSG:0", "not a known CRS"),
        ("-o out.xlsx", "cannot tell the format"),
        ("-o ./points.csv", "is one of the inputs"),
        ("--stats squares.csv", "is one of the inputs"),
        ("-o out.csv --stats ./out.csv", "the same file"),
        ("--left-crs ]", "not a known CRS"),
    ] {
        folder.fails(&format!("join points.csv squares.csv {options}"), 2, message);
    }
    let redirected = std::fs::File::open(folder.0.path().join("points.csv")).unwrap();
    let output =
        folder.command("join - squares.csv -o points.csv").stdin(redirected).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_eq!(folder.read("points.csv"), POINTS.as_bytes());
}

#[test]
fn advice_names_the_options_of_the_source_that_is_at_fault() {
    let folder = Folder::new()
        .with("odd.csv", "id,--xy,b\n1,2,3\n")
        .with("old.csv", b"name,x,y\n\xe9,1,1\n");
    folder.fails("info odd.csv", 1, "with --xy X,Y");
    folder.fails(
        "join odd.csv points.csv",
        1,
        "\"--xy\", \"b\"; name a WKT or WKB column with --left-geometry",
    );
    folder.fails("join points.csv odd.csv", 1, "with --right-xy X,Y");
    folder.fails("query points.csv --windows odd.csv", 1, "with --windows-xy X,Y");
    folder.fails("join points.csv old.csv", 1, "--right-encoding windows-1252 (line 2)");
}

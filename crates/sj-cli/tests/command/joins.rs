use std::io::{Read, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::{Folder, POINTS};

const JOIN: &str = "join points.csv squares.csv";

#[test]
fn the_output_has_left_columns_right_columns_and_the_geometry() {
    let (rows, summary) = Folder::new().both(&format!("{JOIN} --predicate within --how left"));
    assert_eq!(
        rows,
        "id_left,name,id_right,geometry\n1,in,10,POINT (1 1)\n2,on,,POINT (4 2)\n3,far,,POINT (20 0)\n4,none,,\n"
    );
    assert!(summary.starts_with("4 result rows in "), "{summary}");
    assert!(summary.contains("left:  4 rows, 3 unmatched, 1 unusable geometry"), "{summary}");
    assert!(summary.contains("right: 3 rows, 2 unmatched\n"), "{summary}");
}

#[test]
fn each_join_type_gives_its_rows_in_order() {
    let folder = Folder::new();
    let pairs = |how| folder.lines(&format!("{JOIN} --how={how} --select id_left,id_right"));
    assert_eq!(pairs("inner"), "id_left,id_right 1,10 2,10 2,11");
    assert_eq!(pairs("right"), "id_left,id_right 1,10 2,10 2,11 ,12");
    assert_eq!(pairs("full"), "id_left,id_right 1,10 2,10 2,11 3, 4, ,12");
    assert_eq!(pairs("outer"), pairs("full"));
    assert_eq!(
        folder.lines(&format!("{JOIN} --how semi")),
        "id,name,geometry 1,in,POINT (1 1) 2,on,POINT (4 2)"
    );
    assert_eq!(folder.lines(&format!("{JOIN} --how anti --select id")), "id 3 4");
    assert_eq!(folder.lines(&format!("{JOIN} --how full --count")), "6");
    assert!(
        folder
            .lines(&format!("{JOIN} --how right"))
            .ends_with(",,12,\"POLYGON ((0 9, 1 9, 0 10, 0 9))\"")
    );
}

#[test]
fn predicates_take_hyphens_or_underscores() {
    let folder = Folder::new();
    for (predicate, count) in
        [("covered-by", "3"), ("covered_by", "3"), ("Touches", "2"), ("contains_properly", "0")]
    {
        assert_eq!(folder.lines(&format!("{JOIN} --count --predicate {predicate}")), count);
    }
}

#[test]
fn distances_are_inclusive_and_nearest_keeps_ties() {
    let folder = Folder::new();
    let near = |options| {
        folder.lines(&format!("{JOIN} {options} --distance-column d --select id_left,id_right,d"))
    };
    assert_eq!(
        near("--predicate dwithin --distance 3"),
        "id_left,id_right,d 1,10,0.0 1,11,3.0 2,10,0.0 2,11,0.0"
    );
    assert_eq!(
        near("--predicate nearest"),
        "id_left,id_right,d 1,10,0.0 2,10,0.0 2,11,0.0 3,11,12.0"
    );
    assert!(near("--predicate nearest --k 2").ends_with("3,11,12.0 3,10,16.0"));
    assert!(near("--predicate nearest --distance 11.9 --how left").ends_with("2,11,0.0 3,, 4,,"));
    let own = folder.lines(
        "join points.csv ./points.csv --predicate nearest --exclude-self --select id_left,id_right",
    );
    assert_eq!(own, "id_left,id_right 1,2 2,1 3,2");
}

#[test]
fn clashing_names_stay_distinct() {
    let folder = Folder::new().with("a.csv", "id,id_left,geometry,x,y\n1,2,3,1,1\n");
    let header = |options| {
        folder
            .both(&format!("join a.csv squares.csv {options}"))
            .0
            .lines()
            .next()
            .unwrap()
            .to_owned()
    };
    assert_eq!(header(""), "id_left_left,id_left,geometry_left,x,y,id_right,geometry");
    assert_eq!(header("--select geometry_right,x"), "geometry_right,x");
}

#[test]
fn every_output_format_reads_back_as_the_same_join() {
    let folder = Folder::new();
    let again = |file: &str| {
        folder.lines(&format!(
            "join {file} squares.csv --how left --select id_left,name,id_right,id,geometry"
        ))
    };
    let expected = "id_left,name,id_right,id,geometry 1,in,10,10,POINT (1 1) 2,on,,10,POINT (4 2) 2,on,,11,POINT (4 2) 3,far,,,POINT (20 0) 4,none,,,";
    for file in ["out.csv", "out.geojson", "out.geojsonl", "out.parquet"] {
        assert_eq!(folder.lines(&format!("{JOIN} --predicate within --how left -o {file}")), "");
        assert_eq!(again(file), expected, "{file}");
    }
    for codec in ["none", "gzip", "brotli", "lz4", "zstd"] {
        folder.both(&format!(
            "{JOIN} --predicate within --how left -o out.parquet --compression {codec}"
        ));
        assert_eq!(again("out.parquet"), expected, "{codec}");
    }
}

fn grid(side: u32) -> String {
    let rows = (0..side * side)
        .map(|id| format!("{id},{},{}\n", id * 7919 % (side * side) / side, id * 7919 % side));
    format!("id,x,y\n{}", rows.collect::<String>())
}

#[test]
fn large_results_keep_their_order_on_any_number_of_threads() {
    // Every pair matches, so the result is known, and one block has several batches of them.
    let folder = Folder::new().with("few.csv", grid(8)).with("many.csv", grid(90));
    for (files, lefts, rights) in [("few.csv many.csv", 64, 8100), ("many.csv few.csv", 8100, 64)] {
        let pairs =
            (0..lefts).flat_map(|left| (0..rights).map(move |right| format!("{left},{right}\n")));
        let expected = format!("id_left,id_right\n{}", pairs.collect::<String>());
        for threads in [1, 5] {
            let call = format!(
                "join {files} --predicate dwithin --distance 999 --select id_left,id_right --threads {threads}"
            );
            assert!(folder.both(&call).0 == expected, "{call}");
        }
    }
}

#[test]
fn stats_count_what_happened() {
    let folder = Folder::new();
    folder.both(&format!("{JOIN} --predicate within --count --stats stats.json"));
    let stats: Value = serde_json::from_slice(&folder.read("stats.json")).unwrap();
    assert_eq!(
        [&stats["algorithm"], &stats["rows"], &stats["candidates"], &stats["spilled_bytes"]],
        [&json!("probe"), &json!(1), &json!(3), &json!(0)]
    );
    assert!(stats["filter_seconds"].as_f64().unwrap() <= stats["seconds"].as_f64().unwrap());
}

#[test]
fn info_describes_a_source() {
    let folder = Folder::new().with("odd.csv", "Lat,Lon\n1.0,2\nNaN,2\n,\n");
    let info: Value = serde_json::from_str(&folder.both("info odd.csv --json").0).unwrap();
    let expected = json!({
        "format": "CSV", "rows": 3, "null_or_empty": 1, "not_finite": 1, "geometry_types": {"Point": 2},
        "bounds": [2.0, 1.0, 2.0, 1.0], "crs": "EPSG:4326", "columns": ["Lat", "Lon"],
    });
    assert_eq!(info, expected);
    assert!(folder.lines("info squares.csv").contains("geometry  3 Polygon"));
}

#[test]
fn assumptions_are_told() {
    let folder =
        Folder::new().with("here.csv", "lon,lat\n11,48\n").with("swapped.csv", "lon,lat\n48,11\n");
    assert!(
        folder
            .both("join here.csv squares.csv")
            .1
            .contains("squares.csv has no CRS; it is taken to be in EPSG:4326")
    );
    assert!(
        folder.both("join here.csv swapped.csv").1.contains("would overlap with x and y swapped")
    );
    assert!(!folder.both(JOIN).1.contains("warning"));
    folder.both(&format!("{JOIN} --right-crs EPSG:27700 -o out.parquet"));
    assert!(folder.lines("info out.parquet").contains("EPSG:27700"));
}

#[test]
fn a_pipe_can_be_a_source_and_can_close_early() {
    let folder = Folder::new().with("many.csv", grid(200));
    let piped = |words| {
        folder
            .command(words)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let mut child = piped("join - squares.csv --count");
    child.stdin.take().unwrap().write_all(POINTS.as_bytes()).unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, b"3\n");

    let mut child = piped("join many.csv many.csv");
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
}

//! `--bad-geometry`, and curves, which are no bad geometries.

use crate::Folder;

const ZONES: &str = "zone,wkt\n7,\"SRID=28992;POLYGON ((135000 454000, 137000 454000, 137000 456000, 135000 456000, 135000 454000))\"\n";

fn feature(id: u32, geometry: &str) -> String {
    format!("{{\"type\":\"Feature\",\"properties\":{{\"id\":{id}}},\"geometry\":{geometry}}}\n")
}

/// In each, row 1 is in the zone and row 2 is bad.
fn folder() -> Folder {
    let point = r#"{"type":"Point","coordinates":[5.115,52.085]}"#;
    let folder = Folder::new()
        .with("zones.csv", ZONES)
        .with("word.csv", "id,lon,lat\n1,5.115,52.085\n2,unknown,unknown\n")
        .with("wkt.csv", "id,wkt\n1,SRID=4326;POINT (5.115 52.085)\n2,POINT (5\n")
        .with(
            "arc.csv",
            "id,wkt\n1,SRID=4326;POINT (5.115 52.085)\n2,\"CIRCULARSTRING (0 0, 1 1)\"\n",
        )
        .with("type.geojsonl", feature(1, point) + &feature(2, r#"{"type":"Circle"}"#))
        .with("nowhere.csv", "id,lon,lat\n1,5.115,52.085\n2,999,999\n")
        .with("marked.csv", "id,wkt\n1,SRID=4326;POINT (5.115 52.085)\n2,POINT (7 7)\n");
    folder.both("load nowhere.csv db.sj:nowhere");
    // The type of the second point's WKB becomes 99.
    for name in ["broken.arrow", "broken.gpkg"] {
        folder.both(&format!("query marked.csv -o {name}"));
        let mut bytes = folder.read(name);
        let point = [&[1, 1, 0, 0, 0][..], &7f64.to_le_bytes()].concat();
        let places: Vec<_> =
            (0..bytes.len()).filter(|&at| bytes[at..].starts_with(&point)).collect();
        places.into_iter().for_each(|at| bytes[at + 1] = 99);
        std::fs::write(folder.0.path().join(name), bytes).unwrap();
    }
    folder
}

const UNREADABLE: [&str; 6] =
    ["word.csv", "wkt.csv", "arc.csv", "type.geojsonl", "broken.arrow", "broken.gpkg"];

#[test]
fn a_bad_geometry_is_an_error_that_names_the_option_or_a_null_that_is_counted() {
    let folder = folder();
    for source in UNREADABLE.into_iter().chain(["nowhere.csv", "db.sj:nowhere"]) {
        let join = format!("join zones.csv {source} --how right --select id,zone");
        folder.fails(&format!("{join} -o out.csv"), 1, "; --bad-geometry null");
        folder.fails(&format!("{join} -o out.csv --left-bad-geometry null"), 1, "row 2");
        for option in ["--bad-geometry null", "--right-bad-geometry=null --algorithm pbsm"] {
            let (rows, told) = folder.both(&format!("{join} {option}"));
            assert_eq!(rows, "id,zone\n1,7\n2,\n", "{source}");
            assert!(told.contains("1 bad geometry is taken as null, in row 2"), "{told}");
        }
        let nearest = format!("join {source} zones.csv --predicate nearest --how anti");
        let rows = folder.lines(&format!("{nearest} --select id,geometry --bad-geometry null"));
        assert_eq!(rows, "id,geometry 2,", "{source}");
    }
}

#[test]
fn every_command_that_reads_takes_the_option() {
    let folder = folder();
    for (source, layer) in UNREADABLE.into_iter().zip('a'..) {
        let store = |verb| format!("{verb} {source} db.sj:{layer}");
        for call in [format!("info {source}"), store("load"), store("insert")] {
            folder.fails(&call, 1, "--bad-geometry null");
            let told = folder.both(&format!("{call} --bad-geometry null")).1;
            assert!(told.contains("1 bad geometry"), "{call}: {told}");
        }
        assert_eq!(folder.json(&format!("info db.sj:{layer} --json"))["rows"], 4);
        let query = format!("query zones.csv --windows {source} --bad-geometry null --count");
        assert_eq!(folder.lines(&query), "1");
    }
    let everywhere = "query nowhere.csv --window 0,0,1000,1000 --select id --bad-geometry null";
    assert_eq!(folder.lines(everywhere), "id 1");
    let query = "query nowhere.csv --select id,geometry --to-crs EPSG:3857";
    folder.fails(&format!("{query} -o out.csv"), 1, "--bad-geometry null");
    assert!(folder.lines(&format!("{query} --bad-geometry null")).ends_with(") 2,"));
}

#[test]
fn arcs_are_followed_within_a_centimetre_in_the_unit_of_their_crs() {
    // A foot of the US survey, and a degree of the equator.
    for (crs, [x, y], metres) in [
        ("EPSG:25832", [5e5, 57e5], 1.0),
        ("EPSG:2263", [1e6, 2e5], 0.3048006),
        ("EPSG:4326", [10.0, 0.0], 111_319.5),
    ] {
        let radius = 300.0 / metres;
        let circle = format!("{0} {y}, {1} {y}, {0} {y}", x - radius, x + radius);
        let points = (0..400).map(|id| {
            let reach = radius + if id % 2 == 0 { -0.01 } else { 0.01 } / metres;
            let (sin, cos) = f64::from(id).sin_cos();
            format!("{id},{},{}\n", x + reach * cos, y + reach * sin)
        });
        let folder = Folder::new()
            .with("a.csv", format!("id,x,y\n{}", points.collect::<String>()))
            .with("b.csv", format!("outline\n\"CURVEPOLYGON (CIRCULARSTRING ({circle}))\"\n"));
        let inside: Vec<_> = (0..400).step_by(2).map(|id| id.to_string()).collect();
        for side in ["left", "right"] {
            let rows = folder.lines(&format!("join a.csv b.csv --{side}-crs {crs} --select id"));
            assert_eq!(rows, format!("id {}", inside.join(" ")), "{crs}");
        }
    }
}

#[test]
fn an_index_of_three_positions_does_not_hide_the_bulge_of_their_arc() {
    let folder = Folder::new()
        .with("line.csv", "wkt\n\"LINESTRING (0 0, 1 3, 10 0)\"\n")
        .with("dots.csv", "wkt\n\"MULTIPOINT (0 0, 1 3, 10 0)\"\n");
    let [mut arc, dots] = ["line", "dots"].map(|name| {
        folder.both(&format!("query {name}.csv -o a.fgb"));
        folder.read("a.fgb")
    });
    // The two differ only in their types, which become that of a CircularString.
    assert_eq!(arc.len(), dots.len());
    arc.iter_mut()
        .zip(dots)
        .filter(|(own, other)| (**own, *other) == (2, 4))
        .for_each(|(own, _)| *own = 8);
    assert_eq!(
        folder.with("arc.fgb", arc).lines("query arc.fgb --window 4,4.5,6,5.5 --count"),
        "1"
    );
}

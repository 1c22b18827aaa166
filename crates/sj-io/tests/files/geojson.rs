use crate::csv::{assert_has, outcome};
use crate::{convert, open, survives_damage, table};

const FEATURES: [&str; 3] = [
    r#"{"type":"Feature","properties":{"big":9007199254740993,"n":1.0,"ok":true,"text":"é \"]}\\","nested":{"a":[1,null]},"huge":18446744073709551616},"geometry":{"type":"MultiPolygon","coordinates":[[[[0.0,0.0,5.0],[1.0,0.0,5.0],[0.0,0.1,5.0],[0.0,0.0,5.0]]]]}}"#,
    r#"{"type":"Feature","properties":{"big":-1,"n":2.5,"ok":null,"text":"007","nested":"flat","huge":1},"geometry":{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[]},{"type":"LineString","coordinates":[[1.0,2.0],[3.0,4.0]]}]}}"#,
    r#"{"type":"Feature","properties":{"big":null,"n":null,"ok":false,"text":"","nested":null,"huge":null},"geometry":null}"#,
];

fn collection() -> String {
    format!("{{\"type\":\"FeatureCollection\",\"features\":[\n{}\n]}}\n", FEATURES.join(",\n"))
}

#[test]
fn every_layout_of_the_features_comes_back_unchanged() {
    let pretty = format!(
        "{:#}",
        serde_json::json!({"name": "features", "bbox": [0, 1], "features": ["@"], "type": "FeatureCollection"})
    );
    for text in [
        collection(),
        format!("\u{feff}{}", pretty.replace("\"@\"", &FEATURES.join(" ,\r\n"))),
        FEATURES.join("\n"),
        format!("\x1e{}\n", FEATURES.join("\n\x1e")),
        format!("[{}]", FEATURES.join(",")),
    ] {
        assert_eq!(convert("a.json", &text, "a.geojson"), collection(), "{text}");
    }
}

#[test]
fn values_keep_their_types_through_parquet() {
    let parquet =
        crate::written("a.parquet", &[table(&open("a.geojson", collection()).unwrap()).unwrap()]);
    assert_eq!(convert("a.parquet", parquet, "a.geojson"), collection());
}

#[test]
fn lenient_forms_are_read() {
    let as_csv = |text| convert("a.geojson", text, "a.csv");
    assert_eq!(as_csv(r#"{"coordinates":[1,2],"type":"Point"}"#), "geometry\nPOINT (1 2)\n");
    assert_eq!(
        as_csv(r#"{"type":"LineString","coordinates":[[1,2],[3,4,5]]}"#),
        "geometry\n\"LINESTRING Z (1 2 NaN, 3 4 5)\"\n"
    );
    let sparse = r#"{"type":"Feature","id":"a","properties":{"v":NaN},"geometry":null} {"type":"Feature","id":7,"properties":{"w":"\u00e9","v":1}}"#;
    assert_eq!(as_csv(sparse), "id,v,w,geometry\na,NaN,,\n7,1.0,é,\n");
}

#[test]
fn a_crs_member_is_read_wherever_it_stands_and_is_written_again() {
    let crs = r#""crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::3857"}}"#;
    for text in [format!(r#"{{{crs},"features":[]}}"#), format!(r#"{{"features":[],{crs}}}"#)] {
        assert!(convert("a.geojson", text, "a.geojson").contains(crs));
    }
}

#[test]
fn a_crs_on_a_geometry_counts_and_two_are_refused() {
    let point = |code| {
        format!(
            r#"{{"type":"Point","crs":{{"properties":{{"name":"EPSG:{code}"}}}},"coordinates":[1,2]}}"#
        )
    };
    let feature = format!(r#"{{"type":"Feature","geometry":{}}}"#, point(27700));
    assert_eq!(open("a.geojson", &feature).unwrap().crs().unwrap().code(), Some("EPSG:27700"));
    assert!(
        convert("a.geojson", feature + &point(3857), "a.csv")
            .contains("in EPSG:27700 and some in EPSG:3857")
    );
}

#[test]
fn what_is_written_is_json_that_can_be_read_again() {
    let feature = |value| {
        format!("{{\"type\":\"Feature\",\"properties\":{{\"v\":{value}}},\"geometry\":null}}\n")
    };
    let rewritten = convert("a.geojson", feature("[NaN,\n-Infinity,\"NaN \\\"é\"]"), "a.geojsonl");
    assert_eq!(rewritten, feature("[null, null,\"NaN \\\"é\"]"));
    assert_eq!(convert("a.geojsonl", "", "a.geojsonl"), "");
}

#[test]
fn a_large_file_is_read_in_parts_and_a_late_fault_has_its_row() {
    let mut features = vec![FEATURES[0]; 20_000];
    let source = open("a.geojson", format!("{{\"features\":[{}]}}", features.join(","))).unwrap();
    assert_eq!((source.parts().len() > 1, table(&source).unwrap().num_rows()), (true, 20_000));
    features[19_000] = "null";
    assert!(
        convert("a.geojson", format!("{{\"features\":[{}]}}", features.join(",")), "a.csv")
            .contains("row 19001: broken JSON")
    );
}

#[test]
fn a_sequence_is_read_by_any_of_its_names_or_by_its_start() {
    let lines = format!("\u{feff}{}\r\n\r\n\x1a", FEATURES.join("\r\n"));
    for name in ["a.ndjson", "a.jsonl", "a.GEOJSONS", "a.txt", "a"] {
        assert_eq!(convert(name, &lines, "a.geojson"), collection(), "{name}");
    }
    assert_eq!(open("a.ndjson", "").unwrap().rows(), 0);
    assert_eq!(open("a", "[id],[x],[y]\n1,2,3\n").unwrap().format(), "CSV");
}

#[test]
fn comments_and_fences_around_it_are_skipped_with_a_warning() {
    let rows = convert("a.geojson", collection(), "a.csv");
    let commented = outcome(open("a", format!("// exported [today\n{}", collection())));
    let warning = "line 1 is skipped as commentary: \"// exported [today\"";
    assert_eq!(commented, (rows.clone(), warning.to_owned()));
    assert_eq!(outcome(open("a.geojson", format!("```json\n{}```\n", collection()))).0, rows);
}

#[test]
fn a_fault_has_its_line() {
    let message = |from, to| convert("a.geojson", collection().replace(from, to), "a.csv");
    assert_has(&message("\"ok\":null", "\n\n\"ok\":nil"), "row 2: broken JSON");
    assert_has(&message("\"ok\":null", "\n\n\"ok\":nil"), "(line 5)");
    assert_has(&message("\n]}", "\n],\n}"), "expected a string, found \"}\" (line 6)");
}

#[test]
fn coordinates_are_checked_though_they_are_passed_over_quickly() {
    let point = |coordinates: &str| {
        let geometry = format!(r#"{{"coordinates":{coordinates} , "type":"Point"}}"#);
        convert("a.json", format!(r#"{{"type":"Feature","geometry":{geometry}}}"#), "a.csv")
    };
    assert_eq!(point("[\n1e0\t,\r2.5,3,4\n]"), "geometry\nPOINT ZM (1 2.5 3 4)\n");
    for broken in ["[1,2],[3,4]", "[1,2]]", "[[1,2]", "[1 2]", "[1,\"2\"]", "[1,{}]", "[1,2,3,4,5]"]
    {
        assert_has(&point(broken), "a.json, row 1: ");
    }
}

#[test]
fn a_written_ring_is_closed_and_a_written_position_has_numbers() {
    for (wkt, coordinates) in [
        ("POLYGON ((0 0, 1 0, 0 1))", ":[[[0.0,0.0],[1.0,0.0],[0.0,1.0],[0.0,0.0]]]}"),
        ("MULTIPOINT (EMPTY, (1 2), EMPTY, (3 4))", ":[[1.0,2.0],[3.0,4.0]]}"),
    ] {
        assert_has(&convert("a.csv", format!("wkt\n\"{wkt}\"\n"), "a.geojson"), coordinates);
    }
}

#[test]
fn other_json_is_refused() {
    let message = |text: &str| convert("a.json", text, "a.csv");
    assert!(message(r#"{"type":"Table","rows":[]}"#).contains("not GeoJSON"));
    assert!(
        message(r#"{"a":1,"geometry":{"type":"Point","coordinates":[]}}"#).contains("not GeoJSON")
    );
    assert!(message(r#"[{"lon":1,"lat":2}]"#).contains("not GeoJSON"));
    assert!(message(&format!("{{\"a\":{}", "[".repeat(100_000))).contains("nested"));
}

#[test]
fn damage_never_panics() {
    survives_damage("a.geojson", collection().as_bytes());
}

#[test]
fn a_collection_whose_geometries_are_null_is_empty() {
    let feature =
        r#"{"type":"Feature","geometry":{"type":"GeometryCollection","geometries": null }}"#;
    assert_eq!(convert("a.geojson", feature, "a.csv"), "geometry\nGEOMETRYCOLLECTION EMPTY\n");
}

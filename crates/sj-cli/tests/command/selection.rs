//! Which columns an output has, by what names, and with which geometry.

use serde_json::{Value, json};

use crate::Folder;

fn features(folder: &Folder, call: &str) -> Value {
    folder.both(&format!("{call} -o out.geojson"));
    serde_json::from_slice(&folder.read("out.geojson")).unwrap()
}

#[test]
fn a_full_join_has_the_geometry_of_every_row() {
    let folder = Folder::new();
    folder.both("load points.csv db.sj:points");
    let rows = "id_left,id_right,geometry 1,10,POINT (1 1) 2,10,POINT (4 2) 2,11,POINT (4 2) 3,,POINT (20 0) 4,, \
        ,12,\"POLYGON ((0 9, 1 9, 0 10, 0 9))\"";
    for left in ["points.csv", "db.sj:points"] {
        for algorithm in ["probe", "pbsm"] {
            let call = format!(
                "join {left} squares.csv --how full --algorithm {algorithm} --select id_left,id_right"
            );
            assert_eq!(folder.lines(&format!("{call},geometry")), rows);
            assert!(folder.lines(&format!("{call},geometry_left")).ends_with(" ,12,"));
        }
    }
}

#[test]
fn a_map_format_gets_a_geometry_whatever_is_selected() {
    let folder = Folder::new();
    for call in [
        "query points.csv",
        "join points.csv squares.csv",
        "join points.csv squares.csv squares.csv",
    ] {
        for format in ["geojson", "geojsonl", "fgb", "gpkg"] {
            folder.both(&format!("{call} --select name -o out.{format}"));
            assert!(
                folder
                    .lines(&format!("query out.{format}"))
                    .starts_with("name,geometry in,POINT (1 1)")
            );
        }
        assert!(folder.lines(&format!("{call} --select name")).starts_with("name in "));
    }
    let chosen = features(&folder, "join points.csv squares.csv --select geometry_right");
    assert_eq!(chosen["features"][0]["geometry"]["type"], "Polygon");
}

#[test]
fn geojson_is_in_degrees_with_anticlockwise_shells() {
    // A quarter of the equator is 10,018,754.17 m in Web Mercator.
    let wkt = "wkt\nPOINT (10018754.171394622 0)\n\"POLYGON ((0 0, 0 9, 9 9, 0 0), (1 2, 2 7, 1 7, 1 2))\"\n";
    let folder = Folder::new().with("a.csv", wkt);
    for call in ["query a.csv --crs EPSG:3857", "join a.csv a.csv --left-crs EPSG:3857"] {
        let degrees = features(&folder, call);
        let longitude = degrees["features"][0]["geometry"]["coordinates"][0].as_f64().unwrap();
        assert!((longitude - 90.0).abs() < 1e-9 && degrees["crs"].is_null());
        let metres = features(&folder, &format!("{call} --to-crs EPSG:3857"));
        assert_eq!(metres["crs"]["properties"]["name"], "urn:ogc:def:crs:EPSG::3857");
        assert_eq!(
            metres["features"][1]["geometry"]["coordinates"],
            json!([
                [[0.0, 0.0], [9.0, 9.0], [0.0, 9.0], [0.0, 0.0]],
                [[1.0, 2.0], [1.0, 7.0], [2.0, 7.0], [1.0, 2.0]]
            ])
        );
    }
}

#[test]
fn any_name_can_be_given() {
    let folder = Folder::new().with("a.csv", "\"Ward, 2021\",a=b,x,y\n1,p,1,1\n2,q,1,1\n");
    let folder = folder.with("b.csv", "\"Ward, 2021\",c,x,y\n1,q,1,1\n");
    for (call, expected) in [
        ("query a.csv --select Ward,␣2021", "\"Ward, 2021\" 1 2"),
        ("query a.csv --select x,\"Ward,␣2021\" --select y", "x,\"Ward, 2021\",y 1,1,1 1,2,1"),
        (
            "query a.csv --summarise count,sum:Ward,␣2021,max:\"a=b\"",
            "count,\"sum_Ward, 2021\",max_a=b 2,3,q",
        ),
        ("join a.csv b.csv --on Ward,␣2021 --select a=b", "a=b p"),
        ("join a.csv b.csv --on x,\"Ward,␣2021\"=y --select a=b", "a=b p"),
        ("join a.csv b.csv --on a=b=c --select a=b", "a=b q"),
        ("join a.csv a.csv --on a=b --count", "2"),
    ] {
        assert_eq!(folder.lines(call), expected, "{call}");
    }
    folder.both("load a.csv db.sj:a");
    folder.both("delete db.sj:a --where \"a=b\"=p");
    assert_eq!(folder.lines("query db.sj:a --select a=b"), "a=b q");
}

#[test]
fn a_key_that_only_numbers_the_rows_is_given_when_it_is_named() {
    let feature = |id| json!({"type": "Feature", "id": id, "properties": {"v": 5}, "geometry": {"type": "Point", "coordinates": [1, 1]}});
    let folder = Folder::new().with("a.geojson", json!([feature(1), feature(2)]).to_string());
    folder.both("query squares.csv -o squares.gpkg");
    for (call, expected) in [
        ("query a.geojson", "v,geometry 5,POINT (1 1) 5,POINT (1 1)"),
        ("query a.geojson --select id,v", "id,v 1,5 2,5"),
        ("query a.geojson --summarise max:id", "max_id 2"),
        ("join a.geojson points.csv --on id", "v,id,name,geometry 5,1,in,POINT (1 1)"),
        (
            "join a.geojson squares.gpkg --select id_left,id_right,id,fid",
            "id_left,id_right,id,fid 1,10,10,1 2,10,10,1",
        ),
        ("join a.geojson squares.csv --summarise count --select id,count", "id,count 1,1 2,1"),
        ("join a.geojson squares.csv squares.gpkg --select id_1,fid", "id_1,fid 1,1 2,1"),
    ] {
        assert_eq!(folder.lines(call), expected, "{call}");
    }
}

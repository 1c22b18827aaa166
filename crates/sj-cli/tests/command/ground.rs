//! Measuring with default options. Metres and projected coordinates are those of pyproj.

use crate::Folder;

/// One feature for each geometry, with the `id`s 1, 2 and so on.
fn features(code: u32, geometries: &[(&str, &str)]) -> String {
    let features = geometries.iter().zip(1..).map(|((kind, coordinates), id)| {
        format!(r#"{{"type":"Feature","properties":{{"id":{id}}},"geometry":{{"type":"{kind}","coordinates":{coordinates}}}}}"#)
    });
    format!(
        r#"{{"type":"FeatureCollection","crs":{{"type":"name","properties":{{"name":"EPSG:{code}"}}}},"features":[{}]}}"#,
        Vec::from_iter(features).join(",")
    )
}

fn points(code: u32, places: &[&str]) -> String {
    features(code, &Vec::from_iter(places.iter().map(|place| ("Point", *place))))
}

fn north() -> Folder {
    Folder::new()
        .with("home.csv", "name,lon,lat\nhome,20,70\n")
        .with("towns.csv", "town,lon,lat\neast,21,70\nsouth,20,69.5\n")
}

/// Dresden in UTM zone 33, and places from near it to the far side of the world.
fn grid() -> Folder {
    Folder::new()
        .with("grid.geojson", points(32633, &["[408879.2303,5656189.0914]"]))
        .with("near.csv", "town,lon,lat\nMeissen,13.47,51.16\nSydney,151.2,-33.9\n")
        .with("far.csv", "town,lon,lat\nSydney,151.2,-33.9\nLima,-77,-12\n")
        .with(
            "lands.geojson",
            features(4326, &[("Polygon", "[[[-10,35],[170,35],[170,75],[-10,75],[-10,35]]]")]),
        )
}

/// The last number that a call prints.
fn number(folder: &Folder, words: &str) -> f64 {
    folder.lines(words).rsplit([' ', ',']).next().unwrap().parse().unwrap()
}

#[track_caller]
fn assert_near(found: f64, wanted: f64) {
    assert!((found - wanted).abs() < 0.01, "{found} is not {wanted}");
}

#[test]
fn lon_lat_is_measured_on_the_ground_unless_it_is_planar() {
    let (folder, join) = (north(), "join home.csv towns.csv --predicate");
    assert_eq!(folder.lines(&format!("{join} nearest --select town")), "town east");
    assert_near(
        number(&folder, &format!("{join} nearest --distance-column d --select d")),
        38_186.113,
    );
    assert_eq!(
        folder.lines(&format!("{join} nearest --planar --distance-column d --select town,d")),
        "town,d south,0.5"
    );
    assert_eq!(
        folder.lines(&format!("{join} dwithin --distance 0.6 --distance-column d --select d")),
        "d 0.5"
    );
    assert_eq!(folder.lines(&format!("{join} dwithin --distance 1 --planar --count")), "2");
    assert_eq!(
        folder.lines(&format!("{join} dwithin --distance 40000 --geodesic --select town")),
        "town east"
    );
    folder.fails(
        &format!("{join} dwithin --distance 500"),
        1,
        "as in --distance 500m, or --planar",
    );
    folder.fails(
        &format!("{join} nearest --distance 0.5"),
        1,
        "as in --distance 0.5m, or --planar",
    );
    folder.fails(&format!("{join} nearest --planar --geodesic"), 2, "cannot be used with");
    folder.fails(&format!("{join} dwithin --distance 5m --planar"), 2, "no length");
}

#[test]
fn a_stretched_map_is_measured_on_the_ground_in_its_own_unit() {
    let folder = north();
    let feet = "+proj=merc+datum=WGS84+units=ft".replace('+', " +");
    for (crs, unit) in [("3857", 1.0), ("3035", 1.0), (feet.trim(), 0.3048)] {
        for name in ["home", "towns"] {
            let words = format!("query {name}.csv -o {name}.parquet --to-crs");
            assert!(folder.command(&words).arg(crs).output().unwrap().status.success());
            folder.both(&format!("load {name}.parquet db.sj:{name} --replace"));
        }
        for sources in
            ["home.parquet towns.parquet", "home.parquet towns.csv", "db.sj:home db.sj:towns"]
        {
            let join = format!("join {sources} --distance-column d --select d --predicate");
            assert_near(number(&folder, &format!("{join} nearest")), 38_186.113 / unit);
            assert_near(
                number(&folder, &format!("{join} dwithin --distance {}", 38_200.0 / unit)),
                38_186.113 / unit,
            );
            assert_near(number(&folder, &format!("{join} dwithin --distance 38.2km")), 38_186.113);
            assert_eq!(folder.lines(&format!("{join} dwithin --distance 38.1km")), "d");
        }
        let by_trees =
            "join db.sj:home db.sj:towns --predicate dwithin --distance 38.2km --algorithm stt";
        assert_eq!(folder.lines(&format!("{by_trees} --select town")), "town east");
    }
}

#[test]
fn a_true_map_measures_its_own_rows_and_loses_none_that_are_off_it() {
    let (folder, nearest) = (grid(), "--predicate nearest --distance-column d --select d");
    assert_near(number(&folder, &format!("join grid.geojson near.csv {nearest}")), 20_224.435);
    assert_near(number(&folder, &format!("join grid.geojson far.csv {nearest}")), 11_084_900.381);
    assert_eq!(
        folder.lines(
            "join grid.geojson far.csv --predicate dwithin --distance 12000km --select town"
        ),
        "town Lima"
    );
    for sources in [
        "grid.geojson lands.geojson",
        "lands.geojson grid.geojson",
        "grid.geojson lands.geojson lands.geojson",
    ] {
        assert_eq!(folder.lines(&format!("join {sources} --count")), "1");
    }
    assert_eq!(
        folder.lines("join grid.geojson lands.geojson --window 4e5,5e6,5e5,6e6 --count"),
        "1"
    );

    let (rows, told) = folder.both("join grid.geojson far.csv --how right --select geometry");
    assert!(
        rows.contains("POINT (151.2 -33.9)") && told.contains("the output is in EPSG:4326"),
        "{told}"
    );
    folder.fails(
        "join grid.geojson lands.geojson --select geometry_right -o out.csv",
        1,
        "row 1: the geometry has no place in EPSG:32633",
    );
}

#[test]
fn the_output_crs_changes_no_row() {
    let folder = grid();
    let wkt = folder.lines("join grid.geojson near.csv --predicate dwithin --distance 30000 --to-crs 4326 --select geometry");
    assert!(
        wkt.starts_with("geometry POINT (13.69999") || wkt.starts_with("geometry POINT (13.70000"),
        "{wkt}"
    );
    folder.both("load grid.geojson db.sj:places --to-crs 3857");
    folder.both("insert lands.geojson db.sj:places");
    let info = folder.json("info db.sj:places --json");
    assert_eq!(info["crs"], "EPSG:3857");
    assert_near(info["bounds"][2].as_f64().unwrap(), 170f64.to_radians() * 6_378_137.0);
    assert_eq!(folder.lines("join db.sj:places db.sj:places --count"), "4");
    folder.fails("query points.csv --to-crs 4326", 1, "name the CRS that it is in with --crs");
    folder.fails("query far.csv --to-crs 32633 -o out.csv", 1, "far.csv, row 1");
}

#[test]
fn longitudes_that_differ_by_360_are_one_place() {
    let folder = Folder::new()
        .with("east.csv", "id,lon,lat\n1,262.5,37.5\n2,12,47\n3,180.01,0\n4,999,999\n")
        .with(
            "west.geojson",
            features(
                4326,
                &[
                    ("Polygon", "[[[-105,30],[-90,30],[-90,45],[-105,45],[-105,30]]]"),
                    ("Point", "[179.99,0]"),
                ],
            ),
        );
    folder.both("load east.csv db.sj:east");
    for east in ["east.csv", "db.sj:east"] {
        let join = format!("join {east} west.geojson --select id_left,lon");
        assert_eq!(folder.lines(&join), "id_left,lon 1,262.5");
        assert_eq!(folder.lines(&format!("{join} --window 260,30,270,40")), "id_left,lon 1,262.5");
        assert_eq!(
            folder.lines(&format!("{join} --predicate dwithin --distance 0.03")),
            "id_left,lon 1,262.5 3,180.01"
        );
        assert_eq!(folder.lines(&format!("{join} --planar")), "id_left,lon");
        assert_eq!(folder.lines(&format!("join west.geojson {east} west.geojson --count")), "1");
        assert_eq!(
            folder.lines(&format!("query {east} --window -100,30,-90,40 --select geometry")),
            "geometry POINT (262.5 37.5)"
        );
        assert_eq!(
            folder.lines(&format!("query {east} --windows west.geojson --select window,id")),
            "window,id 0,1"
        );
    }
    assert_eq!(
        folder.lines("query west.geojson --windows east.csv --select window,id"),
        "window,id 0,1"
    );
    folder.both("delete db.sj:east --window -100,30,-90,40");
    assert_eq!(folder.lines("query db.sj:east --select id"), "id 2 3 4");
}

#[test]
fn geojson_in_metres_is_plain_where_the_crs_plays_no_part() {
    let folder = north()
        .with("a.geojson", points(4326, &["[200,50]", "[5000,5000]"]))
        .with("b.geojson", points(4326, &["[-160,50]", "[5000,5000]"]));
    assert_eq!(folder.lines("join a.geojson b.geojson --select id_left"), "id_left 2");
    folder.fails("join a.geojson b.geojson --predicate nearest -o out.csv", 1, "latitude 5000");
    assert_eq!(folder.lines("join a.geojson b.geojson --predicate nearest --planar --count"), "2");
}

#[test]
fn coordinates_that_cannot_be_in_their_crs_are_refused() {
    let folder = grid()
        .with("eastings.csv", "x,y\n408879,5656189\n")
        .with("degrees.csv", "wkt\nPOINT (13.7 51.05)\n")
        .with("metres.geojson", points(4326, &["[408879,5656189]"]));
    for (words, advice) in [
        ("join near.csv eastings.csv", "--right-crs"),
        ("join eastings.csv near.csv --predicate nearest", "--left-crs"),
        ("join near.csv metres.geojson", "--right-crs"),
        ("join grid.geojson metres.geojson", "--right-crs"),
        ("join degrees.csv grid.geojson", "--left-crs"),
        ("query degrees.csv --crs 32633", "--to-crs"),
        ("query grid.geojson --crs 4326", "--to-crs"),
        ("query grid.geojson --crs 3857", "--to-crs"),
        ("query near.csv --crs 3857", "--to-crs"),
    ] {
        folder.fails(&format!("{words} -o out.csv"), 1, advice);
    }
    for words in [
        "join grid.geojson eastings.csv",
        "join degrees.csv grid.geojson --planar",
        "query metres.geojson --crs 32633",
        "query grid.geojson --crs 25833",
        "query near.csv --crs 4258",
        "info grid.geojson --crs 4326",
    ] {
        folder.both(words);
    }
}

#[test]
fn the_largest_overlap_is_that_on_the_ground_and_a_neighbour_has_none() {
    let band =
        |south, north| format!("[[[0,{south}],[9,{south}],[9,{north}],[0,{north}],[0,{south}]]]");
    let [strip, south, north, beyond] = [band(30, 80), band(30, 50), band(50, 80), band(80, 84)];
    let folder = Folder::new()
        .with("left.geojson", features(4326, &[("Polygon", &strip), ("Polygon", &beyond)]))
        .with("bands.geojson", features(4326, &[("Polygon", &north), ("Polygon", &south)]));
    folder.both("query left.geojson --to-crs 3857 -o left.parquet");
    folder.both("query bands.geojson --to-crs 3857 -o bands.parquet");
    for sources in ["left.geojson bands.geojson", "left.parquet bands.parquet"] {
        let join = format!("join {sources} --keep largest --how left --select id_left,id_right");
        assert_eq!(folder.lines(&join), "id_left,id_right 1,2 2,");
        assert_eq!(folder.lines(&format!("{join} --planar")), "id_left,id_right 1,1 2,");
    }
}

#[test]
fn an_empty_result_comes_with_its_likely_reason() {
    let folder = north();
    for (words, hint) in [
        (
            "join points.csv squares.csv --predicate contains",
            "would match with the predicate within",
        ),
        ("join home.csv towns.csv --window 69,19,71,22", "with x and y swapped"),
        ("query towns.csv --window 4e5,5e6,5e5,6e6", "The window misses towns.csv"),
    ] {
        let told = folder.both(words).1;
        assert!(told.contains(hint), "{told}");
    }
    assert!(!folder.both("query towns.csv --window 20.2,69.6,20.4,69.7").1.contains("misses"));
}

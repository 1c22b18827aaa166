//! Which columns are the geometry.

use sj_io::ReadOptions;

use super::{assert_has, open_with, outcome, read};
use crate::{open, table, written};

#[test]
fn the_usual_names_of_coordinates_are_known_in_either_order() {
    let degrees = "LON,Lat lng,lat stop_lon,stop_lat decimalLongitude,decimalLatitude \
        Longitude(deg),Latitude(deg) lon_gps,lat_gps INTPTLONG,INTPTLAT Längengrad,Breitengrad";
    let plane =
        "X,Y Easting,Northing POINT_X,POINT_Y xcoord,ycoord x[m],y[m] os_easting,os_northing";
    for (headers, crs) in [(degrees, Some("EPSG:4326")), (plane, None)] {
        for (x, y) in headers.split(' ').filter_map(|header| header.split_once(',')) {
            for text in [format!("{x},{y}\n1,2\n"), format!("Title\n{y},id,{x}\n2,7,1\n")] {
                assert_has(&read(&text).0, "POINT (1 2)");
                assert_eq!(open("a.csv", &text).unwrap().crs().and_then(|crs| crs.code()), crs);
            }
        }
    }
}

#[test]
fn plain_names_win_and_a_tie_is_refused_by_name() {
    let outcome = |header: &str| read(format!("{header}\n1,2,3,4\n")).0;
    assert_has(&outcome("home_lon,home_lat,lon,lat"), "POINT (3 4)");
    assert_has(&outcome("x,y,lon,lat"), "POINT (3 4)");
    assert_has(
        &outcome("from_lon,from_lat,to_lon,to_lat"),
        "may be \"from_lon\" and \"from_lat\", or \"to_lon\" and \"to_lat\"; choose with --xy X,Y",
    );
    for header in ["lon,lat,longitude,latitude", "lon,lat,lon,lat", "lon,long,lat,id"] {
        assert_has(&outcome(header), "choose with --xy");
    }
    for header in ["size_x,size_y,a,b", "from_lon,to_lat,a,b", "Longitude (W),Latitude (N),a,b"] {
        assert_has(&outcome(header), "no geometry column among");
    }
    assert_has(&read("geom,wkt\nPOINT (1 2),POINT (3 4)\n").0, "choose one with --geometry");
}

#[test]
fn options_name_the_columns_in_any_format() {
    let text = "Trips\nfrom,to,e,n,x,y\nPOINT (1 2),POINT (3 4),5,6,7,8\n";
    let by_point = |options: &mut ReadOptions| options.xy = Some(("x".into(), "y".into()));
    let plain = table(&open_with("a.csv", text, by_point).unwrap())
        .unwrap()
        .project(&[0, 1, 2, 3, 4, 5])
        .unwrap();
    for (name, bytes) in [("a.csv", text.into()), ("a.parquet", written("a.parquet", &[plain]))] {
        let with = |geometry: Option<&str>, xy: Option<(&str, &str)>| {
            let set = |options: &mut ReadOptions| {
                options.geometry = geometry.map(str::to_owned);
                options.xy = xy.map(|(x, y)| (x.to_owned(), y.to_owned()));
            };
            outcome(open_with(name, &bytes, set)).0
        };
        assert_eq!(
            with(Some("TO"), None),
            "from,e,n,x,y,geometry\nPOINT (1 2),5,6,7,8,POINT (3 4)\n"
        );
        assert_has(&with(None, Some(("e", "n"))), "8,POINT (5 6)\n");
        assert_has(&with(Some("form"), None), "no column \"form\"; did you mean \"from\"?");
        assert_has(
            &with(None, Some(("e", "q"))),
            "--xy: there is no column \"q\"; it has \"from\"",
        );
        assert_has(&with(Some("e"), None), "holds Int64, not WKT or WKB");
        assert_has(&with(Some("to"), Some(("e", "n"))), "not both");
    }
}

/// The first geometry and the CRS of a table of text, which must be the same in CSV and in Parquet.
fn first_geometry(text: &str) -> (String, Option<String>) {
    let names = text.lines().next().unwrap().split([',', ';', '\t']);
    let plain = open_with("a.csv", text, |options| {
        options.without_geometry = true;
        options.types = names.map(|name| (name.to_owned(), sj_io::ColumnType::Text)).collect();
    });
    let plain = table(&plain.unwrap()).unwrap();
    let plain = plain.project(&Vec::from_iter(0..plain.num_columns() - 1)).unwrap();
    let frame = sj_io::Source::from_batches("frame", &plain.schema(), vec![plain]);
    let [csv, frame] = [open("a.csv", text), frame].map(|source| {
        let source = source.unwrap();
        let batch = source.read(0, &[]).unwrap().next().unwrap().unwrap();
        let mut wkt = Vec::new();
        sj_geom::wkt::from_wkb(batch.geometry.iter().flatten().next().unwrap(), &mut wkt).unwrap();
        let crs = source.crs().and_then(|crs| crs.code()).map(str::to_owned);
        (String::from_utf8(wkt).unwrap(), crs)
    });
    assert_eq!(csv, frame, "{text}");
    csv
}

#[test]
fn a_column_of_geojson_is_a_geometry_in_its_crs() {
    let point = r#"{"type": "Point", "coordinates": [1, 2]}"#;
    let on_grid = r#"{"type":"Point","crs":{"type":"name","properties":{"name":"EPSG:28992"}},"coordinates":[1,2]}"#;
    let feature = format!(r#"{{"type": "Feature", "properties": {{}}, "geometry": {point}}}"#);
    for (cell, crs) in [(point, "EPSG:4326"), (&feature, "EPSG:4326"), (on_grid, "EPSG:28992")] {
        let expected = ("POINT (1 2)".to_owned(), Some(crs.to_owned()));
        let quoted = cell.replace('"', "\"\"");
        assert_eq!(first_geometry(&format!("id,geo_shape\n1,\n2,\"{quoted}\"\n")), expected);
        assert_eq!(first_geometry(&format!("id\tgeom\n1\t{cell}\n")), expected);
    }
    assert_has(
        &read(format!("id\tgeom\n1\t{point}\n2\t{on_grid}\n")).0,
        "row 2: it has SRID 28992",
    );
}

#[test]
fn geometries_outrank_x_and_y_and_a_candidate_with_none_yields() {
    for text in [
        "x,y,outline\n7,8,POINT (1 2)\n",
        "the_geom,lon,lat\npoint,1,2\n",
        "geometry,lon,lat\n,1,2\nNA,3,4\n",
        "geometry,geom,wkt\n,polygon,POINT (1 2)\n",
        "id,lon,lat,outline\n1,,,POINT (1 2)\n",
        "id,lon,lat,x,y\n1,none,none,1,2\n",
        "id,from_lon,from_lat,to_lon,to_lat\n1,,,1,2\n",
        "lon,lat,outline\n1,2,POINT (7 8)\n",
    ] {
        assert_eq!(first_geometry(text).0, "POINT (1 2)", "{text}");
    }
    let late = format!("geom,lon,lat\n{}POINT (1 2),7,8\n", ",7,8\n".repeat(500_000));
    assert!(open("a.csv", late).unwrap().attributes().find("geom").is_none());
    assert_has(&read("geom,lon,lat\nPOINT (1,7,8\n").0, "broken WKT");
}

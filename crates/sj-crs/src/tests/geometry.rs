use arrow_array::Array;
use sj_geom::wkb::{Header, Kind};

use super::super::Reprojected;
use super::*;

fn wkb(wkt: &str) -> Vec<u8> {
    let mut wkb = Vec::new();
    sj_geom::wkt::to_wkb(wkt, &mut wkb).unwrap();
    wkb
}

fn reproject(transform: &Transform, shapes: &[&str]) -> Reprojected {
    let column = BinaryViewArray::from_iter_values(shapes.iter().map(|wkt| wkb(wkt)));
    transform.reproject(&column, Outside::Null).unwrap()
}

/// The least and the greatest x of a row.
fn span(done: &Reprojected, row: usize) -> [f64; 2] {
    let envelope = sj_geom::wkb::envelope(done.geometry.value(row)).unwrap().unwrap();
    [envelope.min_x, envelope.max_x]
}

/// From kilometres to metres, so that results are round.
fn scaling() -> Transform {
    transform("+proj=webmerc +datum=WGS84 +units=km", "3857")
}

#[test]
fn all_but_x_and_y_is_carried_through() {
    let shapes = [
        "POINT ZM (0 0 3 4)",
        "POINT EMPTY",
        "MULTIPOLYGON EMPTY",
        "GEOMETRYCOLLECTION M (LINESTRING M (0 0 7, 0 0 8), POLYGON M EMPTY)",
    ];
    let mut rows = shapes.map(|wkt| Some(wkb(wkt))).to_vec();
    let mut infinite = Vec::new();
    Header::xy(Kind::Point).write(&mut infinite);
    infinite.extend([f64::INFINITY, 5.0].map(f64::to_le_bytes).concat());
    rows.extend([None, Some(infinite)]);
    let column: BinaryViewArray = rows.into_iter().collect();
    let done = scaling().reproject(&column, Outside::Fail).unwrap();
    assert_eq!(done.geometry, column);
}

#[test]
fn extended_big_endian_wkb_comes_out_as_iso() {
    let mut point = vec![0, 0xa0, 0, 0, 1, 0, 0, 0x0f, 0x11];
    point.extend([0.0, 0.0, 9.0].map(f64::to_be_bytes).concat());
    let done = scaling().reproject(&BinaryViewArray::from_iter_values([point]), Outside::Fail);
    assert_eq!(done.unwrap().geometry.value(0), wkb("POINT Z (0 0 9)"));
}

#[test]
fn a_bad_row_is_named_with_its_cause() {
    let line = wkb("LINESTRING (0 50, 1 51)");
    for (from, to, bad, cause) in [
        ("4326", "27700", wkb("POINT (51 100)"), "(51.0 100.0) is no place in EPSG:4326"),
        ("4326", "27700", wkb("POINT (530000 18)"), "no place in EPSG:4326"),
        ("32632", "4326", wkb("POINT (500000 45000000)"), "no place in EPSG:32632"),
        ("ESRI:54009", "4326", wkb("POINT (17000000 8000000)"), "no place in ESRI:54009"),
        ("4326", "27700", line[..30].to_vec(), "broken WKB"),
        ("4326", "27700", wkb("POINT (151 -34)"), "no place in EPSG:27700"),
    ] {
        let column = BinaryViewArray::from_iter_values([&line, &bad]);
        let error = transform(from, to).reproject(&column, Outside::Fail).unwrap_err();
        assert!(error.index == 1 && error.cause.contains(cause), "{error:?}");
    }
}

#[test]
fn far_rows_become_null_and_far_parts_are_left_out() {
    let transform = transform("4326", "2154");
    let done = reproject(&transform, &["POINT (2 48)", "POINT (166 -22)", "MULTIPOINT (166 -22)"]);
    assert_eq!((&done.outside[..], done.geometry.null_count()), (&[1, 2][..], 2));
    assert_eq!(transform.closing_warning(), None);

    let done = reproject(&transform, &["MULTIPOINT (166 -22, 2 48)", "MULTIPOINT (2 48)"]);
    assert_eq!(done.geometry.value(0), done.geometry.value(1));
    assert!(transform.closing_warning().unwrap().contains("parts"));
}

#[test]
fn an_edge_is_never_drawn_the_wrong_way_round_the_world() {
    for (from, to, torn) in [
        ("32660", "4326", "LINESTRING (700000 5000000, 800000 5000000)"),
        ("4326", "3832", "LINESTRING (-31 10, -29 10)"),
        ("4326", "3832", "POLYGON ((-180 -60, 180 -60, 180 60, -180 60, -180 -60))"),
        ("3031", "4326", "POLYGON ((9e5 9e5, -9e5 9e5, -9e5 -9e5, 9e5 -9e5, 9e5 9e5))"),
    ] {
        assert_eq!(reproject(&transform(from, to), &[torn]).outside, [0], "{torn}");
    }
}

#[test]
fn shapes_that_end_at_the_date_line_or_a_pole_are_kept() {
    let antarctica = "POLYGON ((-180 -90, 180 -90, 180 -70, 0 -70, -180 -70, -180 -90))";
    let done = reproject(&transform("4326", "3857"), &[antarctica]);
    assert_eq!(span(&done, 0).map(f64::round), [-20_037_508.0, 20_037_508.0]);
    let back = transform("3857", "4326").reproject(&done.geometry, Outside::Fail).unwrap();
    assert_eq!(span(&back, 0).map(f64::round), [-180.0, 180.0]);

    let halves = ["LINESTRING (179 -17, 180 -17)", "LINESTRING (-180 -17, -179 -17)"];
    let done = reproject(&transform("4326", "3460"), &halves);
    let back = transform("3460", "4326").reproject(&done.geometry, Outside::Fail).unwrap();
    assert_eq!(
        [0, 1].map(|row| span(&back, row).map(f64::round)),
        [[179.0, 180.0], [-180.0, -179.0]]
    );
}

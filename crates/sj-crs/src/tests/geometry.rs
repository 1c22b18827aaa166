//! Whole geometries. The oracle for an edge is where its own points go, one by one.

use fastrand::Rng;
use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic};
use sj_geom::wkb::{Header, Kind};
use sj_geom::{Evaluator, Geometry, Predicate};

use super::*;
use crate::Edges;

fn shape(wkt: &str) -> Geometry {
    Geometry::from_wkt(wkt).unwrap()
}

fn point([x, y]: [f64; 2]) -> Geometry {
    shape(&format!("POINT ({x} {y})"))
}

fn drawn(transform: &Transform, wkt: &str) -> Geometry {
    let mut out = Vec::new();
    transform.reprojector().reproject(shape(wkt).wkb(), &mut out).unwrap();
    Geometry::from_wkb(out).unwrap()
}

fn stand_in(transform: &Transform, wkt: &str) -> (Geometry, bool) {
    let mut out = Vec::new();
    let is_pressed = transform.reprojector().stand_in(shape(wkt).wkb(), &mut out).unwrap();
    (Geometry::from_wkb(out).unwrap(), is_pressed)
}

fn text(geometry: &Geometry) -> String {
    let mut text = Vec::new();
    sj_geom::wkt::from_wkb(geometry.wkb(), &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

fn holds(polygon: &Geometry, position: [f64; 2]) -> bool {
    let point = point(position);
    Evaluator::default().holds_wrapped(
        Predicate::Within,
        point.shape().unwrap(),
        polygon.shape().unwrap(),
    )
}

fn curved(edges: Edges, is_oriented: bool) -> Transform {
    let from = Crs::lon_lat().with_edges(edges).with_orientation(is_oriented);
    Transform::new(&from, &Crs::lon_lat()).unwrap()
}

#[test]
fn all_but_x_and_y_is_carried_through() {
    let scaling = transform("+proj=webmerc +datum=WGS84 +units=km", "3857");
    for wkt in [
        "POINT ZM (0 0 3 4)",
        "POINT EMPTY",
        "MULTIPOLYGON EMPTY",
        "GEOMETRYCOLLECTION M (LINESTRING M (0 0 7, 0 0 8), POLYGON M EMPTY)",
    ] {
        assert_eq!(drawn(&scaling, wkt).wkb(), shape(wkt).wkb());
    }
    let (mut infinite, mut out) = (Vec::new(), Vec::new());
    Header::xy(Kind::Point).write(&mut infinite);
    infinite.extend([f64::INFINITY, 5.0].map(f64::to_le_bytes).concat());
    scaling.reprojector().reproject(&infinite, &mut out).unwrap();
    assert_eq!(out, infinite);

    let mut extended = vec![0, 0xa0, 0, 0, 1, 0, 0, 0x0f, 0x11];
    extended.extend([0.0, 0.0, 9.0].map(f64::to_be_bytes).concat());
    out.clear();
    scaling.reprojector().reproject(&extended, &mut out).unwrap();
    assert_eq!(out, shape("POINT Z (0 0 9)").wkb());
}

#[test]
fn a_geometry_that_cannot_be_moved_gives_its_cause() {
    let wkb = |wkt: &str| shape(wkt).wkb().to_vec();
    let zigzag = format!("LINESTRING (0 0{})", ", 170 60, 0 0".repeat(400));
    for (from, to, bad, cause) in [
        ("4326", "27700", wkb("POINT (51 100)"), "(51.0 100.0) is no place in EPSG:4326"),
        ("4326", "27700", wkb("POINT (530000 18)"), "no place in EPSG:4326"),
        ("32632", "4326", wkb("POINT (500000 45000000)"), "no place in EPSG:32632"),
        ("ESRI:54009", "4326", wkb("POINT (17000000 8000000)"), "no place in ESRI:54009"),
        ("4326", "27700", wkb("LINESTRING (0 50, 1 51)")[..30].to_vec(), "broken WKB"),
        ("4326", "27700", wkb("MULTIPOINT (0 51, 151 -34)"), "no place in EPSG:27700"),
        ("4326", "3857", wkb(&zigzag), "more vertices"),
    ] {
        let error = transform(from, to).reprojector().reproject(&bad, &mut Vec::new()).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_long_edge_keeps_its_course_within_ten_centimetres() {
    let (random, mut evaluator) = (&mut Rng::with_seed(1), Evaluator::default());
    let codes = ["4326", "3857", "3035", "3413", "32633", "6933", "8857"];
    for (from, to) in codes.iter().flat_map(|from| codes.map(|to| (*from, to))) {
        let [onto, there, back] =
            [("4326", from), (from, to), (to, "4326")].map(|(a, b)| transform(a, b));
        let [a, b] = [(); 2].map(|()| {
            onto.position([random.f64() * 9.0 + 10.0, random.f64() * 9.0 + 66.0]).unwrap()
        });
        let line = drawn(&there, &format!("LINESTRING ({} {}, {} {})", a[0], a[1], b[0], b[1]));
        let on_globe = drawn(&back, &text(&line));
        for _ in 0..20 {
            let share = random.f64();
            let along = [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * share);
            let place = point(back.position(there.position(along).unwrap()).unwrap());
            let metres =
                evaluator.geodesic_distance(place.shape().unwrap(), on_globe.shape().unwrap());
            assert!(metres < 0.1, "{from} to {to}: {metres} m");
        }
    }
}

#[test]
fn a_curved_edge_follows_the_geodesic_of_the_sphere_or_of_the_ellipsoid() {
    let (random, mut evaluator) = (&mut Rng::with_seed(2), Evaluator::default());
    let globes =
        [(Edges::Spherical, Geodesic::new(6.371e6, 0.0)), (Edges::Ellipsoidal, Geodesic::wgs84())];
    // The first has its middle on the straight line, and the second passes close by a pole.
    for [x0, y0, x1, y1] in
        [[-20.0, -30.0, 20.0, 30.0], [0.0, 80.0, 179.9, 85.0], [170.0, 10.0, -160.0, 40.0]]
    {
        for (edges, globe) in &globes {
            let line = drawn(&curved(*edges, false), &format!("LINESTRING ({x0} {y0}, {x1} {y1})"));
            let (length, azimuth, _, _): (f64, f64, f64, f64) = globe.inverse(y0, x0, y1, x1);
            for _ in 0..50 {
                let (y, x) = globe.direct(y0, x0, azimuth, length * random.f64());
                let metres = evaluator
                    .geodesic_distance(point([x, y]).shape().unwrap(), line.shape().unwrap());
                assert!(metres < 0.1, "{edges:?} from {x0} {y0}: {metres} m");
            }
        }
    }
}

#[test]
fn an_edge_that_is_straight_in_both_gets_no_vertices_and_new_ones_get_a_height() {
    let square = "POLYGON ((0 0, 50 0, 50 60, 0 60, 0 0))";
    assert_eq!(drawn(&transform("4326", "3857"), square).wkb().len(), shape(square).wkb().len());
    let cut = drawn(&curved(Edges::Spherical, false), "LINESTRING Z (170 0 10, -170 0 30)");
    assert!(
        text(&cut).starts_with("MULTILINESTRING Z ((170 0 10, 180 0 20), (-180 0 20, "),
        "{}",
        text(&cut)
    );
}

#[test]
fn a_polygon_holds_the_same_places_in_every_crs_over_poles_and_seams() {
    let (random, mut evaluator) = (&mut Rng::with_seed(3), Evaluator::default());
    let ring = "POLYGON ((9e5 9e5, -9e5 9e5, -9e5 -9e5, 9e5 -9e5, 9e5 9e5), (2e5 1e5, -3e5 1e5, 0 -4e5, 2e5 1e5))";
    let hook = "POLYGON ((-9e5 -3e5, 9e5 -3e5, 9e5 -5e5, -5e5 -5e5, -5e5 -7e5, 9e5 -7e5, 9e5 -9e5, -9e5 -9e5, -9e5 -3e5))";
    for (from, wkt) in [
        ("3031", ring),
        ("3031", hook),
        (
            "3031",
            "POLYGON ((9e5 9e5, -9e5 9e5, -9e5 -9e5, 9e5 -9e5, 9e5 9e5), (3e5 3e5, 6e5 3e5, 3e5 6e5, 3e5 3e5))",
        ),
        ("3031", "POLYGON ((0 0, 9e5 0, 9e5 9e5, -9e5 9e5, -9e5 -9e5, 0 -9e5, 0 0))"),
        ("3031", "POLYGON ((-9e5 0, 9e5 0, 0 -9e5, -9e5 0))"),
        ("4326", "POLYGON ((-180 -90, 180 -90, 180 -84, 0 -81, -180 -84, -180 -90))"),
        ("4326", "POLYGON ((100 -88, 300 -88, 300 -82, 100 -82, 100 -88))"),
    ] {
        let own = shape(wkt);
        for to in ["4326", "3976", "3832", "32761"] {
            let there = transform(from, to);
            let [onto, over] = [from, to].map(|crs| transform("4326", crs));
            for moved in [drawn(&there, wkt), stand_in(&there, wkt).0] {
                let moved = moved.shape().unwrap();
                for _ in 0..60 {
                    let place = [random.f64() * 360.0 - 180.0, random.f64() * 11.0 - 90.0];
                    let [before, after] =
                        [&onto, &over].map(|way| point(way.position(place).unwrap()));
                    let [before, after] = [&before, &after].map(|it| it.shape().unwrap());
                    assert_eq!(
                        evaluator.holds_wrapped(Predicate::Within, after, moved),
                        evaluator.holds_wrapped(Predicate::Within, before, own.shape().unwrap()),
                        "{wkt} in {to} at {place:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn neither_a_pole_nor_the_date_line_bounds_a_polygon_that_lies_over_it() {
    let (square, _) = stand_in(
        &transform("3031", "4326"),
        "POLYGON ((9e5 9e5, -9e5 9e5, -9e5 -9e5, 9e5 -9e5, 9e5 9e5))",
    );
    assert!(
        [[0.0, -90.0], [180.0, -85.0], [-180.0, -85.0]]
            .into_iter()
            .all(|place| holds(&square, place))
    );
    for start in ["-180 -90, 180 -90, 180 -70, -180 -70", "180 -70, -180 -70, -180 -90, 180 -90"] {
        let cap = drawn(&transform("4326", "3031"), &format!("POLYGON (({start}))"));
        assert!(holds(&cap, [0.0, 0.0]) && holds(&cap, [0.0, -1e6]) && !holds(&cap, [0.0, -3e6]));
    }
}

#[test]
fn a_curved_ring_encloses_the_smaller_side_unless_it_is_oriented() {
    let (westward, clockwise) = (
        "POLYGON ((0 70, -120 70, 120 70, 0 70))",
        "POLYGON ((177 -16, -178 -16, -178 -19, 177 -19, 177 -16))",
    );
    for is_oriented in [false, true] {
        let [cap, fiji] =
            [westward, clockwise].map(|wkt| drawn(&curved(Edges::Spherical, is_oriented), wkt));
        assert_eq!(
            [holds(&cap, [10.0, 88.0]), holds(&cap, [10.0, -88.0])],
            [!is_oriented, is_oriented]
        );
        assert_eq!(
            [holds(&fiji, [178.4, -18.1]), holds(&fiji, [31.0, -17.8])],
            [!is_oriented, is_oriented]
        );
    }
}

#[test]
fn a_stand_in_keeps_what_is_near_a_grid_and_something_of_all_that_is_far() {
    let onto = transform("4326", "32633");
    let dresden = onto.position([13.7, 51.0]).unwrap();
    let (eurasia, is_pressed) =
        stand_in(&onto, "POLYGON ((-10 35, 170 35, 170 75, -10 75, -10 35))");
    assert!(
        is_pressed
            && holds(&eurasia, dresden)
            && !holds(&eurasia, onto.position([13.7, 34.9]).unwrap())
    );
    let (pacific, _) = stand_in(&onto, "POLYGON ((150 40, 230 40, 230 60, 150 60, 150 40))");
    assert!(!holds(&pacific, dresden));
    let (both, _) = stand_in(&onto, "MULTIPOINT (13.7 51, 166 -22)");
    assert!(both.shape().unwrap().has_parts());
    assert!(!stand_in(&onto, "POINT (2 48)").1);
}

#[test]
fn shapes_that_end_at_the_date_line_are_not_cut_there() {
    let span = |geometry: &Geometry| {
        let envelope = geometry.shape().unwrap().envelope();
        [envelope.min_x, envelope.max_x].map(f64::round)
    };
    let antarctica = "POLYGON ((-180 -90, 180 -90, 180 -70, 0 -70, -180 -70, -180 -90))";
    let map = drawn(&transform("4326", "3857"), antarctica);
    assert_eq!(span(&map), [-20_037_508.0, 20_037_508.0]);
    assert_eq!(span(&drawn(&transform("3857", "4326"), &text(&map))), [-180.0, 180.0]);
    for (half, ends) in
        [("179 -17, 180 -17", [179.0, 180.0]), ("-180 -17, -179 -17", [-180.0, -179.0])]
    {
        let grid = drawn(&transform("4326", "3460"), &format!("LINESTRING ({half})"));
        assert_eq!(span(&drawn(&transform("3460", "4326"), &text(&grid))), ends);
    }
}

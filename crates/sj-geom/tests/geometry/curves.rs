//! Arcs as vertices, against the circles that they were drawn from.

use std::f64::consts::TAU;

use sj_geom::wkb::{self, Tolerance};
use sj_geom::{Error, wkt};

fn linear(text: &str, tolerance: f64) -> Result<Vec<u8>, Error> {
    let (mut curve, mut out) = (Vec::new(), Vec::new());
    wkt::to_wkb(text, &mut curve)?;
    assert!(wkb::has_curves(&curve), "{text}");
    wkb::linearise(&curve, Tolerance::Units(tolerance), &mut out).map(|()| out)
}

fn vertices(arc: [[f64; 2]; 3], tolerance: f64) -> Vec<[f64; 2]> {
    let text = arc.map(|[x, y]| format!("{x:?} {y:?}")).join(", ");
    let line = linear(&format!("CIRCULARSTRING ({text})"), tolerance).unwrap();
    let numbers: Vec<_> = line[9..].as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
    numbers.as_chunks().0.to_vec()
}

fn as_text(text: &str) -> String {
    let mut out = Vec::new();
    wkt::from_wkb(&linear(text, 0.01).unwrap(), &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn edges_stay_within_the_tolerance_and_are_the_same_in_both_directions() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..300 {
        let (radius, start) = (10f64.powf(4.0 * random.f64()), TAU * random.f64());
        let sweep = (0.02 + 0.96 * random.f64()) * TAU * if random.bool() { 1.0 } else { -1.0 };
        let centre = [500_000.0 + random.f64(), 5_700_000.0];
        let arc = [0.0, 0.1 + 0.8 * random.f64(), 1.0].map(|share| {
            let (sin, cos) = (start + share * sweep).sin_cos();
            [centre[0] + radius * cos, centre[1] + radius * sin]
        });
        let line = vertices(arc, 0.005);
        assert!(line[0] == arc[0] && line.contains(&arc[1]) && line.ends_with(&arc[2..]));
        let off = |[x, y]: [f64; 2]| ((x - centre[0]).hypot(y - centre[1]) - radius).abs();
        let mut length = 0.0;
        for &[a, b] in line.array_windows() {
            assert!(off(a) < 1e-5 && off([a[0].midpoint(b[0]), a[1].midpoint(b[1])]) < 0.00501);
            length += (b[0] - a[0]).hypot(b[1] - a[1]);
        }
        assert!((length / (radius * sweep.abs()) - 1.0).abs() < 0.002, "it goes the right way");
        assert!(vertices([arc[2], arc[1], arc[0]], 0.005).iter().eq(line.iter().rev()));
    }
}

#[test]
fn a_full_circle_closes_and_a_straight_arc_stays_straight() {
    let circle = vertices([[0.0, 0.0], [20.0, 0.0], [0.0, 0.0]], 0.005);
    let area: f64 = circle.array_windows().map(|[a, b]| (a[0] * b[1] - b[0] * a[1]) / 2.0).sum();
    assert!(circle.ends_with(&circle[..1]) && (area - TAU * 50.0).abs() < 0.25);
    for arc in [
        [[0.0, 0.0], [1.0, 1.0], [3.0, 3.0]],
        [[0.1, 0.3], [0.7, 2.1], [0.3, 0.9]],
        [[5e5, 5e6], [5e5 + 50.0, 5e6 + 1e-7], [5e5 + 100.0, 5e6]],
        [[1.0, 1.0]; 3],
    ] {
        assert_eq!(vertices(arc, 0.005), arc);
    }
}

#[test]
fn each_type_becomes_its_linear_one_with_its_ordinates() {
    let (ring, arc) = ("(0 0, 4 0, 0 4, 0 0)", "CIRCULARSTRING (0 0, 1 0, 4 0)");
    for (curve, expected) in [
        (
            format!("COMPOUNDCURVE ({arc}, (4 0, 5 5))"),
            "LINESTRING (0 0, 1 0, 4 0, 5 5)".to_owned(),
        ),
        (
            format!("CURVEPOLYGON (COMPOUNDCURVE ({arc}, LINESTRING (4 0, 0 4, 0 0)), {ring})"),
            format!("POLYGON ((0 0, 1 0, 4 0, 0 4, 0 0), {ring})"),
        ),
        (
            format!("MULTICURVE ({ring}, {arc})"),
            format!("MULTILINESTRING ({ring}, (0 0, 1 0, 4 0))"),
        ),
        (
            format!("MULTISURFACE (CURVEPOLYGON ({ring}), ({ring}))"),
            format!("MULTIPOLYGON (({ring}), ({ring}))"),
        ),
        (format!("TIN (({ring}))"), format!("MULTIPOLYGON (({ring}))")),
        (format!("POLYHEDRALSURFACE (({ring}))"), format!("MULTIPOLYGON (({ring}))")),
        (
            format!("GEOMETRYCOLLECTION (POINT (1 2), TRIANGLE ({ring}))"),
            format!("GEOMETRYCOLLECTION (POINT (1 2), POLYGON ({ring}))"),
        ),
        ("CurvePolygon EMPTY".to_owned(), "POLYGON EMPTY".to_owned()),
        (
            "COMPOUNDCURVEM (CIRCULARSTRING (0 0 7, 1 0 8, 2 0 9))".to_owned(),
            "LINESTRING M (0 0 7, 1 0 8, 2 0 9)".to_owned(),
        ),
    ] {
        assert_eq!(as_text(&curve), expected);
    }
    assert!(as_text("CIRCULARSTRING ZM (0 0 0 4, 2 0 8 0, 0 0 0 4)").contains(" 4 2, "));
}

#[test]
fn broken_and_vast_curves_are_refused() {
    let message = |text| linear(text, 0.005).unwrap_err().to_string();
    assert!(message("CIRCULARSTRING (0 0, 1 1, 2 0, 3 3)").contains("has 4 positions"));
    assert!(message("CURVEPOLYGON (POINT (1 2))").contains("a CurvePolygon holds a Point"));
    assert!(message("CIRCULARSTRING (0 0, 1e12 0, 0 0)").contains("more than 131072 vertices"));
}

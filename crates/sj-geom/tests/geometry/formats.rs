use sj_core::Envelope;
use sj_geom::{Error, Evaluator, Geometry, Predicate, wkb, wkt};

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}

fn as_text(wkb: &[u8]) -> String {
    let mut text = Vec::new();
    wkt::from_wkb(wkb, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

const STANDARD: [&str; 10] = [
    "POINT (0.1 -2e+22)",
    "POINT ZM (1 2 3 4)",
    "POINT EMPTY",
    "LINESTRING M (0 0 5, 1 1 6)",
    "POLYGON ((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1))",
    "MULTIPOINT (EMPTY, (1 2))",
    "MULTILINESTRING Z ((0 0 1, 1 1 1), EMPTY)",
    "MULTIPOLYGON (EMPTY, ((0 0, 1 0, 0 1, 0 0)))",
    "GEOMETRYCOLLECTION (POINT (1 2), GEOMETRYCOLLECTION (LINESTRING (0 0, 1 1)))",
    "GEOMETRYCOLLECTION Z (POINT (1 2), MULTIPOINT (EMPTY, (3 4)), POINT Z (5 6 7))",
];

#[test]
fn standard_wkt_comes_back_unchanged() {
    for text in STANDARD {
        assert_eq!(as_text(Geometry::from_wkt(text).unwrap().wkb()), text);
    }
}

#[test]
fn other_spellings_of_wkt_mean_the_same() {
    for (text, standard) in [
        (" point(1\t2)\n", "POINT (1 2)"),
        ("MULTIPOINT (EMPTY, (1 2 3))", "MULTIPOINT Z (EMPTY, (1 2 3))"),
        ("SRID=4326;POINT(+1. .5)", "POINT (1 0.5)"),
        ("POINTZ(1 2 3)", "POINT Z (1 2 3)"),
        ("LINESTRING(1 2 3,4 5 6)", "LINESTRING Z (1 2 3, 4 5 6)"),
        ("MULTIPOINT(1 2,3 4)", "MULTIPOINT ((1 2), (3 4))"),
        ("LINEARRING (0 0,1 0,0 1,0 0)", "LINESTRING (0 0, 1 0, 0 1, 0 0)"),
        ("GEOMETRYCOLLECTION(POINT(1 2 3))", "GEOMETRYCOLLECTION Z (POINT Z (1 2 3))"),
    ] {
        assert_eq!(as_text(Geometry::from_wkt(text).unwrap().wkb()), standard);
    }
}

#[test]
fn parts_with_other_ordinates_than_their_whole_lose_none_as_wkt() {
    for (code, parts, text) in [
        (1004u32, ["POINT (1 2)", "POINT EMPTY"], "MULTIPOINT Z ((1 2 NaN), EMPTY)"),
        (4, ["POINT M (1 2 3)", "POINT Z (4 5 6)"], "MULTIPOINT ZM ((1 2 NaN 3), (4 5 6 NaN))"),
        (5, ["LINESTRING (1 2)", "LINESTRING M (3 4 5)"], "MULTILINESTRING M ((1 2 NaN), (3 4 5))"),
    ] {
        let mut wkb = [&[1][..], &code.to_le_bytes(), &2u32.to_le_bytes()].concat();
        parts.iter().for_each(|part| wkt::to_wkb(part, &mut wkb).unwrap());
        assert_eq!(as_text(&wkb), text);
        assert_eq!(as_text(Geometry::from_wkt(text).unwrap().wkb()), text);
    }
}

#[test]
fn broken_wkt_says_where() {
    let message = |text: &str| Geometry::from_wkt(text).unwrap_err().to_string();
    assert_eq!(
        message("POINT (1 é)"),
        "broken WKT: expected a number at character 10, found \"é)\""
    );
    assert_eq!(
        message("POLYGON ((0 0, 1 1"),
        "broken WKT: expected ',' or ')' at character 19, found the end"
    );
    assert!(message("POINT (1 2) 3").contains("expected the end"));
    assert!(message("LINESTRING (1 2, 3 4 5)").contains("expected ',' or ')'"));
    assert!(message("CIRCULARSTRING (0 0, 1 1, 2 0)").contains("CircularString is not supported"));
    assert!(message(&"GEOMETRYCOLLECTION(".repeat(100_000)).contains("nested"));
}

#[test]
fn every_flavour_of_wkb_gives_the_same_shape() {
    let plain = Geometry::from_wkt("POINT (1 2)").unwrap();
    assert_eq!(plain.wkb(), hex("01 01000000 000000000000f03f 0000000000000040"));
    for (flavour, text) in [
        ("00 00000001 3ff0000000000000 4000000000000000", "POINT (1 2)"),
        ("01 01000020 e6100000 000000000000f03f 0000000000000040", "POINT (1 2)"),
        ("01 01000080 000000000000f03f 0000000000000040 0000000000000840", "POINT Z (1 2 3)"),
        ("01 d1070000 000000000000f03f 0000000000000040 000000000000f87f", "POINT M (1 2 NaN)"),
        (
            "01 04000000 01000000 00 00000001 3ff0000000000000 4000000000000000",
            "MULTIPOINT ((1 2))",
        ),
    ] {
        let other = Geometry::from_wkb(hex(flavour)).unwrap();
        assert!(Evaluator::default().holds(
            Predicate::Equals,
            plain.shape().unwrap(),
            other.shape().unwrap()
        ));
        let mut iso = Vec::new();
        wkb::to_iso(other.wkb(), &mut iso).unwrap();
        assert_eq!(iso, Geometry::from_wkt(text).unwrap().wkb());
    }
}

#[test]
fn empty_and_non_finite_geometries_have_no_shape() {
    for text in [
        "POINT EMPTY",
        "POINT (NaN 1)",
        "LINESTRING (0 0, Inf 1)",
        "POLYGON (EMPTY)",
        "POLYGON ((0 0, 1 0, 1 NaN))",
    ] {
        assert!(Geometry::from_wkt(text).unwrap().shape().is_none(), "{text}");
    }
    let partly = Geometry::from_wkt("MULTIPOINT (EMPTY, (1 2))").unwrap();
    assert_eq!(partly.shape().unwrap().envelope(), Envelope::point(1.0, 2.0));
}

#[test]
fn damaged_wkb_is_an_error_or_a_geometry_and_never_a_panic() {
    assert_eq!(wkb::inspect(&hex("01 02000000 ffffffff")), Err(Error::Truncated(9)));
    assert_eq!(wkb::inspect(&hex("01 63000000")), Err(Error::UnknownType(99)));
    assert_eq!(wkb::inspect(&hex("01 02000000 00000000 00")), Err(Error::TrailingBytes(1)));
    assert_eq!(wkb::inspect(&hex(&"01 07000000 01000000".repeat(100_000))), Err(Error::TooDeep));
    let (mut random, mut evaluator) = (fastrand::Rng::with_seed(11), Evaluator::default());
    for text in STANDARD {
        let sound = Geometry::from_wkt(text).unwrap();
        assert!((0..sound.wkb().len()).all(|length| wkb::inspect(&sound.wkb()[..length]).is_err()));
        for _ in 0..2000 {
            let mut bytes = sound.wkb().to_vec();
            bytes[random.usize(..sound.wkb().len())] = random.u8(..);
            assert_eq!(
                wkt::from_wkb(&bytes, &mut Vec::new()).is_ok(),
                wkb::inspect(&bytes).is_ok()
            );
            if let Some(shape) = Geometry::from_wkb(bytes).ok().as_ref().and_then(Geometry::shape) {
                assert!(evaluator.holds(Predicate::Equals, shape, shape));
            }
        }
    }
}

//! What a single value may hold: WKB, WKT or a CRS.

use sj_crs::{Crs, Edges, Transform};
use sj_geom::{Evaluator, Geometry, Predicate, wkb, wkt};
use sj_io::{crs_of, geometry_field};

use crate::Outcome;
use crate::samples::{CRSS, GEOMETRIES};

const CURVES: &str =
    "MULTISURFACE (CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING (0 0, 1 1, 2 0), (2 0, 0 0))))";

pub(crate) fn run(input: &[u8]) -> Outcome {
    let mut bytes = Vec::new();
    if matches!(input, [0 | 1, ..]) {
        bytes.extend(input);
    } else if wkt::to_wkb(str::from_utf8(input)?, &mut bytes).is_err() {
        return crs(&str::from_utf8(input)?.parse()?);
    }
    if wkb::has_curves(&bytes) {
        let mut linear = Vec::new();
        wkb::linearise(&bytes, wkb::Tolerance::Units(1.0), &mut linear)?;
        return geometry(&Geometry::from_wkb(linear).expect("followed curves are sound"));
    }
    geometry(&Geometry::from_wkb(bytes)?)
}

/// What the parsers accept, the writers and the predicates must take too.
fn geometry(geometry: &Geometry) -> Outcome {
    let (mut iso, mut text) = (Vec::new(), Vec::new());
    wkb::to_iso(geometry.wkb(), &mut iso).expect("checked WKB is rewritten");
    wkt::from_wkb(&iso, &mut text).expect("checked WKB is written as WKT");
    let again = Geometry::from_wkt(str::from_utf8(&text)?).expect("written WKT is read");
    assert_eq!(wkb::envelope(again.wkb())?, wkb::envelope(geometry.wkb())?);

    let (square, mut evaluator) = (Geometry::from_wkt(GEOMETRIES[2])?, Evaluator::default());
    if let Some((shape, square)) = geometry.shape().zip(square.shape()) {
        let meets = evaluator.holds(Predicate::Intersects, shape, square);
        assert_eq!(evaluator.distance(shape, square) == 0.0, meets);
        assert!(meets || !evaluator.holds(Predicate::Touches, square, shape));
        evaluator.holds_wrapped(Predicate::Within, square, shape);
    }
    let curved = Crs::lon_lat().with_edges(Edges::Spherical);
    let mut cut = Vec::new();
    Transform::new(&curved, &Crs::lon_lat())?.reprojector().reproject(geometry.wkb(), &mut cut)?;
    wkb::inspect(&cut).expect("reprojected WKB is sound");
    Ok(())
}

fn crs(crs: &Crs) -> Outcome {
    crs.scale();
    assert!(crs_of(&geometry_field(&crs.to_string(), Some(crs))).is_some());
    let line = Geometry::from_wkt("LINESTRING (7 50, 8 51)")?;
    for (from, to) in [(&Crs::lon_lat(), crs), (crs, &Crs::lon_lat())] {
        Transform::new(from, to)?.reprojector().stand_in(line.wkb(), &mut Vec::new())?;
    }
    Ok(())
}

pub(crate) fn seeds() -> Outcome<Vec<Vec<u8>>> {
    let mut seeds =
        Vec::from_iter(GEOMETRIES.iter().chain(&CRSS).map(|text| text.as_bytes().into()));
    for text in GEOMETRIES {
        seeds.push(Geometry::from_wkt(text)?.wkb().to_vec());
    }
    let mut curved = Vec::new();
    wkt::to_wkb(CURVES, &mut curved)?;
    seeds.extend([curved, CURVES.into()]);
    // Big-endian, extended, with a Z and an SRID.
    seeds.push([&[0, 0xa0, 0, 0, 1, 0, 0, 0x10, 0xe6][..], &[0x40; 24]].concat());
    Ok(seeds)
}

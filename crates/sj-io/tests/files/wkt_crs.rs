//! CRSs that a GeoPackage, a FlatGeobuf or a Shapefile gives as WKT.

use sj_io::{Crs, Source};

use crate::{open, rows, shapefile, written};

/// The CRS that each of the three formats is read with, when it holds `wkt`.
fn read_back(wkt: &str) -> [Option<Crs>; 3] {
    let folder = tempfile::tempdir().unwrap();
    let path = |extension: &str| folder.path().join("a").with_extension(extension);
    std::fs::write(path("gpkg"), written("a.gpkg", &[rows(vec![], &["POINT (1 2)"], None)]))
        .unwrap();
    let sql = "UPDATE gpkg_spatial_ref_sys SET organization = 'NONE', definition = ?1";
    rusqlite::Connection::open(path("gpkg")).unwrap().execute(sql, [wkt]).unwrap();

    for (name, bytes) in shapefile::sample() {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    std::fs::write(path("prj"), wkt).unwrap();

    // The writer copies WKT that it does not understand, so one of the same length is replaced.
    let filler = format!("LOCAL_CS[\"{}\"]", "x".repeat(wkt.len() - 12));
    let mut fgb = written("a.fgb", &[rows(vec![], &["POINT (1 2)"], Some(&filler))]);
    let at = fgb.windows(wkt.len()).position(|bytes| bytes == filler.as_bytes()).unwrap();
    fgb[at..][..wkt.len()].copy_from_slice(wkt.as_bytes());

    [Source::open(path("gpkg")), Source::open(path("shp")), open("a.fgb", fgb)]
        .map(|source| source.unwrap().crs().cloned())
}

#[test]
fn a_placeholder_is_no_crs_and_another_local_crs_is_one() {
    for wkt in [
        r#"LOCAL_CS["Undefined Cartesian SRS with unknown unit",UNIT["unknown",0]]"#,
        r#"ENGCRS["Undefined Cartesian SRS",EDATUM["Unknown engineering datum"],CS[Cartesian,2]]"#,
        r#"GEOGCS["GCS_Undefined_geographic_SRS",DATUM["D_unknown",SPHEROID["unknown",6378137.0,298.257223563]]]"#,
    ] {
        assert_eq!(read_back(wkt), [None, None, None], "{wkt}");
    }
    assert!(read_back(r#"LOCAL_CS["Mine grid",UNIT["metre",1]]"#).iter().all(Option::is_some));
}

#[test]
fn flatgeobuf_has_its_epoch_around_its_wkt() {
    let wkt = r#"COORDINATEMETADATA[GEOGCRS["ITRF2014",DYNAMIC[FRAMEEPOCH[2010]],ID["EPSG",9000]],EPOCH[2021.3]]"#;
    let [.., Some(crs)] = read_back(wkt) else { panic!("it has no CRS") };
    assert_eq!((crs.code(), crs.epoch()), (Some("EPSG:9000"), Some(2021.3)));
}

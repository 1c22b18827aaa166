use serde_json::json;

use super::super::{read, register, write};
use super::*;

const ESRI_WGS84: &str = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137,298.257223563]],PRIMEM["Greenwich",0],UNIT["Degree",0.017453292519943295]]"#;

/// An Esri `.prj`. `base` is the datum's name and the ellipsoid's two numbers.
fn prj(name: &str, base: (&str, &str), projection: &str, values: &str, unit: f64) -> String {
    let values = values.split(' ').map(|pair| pair.replace('=', "\","));
    let values: String = values.map(|pair| format!("PARAMETER[\"{pair}],")).collect();
    let (datum, shape) = base;
    format!(
        r#"PROJCS["{name}",GEOGCS["GCS",DATUM["{datum}",SPHEROID["s",{shape}]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],PROJECTION["{projection}"],{values}UNIT["u",{unit}]]"#
    )
}

const WGS84: (&str, &str) = ("D_WGS_1984", "6378137.0,298.257223563");
const GRS80: &str = "6378137.0,298.257222101";
const BESSEL: &str = "6377397.155,299.1528128";

#[test]
fn every_spelling_of_lon_lat_is_one_crs() {
    for text in [
        "epsg:4326",
        "4326",
        "srid:4326",
        "OGC:CRS84",
        "+init=epsg:4326",
        "urn:ogc:def:crs:OGC:1.3:CRS84",
        "urn:ogc:def:crs:EPSG::4326",
        "urn:x-ogc:def:crs:EPSG:6.6:4326",
        "urn:ogc:def:crs,crs:EPSG::4326,crs:EPSG::5773",
        "http://www.opengis.net/def/crs/EPSG/0/4326",
        "http://www.opengis.net/gml/srs/epsg.xml#4326",
        "+proj=longlat +datum=WGS84 +no_defs",
        r#"{"type": "GeographicCRS", "id": {"authority": "OGC", "code": "CRS84"}}"#,
        r#"GEOGCS["WGS 84",DATUM["WGS_1984",AUTHORITY["EPSG","6326"]],AUTHORITY["EPSG","4326"]]"#,
        ESRI_WGS84,
        &format!("\u{feff}{}\r\n", ESRI_WGS84.replace(',', ",\n  ")),
    ] {
        assert_eq!(crs(text).code(), Some("EPSG:4326"), "{text}");
    }
}

#[test]
fn a_prj_has_the_code_that_it_matches() {
    let gauss = "False_Easting=3500000 Central_Meridian=9 Scale_Factor=1";
    let utm = "False_Easting=500000 Central_Meridian=9 Scale_Factor=0.9996";
    let swiss = "False_Easting=2600000 False_Northing=1200000 Azimuth=90 Longitude_Of_Center=7.439583333333333 Latitude_Of_Center=46.95240555555556";
    let island = "False_Easting=984250 Central_Meridian=-74 Standard_Parallel_1=40.66666666666666 Standard_Parallel_2=41.03333333333333 Latitude_Of_Origin=40.16666666666666";
    let krovak = "Pseudo_Standard_Parallel_1=78.5 Scale_Factor=0.9999 Azimuth=30.28813975277778 Longitude_Of_Center=24.83333333333333 Latitude_Of_Center=49.5 X_Scale=-1 Y_Scale=1 XY_Plane_Rotation=90";
    let (lambert, foot) = ("Lambert_Conformal_Conic", 0.304_800_609_601_219_2);
    for (code, text) in [
        (
            31467,
            prj(
                "DHDN_3_Degree_Gauss_Zone_3",
                ("D_Deutsches_Hauptdreiecksnetz", BESSEL),
                "Gauss_Kruger",
                gauss,
                1.0,
            ),
        ),
        (25832, prj("Mine", ("D_ETRS_1989", GRS80), "Transverse_Mercator", utm, 1.0)),
        (25832, prj("Mine", ("ETRS89", GRS80), "Transverse_Mercator", utm, 1.0)),
        (32632, prj("Mine", WGS84, "Transverse_Mercator", utm, 1.0)),
        (
            2056,
            prj(
                "Mine",
                ("D_CH1903+", BESSEL),
                "Hotine_Oblique_Mercator_Azimuth_Center",
                swiss,
                1.0,
            ),
        ),
        (2263, prj("Mine", ("D_North_American_1983", GRS80), lambert, island, foot)),
        (2263, prj("Mine", ("NAD83", GRS80), lambert, island, foot)),
        (5514, prj("Mine", ("D_S_JTSK", BESSEL), "Krovak", krovak, 1.0)),
        (3031, prj("Mine", WGS84, "Stereographic_South_Pole", "Standard_Parallel_1=-71", 1.0)),
        (3857, prj("Mine", WGS84, "Mercator_Auxiliary_Sphere", "Auxiliary_Sphere_Type=0", 1.0)),
        (3857, prj("WGS_84_Pseudo_Mercator", WGS84, "Mercator", "standard_parallel_1=0", 1.0)),
        (3395, prj("Mine", WGS84, "Mercator", "standard_parallel_1=0", 1.0)),
        (32733, "+proj=utm +zone=33 +south +datum=WGS84 +units=m".to_owned()),
        (
            3857,
            "+proj=merc +a=6378137 +b=6378137 +lat_ts=0 +k=1 +nadgrids=@null +wktext".to_owned(),
        ),
    ] {
        assert_eq!(crs(&text).code(), Some(&*format!("EPSG:{code}")), "{text}");
    }
    let in_other_feet = prj("Mine", ("D_North_American_1983", GRS80), lambert, island, 0.3048);
    assert_eq!(crs(&in_other_feet).code(), None);
}

#[test]
fn an_inner_code_is_not_the_code_of_the_whole() {
    assert_eq!(crs(r#"PROJCS["Local",GEOGCS["WGS 84",AUTHORITY["EPSG","4326"]]]"#).code(), None);
}

#[test]
fn crss_are_compared_by_meaning() {
    let alike = [
        ("25832", "3044"),
        ("7415", "28992"),
        ("4979", "4326"),
        ("ESRI:102100", "3857"),
        ("ESRI:102718", "2263"),
    ];
    for (a, b) in alike {
        assert_eq!(crs(a), crs(b));
    }
    for (a, b) in [
        ("25832", "32632"),
        ("4269", "4326"),
        ("2263", "32118"),
        ("3857", "3395"),
        ("4807", "4275"),
        ("5513", "5514"),
    ] {
        assert_ne!(crs(a), crs(b));
    }
    let local = |name: &str, unit: &str| crs(&json!({"name": name, "unit": unit}).to_string());
    assert_eq!(local("a", "metre"), local("b", "metre"));
    assert_ne!(local("a", "metre"), local("a", "foot"));
    assert_ne!(local("a", "metre"), Crs::lon_lat());
}

#[test]
fn what_is_written_reads_back_as_the_same_without_its_code() {
    let common = [4326, 4807, 4979, 7415, 2263, 2046, 2065, 3031, 3857, 27572, 54009, 102_003];
    let listed = (2000..33_000).step_by(23).chain(common).filter_map(register::definition);
    let own =
        ["+proj=utm +zone=30 +ellps=intl", "+proj=stere +lat_0=90 +ellps=intl"].map(|start| {
            crs(&format!("{start} +towgs84=-87,-98,-121,1,2,3,4")).definition().unwrap().clone()
        });
    let mut count = 0;
    for definition in listed.chain(own) {
        let Some(projjson) = write::projjson(&definition) else { continue };
        for written in [projjson, write::wkt(&definition).unwrap().into()] {
            let again = read::definition(&written).unwrap();
            assert!(again.means_the_same(&definition), "{written}");
            count += 1;
        }
    }
    assert!(count > 500, "{count}");
}

#[test]
fn a_prj_with_no_code_becomes_projjson() {
    let albers = "Central_Meridian=-96.5 Standard_Parallel_1=20 Standard_Parallel_2=60";
    let stated = crs(&prj("Mine", WGS84, "Albers", albers, 1.0));
    let projjson = stated.to_json();
    assert_eq!(projjson["base_crs"]["datum"]["name"], "World Geodetic System 1984");
    assert_eq!(projjson["conversion"]["method"]["id"]["code"], 9822);
    assert_eq!(projjson["conversion"]["parameters"][1]["value"], -96.5);
    assert_eq!(Crs::from_json(&stated.to_short_json()).unwrap(), stated);
    assert_eq!(stated.to_string(), r#"a CRS with no code ("Mine")"#);
}

#[test]
fn codes_are_looked_up() {
    assert!(crs("EPSG:4269").is_geographic() && !crs("EPSG:3857").is_geographic());
    assert_eq!(
        crs("27700").to_json()["base_crs"]["coordinate_system"]["axis"][0]["direction"],
        "north"
    );
    assert_eq!(crs("7415").to_json()["components"][1]["name"], "NAP height");
    assert_eq!(crs("4978").to_json()["type"], "GeodeticCRS");
}

#[test]
fn nonsense_is_refused_and_nothing_panics() {
    let deep = "A[".repeat(100_000);
    for text in
        ["EPSG:99999999", "ESRI:99999", "mercator", "", "+proj=utm", "+proj=merc +wobble=3", &deep]
    {
        assert!(text.parse::<Crs>().is_err(), "{text}");
    }
    let mut random = fastrand::Rng::with_seed(7);
    for code in ["27700", "7415", "5514", "3031"] {
        for whole in [crs(code).to_wkt().unwrap(), crs(code).to_json().to_string()] {
            for _ in 0..25 {
                let at = random.usize(..whole.len() - 12);
                let cut = [&whole[..at], &whole[at + random.usize(1..12)..]].concat();
                let broken = Crs::from_text(&cut.replace("EPSG", "NONE"));
                if let Ok(transform) = Transform::new(&Crs::lon_lat(), &broken) {
                    assert!(moved(&transform, [5.0, 50.0]).is_none_or(|it| it[0].is_finite()));
                }
                assert_eq!(Crs::from_json(&broken.to_short_json()).unwrap(), broken);
            }
        }
    }
}

//! KML, GPX, TopoJSON and Esri JSON as people have them. Python's tests hold them against GDAL.

use sj_io::{BadGeometry, ReadOptions, Source};

use crate::zip::zipped;
use crate::{open, says, survives_damage, table, text_of};

const KML: &str = r#"<?xml version="1.0"?><!-- <gpx> -->
<k:kml xmlns:k="http://www.opengis.net/kml/2.2"><Document><name>Map</name>
<Folder><name>Shops</name><Placemark><name> A & B &amp; &#67; </name>
 <ExtendedData><Data name="zip"><value><![CDATA[007]]></value></Data><Data name="n"><value>5</value></Data>
 <Data name="name"><value>other</value></Data></ExtendedData>
 <Point><coordinates> 1.5, 2 ,0 </coordinates></Point></Placemark></Folder>
<Placemark><TimeStamp><when>2020-01-02T03:04:05Z</when></TimeStamp>
 <MultiGeometry><Point><coordinates>1,2,3</coordinates></Point>
 <gx:Track><gx:coord>0 0 0</gx:coord><gx:coord>1 1 0</gx:coord></gx:Track></MultiGeometry></Placemark>
<Placemark><name>none</name></Placemark></Document></k:kml>"#;

const TOPOLOGY: &str = r#"{"type":"Topology","arcs":[[[0,0],[1,0]],[[1,1],[1,0]]],"objects":{"a":{"type":"GeometryCollection",
"geometries":[{"type":"LineString","arcs":[0,-2],"properties":{"n":1}},{"type":null}]}}}"#;

const ESRI: &str = r#"{"features":[{"geometry":{"paths":[[[0,0,5],[1,1,6]]],"spatialReference":{"wkid":102100}},"attributes":{"a":"1","b":2.50,"c":true}},
{"geometry":{"x":"NaN","y":"NaN"}},{"geometry":{"x":1,"y":2,"z":3}}],"hasM":true}"#;

#[test]
fn a_placemark_is_a_row_whatever_it_has() {
    let rows = "name,timestamp,folder,zip,n,name_2,geometry\n\
        A & B & C,,Shops,007,5,other,POINT (1.5 2)\n\
        ,2020-01-02T03:04:05Z,Map,,,,\"GEOMETRYCOLLECTION Z (POINT Z (1 2 3), LINESTRING Z (0 0 0, 1 1 0))\"\n\
        none,,Map,,,,\n";
    assert_eq!(text_of(open(".kml", KML)), rows);
    assert_eq!(text_of(open(".kmz", zipped([("files/x.kml", KML.into())]))), rows);
    assert_eq!(text_of(open(".zip", zipped([("x.kml", KML.into())]))), rows);
    assert!(open(".kml", KML).unwrap().attributes()[4].data_type().is_integer());
}

#[test]
fn xml_is_read_in_the_encoding_that_it_declares() {
    let with = |declaration: &[u8]| {
        text_of(open(
            ".kml",
            [declaration, b"<kml><Placemark><name>caf\xe9</name></Placemark></kml>"].concat(),
        ))
    };
    assert_eq!(with(b"<?xml version='1.0' encoding='ISO-8859-1'?>"), "name,geometry\ncafé,\n");
    says(with(b""), "not UTF-8");
    let wide = "\u{feff}<?xml version='1.0' encoding='UTF-16'?><gpx><wpt lat='1' lon='2'/></gpx>";
    assert_eq!(
        text_of(open(".gpx", Vec::from_iter(wide.encode_utf16().flat_map(u16::to_le_bytes)))),
        "geometry\nPOINT (2 1)\n"
    );
}

#[test]
fn what_would_lose_rows_or_swell_is_refused() {
    let entity = r#"<!DOCTYPE kml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><kml><Placemark><name>&b;</name></Placemark></kml>"#;
    for (name, text, cause) in [
        (".kml", entity, "row 1: it uses the entity \"b\", and entities are not expanded"),
        (".kml", &KML[..KML.len() - 20], "cut short"),
        (".kml", &format!("<kml>{}", "<Folder>".repeat(9999)), "nested more than 256"),
        (
            ".kml",
            "<kml><NetworkLink><Link><href>b.kml</href></Link></NetworkLink></kml>",
            "links to other KML",
        ),
        (".kml", &KML.replace("1,2,3", "1;2"), "row 2: the position \"1;2\""),
        (".gpx", "<gpx><wpt lat='1'/></gpx>", "row 1: a point's lon is"),
        (".json", &TOPOLOGY.replace("-2", "-3"), "row 1: there is no arc -3"),
        (".json", &ESRI.replace("paths", "curvePaths"), "row 1: it has Esri's curves"),
        (
            ".json",
            r#"{"error":{"code":499,"message":"Token Required"}}"#,
            "error: \"Token Required\"",
        ),
    ] {
        says(text_of(open(name, text)), cause);
    }
}

#[test]
fn a_geometry_that_cannot_be_read_can_be_null() {
    let mut options = ReadOptions::default();
    options.bad_geometry = BadGeometry::Null;
    for text in
        [KML.replace("1.5,", "x,"), TOPOLOGY.replace("-2", "9"), ESRI.replace("[0,0,5]", "[0]")]
    {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let source = Source::open_with(&file, &options).unwrap();
        assert_eq!(source.read(0, &[]).unwrap().next().unwrap().unwrap().bad_rows, [0]);
    }
}

#[test]
fn the_members_of_json_tell_its_format_in_any_order() {
    assert_eq!(
        text_of(open(".json", TOPOLOGY)),
        "n,geometry\n1,\"LINESTRING (0 0, 1 0, 1 1)\"\n,\n"
    );
    let rows =
        "a,b,c,geometry\n1,2.5,true,\"LINESTRING M (0 0 5, 1 1 6)\"\n,,,\n,,,POINT Z (1 2 3)\n";
    assert_eq!(text_of(open(".json", ESRI)), rows);
    let source = open(".json", ESRI).unwrap();
    assert_eq!(source.crs().unwrap().code(), Some("EPSG:3857"));
    assert!(!table(&source).unwrap().column(0).data_type().is_numeric());
    let foreign = r#"{"fields":[{"type":"esriFieldTypeOID"}],"features":[{"geometry":{"coordinates":[1,2],"type":"Point"},"properties":{}}]}"#;
    assert_eq!(open(".json", foreign).unwrap().format(), "GeoJSON");
}

#[test]
fn damage_is_an_error_and_no_panic() {
    [(".kml", KML), (".json", TOPOLOGY), (".json", ESRI)]
        .iter()
        .for_each(|(name, text)| survives_damage(name, text.as_bytes()));
}

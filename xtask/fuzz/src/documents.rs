//! KML, GPX, TopoJSON, Esri JSON, and the XML of an .ods.

use std::io::{Cursor, Write};

use zip::CompressionMethod;
use zip::write::SimpleFileOptions;

use crate::{Outcome, files};

const DOCUMENTS: [&str; 5] = [
    r#"<?xml version="1.0" encoding="ISO-8859-1"?><kml><Document><name>a</name><Schema><SimpleField name="n" type="int"/></Schema>
<Folder><name>b</name><Placemark><name>&amp;&#65;</name><TimeSpan><begin>2020-01-02</begin></TimeSpan><ExtendedData>
<Data name="d"><value><![CDATA[1.5]]></value></Data><SchemaData><SimpleData name="n">7</SimpleData></SchemaData></ExtendedData>
<MultiGeometry><Point><coordinates>1,2,3</coordinates></Point><Track><coord>1 2 3</coord></Track><Polygon><outerBoundaryIs>
<LinearRing><coordinates>0,0 1,0 0,1</coordinates></LinearRing></outerBoundaryIs></Polygon></MultiGeometry></Placemark></Folder></Document></kml>"#,
    r#"<gpx><trk><name>a</name><number>1</number><link href="b"/><extensions><c>2</c></extensions><trkseg><trkpt lat="1" lon="2"><ele>3</ele></trkpt></trkseg></trk></gpx>"#,
    r#"<gpx><wpt lat="1" lon="2"><time>2020-01-01T00:00:00Z</time><sat>4</sat></wpt></gpx>"#,
    r#"{"type":"Topology","transform":{"scale":[1,2],"translate":[3,4]},"arcs":[[[0,0],[1,0]],[[1,0],[0,1],[-1,-1]]],"objects":{"a":{"type":"GeometryCollection",
"geometries":[{"type":"MultiPolygon","arcs":[[[0,1]],[[-2,-1]]],"id":1,"properties":{"a":2}},{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[1,2,3]}]}]}}}"#,
    r#"{"spatialReference":{"wkid":4326},"hasZ":true,"fields":[{"name":"t","type":"esriFieldTypeDate"},{"name":"n","type":"esriFieldTypeInteger"}],"features":[
{"attributes":{"t":1,"n":2,"b":true},"geometry":{"rings":[[[0,0,1],[0,4,1],[4,0,1],[0,0,1]],[[1,1],[2,1],[1,2],[1,1]]]}},{"geometry":{"x":1,"y":2}},{"geometry":{"points":[[1,2]]}}]}"#,
];

const SHEET: &str = r#"<document-content><automatic-styles><style name="s"><table-properties display="false"/></style></automatic-styles><body><spreadsheet>
<table name="a"><table-row><table-cell><p>x</p></table-cell><table-cell><p>y</p></table-cell><table-cell string-value="t"/></table-row>
<table-row number-rows-repeated="2"><table-cell value="1.5" number-columns-repeated="2"/><table-cell><p>a<s c="2"/><span>"b</span></p><p/></table-cell></table-row>
<table-row><table-cell value="1"/><table-cell value="2"/><table-cell date-value="2020-01-02"/></table-row></table></spreadsheet></body></document-content>"#;

pub(crate) fn run(input: &[u8]) -> Outcome {
    files::run("a", input)
}

pub(crate) fn seeds() -> Outcome<Vec<Vec<u8>>> {
    Ok(DOCUMENTS.map(Vec::from).into())
}

/// It is packed here, so that no checksum stands in the way.
pub(crate) fn run_sheet(input: &[u8]) -> Outcome {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in [("mimetype", &[][..]), ("content.xml", input)] {
        archive.start_file(
            name,
            SimpleFileOptions::default().compression_method(CompressionMethod::Stored),
        )?;
        archive.write_all(bytes)?;
    }
    files::run("a.ods", &archive.finish()?.into_inner())
}

pub(crate) fn sheets() -> Outcome<Vec<Vec<u8>>> {
    Ok(vec![SHEET.into()])
}

//! Small, sound files to start from.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{
    ArrayRef, BinaryViewArray, BooleanArray, Date32Array, DictionaryArray, Float64Array,
    Int64Array, ListArray, RecordBatch, StringArray, TimestampMillisecondArray,
};
use arrow_schema::{Field, Fields, Schema};
use sj_geom::Geometry;
use sj_io::{Compression, WriteOptions, Writer, geometry_field};

use crate::Outcome;

pub(crate) const GEOMETRIES: [&str; 7] = [
    "POINT (1 2)",
    "LINESTRING Z (0 0 1, 5 5e0 2)",
    "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 1 2, 2 1, 1 1))",
    "MULTIPOINT M ((1 1 7), EMPTY)",
    "MULTILINESTRING ((0 0, 1 1), (2 2, -3 3.5))",
    "MULTIPOLYGON (((0 0, 1 0, 0 1, 0 0)), ((5 5, 6 5, 5 6, 5 5)))",
    "GEOMETRYCOLLECTION (POINT (9 9), GEOMETRYCOLLECTION (LINESTRING EMPTY))",
];

pub(crate) const CRSS: [&str; 6] = [
    "urn:ogc:def:crs:EPSG::25832",
    "+proj=lcc +lat_1=49 +lat_2=44 +lat_0=46.5 +lon_0=3 +x_0=700000 +ellps=intl +towgs84=1,2,3 +units=m",
    r#"PROJCS["a",GEOGCS["b",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137,298.257223563]],PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000],PARAMETER["Central_Meridian",9],PARAMETER["Scale_Factor",0.9996],UNIT["Meter",1]]"#,
    r#"PROJCRS["a",BASEGEOGCRS["b",DATUM["World Geodetic System 1984",ELLIPSOID["c",6378137,298.257223563,LENGTHUNIT["metre",1]]]],CONVERSION["d",METHOD["Lambert Azimuthal Equal Area",ID["EPSG",9820]],PARAMETER["Latitude of natural origin",52,ANGLEUNIT["degree",0.0174532925199433]]],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],LENGTHUNIT["metre",1]]"#,
    r#"{"type":"ProjectedCRS","name":"a","base_crs":{"type":"GeographicCRS","datum":{"name":"World Geodetic System 1984","ellipsoid":{"semi_major_axis":6378137,"inverse_flattening":298.257223563}}},"conversion":{"method":{"name":"Transverse Mercator"},"parameters":[{"name":"Longitude of natural origin","value":9,"unit":"degree"}]},"coordinate_system":{"axis":[{"direction":"east","unit":"metre"},{"direction":"north","unit":"metre"}]}}"#,
    "+proj=utm +zone=32 +datum=WGS84",
];

/// A file of the repository. It is not compiled in, since `cargo package` builds this crate alone.
pub(crate) fn sample(path: &str) -> std::io::Result<Vec<u8>> {
    std::fs::read(format!("{}/../../{path}", env!("CARGO_MANIFEST_DIR")))
}

pub(crate) fn csv() -> Outcome<Vec<Vec<u8>>> {
    let report = "Stations\r\nname;Longitude (deg);lat;n\r\n;deg;deg;\r\n# note\r\n\
        \"a \"\"b\"\"\";13°42'43\"W;51,05 N;1.234,5\r\nc;−7,5;2;NA\r\nTotal;;;3\r\n\r\nSource: none\r\n";
    let dates = "a,b,c,shape\n12/31/2019 11:59:30 PM,\"December 31, 2019\",'=1,\
        \"{\"\"type\"\":\"\"Point\"\",\"\"coordinates\"\":[1,2]}\"\n1/2/2020 1:00,NA\n";
    let wide = "\u{feff}sep=|\nx|y\n1|2e3\n".encode_utf16().flat_map(u16::to_le_bytes);
    Ok(vec![
        written("a.csv", "EPSG:4326")?,
        sample("docs/sample/cafes.csv")?,
        report.into(),
        wide.collect(),
        "café\twkb\n1\t0101000000000000000000F03F000000000000F03F\n".into(),
        dates.into(),
    ])
}

pub(crate) fn geojson() -> Outcome<Vec<Vec<u8>>> {
    let feature = r#"{"type":"Feature","id":"a","bbox":[1,2,1,2],"properties":{"t":"\u00e9\ud83d\ude00\n","o":{"k":[NaN,1e9]}},"geometry":{"coordinates":[1,2,3],"type":"Point"}}"#;
    Ok(vec![
        written("a.geojson", "EPSG:25832")?,
        written("a.geojsonl", "EPSG:4326")?,
        sample("docs/sample/parks.geojson")?,
        format!("\x1e{feature}\n\x1e{feature}\n").into(),
        format!("// note\n[{feature}]").into(),
    ])
}

pub(crate) fn fgb() -> Outcome<Vec<Vec<u8>>> {
    Ok(vec![
        written("a.fgb", "EPSG:4326")?,
        sample("crates/sj-io/tests/files/samples/indexed.fgb")?,
    ])
}

pub(crate) fn gpkg() -> Outcome<Vec<Vec<u8>>> {
    Ok(vec![written("a.gpkg", "EPSG:4326")?])
}

pub(crate) fn columns() -> Outcome<Vec<Vec<u8>>> {
    let mut plain = WriteOptions::default();
    plain.compression = Compression::None;
    Ok(vec![
        written("a.parquet", "EPSG:4326")?,
        written_with("a.parquet", "EPSG:4326", &plain)?,
        written("a.arrow", "EPSG:4326")?,
        written("a.arrows", "EPSG:4326")?,
        sample("crates/sj-io/tests/files/samples/lz4.feather")?,
        sample("crates/sj-io/tests/files/samples/zstd.arrows")?,
    ])
}

fn written(name: &str, crs: &str) -> Outcome<Vec<u8>> {
    written_with(name, crs, &WriteOptions::default())
}

/// A file with every kind of geometry, and columns of the usual types.
fn written_with(name: &str, crs: &str, options: &WriteOptions) -> Outcome<Vec<u8>> {
    let rows = || (0..GEOMETRIES.len() as i32).map(|row| (row != 3).then_some(row));
    let geometries =
        GEOMETRIES.map(Geometry::from_wkt).into_iter().collect::<Result<Vec<_>, _>>()?;
    let words = || rows().map(|row| Some(["a", "né, \"b\""][row? as usize % 2]));
    let lists = rows().map(|row| Some([Some(row?), None]));
    let mut arrays: Vec<ArrayRef> = vec![
        Arc::new(Int64Array::from_iter(rows().map(|row| Some(i64::from(row?) << 30)))),
        Arc::new(Float64Array::from_iter(rows().map(|row| Some(f64::from(row?) / 4.0)))),
        Arc::new(BooleanArray::from_iter(rows().map(|row| Some(row? > 2)))),
        Arc::new(Date32Array::from_iter(rows())),
        Arc::new(TimestampMillisecondArray::from_iter(rows().map(|row| row.map(i64::from)))),
        Arc::new(StringArray::from_iter(words())),
        Arc::new(DictionaryArray::<Int32Type>::from_iter(words())),
        Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists)),
    ];
    let field =
        |(array, name): (&ArrayRef, char)| Field::new(name, array.data_type().clone(), true);
    let geometry = geometry_field("geometry", Some(&crs.parse()?));
    let fields: Fields = arrays.iter().zip('a'..).map(field).chain([geometry]).collect();
    arrays.push(Arc::new(BinaryViewArray::from_iter_values(geometries.iter().map(Geometry::wkb))));
    let (batch, folder) =
        (RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)?, tempfile::tempdir()?);
    let writer = Writer::create(folder.path().join(name), batch.schema(), options)?;
    writer.write(&batch)?;
    writer.finish()?;
    Ok(std::fs::read(folder.path().join(name))?)
}

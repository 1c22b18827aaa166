//! The tables in which a GeoPackage describes its layer, as version 1.3 of the standard has them.

use rusqlite::{Connection, params};

use super::layer::Layer;
use crate::error::Fault;
use crate::sql::{literal, quoted};
use crate::write::cells::Stored;
use crate::{Crs, Info};

const TABLES: &str = "
    PRAGMA application_id = 0x47504B47;
    PRAGMA user_version = 10300;
    CREATE TABLE gpkg_spatial_ref_sys (
        srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
        organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
    CREATE TABLE gpkg_contents (
        table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
        description TEXT DEFAULT '',
        last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
        min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
        srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id));
    CREATE TABLE gpkg_geometry_columns (
        table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name),
        column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
        srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
        z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
    INSERT INTO gpkg_spatial_ref_sys VALUES
        ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
        ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);";

const EXTENSIONS: &str = "
    CREATE TABLE IF NOT EXISTS gpkg_extensions (
        table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
        scope TEXT NOT NULL, UNIQUE (table_name, column_name, extension_name));";

/// The extension that gives a CRS an epoch. It has a column for WKT 2 too, which may stay undefined.
const EPOCH_EXTENSION: &str = "
    ALTER TABLE gpkg_spatial_ref_sys ADD COLUMN definition_12_063 TEXT NOT NULL DEFAULT 'undefined';
    ALTER TABLE gpkg_spatial_ref_sys ADD COLUMN epoch DOUBLE;
    INSERT INTO gpkg_extensions
        SELECT 'gpkg_spatial_ref_sys', column1, 'gpkg_crs_wkt_1_1',
            'http://www.geopackage.org/spec/#extension_crs_wkt', 'read-write'
        FROM (VALUES ('definition_12_063'), ('epoch'));";

/// The extension that marks a column as JSON.
const SCHEMA_EXTENSION: &str = "
    CREATE TABLE gpkg_data_columns (
        table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT,
        description TEXT, mime_type TEXT, constraint_name TEXT,
        PRIMARY KEY (table_name, column_name), UNIQUE (table_name, name));
    CREATE TABLE gpkg_data_column_constraints (
        constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
        min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
        UNIQUE (constraint_name, constraint_type, value));
    INSERT INTO gpkg_extensions
        SELECT name, NULL, 'gpkg_schema', 'http://www.geopackage.org/spec121/#extension_schema', 'read-write'
        FROM sqlite_master WHERE type = 'table' AND name LIKE 'gpkg_data_column%';";

/// The row that GDAL reads as no CRS; it takes the standard's -1 for a local one.
const NO_CRS: (i32, &str) = (
    99_999,
    r#"LOCAL_CS["Undefined SRS",LOCAL_DATUM["unknown",32767],UNIT["unknown",0],AXIS["Easting",EAST],AXIS["Northing",NORTH]]"#,
);
/// The id of a CRS with no number of its own.
const OWN_CRS: i32 = 100_000;
/// The id of a CRS at an epoch. The row with its own number stands for it at none.
const CRS_AT_EPOCH: i32 = 100_001;

/// Returns the id that it gets.
fn add_crs(connection: &Connection, crs: Option<&Crs>) -> Result<i32, Fault> {
    let wkt = crs.map_or(Some(NO_CRS.1.to_owned()), Crs::to_wkt);
    let code = crs.and_then(|crs| crs.sufficient_code()?.split_once(':'));
    let (authority, id) =
        match (code.and_then(|(authority, code)| Some((authority, code.parse().ok()?))), crs) {
            (Some(code), _) => code,
            (None, Some(_)) if wkt.is_some() => ("NONE", OWN_CRS),
            (None, Some(_)) => return add_crs(connection, None),
            (None, None) => ("GDAL", NO_CRS.0),
        };
    let wkt = wkt.as_deref().unwrap_or("undefined");
    let sql = "INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?1, ?2, ?3, ?2, ?4, NULL)";
    connection
        .execute(sql, params![wkt.split('"').nth(1).unwrap_or(authority), id, authority, wkt])?;
    crs.and_then(Crs::epoch).map_or(Ok(id), |epoch| add_epoch(connection, id, epoch))
}

/// Adds a copy of the CRS `id` at `epoch`, and returns the id of that.
fn add_epoch(connection: &Connection, id: i32, epoch: f64) -> Result<i32, Fault> {
    connection.execute_batch(EXTENSIONS)?;
    connection.execute_batch(EPOCH_EXTENSION)?;
    let sql = "INSERT OR REPLACE INTO gpkg_spatial_ref_sys
               SELECT srs_name, ?2, organization, organization_coordsys_id, definition, description, definition_12_063, ?3
               FROM gpkg_spatial_ref_sys WHERE srs_id = ?1";
    connection.execute(sql, params![id, CRS_AT_EPOCH, epoch])?;
    Ok(CRS_AT_EPOCH)
}

/// Makes the tables. Returns the id of `crs`.
pub(super) fn start(
    connection: &Connection,
    layer: &Layer,
    crs: Option<&Crs>,
) -> Result<i32, Fault> {
    connection.execute_batch(TABLES)?;
    add_crs(connection, Some(&Crs::lon_lat()))?;
    connection.execute(&layer.create_sql("GEOMETRY"), [])?;
    for (count, json) in
        layer.attributes.iter().filter(|own| own.stored == Stored::Json).enumerate()
    {
        if count == 0 {
            connection.execute_batch(EXTENSIONS)?;
            connection.execute_batch(SCHEMA_EXTENSION)?;
        }
        let sql = "INSERT INTO gpkg_data_columns (table_name, column_name, mime_type) VALUES (?1, ?2, 'application/json')";
        connection.execute(sql, [&layer.name, &json.name])?;
    }
    if layer.geometry.is_some() { add_crs(connection, crs) } else { Ok(0) }
}

/// Gives the layer's columns other types. How their values are stored does not depend on those.
pub(super) fn redeclare(
    connection: &Connection,
    layer: &Layer,
    geometry_type: &str,
) -> Result<(), Fault> {
    connection.execute_batch("PRAGMA writable_schema = ON")?;
    let sql = "UPDATE sqlite_master SET sql = ?1 WHERE type = 'table' AND name = ?2";
    connection.execute(sql, [&layer.create_sql(geometry_type), &layer.name])?;
    Ok(connection.execute_batch("PRAGMA writable_schema = RESET")?)
}

/// GDAL's table of row counts, and the triggers that keep it true. Without it, DuckDB 1.5 crashes
/// on a query that leaves out a column.
pub(super) fn add_count(connection: &Connection, layer: &Layer, rows: usize) -> Result<(), Fault> {
    let sql = "CREATE TABLE gpkg_ogr_contents (table_name TEXT NOT NULL PRIMARY KEY, feature_count INTEGER DEFAULT NULL)";
    connection.execute(sql, [])?;
    connection.execute(
        "INSERT INTO gpkg_ogr_contents VALUES (?1, ?2)",
        params![layer.name, rows as i64],
    )?;
    let (table, name) = (quoted(&layer.name), literal(&layer.name));
    for (event, sign) in [("insert", '+'), ("delete", '-')] {
        let trigger = quoted(&format!("trigger_{event}_feature_count_{}", layer.name));
        let sql = format!(
            "CREATE TRIGGER {trigger} AFTER {event} ON {table} BEGIN
             UPDATE gpkg_ogr_contents SET feature_count = feature_count {sign} 1 WHERE lower(table_name) = lower({name}); END"
        );
        connection.execute(&sql, [])?;
    }
    Ok(())
}

/// Lists the layer, given what its geometries have been.
pub(super) fn finish(
    connection: &Connection,
    layer: &Layer,
    srs: i32,
    info: &Info,
) -> Result<(), Fault> {
    let corners =
        info.bounds.map_or([None; 4], |all| [all.min_x, all.min_y, all.max_x, all.max_y].map(Some));
    let data_type = if layer.geometry.is_some() { "features" } else { "attributes" };
    let sql = "INSERT INTO gpkg_contents (table_name, identifier, data_type, min_x, min_y, max_x, max_y, srs_id)
               VALUES (?1, ?1, ?2, ?3, ?4, ?5, ?6, ?7)";
    connection.execute(
        sql,
        params![layer.name, data_type, corners[0], corners[1], corners[2], corners[3], srs],
    )?;
    let Some((_, column)) = &layer.geometry else { return Ok(()) };
    // An ordinate is in no geometry, in all, or in some.
    let rule = |count: usize| if count == 0 { 0 } else { 1 + u8::from(count < info.types.len()) };
    let z = rule(info.types.keys().filter(|header| header.has_z).count());
    let m = rule(info.types.keys().filter(|header| header.has_m).count());
    let name = info.only_kind().map_or("GEOMETRY".to_owned(), |kind| kind.name().to_uppercase());
    let sql = "INSERT INTO gpkg_geometry_columns VALUES (?1, ?2, ?3, ?4, ?5, ?6)";
    connection.execute(sql, params![layer.name, column, name, srs, z, m])?;
    redeclare(connection, layer, &name)
}

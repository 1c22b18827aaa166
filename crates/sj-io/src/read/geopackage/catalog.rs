//! What a GeoPackage says of its layers.

use arrow_schema::{DataType, Field, TimeUnit};
use rusqlite::{Connection, OptionalExtension};

use crate::error::Fault;
use crate::read::crs::from_code_or_wkt;
use crate::read::open::Location;
use crate::read::unread;
use crate::sql::{NUMBER_AS_TEXT, TIME_AS_TEXT};
use crate::{Crs, geometry_field};
use sj_rows::field::json_field;

pub(super) struct Layer {
    pub(super) name: String,
    /// As declared, but with an integer primary key first.
    pub(super) fields: Vec<Field>,
    pub(super) has_key: bool,
    pub(super) geometry: Option<usize>,
    /// A name for the row id that no column hides. A view has none.
    pub(super) row_id: Option<&'static str>,
}

/// Whether there is a real table of this name; a view does not count.
fn has_table(connection: &Connection, name: &str) -> Result<bool, Fault> {
    let sql = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND lower(name) = ?1";
    Ok(connection.prepare(sql)?.exists([name])?)
}

/// The layers with geometry, or with `all` the tables of attributes too.
fn names(connection: &Connection, all: bool) -> Result<Vec<String>, Fault> {
    let sql = "SELECT table_name FROM gpkg_contents
               WHERE (lower(data_type) = 'features' OR (?1 AND lower(data_type) IN ('attributes', 'aspatial')))
               AND lower(table_name) IN (SELECT lower(name) FROM sqlite_master WHERE type IN ('table', 'view'))";
    let mut statement = connection.prepare(&format!("{sql} ORDER BY table_name"))?;
    Ok(statement.query_map([all], |row| row.get(0))?.collect::<Result<_, _>>()?)
}

pub(super) fn layer(connection: &Connection, location: Location) -> Result<Layer, Fault> {
    if !has_table(connection, "gpkg_contents")? {
        return Err(unread::convertible("an SQLite database other than a GeoPackage"));
    }
    let mut all = names(connection, location.layer.is_some())?;
    if all.is_empty() {
        all = names(connection, true)?;
    }
    if all.is_empty() {
        return Err(Fault::new("it has no vector layers; tiles and rasters cannot be read"));
    }
    let name = all.swap_remove(location.choose_layer(all.iter().map(String::as_str))?);
    let mut geometry: Option<(String, i64)> = None;
    if has_table(connection, "gpkg_geometry_columns")? {
        let sql = "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE lower(table_name) = lower(?1)";
        geometry = connection.query_row(sql, [&name], |row| row.try_into()).optional()?;
    }
    let (mut json, mut described): (Vec<String>, Vec<(String, String)>) = Default::default();
    if has_table(connection, "gpkg_data_columns")? {
        let sql = "SELECT column_name FROM gpkg_data_columns WHERE lower(table_name) = lower(?1) AND mime_type = 'application/json'";
        json = connection
            .prepare(sql)?
            .query_map([&name], |row| row.get(0))?
            .collect::<Result<_, _>>()?;
        let sql = "SELECT column_name, description FROM gpkg_data_columns WHERE lower(table_name) = lower(?1) AND description IN (?2, ?3)";
        let values = [&*name, TIME_AS_TEXT, NUMBER_AS_TEXT];
        described = connection
            .prepare(sql)?
            .query_map(values, |row| row.try_into())?
            .collect::<Result<_, _>>()?;
    }
    let sql = "SELECT name, upper(type), pk > 0 FROM pragma_table_xinfo(?1) WHERE hidden != 1";
    let mut columns: Vec<(String, String, bool)> = connection
        .prepare(sql)?
        .query_map([&name], |row| row.try_into())?
        .collect::<Result<_, _>>()?;
    let sql = "SELECT type = 'table' AND NOT wr FROM pragma_table_list(?1)";
    let has_ids: bool = connection.query_row(sql, [&name], |row| row.get(0))?;
    let is_free =
        |id: &&str| has_ids && columns.iter().all(|(name, ..)| !name.eq_ignore_ascii_case(id));
    let mut layer = Layer {
        name,
        fields: Vec::new(),
        has_key: false,
        geometry: None,
        row_id: ["rowid", "_rowid_", "oid"].into_iter().find(is_free),
    };
    let keys = columns.iter().filter(|(.., is_key)| *is_key).count();
    let key = columns.iter().position(|(_, declared, is_key)| {
        *is_key && declared.contains("INT") && !declared.contains("POINT")
    });
    if let Some(key) = key.filter(|_| keys == 1 && columns.len() > 1) {
        columns[..=key].rotate_right(1);
        layer.has_key = true;
    }
    for (name, declared, _) in &columns {
        // The writer keeps as text what the standard's types cannot hold.
        let declared = match described.iter().find(|(column, _)| column == name) {
            Some((_, description)) if description == TIME_AS_TEXT => "DATETIME",
            Some(_) => "REAL",
            None => declared,
        };
        layer.fields.push(match &geometry {
            Some((column, srs)) if column.eq_ignore_ascii_case(name) => {
                layer.geometry = Some(layer.fields.len());
                geometry_field(name, crs(connection, *srs)?.as_ref())
            }
            _ if json.contains(name) && data_type(declared) == DataType::Utf8 => json_field(name),
            _ => Field::new(name, data_type(declared), true),
        });
    }
    layer.has_key &= layer.geometry != Some(0);
    match geometry {
        Some((column, _)) if layer.geometry.is_none() => {
            Err(Fault::new(format!("it is damaged: its geometry column {column:?} is not there")))
        }
        _ => Ok(layer),
    }
}

/// The standard's types, and others by SQLite's rules. `Null` leaves it to the values.
fn data_type(declared: &str) -> DataType {
    match declared.split('(').next().unwrap_or_default().trim() {
        "BOOLEAN" | "BOOL" => DataType::Boolean,
        "TINYINT" => DataType::Int8,
        "SMALLINT" => DataType::Int16,
        "MEDIUMINT" => DataType::Int32,
        "FLOAT" => DataType::Float32,
        "DOUBLE" | "REAL" | "DOUBLE PRECISION" => DataType::Float64,
        "DATE" => DataType::Date32,
        "DATETIME" | "TIMESTAMP" => DataType::Timestamp(TimeUnit::Millisecond, Some("UTC".into())),
        "BLOB" => DataType::Binary,
        name if name.contains("INT") && !name.contains("POINT") => DataType::Int64,
        name if ["TEXT", "CHAR", "CLOB"].iter().any(|word| name.contains(word)) => DataType::Utf8,
        _ => DataType::Null,
    }
}

fn crs(connection: &Connection, srs: i64) -> Result<Option<Crs>, Fault> {
    if matches!(srs, -1 | 0) || !has_table(connection, "gpkg_spatial_ref_sys")? {
        return Ok(None);
    }
    let read = |row: &rusqlite::Row| {
        let text = |name: &str| row.get::<_, String>(name).unwrap_or_default();
        let code = row.get::<_, i64>("organization_coordsys_id").map(|code| code.to_string());
        // An extension adds a column for WKT 2, and one for the epoch.
        let wkt = Some(text("definition_12_063"))
            .filter(|wkt| wkt.contains('['))
            .unwrap_or_else(|| text("definition"));
        let epoch = row.get::<_, f64>("epoch").ok().filter(|year| year.is_finite());
        let crs = from_code_or_wkt(&text("organization"), &code.unwrap_or_default(), &wkt);
        Ok(crs.map(|crs| crs.with_epoch(epoch)))
    };
    Ok(connection
        .query_row("SELECT * FROM gpkg_spatial_ref_sys WHERE srs_id = ?1", [srs], read)
        .optional()?
        .flatten())
}

//! The tables in which a GeoPackage describes its layers. A new file has version 1.3.

use rusqlite::{Connection, Params, params};

use super::draft::Draft;
use super::layer::Layer;
use super::rtree;
use super::srs::Srs;
use crate::Crs;
use crate::error::Fault;
use crate::sql::{NUMBER_AS_TEXT, TIME_AS_TEXT, literal, quoted};
use crate::write::cells::Stored;

/// "GPKG", and "GP10" for version 1.0.
const APPLICATION_ID: i64 = 0x4750_4B47;
const FIRST_APPLICATION_ID: i64 = 0x4750_3130;

/// A GeoPackage, as one of the databases of a connection.
#[derive(Clone, Copy)]
pub(super) struct Package<'a> {
    pub(super) connection: &'a Connection,
    pub(super) schema: &'static str,
}

impl Package<'_> {
    /// The SQL for one of its tables or triggers.
    pub(super) fn qualify(self, name: &str) -> String {
        format!("{}.{}", self.schema, quoted(name))
    }

    pub(super) fn run(self, sql: &str) -> Result<(), Fault> {
        Ok(self.connection.execute_batch(sql)?)
    }

    pub(super) fn pragma(self, name: &str) -> Result<i64, Fault> {
        Ok(self.connection.pragma_query_value(Some(self.schema), name, |row| row.get(0))?)
    }

    /// The first value of each row of a query.
    pub(super) fn texts(self, sql: &str, values: impl Params) -> Result<Vec<String>, Fault> {
        let mut statement = self.connection.prepare(sql)?;
        Ok(statement.query_map(values, |row| row.get(0))?.collect::<Result<_, _>>()?)
    }

    pub(super) fn has_column(self, table: &str, column: &str) -> Result<bool, Fault> {
        let sql = "SELECT 1 FROM pragma_table_info(?1, ?2) WHERE lower(name) = ?3";
        Ok(self.connection.prepare(sql)?.exists([table, self.schema, column])?)
    }

    fn create_table(self, name: &str, columns: &str) -> Result<(), Fault> {
        self.run(&format!("CREATE TABLE IF NOT EXISTS {} ({columns})", self.qualify(name)))
    }

    /// Makes a database a GeoPackage that lists no layer.
    pub(super) fn create(self) -> Result<(), Fault> {
        self.connection.pragma_update(Some(self.schema), "application_id", APPLICATION_ID)?;
        self.connection.pragma_update(Some(self.schema), "user_version", 10300)?;
        self.create_table(
            "gpkg_spatial_ref_sys",
            "srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
             organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT",
        )?;
        self.create_table(
            "gpkg_contents",
            "table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
             description TEXT DEFAULT '',
             last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
             min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
             srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id)",
        )?;
        self.run(&format!(
            "INSERT INTO {}.gpkg_spatial_ref_sys VALUES
             ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
             ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL)",
            self.schema
        ))?;
        Srs::of(Some(&Crs::lon_lat())).find_or_add(self).map(drop)
    }

    /// Declares that a table uses an extension, unless that is declared. `section` is the
    /// extension's in the standard.
    pub(super) fn declare_extension(
        self,
        table: &str,
        column: Option<&str>,
        name: &str,
        section: &str,
    ) -> Result<(), Fault> {
        self.create_table(
            "gpkg_extensions",
            "table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
             scope TEXT NOT NULL, UNIQUE (table_name, column_name, extension_name)",
        )?;
        let sql = format!(
            "INSERT INTO {0}.gpkg_extensions (table_name, column_name, extension_name, definition, scope)
             SELECT ?1, ?2, ?3, 'http://www.geopackage.org/spec/#extension_' || ?4, ?5 WHERE NOT EXISTS (
                 SELECT 1 FROM {0}.gpkg_extensions WHERE table_name = ?1 AND column_name IS ?2 AND extension_name = ?3)",
            self.schema
        );
        let scope = if section == "rtree" { "write-only" } else { "read-write" };
        Ok(self.connection.execute(&sql, params![table, column, name, section, scope]).map(drop)?)
    }

    /// Lists the layer of `draft`, whose table and index are in this database and complete. `srs`
    /// is the id that its geometries carry.
    pub(super) fn register(self, draft: &Draft, srs: Option<i32>) -> Result<(), Fault> {
        let Draft { layer, info, .. } = draft;
        let corners = info.bounds.map(|all| [all.min_x, all.min_y, all.max_x, all.max_y]);
        let [min_x, min_y, max_x, max_y] = corners.map_or([None; 4], |all| all.map(Some));
        let data_type = if layer.geometry.is_some() { "features" } else { "attributes" };
        // Another layer may have this one's name as its title.
        let sql = format!(
            "INSERT INTO {0}.gpkg_contents (table_name, identifier, data_type, last_change, min_x, min_y, max_x, max_y, srs_id)
             VALUES (?1, iif(?1 IN (SELECT identifier FROM {0}.gpkg_contents), NULL, ?1), ?2,
                     strftime('%Y-%m-%dT%H:%M:%fZ', 'now'), ?3, ?4, ?5, ?6, ?7)",
            self.schema
        );
        let values = params![layer.name, data_type, min_x, min_y, max_x, max_y, srs];
        self.connection.execute(&sql, values)?;
        self.register_geometry(draft, srs)?;
        self.describe_columns(layer)?;
        self.keep_count(layer, draft.rows)?;
        rtree::register(self, layer)
    }

    fn register_geometry(self, draft: &Draft, srs: Option<i32>) -> Result<(), Fault> {
        // GDAL looks for this table even beside a layer of attributes.
        self.create_table(
            "gpkg_geometry_columns",
            "table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name),
             column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
             srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
             z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name)",
        )?;
        let Draft { layer, info, .. } = draft;
        let Some((_, column)) = &layer.geometry else { return Ok(()) };
        // An ordinate is prohibited, mandatory or optional. GeoPandas cannot open a layer of mixed
        // kinds in which one is mandatory.
        let rule = |count: usize| match count {
            0 => 0,
            _ if count == info.types.len() && layer.kind.is_some() => 1,
            _ => 2,
        };
        let z = rule(info.types.keys().filter(|header| header.has_z).count());
        let m = rule(info.types.keys().filter(|header| header.has_m).count());
        let sql = format!(
            "INSERT INTO {}.gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id, z, m)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
            self.schema
        );
        let values = params![layer.name, column, layer.geometry_type(), srs, z, m];
        Ok(self.connection.execute(&sql, values).map(drop)?)
    }

    /// Says of each column of text that stands for something else what that is.
    fn describe_columns(self, layer: &Layer) -> Result<(), Fault> {
        for attribute in &layer.attributes {
            let (mime_type, description) = match &attribute.stored {
                Stored::Json => (Some("application/json"), None),
                Stored::DateTime if attribute.is_text => (None, Some(TIME_AS_TEXT)),
                Stored::Number(kind) if attribute.is_text && kind.is_floating() => {
                    (None, Some(NUMBER_AS_TEXT))
                }
                _ => continue,
            };
            self.add_schema_extension()?;
            let sql = format!(
                "INSERT INTO {}.gpkg_data_columns (table_name, column_name, mime_type, description) VALUES (?1, ?2, ?3, ?4)",
                self.schema
            );
            self.connection
                .execute(&sql, params![layer.name, attribute.name, mime_type, description])?;
        }
        Ok(())
    }

    fn add_schema_extension(self) -> Result<(), Fault> {
        self.create_table(
            "gpkg_data_columns",
            "table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT,
             description TEXT, mime_type TEXT, constraint_name TEXT,
             PRIMARY KEY (table_name, column_name), UNIQUE (table_name, name)",
        )?;
        let is_first_version = self.pragma("application_id")? == FIRST_APPLICATION_ID;
        let inclusive = if is_first_version { "IsInclusive" } else { "_is_inclusive" };
        let columns = format!(
            "constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
             min{inclusive} BOOLEAN, max NUMERIC, max{inclusive} BOOLEAN, description TEXT,
             UNIQUE (constraint_name, constraint_type, value)"
        );
        self.create_table("gpkg_data_column_constraints", &columns)?;
        ["gpkg_data_columns", "gpkg_data_column_constraints"]
            .iter()
            .try_for_each(|table| self.declare_extension(table, None, "gpkg_schema", "schema"))
    }

    /// GDAL's table of row counts, and the triggers that keep it true. Without it, DuckDB 1.5
    /// crashes on a query that leaves out a column.
    fn keep_count(self, layer: &Layer, rows: i64) -> Result<(), Fault> {
        self.create_table(
            "gpkg_ogr_contents",
            "table_name TEXT NOT NULL PRIMARY KEY, feature_count INTEGER DEFAULT NULL",
        )?;
        let sql = format!("INSERT INTO {}.gpkg_ogr_contents VALUES (?1, ?2)", self.schema);
        self.connection.execute(&sql, params![layer.name, rows])?;
        let (table, name) = (quoted(&layer.name), literal(&layer.name));
        [("insert", '+'), ("delete", '-')].into_iter().try_for_each(|(event, sign)| {
            let trigger = self.qualify(&format!("trigger_{event}_feature_count_{}", layer.name));
            self.run(&format!(
                "CREATE TRIGGER {trigger} AFTER {event} ON {table} BEGIN
                 UPDATE gpkg_ogr_contents SET feature_count = feature_count {sign} 1 WHERE lower(table_name) = lower({name}); END"
            ))
        })
    }
}

//! What a file that is there already holds: whether a layer may be written into it, and what
//! belongs to the layer that is replaced. Names are compared as SQLite does, whatever the case of
//! their ASCII letters.

use std::path::Path;
use std::time::Duration;

use rusqlite::ErrorCode;

use super::catalog::Package;
use crate::error::Fault;

fn not_a_geopackage() -> Fault {
    Fault::new("it exists and is not a GeoPackage; remove it, or write to another file")
}

/// The fault for a file that could not be read or locked.
pub(super) fn unavailable(error: rusqlite::Error) -> Fault {
    match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => not_a_geopackage(),
        Some(ErrorCode::DatabaseBusy) => Fault::new(
            "another program keeps it locked; try again when that has finished, or write to another file",
        ),
        Some(ErrorCode::DatabaseCorrupt) => {
            Fault::new("it exists and is damaged; remove it, or write to another file")
        }
        _ => error.into(),
    }
}

/// SQLite would apply the log of a file that was removed to a new one of its name, and ruin that.
pub(super) fn check_no_log(path: &Path) -> Result<(), Fault> {
    for suffix in ["-wal", "-journal"] {
        let mut log = path.as_os_str().to_owned();
        log.push(suffix);
        if std::fs::metadata(&log).is_ok_and(|log| log.len() > 0) && !path.exists() {
            return Err(Fault::new(format!(
                "{} is left from an earlier file of this name; close any program that has that open, and remove it",
                log.display()
            )));
        }
    }
    Ok(())
}

/// Fails before the job's work if the layer would be refused after it. A locked file passes.
pub(super) fn check_early(path: &Path, layer: &str) -> Result<(), Fault> {
    if !path.exists() {
        return check_no_log(path);
    }
    let connection = super::connect(path).map_err(unavailable)?;
    connection.busy_timeout(Duration::ZERO)?;
    match connection.execute_batch("BEGIN; SELECT count(*) FROM sqlite_master") {
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => Ok(()),
        Err(error) => Err(unavailable(error)),
        Ok(()) => check(Package { connection: &connection, schema: "main" }, layer),
    }
}

/// Whether the database has nothing in it, as a file of no bytes does.
pub(super) fn is_blank(package: Package) -> Result<bool, Fault> {
    let sql = format!("SELECT name FROM {}.sqlite_master LIMIT 1", package.schema);
    Ok(package.texts(&sql, [])?.is_empty())
}

/// Fails unless `layer` is a free name, or that of a table of features or attributes.
pub(super) fn check(package: Package, layer: &str) -> Result<(), Fault> {
    let schema = package.schema;
    if is_blank(package)? {
        return Ok(());
    }
    if !package.has_column("gpkg_contents", "table_name")? {
        return Err(not_a_geopackage());
    }
    let sql = format!(
        "SELECT type FROM {schema}.sqlite_master WHERE lower(name) = lower(?1) AND type != 'trigger'"
    );
    let Some(object) = package.texts(&sql, [layer])?.pop() else { return Ok(()) };
    let sql = format!(
        "SELECT lower(data_type) FROM {schema}.gpkg_contents WHERE lower(table_name) = lower(?1)"
    );
    let what = match (object.as_str(), package.texts(&sql, [layer])?.pop().as_deref()) {
        ("view", _) => "a view",
        ("index", _) => "an index",
        _ if is_related(package, layer)? => "a table that the file relates to another by its keys",
        (_, Some("features" | "attributes" | "aspatial")) => return Ok(()),
        (_, Some(_)) => "a table of tiles or other data",
        (_, None) => "a table that is not a layer",
    };
    Err(Fault::new(format!("{layer:?} is {what}, which is not replaced; name another layer")))
}

fn is_related(package: Package, layer: &str) -> Result<bool, Fault> {
    let sql = format!(
        "SELECT base_table_name FROM {}.gpkgext_relations
         WHERE lower(?1) IN (lower(base_table_name), lower(related_table_name), lower(mapping_table_name))",
        package.schema
    );
    Ok(package.has_column("gpkgext_relations", "base_table_name")?
        && !package.texts(&sql, [layer])?.is_empty())
}

/// The views whose tables and columns are all there.
pub(super) fn working_views(package: Package) -> Result<Vec<String>, Fault> {
    let sql = format!("SELECT name FROM {}.sqlite_master WHERE type = 'view'", package.schema);
    let mut views = package.texts(&sql, [])?;
    views.retain(|view| {
        package.connection.prepare(&format!("SELECT * FROM {}", package.qualify(view))).is_ok()
    });
    Ok(views)
}

/// Removes the layer with its index, its triggers and all that the catalog says of it. Its styles
/// are the user's work, and stay for the layer that takes its place.
pub(super) fn remove(package: Package, layer: &str) -> Result<(), Fault> {
    let schema = package.schema;
    let mut tables = vec![layer.to_owned()];
    if package.has_column("gpkg_geometry_columns", "table_name")? {
        let sql = format!(
            "SELECT 'rtree_' || table_name || '_' || column_name FROM {schema}.gpkg_geometry_columns
             WHERE lower(table_name) = lower(?1)"
        );
        tables.extend(package.texts(&sql, [layer])?);
    }
    for table in tables {
        package.run(&format!("DROP TABLE IF EXISTS {}", package.qualify(&table)))?;
    }
    if package.has_column("gpkg_metadata_reference", "table_name")? {
        let references = format!("{schema}.gpkg_metadata_reference");
        let others = format!("FROM {references} WHERE lower(table_name) IS NOT lower(?1)");
        let sql = format!(
            "DELETE FROM {schema}.gpkg_metadata WHERE id IN (
                 SELECT md_file_id FROM {references} WHERE lower(table_name) = lower(?1)
                 EXCEPT SELECT md_file_id {others} EXCEPT SELECT md_parent_id {others})"
        );
        package.connection.execute(&sql, [layer])?;
    }
    // The tables of the standard and of its extensions all name a layer in the same way.
    let sql = format!(
        "SELECT name FROM {schema}.sqlite_master WHERE type = 'table' AND (name GLOB 'gpkg*_*' OR name GLOB 'nga_*')
         AND NOT EXISTS (SELECT 1 FROM {schema}.gpkg_contents WHERE lower(table_name) = lower(name))"
    );
    for table in package.texts(&sql, [])? {
        if package.has_column(&table, "table_name")? {
            let table = package.qualify(&table);
            let sql = format!("DELETE FROM {table} WHERE lower(table_name) = lower(?1)");
            package.connection.execute(&sql, [layer])?;
        }
    }
    Ok(())
}

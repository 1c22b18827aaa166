//! A layer's row in `gpkg_spatial_ref_sys`. Other layers may use the rows that are there, so none
//! of those changes its meaning.

use rusqlite::{OptionalExtension, params};

use super::catalog::Package;
use crate::Crs;
use crate::error::Fault;

const TABLE: &str = "gpkg_spatial_ref_sys";
/// What the standard writes for a definition that is not given.
const UNDEFINED: &str = "undefined";
/// The row that GDAL reads as no CRS; it takes the standard's -1 for a local one.
const NO_CRS: (i32, &str) = (
    99_999,
    r#"LOCAL_CS["Undefined SRS",LOCAL_DATUM["unknown",32767],UNIT["unknown",0],AXIS["Easting",EAST],AXIS["Northing",NORTH]]"#,
);
/// The first id for a CRS that has no number of its own, or whose number is taken.
const FIRST_CUSTOM_ID: i32 = 100_000;

#[derive(Clone)]
pub(super) struct Srs {
    /// The id that it gets unless the file has another for it, or uses this one otherwise.
    pub(super) preferred_id: i32,
    /// Its register and its number there.
    code: Option<(String, i32)>,
    wkt1: Option<String>,
    wkt2: Option<String>,
    epoch: Option<f64>,
}

impl Srs {
    pub(super) fn of(crs: Option<&Crs>) -> Self {
        let code = crs.and_then(|crs| {
            let (authority, code) = crs.sufficient_code()?.split_once(':')?;
            Some((authority.to_owned(), code.parse().ok()?))
        });
        let wkt2 = crs.and_then(Crs::to_wkt2);
        let wkt1 = crs.and_then(Crs::to_wkt).filter(|wkt| Some(wkt) != wkt2.as_ref());
        if code.is_none() && wkt1.is_none() && wkt2.is_none() {
            let (code, wkt1) = (Some(("GDAL".to_owned(), NO_CRS.0)), Some(NO_CRS.1.to_owned()));
            return Self { preferred_id: NO_CRS.0, code, wkt1, wkt2, epoch: None };
        }
        // The row with a CRS's own number stands for it at no epoch.
        let epoch = crs.and_then(Crs::epoch);
        let number = code.as_ref().map(|(_, number)| *number).filter(|_| epoch.is_none());
        Self { preferred_id: number.unwrap_or(FIRST_CUSTOM_ID), code, wkt1, wkt2, epoch }
    }

    /// The id of its row, which is added if there is none.
    pub(super) fn find_or_add(&self, package: Package) -> Result<i32, Fault> {
        if self.epoch.is_some() || (self.wkt1.is_none() && self.wkt2.is_some()) {
            extend(package, self.epoch.is_some())?;
        }
        self.find(package)?.map_or_else(|| self.add(package), Ok)
    }

    /// Readers go by an EPSG code, and otherwise by the definition.
    fn find(&self, package: Package) -> Result<Option<i32>, Fault> {
        let or_null =
            |column| package.has_column(TABLE, column).map(|has| if has { column } else { "NULL" });
        let (wkt2, epoch) = (or_null("definition_12_063")?, or_null("epoch")?);
        let sql = format!(
            "SELECT srs_id FROM {} WHERE srs_id BETWEEN 1 AND 2147483647 AND {epoch} IS ?1
             AND iif(?2 IS NULL, upper(organization) = 'NONE', upper(organization) = upper(?2) AND organization_coordsys_id = ?3)
             AND (?2 IS 'EPSG' OR (definition = ?4 AND (?4 != 'undefined' OR ifnull({wkt2}, 'undefined') = ?5)))
             ORDER BY srs_id != ?6, srs_id",
            package.qualify(TABLE)
        );
        let (authority, number) = self.code.clone().unzip();
        let [wkt1, wkt2] = self.definitions();
        let values = params![self.epoch, authority, number, wkt1, wkt2, self.preferred_id];
        Ok(package.connection.query_row(&sql, values, |row| row.get(0)).optional()?)
    }

    fn add(&self, package: Package) -> Result<i32, Fault> {
        let table = package.qualify(TABLE);
        let sql = format!("SELECT 1 FROM {table} WHERE srs_id = ?1");
        let (mut taken, mut id) = (package.connection.prepare(&sql)?, self.preferred_id);
        let mut other_id = FIRST_CUSTOM_ID;
        while taken.exists([id])? {
            (id, other_id) = (other_id, other_id + 1);
        }
        let (authority, number) = self.code.clone().unwrap_or(("NONE".to_owned(), id));
        let [wkt1, wkt2] = self.definitions();
        let name = [wkt1, wkt2].iter().find_map(|wkt| wkt.split('"').nth(1)).unwrap_or(&authority);
        let mut columns =
            vec!["srs_id", "srs_name", "organization", "organization_coordsys_id", "definition"];
        let mut values = params![id, name, authority, number, wkt1].to_vec();
        if package.has_column(TABLE, "definition_12_063")? {
            columns.push("definition_12_063");
            values.push(&wkt2);
        }
        if let Some(epoch) = &self.epoch {
            columns.push("epoch");
            values.push(epoch);
        }
        let (columns, slots) = (columns.join(", "), vec!["?"; values.len()].join(", "));
        let sql = format!("INSERT INTO {table} ({columns}) VALUES ({slots})");
        package.connection.execute(&sql, &*values)?;
        Ok(id)
    }

    fn definitions(&self) -> [&str; 2] {
        [&self.wkt1, &self.wkt2].map(|wkt| wkt.as_deref().unwrap_or(UNDEFINED))
    }
}

/// Adds the extension's column for WKT 2, and perhaps that for an epoch, unless they are there.
fn extend(package: Package, needs_epoch: bool) -> Result<(), Fault> {
    let table = package.qualify(TABLE);
    if !package.has_column(TABLE, "definition_12_063")? {
        package.run(&format!(
            "ALTER TABLE {table} ADD COLUMN definition_12_063 TEXT NOT NULL DEFAULT ''"
        ))?;
        // The extension wants WGS 84 to have both definitions.
        let sql = format!(
            "UPDATE {table} SET definition_12_063 =
             iif(upper(organization) = 'EPSG' AND organization_coordsys_id = 4326, ?1, 'undefined')"
        );
        package.connection.execute(&sql, [Crs::lon_lat().to_wkt2()])?;
        package.declare_extension(TABLE, Some("definition_12_063"), "gpkg_crs_wkt", "crs_wkt")?;
    }
    if needs_epoch && !package.has_column(TABLE, "epoch")? {
        package.run(&format!("ALTER TABLE {table} ADD COLUMN epoch DOUBLE"))?;
        for column in ["definition_12_063", "epoch"] {
            package.declare_extension(TABLE, Some(column), "gpkg_crs_wkt_1_1", "crs_wkt")?;
        }
        let extensions = package.qualify("gpkg_extensions");
        package.run(&format!("DELETE FROM {extensions} WHERE extension_name = 'gpkg_crs_wkt'"))?;
    }
    Ok(())
}

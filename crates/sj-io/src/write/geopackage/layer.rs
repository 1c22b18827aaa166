//! The table of a layer: names that SQLite can tell apart, and the standard's types.

use std::collections::HashSet;

use arrow_schema::{DataType, SchemaRef};

use crate::error::Fault;
use crate::sql::quoted;
use crate::write::cells::Stored;
use crate::write::primary_geometry;

/// SQLite's limit of 2,000, less the key and one that a reader may add.
const MAX_COLUMNS: usize = 1998;

#[derive(Clone)]
pub(super) struct Layer {
    pub(super) name: String,
    key: String,
    /// The main geometry's column in the schema, and its name.
    pub(super) geometry: Option<(usize, String)>,
    pub(super) attributes: Vec<Attribute>,
}

#[derive(Clone)]
pub(super) struct Attribute {
    /// In the schema.
    pub(super) column: usize,
    pub(super) name: String,
    pub(super) stored: Stored,
}

/// Hands out names that differ by more than the case of their ASCII letters.
struct Names {
    given: HashSet<String>,
    taken: HashSet<String>,
}

impl Names {
    /// `base` if that may be had. Other names never take one that a column has.
    fn take(&mut self, base: &str, is_given: bool) -> String {
        let (mut name, mut copy) = (base.to_owned(), 1);
        while ((copy > 1 || !is_given) && self.given.contains(&name.to_ascii_lowercase()))
            || !self.taken.insert(name.to_ascii_lowercase())
        {
            copy += 1;
            name = format!("{base}_{copy}");
        }
        name
    }
}

impl Layer {
    pub(super) fn new(
        name: &str,
        schema: &SchemaRef,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Fault> {
        if schema.fields().len() > MAX_COLUMNS {
            return Err(Fault::new(
                "a GeoPackage takes at most 1,998 columns; select fewer, or write Parquet",
            ));
        }
        let geometry = primary_geometry(schema);
        let others =
            || schema.fields().iter().enumerate().filter(|(column, _)| Some(*column) != geometry);
        let given = others().map(|(_, field)| field.name().to_ascii_lowercase()).collect();
        let (mut names, mut attributes) = (Names { given, taken: HashSet::new() }, Vec::new());
        for (column, field) in others() {
            let name = match field.name().replace('\0', "_") {
                name if name.is_empty() => names.take(&format!("field_{}", column + 1), false),
                name => names.take(&name, name == *field.name()),
            };
            if name != *field.name() {
                warnings.push(format!(
                    "column {:?} is written as {name:?}: in a GeoPackage, names must be text that differs by more than case",
                    field.name()
                ));
            }
            attributes.push(Attribute { column, name, stored: Stored::of(field)? });
        }
        let geometry = geometry.map(|column| {
            (column, names.take(&schema.field(column).name().replace('\0', "_"), false))
        });
        let is_reserved = ["gpkg", "sqlite_", "rtree_"]
            .iter()
            .any(|prefix| name.to_ascii_lowercase().starts_with(prefix));
        let name = if is_reserved { format!("layer_{name}") } else { name.to_owned() };
        Ok(Self { name, key: names.take("fid", false), geometry, attributes })
    }

    /// `geometry_type` is the declared type of the geometry column.
    pub(super) fn create_sql(&self, geometry_type: &str) -> String {
        let mut columns =
            vec![format!("{} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL", quoted(&self.key))];
        columns.extend(
            self.attributes
                .iter()
                .map(|own| format!("{} {}", quoted(&own.name), sql_type(&own.stored))),
        );
        // Last, so that a reader of attributes need not page through it.
        columns.extend(
            self.geometry.iter().map(|(_, name)| format!("{} {geometry_type}", quoted(name))),
        );
        format!("CREATE TABLE {} ({})", quoted(&self.name), columns.join(", "))
    }

    /// The values of a row, without its key.
    pub(super) fn values(&self) -> usize {
        self.attributes.len() + usize::from(self.geometry.is_some())
    }

    /// Takes the attributes and then the geometry, of so many rows.
    pub(super) fn insert_sql(&self, rows: usize) -> String {
        let row = format!("(NULL{})", ", ?".repeat(self.values()));
        format!("INSERT INTO {} VALUES {}", quoted(&self.name), vec![row; rows].join(", "))
    }
}

fn sql_type(stored: &Stored) -> &'static str {
    match stored {
        Stored::Number(DataType::Boolean) => "BOOLEAN",
        Stored::Number(DataType::Int8) => "TINYINT",
        Stored::Number(DataType::Int16 | DataType::UInt8) => "SMALLINT",
        Stored::Number(DataType::Int32 | DataType::UInt16) => "MEDIUMINT",
        Stored::Number(DataType::Float32) => "FLOAT",
        Stored::Number(DataType::Float64) => "REAL",
        Stored::Number(_) => "INTEGER",
        Stored::Text | Stored::Json => "TEXT",
        Stored::Date => "DATE",
        Stored::DateTime => "DATETIME",
        Stored::Bytes => "BLOB",
    }
}

//! The table of a layer: names that SQLite can tell apart, and the standard's types.

use std::collections::HashSet;

use arrow_schema::{DataType, SchemaRef};
use sj_geom::wkb::Kind;

use super::catalog::Package;
use super::srs::Srs;
use crate::error::Fault;
use crate::sql::quoted;
use crate::write::cells::Stored;
use crate::write::primary_geometry;
use crate::{Crs, crs_of};

/// SQLite's limit of 2,000, less the key and one that a reader may add.
const MAX_COLUMNS: usize = 1998;

#[derive(Clone)]
pub(super) struct Layer {
    pub(super) name: String,
    pub(super) key: String,
    /// The main geometry's column in the schema, and its name.
    pub(super) geometry: Option<(usize, String)>,
    /// The kind of all its geometries, once they are known to have but one.
    pub(super) kind: Option<Kind>,
    pub(super) crs: Option<Crs>,
    pub(super) srs: Srs,
    pub(super) attributes: Vec<Attribute>,
}

#[derive(Clone)]
pub(super) struct Attribute {
    /// In the schema.
    pub(super) column: usize,
    pub(super) name: String,
    pub(super) stored: Stored,
    /// Whether it has a value that only text can hold.
    pub(super) is_text: bool,
}

/// Hands out names that differ by more than the case of their ASCII letters.
struct Names {
    given: HashSet<String>,
    taken: HashSet<String>,
}

impl Names {
    /// `base`, or else the first free one of `base_2`, `base_3` and so on. `is_given` says that
    /// `base` is the user's name for this column; a made-up name never takes one of the user's.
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
        name: String,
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
            attributes.push(Attribute { column, name, stored: Stored::of(field)?, is_text: false });
        }
        let crs = geometry.and_then(|column| crs_of(schema.field(column)));
        let geometry = geometry.map(|column| {
            (column, names.take(&schema.field(column).name().replace('\0', "_"), false))
        });
        let (key, srs) = (names.take("fid", false), Srs::of(crs.as_ref()));
        Ok(Self { name, key, geometry, kind: None, crs, srs, attributes })
    }

    /// The name of its R-tree. A layer with no geometry has none.
    pub(super) fn index_name(&self) -> Option<String> {
        self.geometry.as_ref().map(|(_, column)| format!("rtree_{}_{column}", self.name))
    }

    /// The id of its CRS in `package`. A layer with no geometry has none.
    pub(super) fn find_or_add_srs(&self, package: Package) -> Result<Option<i32>, Fault> {
        self.geometry.as_ref().map(|_| self.srs.find_or_add(package)).transpose()
    }

    /// The declared type of the geometry column.
    pub(super) fn geometry_type(&self) -> String {
        self.kind.map_or("GEOMETRY".to_owned(), |kind| kind.name().to_uppercase())
    }

    /// `prefix` is empty, or the name of a database and a dot.
    pub(super) fn create_sql(&self, prefix: &str) -> String {
        let geometry_type = self.geometry_type();
        let mut columns =
            vec![format!("{} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL", quoted(&self.key))];
        columns.extend(
            self.attributes
                .iter()
                .map(|attribute| format!("{} {}", quoted(&attribute.name), sql_type(attribute))),
        );
        // Last, so that a reader of attributes need not page through it.
        columns.extend(
            self.geometry.iter().map(|(_, name)| format!("{} {geometry_type}", quoted(name))),
        );
        format!("CREATE TABLE {prefix}{} ({})", quoted(&self.name), columns.join(", "))
    }

    /// How many values a row has, without its key.
    fn values(&self) -> usize {
        self.attributes.len() + usize::from(self.geometry.is_some())
    }

    /// Takes the attributes and then the geometry, of so many rows.
    pub(super) fn insert_sql(&self, rows: usize) -> String {
        let row = format!("(NULL{})", ", ?".repeat(self.values()));
        format!("INSERT INTO {} VALUES {}", quoted(&self.name), vec![row; rows].join(", "))
    }
}

fn sql_type(attribute: &Attribute) -> &'static str {
    match attribute.stored {
        _ if attribute.is_text => "TEXT",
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

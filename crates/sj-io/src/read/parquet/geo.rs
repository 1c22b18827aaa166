//! What a Parquet file says of its geometry: GeoParquet's `geo` metadata, or the GEOMETRY type.

use arrow_schema::{Field, Fields};
use parquet::basic::LogicalType;
use parquet::file::metadata::FileMetaData;
use serde_json::Value;

use crate::error::Fault;
use crate::field::is_binary;
use crate::{Crs, geometry_field};

pub(super) struct Geo {
    /// The file's fields, with its WKB columns marked.
    pub(super) fields: Vec<Field>,
    pub(super) primary: Option<usize>,
    /// The columns of bounding boxes that are declared as coverings.
    pub(super) coverings: Vec<usize>,
    pub(super) warnings: Vec<String>,
}

pub(super) fn read(file: &FileMetaData, fields: &Fields) -> Result<Geo, Fault> {
    let value_of = |key: &str| {
        file.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref()
    };
    let geo: Value = serde_json::from_str(value_of("geo").unwrap_or("null"))
        .map_err(|error| Fault::new(format!("its \"geo\" metadata is not JSON: {error}")))?;
    let column_named = |name: &Value| fields.iter().position(|field| name == field.name().as_str());
    let primary = column_named(&geo["primary_column"]);
    let mut found =
        Geo { fields: Vec::new(), primary, coverings: Vec::new(), warnings: Vec::new() };
    for (index, (field, stored)) in fields.iter().zip(file.schema().get_fields()).enumerate() {
        let (name, declared) = (field.name(), &geo["columns"][field.name()]);
        let typed = |crs: &Option<String>| match crs.as_deref() {
            None | Some("") => Some(Crs::lon_lat()),
            Some("srid:0") => None,
            Some(text) => Some(Crs::from_text(
                text.strip_prefix("projjson:").and_then(value_of).unwrap_or(text),
            )),
        };
        let (crs, spherical) = match stored.get_basic_info().logical_type_ref() {
            // An absent "crs" means longitude and latitude; a null one means none.
            _ if declared.is_object() => (
                declared.get("crs").map_or(Some(Crs::lon_lat()), Crs::from_json),
                declared["edges"] == "spherical",
            ),
            Some(LogicalType::Geometry(geometry)) => (typed(&geometry.crs), false),
            Some(LogicalType::Geography(geography)) => (typed(&geography.crs), true),
            _ => {
                found.fields.push(without_id(field));
                continue;
            }
        };
        if is_binary(field.data_type()) {
            found.fields.push(geometry_field(name, crs.as_ref()));
        } else if primary == Some(index) {
            let encoding = &declared["encoding"];
            return Err(Fault::new(format!(
                "column {name:?} has the encoding {encoding}, and only WKB is read; write the file with that"
            )));
        } else {
            found.fields.push(without_id(field));
        }
        found.coverings.extend(
            column_named(&declared["covering"]["bbox"]["xmin"][0])
                .filter(|&column| fields[column].data_type().is_nested()),
        );
        if spherical {
            found.warnings.push(format!("column {name:?} declares spherical edges; they are taken as straight in its coordinates"));
        }
    }
    Ok(found)
}

/// Field ids are unique only within their file, so they cannot go into a join's output.
fn without_id(field: &Field) -> Field {
    let mut field = field.clone();
    field.metadata_mut().remove(parquet::arrow::PARQUET_FIELD_ID_META_KEY);
    field
}

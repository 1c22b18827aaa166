//! What Parquet and Arrow say of their geometry: GeoParquet's `geo` metadata, or GeoArrow's marks.

mod column;

use arrow_array::ArrayRef;
use arrow_schema::{Field, Fields, Schema};
use column::{Description, describe};
use serde_json::Value;

use super::geoarrow::Native;
use super::{Layout, Table, wide_integers};
use crate::error::Fault;
use crate::geometry_field;
use sj_core::Message;
use sj_rows::field::is_binary;
use sj_rows::types::without_dictionaries;

/// The paths of the columns with each row's lowest x and y, and highest x and y.
pub(super) type Corners = [Vec<String>; 4];

#[derive(Default)]
pub(super) struct Declared {
    /// The fields as they are delivered: every geometry column is WKB.
    pub(super) fields: Fields,
    primary: Option<usize>,
    /// The columns of bounding boxes that are declared as coverings.
    coverings: Vec<usize>,
    /// For each geometry column that has a covering.
    pub(super) corners: Vec<(usize, Corners)>,
    /// The geometry columns whose edges may curve out of a box around their vertices.
    pub(super) curved: Vec<usize>,
    pub(super) warnings: Vec<Message>,
}

impl Declared {
    pub(super) fn layout(
        self,
        format: &'static str,
        table: impl Table + 'static,
        part_rows: Vec<u64>,
    ) -> Layout {
        let layout = Layout::new(format, table, self.fields, part_rows);
        Layout { primary: self.primary, hidden: self.coverings, warnings: self.warnings, ..layout }
    }
}

/// Turns columns as they are stored into those that are declared.
pub(super) struct Delivery {
    fields: Fields,
    natives: Vec<Option<Native>>,
    /// For each column of Polars' 128-bit integers, whether they are signed.
    wide_integers: Vec<Option<bool>>,
}

impl Delivery {
    /// Whether `column` is not stored as it is delivered, as a geometry may not be.
    pub(super) fn converts(&self, column: usize) -> bool {
        self.natives[column].is_some() || self.wide_integers[column].is_some()
    }

    pub(super) fn deliver(&self, column: usize, array: &ArrayRef) -> Result<ArrayRef, Fault> {
        let field = &self.fields[column];
        match self.natives[column] {
            Some(native) => native.to_wkb(array),
            None if let Some(is_signed) = self.wide_integers[column] => {
                wide_integers::to_decimals(array, is_signed)
            }
            None => arrow_cast::cast(array, field.data_type()).map_err(Fault::from),
        }
        .map_err(|fault| fault.within(format_args!("column {:?}", field.name())))
    }

    pub(super) fn deliver_all(
        &self,
        columns: &[usize],
        arrays: &[ArrayRef],
    ) -> Result<Vec<ArrayRef>, Fault> {
        columns.iter().zip(arrays).map(|(&column, array)| self.deliver(column, array)).collect()
    }
}

pub(super) fn of_schema(schema: &Schema) -> Result<(Declared, Delivery), Fault> {
    let fields = schema.fields().iter().map(|field| without_dictionaries(field)).collect();
    declare(&fields, schema.metadata().get("geo").map(String::as_str))
}

/// `geo` is GeoParquet's metadata. Where it names a column, it overrules that column's marks.
pub(super) fn declare(fields: &Fields, geo: Option<&str>) -> Result<(Declared, Delivery), Fault> {
    let geo: Value = serde_json::from_str(geo.unwrap_or("null"))
        .map_err(|error| Fault::new(format!("its \"geo\" metadata is not JSON: {error}")))?;
    let column_named = |name: &Value| fields.iter().position(|field| name == field.name().as_str());
    let mut found =
        Declared { primary: column_named(&geo["primary_column"]), ..Declared::default() };
    let (mut delivered, mut natives) = (Vec::new(), vec![None; fields.len()]);
    for (index, field) in fields.iter().enumerate() {
        let (name, declared) = (field.name(), &geo["columns"][field.name()]);
        if wide_integers::is_signed(field).is_some() {
            delivered.push(Field::new(name, wide_integers::DECIMALS, true));
            continue;
        }
        let description = describe(field, declared)
            .map_err(|fault| fault.within(format_args!("column {name:?}")))?;
        let Some(Description { encoding, crs, is_curved }) = description else {
            delivered.push(field.as_ref().clone());
            continue;
        };
        if !is_binary(field.data_type()) {
            match Native::new(encoding, field.data_type()) {
                Some(native) => natives[index] = Some(native),
                None if found.primary.is_some_and(|primary| primary != index) => {
                    delivered.push(field.as_ref().clone());
                    continue;
                }
                None => {
                    return Err(Fault::new(format!(
                        "column {name:?} declares the encoding {encoding:?}, and its type is {}; write the file with WKB geometry",
                        field.data_type()
                    )));
                }
            }
        }
        delivered.push(geometry_field(name, crs.as_ref()));
        let covering = &declared["covering"]["bbox"];
        let boxes = column_named(&covering["xmin"][0]);
        found
            .coverings
            .extend(boxes.filter(|&at| at != index && fields[at].data_type().is_nested()));
        let path = |corner| serde_json::from_value(covering[corner].clone());
        if is_curved {
            found.curved.push(index);
        } else if let [Ok(a), Ok(b), Ok(c), Ok(d)] = ["xmin", "ymin", "xmax", "ymax"].map(path) {
            found.corners.push((index, [a, b, c, d]));
        }
    }
    found.fields = delivered.into();
    let wide_integers = fields.iter().map(|field| wide_integers::is_signed(field)).collect();
    let delivery = Delivery { fields: found.fields.clone(), natives, wide_integers };
    Ok((found, delivery))
}

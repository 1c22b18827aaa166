//! Makes inserted rows fit a layer's columns, where that changes no value.

use arrow_array::{Array, ArrayRef, new_null_array};
use arrow_cast::cast;
use arrow_cast::display::array_value_to_string;
use arrow_schema::{DataType, FieldRef, Fields};
use sj_crs::Crs;
use sj_rows::field::is_text;
use sj_rows::parse::parse_exactly;
use sj_rows::{crs_of, is_feature_key, is_geometry};

use crate::Heading;

pub(crate) struct Conformer {
    /// For each column of the layer: its field, and the column of the rows that feeds it. Only
    /// a feature key may have none.
    columns: Vec<(FieldRef, Option<usize>)>,
    is_guessed: bool,
    /// The layer's columns before any is widened, for errors to tell.
    stored: Fields,
}

/// Whether the types are two ways to store one kind of value.
fn are_alike(a: &DataType, b: &DataType) -> bool {
    use DataType::{Binary, BinaryView, LargeBinary, LargeList, List, Struct, Timestamp};
    match (a, b) {
        (Binary | LargeBinary | BinaryView, Binary | LargeBinary | BinaryView) => true,
        (Timestamp(_, a), Timestamp(_, b)) => a.is_some() == b.is_some(),
        (List(a) | LargeList(a), List(b) | LargeList(b)) => are_alike(a.data_type(), b.data_type()),
        (Struct(a), Struct(b)) => {
            let same = |(a, b): (&FieldRef, &FieldRef)| {
                a.name() == b.name() && are_alike(a.data_type(), b.data_type())
            };
            a.len() == b.len() && a.iter().zip(b).all(same)
        }
        _ => {
            a.equals_datatype(b) || (is_text(a) && is_text(b)) || (a.is_numeric() && b.is_numeric())
        }
    }
}

/// Whether values of the type `from` may go into a column of the type `to`, if each of them fits.
fn may_convert(from: &DataType, to: &DataType, is_guessed: bool) -> bool {
    let gives_way =
        is_guessed && !to.is_nested() && (is_text(from) || from.is_integer() || from.is_temporal());
    are_alike(from, to) || gives_way || from.is_null()
}

/// The place of the first of `values` that an insert would refuse for a column of the type `to`.
/// `is_guessed` is that of their [`Heading`].
pub fn first_misfit(values: &ArrayRef, to: &DataType, is_guessed: bool) -> Option<usize> {
    match may_convert(values.data_type(), to, is_guessed) {
        true => converted(values, to, is_guessed).err(),
        false => Some(0),
    }
}

impl Conformer {
    /// `layer` has the columns that the `stored` ones will be widened to. Fails with the way in which
    /// the rows differ from it.
    pub(crate) fn new(
        rows: &Heading,
        (stored, layer): (&Fields, &Fields),
        crs: Option<&Crs>,
    ) -> Result<Self, String> {
        if let Some((theirs, other)) =
            rows.crs.as_ref().zip(crs).filter(|(theirs, other)| theirs != other)
        {
            return Err(format!(
                "their CRS is {theirs}, and the layer's is {other}; reproject them"
            ));
        }
        let mut unused: Vec<_> = rows.attributes.iter().enumerate().collect();
        let names = |fields: &Fields| match fields.len() {
            0 => "none".to_owned(),
            _ => fields.iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(", "),
        };
        let other_columns = || {
            format!(
                "their columns are {}, and the layer's are {}",
                names(&rows.attributes),
                names(stored)
            )
        };
        let mut columns = Vec::new();
        for field in layer {
            let found = unused.iter().position(|(_, given)| given.name() == field.name());
            let is_spare_key =
                |given: &FieldRef| is_feature_key(given) && layer.find(given.name()).is_none();
            let key = || {
                unused.iter().position(|(_, given)| is_feature_key(field) && is_spare_key(given))
            };
            let found = found.or_else(key);
            if found.is_none() && is_feature_key(field) {
                columns.push((field.clone(), None));
                continue;
            }
            let (column, given) = unused.remove(found.ok_or_else(other_columns)?);
            let (from, to) = (given.data_type(), field.data_type());
            if !may_convert(from, to, rows.is_guessed) {
                let name = field.name();
                return Err(format!("their column {name:?} is {from}, and the layer's is {to}"));
            }
            let crs = |field: &FieldRef| crs_of(field).filter(|_| is_geometry(field));
            if let Some((theirs, other)) =
                crs(given).zip(crs(field)).filter(|(theirs, other)| theirs != other)
            {
                let name = field.name();
                return Err(format!(
                    "their column {name:?} is in {theirs}, and the layer's in {other}; reproject it"
                ));
            }
            columns.push((field.clone(), Some(column)));
        }
        if unused.iter().all(|(_, given)| is_feature_key(given)) {
            Ok(Self { columns, is_guessed: rows.is_guessed, stored: stored.clone() })
        } else {
            Err(other_columns())
        }
    }

    /// Fails with the position of a row whose value would change, and what to say of it.
    pub(crate) fn conform(
        &self,
        columns: &[ArrayRef],
        rows: usize,
    ) -> Result<Vec<ArrayRef>, (usize, String)> {
        let conform = |(field, column): &(FieldRef, Option<usize>)| {
            let Some(column) = column else { return Ok(new_null_array(field.data_type(), rows)) };
            let (array, name, to) = (&columns[*column], field.name(), field.data_type());
            let null =
                array.logical_nulls().and_then(|nulls| nulls.iter().position(|valid| !valid));
            if let Some(at) = null.filter(|_| !field.is_nullable() && !to.is_null()) {
                return Err((at, format!("column {name:?} is null, which the layer's cannot be")));
            }
            converted(array, to, self.is_guessed).map_err(|at| {
                let value = array_value_to_string(array, at).unwrap_or_default();
                let types = match self.stored.find(name).map(|(_, stored)| stored.data_type()) {
                    Some(stored) if stored != to => {
                        format!("{stored}, which other rows would widen to {to}")
                    }
                    _ => to.to_string(),
                };
                (at, format!("column {name:?} has {value:?}, and the layer's is {types}"))
            })
        };
        self.columns.iter().map(conform).collect()
    }
}

/// `array` with the type `to`. Fails with the place of the first value that would be lost or changed.
pub(crate) fn converted(
    array: &ArrayRef,
    to: &DataType,
    is_guessed: bool,
) -> Result<ArrayRef, usize> {
    all_converted(array, to, is_guessed).ok_or_else(|| {
        let is_changed = |&at: &usize| all_converted(&array.slice(at, 1), to, is_guessed).is_none();
        (0..array.len()).find(is_changed).unwrap_or(0)
    })
}

fn all_converted(array: &ArrayRef, to: &DataType, is_guessed: bool) -> Option<ArrayRef> {
    if array.data_type() == to {
        return Some(array.clone());
    } else if array.logical_null_count() == array.len() {
        return Some(new_null_array(to, array.len()));
    } else if is_guessed && !to.is_nested() {
        let (values, unparsed) = parse_exactly(&cast(array, &DataType::Utf8View).ok()?, to)?;
        return unparsed.is_empty().then_some(values);
    }
    cast(array, to)
        .ok()
        .filter(|result| cast(result, array.data_type()).is_ok_and(|back| &back == array))
}

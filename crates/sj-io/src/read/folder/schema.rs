//! One schema for files whose columns differ in order, presence or type.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, FieldRef, Fields};

use crate::Edges;
use crate::error::Fault;
use crate::read::Layout;
use sj_rows::field::{crs_of, edges_of, is_binary, is_geometry, is_text};

/// What makes columns of two files one.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    /// The main geometry, whatever its name.
    Primary,
    /// With how many of that name come before it.
    Named(String, usize),
}

#[derive(Default)]
pub(super) struct Merged<'a> {
    pub(super) fields: Vec<Field>,
    /// For each column, the first file that has it, and how many do.
    origins: Vec<(&'a Path, usize)>,
    columns: HashMap<Key, usize>,
    pub(super) primary: Option<usize>,
    files: Vec<(&'a Path, Arc<[Option<usize>]>)>,
    warnings: Vec<String>,
}

impl<'a> Merged<'a> {
    /// Returns the column of the whole for each of the file's, except those that it hides.
    pub(super) fn add(
        &mut self,
        path: &'a Path,
        layout: &Layout,
    ) -> Result<Arc<[Option<usize>]>, Fault> {
        let (mut table_columns, mut repeats) = (vec![None; layout.fields.len()], HashMap::new());
        for (in_file, field) in
            layout.fields.iter().enumerate().filter(|(in_file, _)| !layout.hidden.contains(in_file))
        {
            let repeat = repeats.entry(field.name()).and_modify(|count| *count += 1).or_insert(0);
            let (key, is_primary) =
                (Key::Named(field.name().clone(), *repeat), layout.primary == Some(in_file));
            let known =
                self.columns.get(&key).or(self.columns.get(&Key::Primary).filter(|_| is_primary));
            let column = known.copied().unwrap_or(self.fields.len());
            if column == self.fields.len() {
                self.fields.push(field.as_ref().clone());
                self.origins.push((path, 1));
                self.columns.insert(key, column);
            } else {
                self.merge(column, path, field)?;
            }
            if is_primary && self.primary.is_none() {
                self.primary = Some(*self.columns.entry(Key::Primary).or_insert(column));
            }
            table_columns[in_file] = Some(column);
        }
        // Most files are like the one before.
        let like =
            self.files.last().map(|(_, last)| last.clone()).filter(|last| **last == table_columns);
        let table_columns = like.unwrap_or_else(|| table_columns.into());
        self.files.push((path, table_columns.clone()));
        Ok(table_columns)
    }

    fn merge(&mut self, column: usize, path: &Path, other: &Field) -> Result<(), Fault> {
        let (field, (first, count)) = (&mut self.fields[column], &mut self.origins[column]);
        *count += 1;
        let (name, first, path) = (field.name().clone(), first.display(), path.display());
        if field == other {
            return Ok(());
        }
        let data_type = common(field.data_type(), other.data_type()).ok_or_else(|| {
            let (a, b) = (field.data_type(), other.data_type());
            Fault::new(format!(
                "column {name:?} is {a} in {first} and {b} in {path}; give it one type, or read the files apart"
            ))
        })?;
        if !is_geometry(field) && !is_geometry(other) {
            field.set_data_type(data_type);
            field.set_nullable(field.is_nullable() || other.is_nullable());
            return Ok(());
        }
        let (edges, other_edges) = (describe_edges(field), describe_edges(other));
        if edges != other_edges {
            return Err(Fault::new(format!(
                "{first} has {edges} and {path} has {other_edges}; read the files apart"
            )));
        }
        let crs = match (crs_of(field), crs_of(other)) {
            (Some(a), Some(b)) if a != b => {
                return Err(Fault::new(format!(
                    "{first} is in {a} and {path} is in {b}; bring them into one CRS, or read the files apart"
                )));
            }
            (Some(a), Some(b)) if a.epoch() != b.epoch() => {
                self.warnings.push(format!(
                    "the files do not give column {name:?} the same epoch, so it has none"
                ));
                Some(a.with_epoch(None))
            }
            (Some(crs), None) | (None, Some(crs)) => {
                self.warnings.push(format!("some files give column {name:?} no CRS; they are taken to be in {crs}, as the others are"));
                Some(crs)
            }
            (crs, _) => crs,
        };
        *field = crate::geometry_field(&name, crs.as_ref());
        Ok(())
    }

    /// Makes nullable the columns that some files lack, and returns the warnings.
    pub(super) fn finish(&mut self) -> Result<Vec<String>, Fault> {
        for (column, (field, (_, count))) in self.fields.iter_mut().zip(&self.origins).enumerate() {
            let lacks =
                |(_, table_columns): &&(_, Arc<[_]>)| !table_columns.contains(&Some(column));
            let Some((path, _)) =
                (*count < self.files.len()).then(|| self.files.iter().find(lacks)).flatten()
            else {
                continue;
            };
            let (name, path) = (field.name(), path.display());
            if self.primary == Some(column) {
                return Err(Fault::new(format!(
                    "{path} lacks the geometry column {name:?} that other files have"
                )));
            }
            self.warnings
                .push(format!("column {name:?} is null in the files that lack it, such as {path}"));
            field.set_nullable(true);
        }
        Ok(std::mem::take(&mut self.warnings))
    }
}

/// All that decides where a column's edges run, and which side of a ring is inside.
fn describe_edges(field: &Field) -> String {
    let (edges, is_oriented) =
        (edges_of(field), crs_of(field).is_some_and(|crs| crs.is_oriented()));
    let rings = if is_oriented && edges != Edges::Planar { " with oriented rings" } else { "" };
    format!("{} edges{rings}", edges.name())
}

/// A type for the values of both.
fn common(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::{Date32, Date64, Decimal128, LargeList, List, Map, Null, Struct, Timestamp};
    let field = |a: &FieldRef, b: &FieldRef| {
        let data_type = common(a.data_type(), b.data_type())?;
        Some(Arc::new(Field::new(a.name(), data_type, a.is_nullable() || b.is_nullable())))
    };
    Some(match (a, b) {
        _ if a == b => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        _ if is_text(a) && is_text(b) => DataType::LargeUtf8,
        _ if is_binary(a) && is_binary(b) => DataType::LargeBinary,
        _ if a.is_integer() && b.is_integer() => {
            match a.is_signed_integer() == b.is_signed_integer() {
                true => std::cmp::max_by_key(a, b, |kind| kind.primitive_width()).clone(),
                false => DataType::Int64,
            }
        }
        _ if [a, b].iter().all(|kind| kind.is_integer() || kind.is_floating()) => DataType::Float64,
        (Decimal128(p, s), Decimal128(q, t)) => {
            let (scale, whole) =
                (*s.max(t), (i16::from(*p) - i16::from(*s)).max(i16::from(*q) - i16::from(*t)));
            Decimal128((whole + i16::from(scale)).clamp(1, 38) as u8, scale)
        }
        (Date32 | Date64, Date32 | Date64) => Date64,
        (Timestamp(u, zone), Timestamp(v, other)) if zone.is_some() == other.is_some() => {
            Timestamp(*u.max(v), zone.clone())
        }
        (List(a), List(b)) => List(field(a, b)?),
        (List(a) | LargeList(a), List(b) | LargeList(b)) => LargeList(field(a, b)?),
        (Map(a, _), Map(b, _)) => Map(field(a, b)?, false),
        (Struct(a), Struct(b)) if a.len() == b.len() => {
            let same = |a: &FieldRef| field(a, b.find(a.name())?.1);
            Struct(a.iter().map(same).collect::<Option<Fields>>()?)
        }
        _ => return None,
    })
}

/// `array` with the type of `field`, or an error if that would change a value.
pub(super) fn widen(array: &ArrayRef, field: &Field) -> Result<ArrayRef, Fault> {
    let (from, to) = (array.data_type(), field.data_type());
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let unfit = || {
        format!(
            "column {:?} has a value that its type in other files, {to}, cannot hold",
            field.name()
        )
    };
    let wide = cast_with_options(array, to, &strict).map_err(|_| Fault::new(unfit()))?;
    // Only a float takes a value that it cannot hold, and rounds it.
    if from != to
        && (from.is_nested() || (from.is_integer() && to.is_floating()))
        && let Ok(back) = arrow_cast::cast(&wide, from)
        && &back != array
    {
        let row = (0..array.len())
            .find(|&row| back.slice(row, 1).as_ref() != array.slice(row, 1).as_ref());
        return Err(Fault::at(row.unwrap_or(0), unfit()));
    }
    Ok(wide)
}

//! From GeoArrow's encodings, nested lists of coordinates, to WKB.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, UnionArray, new_empty_array};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use arrow_schema::DataType;
use sj_geom::wkb::{Header, Kind};

use super::Encoding;
use super::records::{Geometries, MAX_RECORD_BYTES, push_count, too_large};
use crate::error::Fault;
use sj_rows::field::is_text;

/// An encoding other than WKB.
#[derive(Clone, Copy)]
pub(super) enum Native {
    Single(Kind),
    /// A union of all kinds.
    Mixed,
    Box,
    Text,
}

impl Native {
    /// `None` unless `name` is an encoding that a column of this type can have.
    pub(super) fn new(name: &str, data_type: &DataType) -> Option<Self> {
        let native = match name.to_ascii_lowercase().as_str() {
            "wkt" => return is_text(data_type).then_some(Self::Text),
            "geometry" => Self::Mixed,
            "box" => Self::Box,
            name => Self::Single(Kind::from_name(name)?),
        };
        Column::new(native, &new_empty_array(data_type)).map(|_| native)
    }

    pub(super) fn to_wkb(self, array: &ArrayRef) -> Result<ArrayRef, Fault> {
        if let Self::Text = self {
            return Ok(Arc::new(Encoding::Column(0).decode(|_| array.clone())?));
        }
        let column = Column::new(self, array).ok_or_else(|| Fault::new("it is not GeoArrow"))?;
        let bytes = array.to_data().get_slice_memory_size().unwrap_or(0).min(16 << 20);
        let mut geometries = Geometries::new(array.len(), bytes + 9 * array.len());
        (0..array.len()).try_for_each(|row| geometries.push(|out| column.write(row, out)))?;
        geometries.finish()
    }
}

/// The ordinates of positions, each at `stride` times the position's number.
struct Positions {
    ordinates: Vec<ScalarBuffer<f64>>,
    stride: usize,
    has_z: bool,
    has_m: bool,
}

/// A null counts as NaN.
fn numbers(array: &ArrayRef) -> Option<ScalarBuffer<f64>> {
    let array =
        arrow_cast::cast(array.data_type().is_floating().then_some(array)?, &DataType::Float64);
    let array: Float64Array = array.ok()?.as_primitive::<Float64Type>().clone();
    Some(match array.null_count() {
        0 => array.values().clone(),
        _ => array.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
    })
}

impl Positions {
    fn new(array: &ArrayRef) -> Option<Self> {
        if let DataType::FixedSizeList(item, size @ 2..=4) = array.data_type() {
            let (stride, all) = (*size as usize, numbers(array.as_fixed_size_list().values())?);
            let from =
                |first: usize| all.slice(first.min(all.len()), all.len().saturating_sub(first));
            let has_m = stride == 4 || (stride == 3 && item.name() == "xym");
            let has_z = stride == 3 + usize::from(has_m);
            return Some(Self { ordinates: (0..stride).map(from).collect(), stride, has_z, has_m });
        }
        let axis = |name| array.as_struct_opt()?.column_by_name(name).and_then(numbers);
        let (z, m) = (axis("z"), axis("m"));
        let (has_z, has_m) = (z.is_some(), m.is_some());
        let ordinates = [axis("x")?, axis("y")?].into_iter().chain(z).chain(m).collect();
        Some(Self { ordinates, stride: 1, has_z, has_m })
    }

    fn write(&self, positions: Range<usize>, out: &mut Vec<u8>) {
        if self.stride > 1 {
            let values =
                &self.ordinates[0][positions.start * self.stride..positions.end * self.stride];
            return out.extend_from_slice(bytemuck::cast_slice(values));
        }
        out.reserve(8 * self.ordinates.len() * positions.len());
        for position in positions {
            self.ordinates.iter().for_each(|values| out.extend(values[position].to_le_bytes()));
        }
    }
}

/// Where each list's items start, and those items.
fn lists(array: &ArrayRef) -> Option<(Vec<usize>, &ArrayRef)> {
    if let Some(small) = array.as_list_opt::<i32>() {
        return Some((small.offsets().iter().map(|&at| at as usize).collect(), small.values()));
    }
    let large = array.as_list_opt::<i64>()?;
    Some((large.offsets().iter().map(|&at| at as usize).collect(), large.values()))
}

struct Column {
    nulls: Option<NullBuffer>,
    content: Content,
}

enum Content {
    /// With the offsets of each level of lists, from the outermost.
    Simple(Header, Vec<Vec<usize>>, Positions),
    Collection(Header, Vec<usize>, Box<Column>),
    /// With the column of each type id.
    Mixed(UnionArray, Vec<(i8, Column)>),
    /// The lowest x and y, and the highest.
    Boxes(Vec<ScalarBuffer<f64>>),
}

impl Column {
    fn new(native: Native, array: &ArrayRef) -> Option<Self> {
        let content = match native {
            Native::Text => return None,
            Native::Box => {
                let corner = |name| array.as_struct_opt()?.column_by_name(name).and_then(numbers);
                let corners = ["xmin", "ymin", "xmax", "ymax"].into_iter().map(corner);
                Content::Boxes(corners.collect::<Option<_>>()?)
            }
            Native::Mixed => {
                let union = array.as_union_opt()?;
                let child = |id: i8| {
                    let kind = *Kind::ALL.get(usize::try_from(id % 10 - 1).ok()?)?;
                    Some((id, Self::new(Native::Single(kind), union.child(id))?))
                };
                let children = union.fields().iter().map(|(id, _)| child(id));
                Content::Mixed(union.clone(), children.collect::<Option<_>>()?)
            }
            Native::Single(kind @ Kind::GeometryCollection) => {
                let (offsets, parts) = lists(array)?;
                // The tens of a type id tell its ordinates, as the thousands do in WKB.
                let tens =
                    parts.as_union_opt()?.fields().iter().next().map_or(0, |(id, _)| id / 10);
                let header = Header { kind, has_z: tens & 1 != 0, has_m: tens & 2 != 0 };
                Content::Collection(header, offsets, Box::new(Self::new(Native::Mixed, parts)?))
            }
            Native::Single(kind) => {
                let (mut levels, mut items) = (Vec::new(), array);
                for _ in 0..[0, 1, 2, 1, 2, 3][kind as usize - 1] {
                    let offsets;
                    (offsets, items) = lists(items)?;
                    levels.push(offsets);
                }
                let positions = Positions::new(items)?;
                let header = Header { kind, has_z: positions.has_z, has_m: positions.has_m };
                Content::Simple(header, levels, positions)
            }
        };
        Some(Self { nulls: array.nulls().cloned(), content })
    }

    /// Appends the WKB of `row`, or nothing if it is null.
    fn write(&self, row: usize, out: &mut Vec<u8>) -> Result<(), Fault> {
        match &self.content {
            _ if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => {}
            Content::Simple(header, levels, positions) => {
                simple(*header, levels, positions, row, out)
            }
            Content::Collection(header, offsets, parts) => {
                header.write(out);
                push_count(offsets[row + 1] - offsets[row], out);
                for part in offsets[row]..offsets[row + 1] {
                    let start = out.len();
                    parts.write(part, out)?;
                    if out.len() == start {
                        return Err(Fault::new("a collection has a null among its parts"));
                    } else if out.len() as u64 > MAX_RECORD_BYTES {
                        return Err(too_large());
                    }
                }
            }
            Content::Mixed(union, children) => {
                if let Some((_, child)) = children.iter().find(|(id, _)| *id == union.type_id(row))
                {
                    child.write(union.value_offset(row), out)?;
                }
            }
            Content::Boxes(corners) => {
                let [x0, y0, x1, y1] = [0, 1, 2, 3].map(|corner| corners[corner][row]);
                let ring = [x0, y0, x1, y0, x1, y1, x0, y1, x0, y0];
                let is_box = x0 <= x1 && y0 <= y1;
                if !is_box && ring.iter().all(|ordinate| ordinate.is_finite()) {
                    return Err(Fault::new(
                        "a box ends before it starts; split it at the date line",
                    ));
                }
                Header::xy(Kind::Polygon).write(out);
                push_count(is_box.into(), out);
                if is_box {
                    push_count(5, out);
                    out.extend_from_slice(bytemuck::cast_slice(&ring));
                }
            }
        }
        Ok(())
    }
}

fn simple(
    header: Header,
    levels: &[Vec<usize>],
    positions: &Positions,
    at: usize,
    out: &mut Vec<u8>,
) {
    header.write(out);
    let [offsets, inner @ ..] = levels else { return positions.write(at..at + 1, out) };
    let items = offsets[at]..offsets[at + 1];
    push_count(items.len(), out);
    match (header.kind.part(), inner) {
        (Some(kind), _) => {
            items.for_each(|part| simple(Header { kind, ..header }, inner, positions, part, out));
        }
        (None, []) => positions.write(items, out),
        (None, [rings, ..]) => items.for_each(|ring| {
            push_count(rings[ring + 1] - rings[ring], out);
            positions.write(rings[ring]..rings[ring + 1], out);
        }),
    }
}

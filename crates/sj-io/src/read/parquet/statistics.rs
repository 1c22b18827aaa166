//! The least and greatest values of a column, in a row group or in each of its pages.

use arrow_array::{Array, ArrayRef, Float64Array, UInt64Array, new_null_array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{DataType, Field};
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::basic::{ColumnOrder, SortOrder, Type};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::metadata::page_index::PageIndexBuilder;
use parquet::file::page_index::index_reader::{decode_column_index, decode_offset_index};
use sj_rows::ValueRanges;

use super::Parquet;
use crate::read::skipping::{FieldPath, Grain, Stretches};

/// A larger page index is not read.
const MAX_INDEX_BYTES: u64 = 1 << 20;

/// A leaf of the schema in one row group.
struct Leaf<'a> {
    table: &'a Parquet,
    group: &'a RowGroupMetaData,
    number: usize,
    field: &'a Field,
    converter: StatisticsConverter<'a>,
}

/// Statistics as they are stored, with a null for each that is missing.
struct Stored {
    least: ArrayRef,
    greatest: ArrayRef,
    nulls: UInt64Array,
    nans: UInt64Array,
}

/// Statistics that cannot be read are as good as none.
pub(super) fn of(table: &Parquet, part: usize, path: FieldPath, grain: Grain) -> Option<Stretches> {
    let (group, root) = (&*table.group(part).ok()?, &*table.fields[path.column]);
    let field = path.names.iter().try_fold(root, |outer, name| match outer.data_type() {
        DataType::Struct(fields) => Some(&**fields.find(name)?.1),
        _ => None,
    })?;
    let schema = group.schema_descr();
    let number = (0..schema.num_columns()).find(|&leaf| {
        let column = &schema.columns()[leaf];
        schema.get_column_root_idx(leaf) == path.column
            && column.path().parts()[1..] == *path.names
            && column.max_rep_level() == 0
    })?;
    let converter = StatisticsConverter::from_column_index(number, field, schema).ok()?;
    let leaf = Leaf {
        table,
        group,
        number,
        field,
        converter: converter.with_missing_null_counts_as_zero(false),
    };
    if grain == Grain::Pages {
        leaf.of_pages().or_else(|| leaf.of_group())
    } else {
        leaf.of_group()
    }
}

impl Leaf<'_> {
    fn of_group(&self) -> Option<Stretches> {
        let (converter, groups, chunk) =
            (&self.converter, [self.group], self.group.column(self.number));
        // The fields that old writers fill are ordered as signed values, whatever the type.
        let is_signed = chunk.column_descr().sort_order() == SortOrder::SIGNED
            && !matches!(chunk.column_type(), Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY);
        let is_ordered = is_signed || !chunk.statistics()?.is_min_max_deprecated();
        let unknown = || new_null_array(self.field.data_type(), 1);
        let stored = Stored {
            least: if is_ordered { converter.row_group_mins(groups).ok()? } else { unknown() },
            greatest: if is_ordered { converter.row_group_maxes(groups).ok()? } else { unknown() },
            nulls: converter.row_group_null_counts(groups).ok()?,
            nans: converter.row_group_nan_counts(groups).ok()?,
        };
        self.checked(vec![0], stored)
    }

    fn of_pages(&self) -> Option<Stretches> {
        let (chunk, file) = (self.group.column(self.number), self.table.origin.file().ok()?);
        let read = |bytes: std::ops::Range<u64>| {
            (bytes.end - bytes.start <= MAX_INDEX_BYTES).then(|| file.read(bytes).ok())?
        };
        let values =
            decode_column_index(&read(chunk.column_index_range()?)?, chunk.column_type()).ok()?;
        let places = decode_offset_index(&read(chunk.offset_index_range()?)?).ok()?;
        let starts =
            places.page_locations().iter().map(|page| page.first_row_index as u64).collect();
        let mut index = PageIndexBuilder::new(1, self.group.num_columns());
        index.try_put_column_index(values, 0, self.number).ok()?;
        index.try_put_offset_index(places, 0, self.number).ok()?;
        let (converter, index) = (&self.converter, &index.build());
        let stored = Stored {
            least: converter.data_page_mins(index, &[0]).ok()?,
            greatest: converter.data_page_maxes(index, &[0]).ok()?,
            nulls: converter.data_page_null_counts(index, &[0]).ok()?,
            nans: converter.data_page_nan_counts(index, &[0]).ok()?,
        };
        self.checked(starts, stored)
    }

    fn checked(&self, starts: Vec<u64>, stored: Stored) -> Option<Stretches> {
        let (Stored { mut least, mut greatest, nulls, nans }, count) = (stored, starts.len());
        let bounds = [&starts[..], &[self.group.num_rows() as u64]].concat();
        let order = self.table.footer.metadata.file_metadata().column_order(self.number);
        let is_sound = bounds[0] == 0
            && bounds.is_sorted_by(|a, b| a < b)
            && [least.len(), greatest.len(), nulls.len(), nans.len()] == [count; 4]
            && order != ColumnOrder::UNKNOWN;
        is_sound.then_some(())?;
        let data_type = self.field.data_type();
        if data_type.is_floating() {
            // Bounds leave NaN out, which is the greatest value. One that is NaN itself tells nothing.
            let known = |bound: &ArrayRef, is_known: &dyn Fn(usize) -> bool| {
                let doubles =
                    Float64Array::from(arrow_cast::cast(bound, &DataType::Float64).ok()?.to_data());
                let kept = doubles
                    .iter()
                    .enumerate()
                    .map(|(at, value)| value.filter(|value| !value.is_nan() && is_known(at)));
                arrow_cast::cast(&kept.collect::<Float64Array>(), data_type).ok()
            };
            (least, greatest) = (
                known(&least, &|_| true)?,
                known(&greatest, &|at| nans.is_valid(at) && nans.value(at) == 0)?,
            );
        }
        let has_nulls = |at: usize, count: u64| nulls.is_valid(at) && nulls.value(at) == count;
        let may_have_null = BooleanBuffer::collect_bool(count, |at| !has_nulls(at, 0));
        let may_have_value =
            BooleanBuffer::collect_bool(count, |at| !has_nulls(at, bounds[at + 1] - bounds[at]));
        Some(Stretches {
            starts,
            ranges: ValueRanges { least, greatest, may_have_null, may_have_value },
        })
    }
}

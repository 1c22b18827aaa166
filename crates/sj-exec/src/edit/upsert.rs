//! Finds the rows of a layer that an insert replaces: those that have the key of a new row.
//!
//! The keys of the new rows and of the layer go through one external sort, by their hashes. Equal
//! keys then lie together, the new ones first, which shows both the repeats and the rows to delete.

use std::sync::Arc;

use arrow_array::builder::LargeBinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, LargeBinaryArray, new_null_array};
use arrow_cast::display::array_value_to_string;
use arrow_schema::{FieldRef, Fields};
use sj_buffer::Scratch;
use sj_rows::RowSorter;
use sj_rows::names::{names_in, suggestion};
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};
use crate::memory::{MemoryPlan, Share};
use crate::pipeline::Outlet;
use crate::resources::Resources;
use crate::scalars::is_comparable;
use crate::scan::{Columns, ComparedWith, Keys, RowSet, Scan, ScanSpec};
use crate::source::{Batch, Source};

/// With so many bits for each new key, about one in 32 of the layer's other keys is sorted in vain.
const FILTER_BITS_PER_KEY: u64 = 32;

/// The sort's second key is a new row's number, or a stored row's id plus this.
const STORED: u64 = 1 << 32;

/// The keys of the rows that are being inserted.
pub(super) struct NewKeys<'a> {
    source: &'a Source,
    /// The key's columns, with their places among the attributes that the layer will have.
    columns: Vec<(usize, FieldRef)>,
    /// A row has its key's bytes, and then the key's values for an error to show.
    sorter: RowSorter,
    /// A bit for the hash of each new key, so that a small insert sorts few of the layer's keys.
    filter: RowSet,
    filter_bits: u64,
    scratch: Scratch,
}

/// Two new rows with one key.
struct Repeat {
    first: u32,
    second: u32,
    values: String,
}

impl<'a> NewKeys<'a> {
    /// `lists` name the key's columns among the `attributes` that `layer` will have.
    pub(super) fn new(
        source: &'a Source,
        lists: &[String],
        (layer, attributes): (&str, &Fields),
        (memory, scratch): (&MemoryPlan, &Scratch),
    ) -> Result<Self> {
        // The rows themselves are sorted meanwhile, in the other half of the working memory.
        let share = memory.share(Share::WantedValues);
        let (sort_bytes, filter_bytes) = (share / 2, share / 4);
        let filter_bits = (source.rows() * FILTER_BITS_PER_KEY).min(8 * filter_bytes);
        let filter_bits = filter_bits.clamp(1, u32::MAX.into());
        Ok(Self {
            source,
            columns: key_columns(lists, layer, attributes)?,
            sorter: RowSorter::new(scratch, sort_bytes, true),
            filter: RowSet::new(filter_bits as u32, scratch.budget()),
            filter_bits,
            scratch: scratch.clone(),
        })
    }

    /// Adds rows, from any thread. `rows` are their numbers in the source, and `attributes` are as
    /// the layer will have them. Fails if a key has a null or a NaN.
    pub(super) fn add(&self, rows: &[u32], attributes: &[ArrayRef]) -> Result<()> {
        let values: Vec<_> = self.columns.iter().map(|(at, _)| attributes[*at].clone()).collect();
        let each = keys_of_each(&values)?;
        let (mut keys, mut hashes, mut key) = (LargeBinaryBuilder::new(), Vec::new(), Vec::new());
        for (at, &row) in rows.iter().enumerate() {
            whole_key(&each, at, &mut key).map_err(|column| {
                let (name, values) = (self.columns[column].1.name(), &values[column]);
                let is_null = values.logical_nulls().is_some_and(|nulls| nulls.is_null(at));
                let what = if is_null { "null" } else { "NaN" };
                let cause = format!(
                    "the key's column {name:?} is {what}, so no later row could replace this one"
                );
                self.source.error_at(row, cause)
            })?;
            let hash = xxh3_64(&key);
            self.filter.insert(self.filter_bit(hash));
            keys.append_value(&key);
            hashes.push(hash);
        }
        let columns: Vec<_> =
            [Arc::new(keys.finish()) as ArrayRef].into_iter().chain(values).collect();
        Ok(self.sorter.push(hashes, rows.iter().copied().map(u64::from).collect(), &columns)?)
    }

    /// The rows of `layer` that have one of the keys. Fails if two new rows have the same.
    pub(super) fn find_in(
        self,
        mut layer: Source,
        memory: &MemoryPlan,
        resources: &Resources,
    ) -> Result<RowSet> {
        layer.add_row_number_key();
        self.add_stored(&layer, memory, resources)?;
        let found = RowSet::new(layer.id_end(), self.scratch.budget());
        // The distinct new keys that have the hash at hand, with their rows. Nearly always it is one.
        let (mut hash_at_hand, mut new_keys) = (0, Vec::<(Vec<u8>, u32)>::new());
        let mut earliest: Option<Repeat> = None;
        for piece in self.sorter.finish()? {
            let sorted = piece?()?;
            let keys: &LargeBinaryArray = sorted.columns[0].as_binary();
            for (at, (&hash, &tie)) in sorted.keys().iter().zip(sorted.ties()).enumerate() {
                if std::mem::replace(&mut hash_at_hand, hash) != hash {
                    new_keys.clear();
                }
                let (key, row) = (keys.value(at), (tie % STORED) as u32);
                match new_keys.iter().find(|(other, _)| other == key) {
                    Some(_) if tie >= STORED => found.insert(row),
                    None if tie >= STORED => {}
                    None => new_keys.push((key.to_vec(), row)),
                    Some(&(_, first))
                        if earliest.as_ref().is_none_or(|known| row < known.second) =>
                    {
                        let values = self.shown(&sorted.columns[1..], at);
                        earliest = Some(Repeat { first, second: row, values });
                    }
                    Some(_) => {}
                }
            }
        }
        match earliest {
            Some(Repeat { first, second, values }) => {
                let cause = format!("its key repeats that of row {}: {values}", first + 1);
                Err(self.source.error_at(second, cause))
            }
            None => Ok(found),
        }
    }

    /// Adds those keys of `layer` that may be among the new ones. Numbers are equal by value, so it
    /// does not matter that a column is yet to be widened.
    fn add_stored(&self, layer: &Source, memory: &MemoryPlan, resources: &Resources) -> Result<()> {
        let place = |(_, field): &(usize, FieldRef)| {
            let (at, stored) = layer.attributes().find(field.name())?;
            is_comparable(stored.data_type()).then_some(at)
        };
        // A column that the layer lacks, or that must be widened to be compared, has only nulls.
        let Some(read) = self.columns.iter().map(place).collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        let add = |batch: Batch, _: &Outlet<()>| {
            let (each, mut key) = (keys_of_each(&batch.attributes)?, Vec::new());
            let (mut keys, mut hashes, mut ties) =
                (LargeBinaryBuilder::new(), Vec::new(), Vec::new());
            for (at, id) in batch.ids.iter().enumerate() {
                if whole_key(&each, at, &mut key).is_ok()
                    && let hash = xxh3_64(&key)
                    && self.filter.contains(self.filter_bit(hash))
                {
                    keys.append_value(&key);
                    hashes.push(hash);
                    ties.push(STORED + u64::from(id));
                }
            }
            let unshown =
                self.columns.iter().map(|(_, field)| new_null_array(field.data_type(), ties.len()));
            let columns: Vec<_> =
                [Arc::new(keys.finish()) as ArrayRef].into_iter().chain(unshown).collect();
            Ok(self.sorter.push(hashes, ties, &columns)?)
        };
        Scan::new(layer, ScanSpec::of(Columns::of(&read)), memory, resources).all().run(add, Ok)
    }

    fn filter_bit(&self, hash: u64) -> u32 {
        (hash % self.filter_bits) as u32
    }

    /// The key of one row, as in `day is "2024-01-31" and stop is "7"`.
    fn shown(&self, values: &[ArrayRef], at: usize) -> String {
        let each = self.columns.iter().zip(values).map(|((_, field), values)| {
            format!(
                "{} is {:?}",
                field.name(),
                array_value_to_string(values, at).unwrap_or_default()
            )
        });
        each.collect::<Vec<_>>().join(" and ")
    }
}

/// The columns that `lists` name, with their places among `attributes`.
fn key_columns(
    lists: &[String],
    layer: &str,
    attributes: &Fields,
) -> Result<Vec<(usize, FieldRef)>> {
    let is_name = |name: &str| attributes.find(name).is_some();
    let mut columns: Vec<(usize, FieldRef)> = Vec::new();
    for name in lists.iter().flat_map(|list| names_in(list, is_name)) {
        let Some((at, field)) = attributes.find(&name) else {
            let known: Vec<_> = attributes.iter().map(|field| field.name().clone()).collect();
            return Err(Error::options(format!(
                "the layer {layer:?} has no column {name:?} for the key; its columns are {}{}",
                if known.is_empty() { "none".to_owned() } else { known.join(", ") },
                suggestion(&name, &known)
            )));
        };
        if !is_comparable(field.data_type()) {
            return Err(Error::options(format!(
                "column {name:?} is nested, and cannot be compared"
            )));
        } else if columns.iter().any(|(other, _)| *other == at) {
            return Err(Error::options(format!("the key has the column {name:?} twice")));
        }
        columns.push((at, field.clone()));
    }
    match columns.is_empty() {
        true => Err(Error::options("the key has no column")),
        false => Ok(columns),
    }
}

fn keys_of_each(columns: &[ArrayRef]) -> Result<Vec<Keys>> {
    columns.iter().map(|column| Keys::of(column, ComparedWith::Other)).collect()
}

/// Sets `key` to the keys that `columns` have in one row, end to end. Fails with the place of a
/// column whose value equals nothing.
fn whole_key(columns: &[Keys], row: usize, key: &mut Vec<u8>) -> Result<(), usize> {
    key.clear();
    for (column, keys) in columns.iter().enumerate() {
        key.extend_from_slice(keys.get(row).ok_or(column)?.as_bytes());
    }
    Ok(())
}

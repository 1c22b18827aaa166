//! Columns whose values are in the names of folders, as in `year=2024/part-0.parquet`.

use std::path::Path;

use arrow_array::{ArrayRef, StringArray};
use arrow_schema::{DataType, Field};

use super::list::Members;
use crate::error::Fault;

pub(super) struct Partition {
    pub(super) field: Field,
    /// For each file.
    values: Vec<Option<String>>,
}

fn unescape(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let Some(&byte) = rest.split_off_first() {
        let digit = |at: usize| char::from(*rest.get(at)?).to_digit(16);
        match (byte, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => {
                bytes.push((high * 16 + low) as u8);
                rest = &rest[2..];
            }
            _ => bytes.push(byte),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}

/// A column is of integers if all its values are written as such, so `007` stays text.
pub(super) fn partitions(members: &Members) -> Vec<Partition> {
    let mut found: Vec<(String, Vec<Option<String>>)> = Vec::new();
    for (file, path) in members.paths.iter().enumerate() {
        let below = path.strip_prefix(&members.root).unwrap_or(path);
        for folder in below.parent().unwrap_or(Path::new("")) {
            let folder = folder.to_string_lossy();
            let Some((name, value)) = folder.split_once('=').filter(|(name, _)| !name.is_empty())
            else {
                continue;
            };
            let name = unescape(name);
            let column = found.iter().position(|(other, _)| *other == name).unwrap_or_else(|| {
                found.push((name, vec![None; members.paths.len()]));
                found.len() - 1
            });
            found[column].1[file] =
                (!matches!(value, "__HIVE_DEFAULT_PARTITION__" | "NULL")).then(|| unescape(value));
        }
    }
    let partition = |(name, values): (String, Vec<Option<String>>)| {
        let is_integer =
            |text: &String| text.parse::<i64>().is_ok_and(|number| number.to_string() == *text);
        let data_type =
            if values.iter().flatten().all(is_integer) { DataType::Int64 } else { DataType::Utf8 };
        Partition { field: Field::new(name, data_type, true), values }
    };
    found.into_iter().map(partition).collect()
}

impl Partition {
    /// The value of a file, as an array of one.
    pub(super) fn value(&self, file: usize) -> Result<ArrayRef, Fault> {
        Ok(arrow_cast::cast(
            &StringArray::from(vec![self.values[file].as_deref()]),
            self.field.data_type(),
        )?)
    }

    pub(super) fn row_bytes(&self) -> u64 {
        8 + self.values.iter().flatten().map(|value| value.len() as u64).max().unwrap_or(0)
    }
}

//! Rows of a source as they are read, before their geometries are checked.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{Array, ArrayRef, BinaryViewArray, UInt32Array};
use arrow_buffer::ScalarBuffer;
use arrow_select::take::take;
use sj_rows::{compacted, row_widths};

use super::ids::Ids;
use crate::error::Result;

#[derive(Clone)]
pub(crate) struct Batch {
    pub(crate) ids: Ids,
    /// What orders the rows for the user, where that is not their ids.
    pub(crate) ordinals: Option<ScalarBuffer<u32>>,
    pub(crate) attributes: Vec<ArrayRef>,
    pub(crate) geometry: BinaryViewArray,
}

impl From<sj_io::Batch> for Batch {
    fn from(batch: sj_io::Batch) -> Self {
        let first = batch.first_row as u32;
        let listed = batch
            .listed_rows()
            .and_then(|rows| Ids::listed(rows.iter().map(|&row| row as u32).collect()));
        let ids = listed
            .unwrap_or_else(|| Ids::dense(first..first + batch.geometry.views().len() as u32));
        Self { ids, ordinals: None, attributes: batch.attributes, geometry: batch.geometry }
    }
}

impl Batch {
    pub(crate) fn len(&self) -> usize {
        self.geometry.views().len()
    }

    #[inline]
    pub(crate) fn ordinal(&self, index: usize) -> u32 {
        self.ordinals.as_ref().map_or_else(|| self.ids.at(index), |ordinals| ordinals[index])
    }

    pub(crate) fn slice(&self, start: usize, count: usize) -> Self {
        Self {
            ids: if count == self.len() { self.ids.clone() } else { self.ids.slice(start, count) },
            ordinals: self.ordinals.as_ref().map(|ordinals| ordinals.slice(start, count)),
            attributes: self.attributes.iter().map(|array| array.slice(start, count)).collect(),
            geometry: self.geometry.slice(start, count),
        }
    }

    /// The rows at these ascending places, unless there are none.
    pub(crate) fn pick(&self, places: Vec<u32>) -> Result<Option<Self>> {
        if places.len() == self.len() {
            return Ok(Some(self.clone()));
        }
        let Some(ids) = Ids::listed(places.iter().map(|&at| self.ids.at(at as usize)).collect())
        else {
            return Ok(None);
        };
        let ordinals =
            self.ordinals.as_ref().map(|all| places.iter().map(|&at| all[at as usize]).collect());
        let places = UInt32Array::from(places);
        let attributes = self.attributes.iter().map(|array| take(array, &places, None));
        let attributes = attributes.collect::<Result<_, _>>()?;
        let geometry = take(&self.geometry, &places, None)?.as_binary_view().clone();
        Ok(Some(Self { ids, ordinals, attributes, geometry }))
    }

    /// The rows that have a geometry, unless there are none.
    pub(crate) fn without_nulls(self) -> Result<Option<Self>> {
        match self.geometry.nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(nulls) => self.pick(nulls.valid_indices().map(|place| place as u32).collect()),
            None => Ok(Some(self)),
        }
    }

    /// The same rows, no longer holding on to the pages of other rows.
    pub(crate) fn compacted(self) -> Self {
        let geometry = compacted(&(Arc::new(self.geometry) as ArrayRef)).as_binary_view().clone();
        Self { attributes: self.attributes.iter().map(compacted).collect(), geometry, ..self }
    }

    /// About how much memory the rows take once their geometries are indexed.
    pub(crate) fn bytes(&self) -> u64 {
        let widths = row_widths(self.attributes.iter().map(AsRef::as_ref), self.len());
        let geometry = |length: u32| u64::from(length) * if length < 512 { 2 } else { 3 } / 2 + 24;
        widths.into_iter().map(u64::from).chain(self.geometry.lengths().map(geometry)).sum::<u64>()
            + 1024
    }

    /// As plain columns: the ids, the ordinals, the geometry and the attributes.
    pub(crate) fn to_columns(&self) -> Vec<ArrayRef> {
        let ids = UInt32Array::from_iter_values(self.ids.iter());
        let ordinals = self.ordinals.clone().map_or(ids.clone(), |all| UInt32Array::new(all, None));
        let fixed: [ArrayRef; 3] =
            [Arc::new(ids), Arc::new(ordinals), Arc::new(self.geometry.clone())];
        fixed.into_iter().chain(self.attributes.iter().cloned()).collect()
    }

    pub(crate) fn from_columns(columns: &[ArrayRef]) -> Option<Self> {
        let ([ids, ordinals, geometry], attributes) = columns.split_first_chunk()?;
        let numbers =
            |array: &ArrayRef| Some(array.as_primitive_opt::<UInt32Type>()?.values().clone());
        let (ids, ordinals) = (numbers(ids)?, numbers(ordinals)?);
        Some(Self {
            ordinals: (ordinals != ids).then_some(ordinals),
            ids: Ids::listed(ids.to_vec())?,
            attributes: attributes.to_vec(),
            geometry: geometry.as_binary_view_opt()?.clone(),
        })
    }
}

//! Reading a source's parts, whichever kind it is.

use sj_store::Selection;
use std::sync::atomic::Ordering::Relaxed;

use super::batch::Batch;
use super::ids::Ids;
use super::table::{Kind, Source};
use crate::error::Result;
use crate::pipeline::Lane;

impl Source {
    /// The source for one run: with counts of its own, and batches of about `batch_bytes` bytes.
    pub(crate) fn for_run(&self, batch_bytes: u64) -> Self {
        let kind = match &self.kind {
            Kind::File(file) => Kind::File(file.clone().with_batch_bytes(batch_bytes)),
            Kind::Layer(layer, pages) => Kind::Layer(layer.fork(), *pages),
        };
        Self { kind, ..self.clone() }
    }

    /// About how many bytes the geometry and these attributes take once decoded.
    pub(crate) fn decoded_bytes(&self, attributes: &[usize]) -> u64 {
        match &self.kind {
            Kind::File(file) => file.decoded_bytes(attributes) + 16 * file.rows(),
            Kind::Layer(layer, _) => layer.decoded_bytes(attributes),
        }
    }

    /// The most memory that reading one part takes.
    pub(crate) fn reader_bytes(
        &self,
        attributes: &[usize],
        batch_bytes: u64,
        negligible: u64,
    ) -> u64 {
        let copies = if self.transforms().next().is_some() { 2 } else { 1 };
        copies
            * match &self.kind {
                Kind::File(file) => {
                    let file = file.clone().with_batch_bytes(batch_bytes);
                    match &self.views.filter {
                        Some(filter) => {
                            file.reader_bytes_where(attributes, &*filter.test, negligible)
                        }
                        None => file.reader_bytes(attributes, negligible),
                    }
                }
                Kind::Layer(layer, _) => {
                    layer.parts().iter().map(|part| part.decoded_bytes).max().unwrap_or(0) * 5 / 2
                }
            }
    }

    /// The batches of one part, none of them empty.
    pub(crate) fn read<'a>(
        &self,
        part: usize,
        attributes: &[usize],
        selection: Selection<'a>,
    ) -> Result<Lane<'a, Batch>> {
        if !self.is_read(part) {
            return Ok(Box::new(std::iter::empty()));
        }
        let test = self.views.filter.as_ref().map(|filter| &filter.test);
        let file = match &self.kind {
            Kind::File(file) => file,
            Kind::Layer(layer, _) => {
                let passing = test
                    .map(|test| self.passing_ids(layer, part, &**test, selection))
                    .transpose()?;
                let rows = layer.read(
                    part,
                    attributes,
                    passing.as_deref().map_or(selection, Selection::Only),
                )?;
                let batch = Ids::listed(bytemuck::cast_vec(rows.ids)).map(|ids| Batch {
                    ids,
                    ordinals: Some(rows.ordinals),
                    attributes: rows.attributes,
                    geometry: rows.geometry,
                });
                return Ok(Box::new(batch.map(Ok).into_iter()));
            }
        };
        let mut batches = match &self.views.filter {
            Some(filter) => {
                let known = filter.known.lock().get(&part).cloned();
                let passing = known.map_or_else(|| file.passing_rows(part, &*filter.test), Ok)?;
                match passing.set_indices().next() {
                    Some(_) => drop(filter.fruitful_parts.fetch_add(1, Relaxed)),
                    None => filter.fruitful_parts.store(0, Relaxed),
                }
                file.read_rows(part, attributes, passing)?
            }
            None => file.read(part, attributes)?,
        };
        let (bad_rows, end) = (self.views.bad_rows.clone(), self.parts[part].ids.end);
        let mut wanted = if let Selection::Only(ids) = selection { Some(ids) } else { None };
        Ok(Box::new(std::iter::from_fn(move || {
            // What follows the last wanted row is not decoded.
            while wanted.is_none_or(|ids| ids.first().is_some_and(|id| id.0 < end)) {
                let batch = match batches.next()? {
                    Ok(batch) => {
                        batch.bad_rows.iter().for_each(|&row| bad_rows.add(row as u32));
                        Batch::from(batch)
                    }
                    Err(error) => return Some(Err(error.into())),
                };
                let Some(ids) = &mut wanted else { return Some(Ok(batch)) };
                let rows = batch.ids.range();
                let in_batch = ids.split_off(..ids.partition_point(|id| id.0 < rows.end))?;
                let picks = in_batch.iter().filter_map(|id| Some(batch.ids.index_of(id.0)? as u32));
                if let Some(batch) = batch.pick(picks.collect()).transpose() {
                    return Some(batch);
                }
            }
            None
        })))
    }
}

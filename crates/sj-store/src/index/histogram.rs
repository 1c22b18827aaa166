//! The histogram that every layer keeps for the planner. It follows the rows as an index does.

use sj_buffer::{Audit, Extent, Pages, Transaction};
use sj_core::Entry;
use sj_histq::HistQ;

use super::{BuildOptions, Builder, Index, IndexSpec, JoinIndex, Kind};
use crate::catalog::{IndexRecord, LayerRecord};
use crate::digest::Digest;
use crate::error::Outcome;

pub(super) const KIND: Kind =
    Kind { name: "histogram", spec: None, empty: |_| Ok(Box::new(Histogram::default())), open };

#[derive(Default)]
pub(crate) struct Histogram {
    /// Empty for a histogram of nothing.
    stored: Extent,
    /// In place of the stored one, once something has changed.
    changed: Option<HistQ>,
}

fn read(stored: Extent, pages: &impl Pages) -> Outcome<HistQ> {
    if stored.is_empty() {
        return Ok(HistQ::default());
    }
    let bytes = pages.read_past_pool(stored, 0..stored.len())?;
    Ok(HistQ::from_bytes(&bytes).ok_or(stored.damaged("its histogram is unsound"))?)
}

pub(crate) fn histogram(layer: &LayerRecord, pages: &impl Pages) -> Outcome<HistQ> {
    let stored = layer
        .index(KIND.name)
        .and_then(|index| bytemuck::try_pod_read_unaligned(&index.state).ok());
    read(stored.ok_or_else(|| layer.inconsistent("it has no histogram"))?, pages)
}

fn open(state: &[u8], _: &[JoinIndex]) -> Option<Box<dyn Index>> {
    Some(Box::new(Histogram {
        stored: bytemuck::try_pod_read_unaligned(state).ok()?,
        changed: None,
    }))
}

impl Histogram {
    fn changing(&mut self, pages: &Transaction) -> Outcome<&mut HistQ> {
        let current = self.changed.take().map_or_else(|| read(self.stored, pages), Ok)?;
        Ok(self.changed.insert(current))
    }
}

impl Index for Histogram {
    fn spec(&self) -> Option<IndexSpec> {
        None
    }

    fn save(&mut self, pages: &mut Transaction) -> Outcome<IndexRecord> {
        if let Some(changed) = self.changed.take() {
            pages.free_extent(self.stored)?;
            self.stored = pages.write_extent(&changed.to_bytes())?;
        }
        let state = bytemuck::bytes_of(&self.stored).to_vec();
        Ok(IndexRecord::new(KIND.name, self.stored.pages().count() as u64, state))
    }

    fn builder(&self, _: BuildOptions) -> Box<dyn Builder> {
        Box::new(HistQ::default())
    }

    /// What is left after most rows have gone is better counted afresh.
    fn prefers_rebuilding(&self, changes: u64, rows: u64) -> bool {
        changes > rows
    }

    fn insert(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        self.changing(pages).map(|histogram| histogram.add(entries))
    }

    fn remove(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<bool> {
        self.changing(pages)?.remove(entries);
        Ok(true)
    }

    fn clear(&mut self, pages: &mut Transaction) -> Outcome<()> {
        Ok(pages.free_extent(std::mem::take(self).stored)?)
    }

    fn check(&self, audit: &mut Audit, rows: Digest) -> Outcome<bool> {
        audit.claim_extent(self.stored)?;
        Ok(read(self.stored, audit.snapshot())?.len() == rows.count)
    }
}

impl Builder for HistQ {
    fn push(&mut self, _: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        self.add(entries);
        Ok(())
    }

    fn finish(self: Box<Self>, _: &mut Transaction) -> Outcome<Box<dyn Index>> {
        Ok(Box::new(Histogram { stored: Extent::default(), changed: Some(*self) }))
    }
}

//! One side of a running join: its source as a feed of blocks, and their filter entries.

use std::iter::Peekable;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use sj_core::{Entry, Envelope};
use sj_geom::ShapeColumn;
use sj_io::{Batch, Batches, Source};

use super::Boxing;
use super::block::{Block, Wkb};
use crate::error::Result;
use crate::pipeline::{Feed, Lane};

/// A small source is cut into about this many blocks for each thread, so that all stay busy
/// however uneven the work.
const BLOCKS_PER_THREAD: u64 = 12;

/// What a full scan has shown.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Survey {
    pub(crate) unusable: u64,
    pub(crate) extent: Envelope,
}

pub(crate) struct Input<'a> {
    source: &'a Source,
    attributes: &'a [usize],
    outputs_geometry: bool,
    boxing: Boxing,
    /// The most rows and geometry bytes in a block.
    limits: (usize, usize),
    /// The first part, if it has been started ahead of its turn.
    started: Mutex<Option<Peekable<Batches>>>,
    survey: Mutex<Survey>,
    surveyed: AtomicBool,
    /// Told of the rows that the first scan reads.
    progress: &'a (dyn Fn(u64) + Sync),
}

impl<'a> Input<'a> {
    pub(crate) fn new(
        source: &'a Source,
        attributes: &'a [usize],
        outputs_geometry: bool,
        boxing: Boxing,
        progress: &'a (dyn Fn(u64) + Sync),
    ) -> Self {
        let blocks = BLOCKS_PER_THREAD * rayon::current_num_threads() as u64;
        let limits = (
            (source.rows() / blocks).clamp(64, 1 << 17) as usize,
            (source.decoded_bytes(&[]) / blocks).clamp(1 << 16, 8 << 20) as usize,
        );
        let survey = Mutex::new(Survey { unusable: 0, extent: Envelope::EMPTY });
        Self {
            source,
            attributes,
            outputs_geometry,
            boxing,
            limits,
            started: Mutex::new(None),
            survey,
            surveyed: AtomicBool::new(false),
            progress,
        }
    }

    /// Decodes the first batch now. A file that is one huge page then decodes while the other
    /// source does.
    pub(crate) fn start_early(&self) {
        if !self.source.parts().is_empty()
            && let Ok(batches) = self.source.read(0, self.attributes)
        {
            let mut batches = batches.peekable();
            batches.peek();
            *self.started.lock() = Some(batches);
        }
    }

    /// The rows in ascending order, less the parts with no row that is `wanted`.
    pub(crate) fn fetch(&self, wanted: impl Fn(Range<u32>) -> bool) -> Feed<'_, Batch> {
        let parts = self.source.parts().iter().enumerate();
        let parts = parts
            .filter(|(_, part)| wanted(part.first_row as u32..(part.first_row + part.rows) as u32));
        let parts: Vec<_> = parts.map(|(number, _)| number).collect();
        Feed { lanes: parts.len(), open: Box::new(move |lane| self.open(parts[lane])) }
    }

    /// Fetches rows that are not known ahead, on the calling thread.
    pub(crate) fn cursor(&self) -> Cursor<'_> {
        Cursor { input: self, open: None }
    }

    fn open(&self, part: usize) -> Result<Lane<'_, Batch>> {
        let started = if part == 0 { self.started.lock().take() } else { None };
        let batches = started
            .map_or_else(|| self.source.read(part, self.attributes).map(Iterator::peekable), Ok)?;
        Ok(Box::new(batches.flat_map(|batch| match batch {
            Ok(batch) => self.cut(&batch).into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error.into())],
        })))
    }

    fn cut(&self, batch: &Batch) -> Vec<Batch> {
        let views = batch.geometry.views();
        let most_rows = views.len().div_ceil(views.len().div_ceil(self.limits.0));
        let (mut slices, mut start) = (Vec::new(), 0);
        while start < views.len() {
            let rest = &views[start..views.len().min(start + most_rows)];
            let mut bytes = 0;
            let full = rest.iter().position(|&view| {
                bytes += view as u32 as usize;
                bytes >= self.limits.1
            });
            let rows = full.map_or(rest.len(), |last| last + 1);
            slices.push(batch.slice(start, rows));
            start += rows;
        }
        slices
    }

    /// Checks the geometries of `batch`, and calls `visit` with each usable row's envelope.
    #[inline]
    fn check(
        &self,
        batch: Batch,
        mut visit: impl FnMut(u32, Envelope, &[u8], &ShapeColumn),
    ) -> Result<Block> {
        let Batch { first_row, attributes, geometry, .. } = batch;
        let rows = first_row as u32..first_row as u32 + geometry.views().len() as u32;
        let mut shapes = ShapeColumn::default();
        for (wkb, row) in geometry.iter().zip(rows.clone()) {
            let envelope =
                shapes.push(wkb).map_err(|cause| self.source.error_at(row.into(), cause))?;
            if let (Some(envelope), Some(wkb)) = (envelope, wkb) {
                visit(row, envelope, wkb, &shapes);
            }
        }
        Ok(Block {
            rows,
            attributes,
            geometry: Wkb::Views(geometry),
            shapes,
            outputs_geometry: self.outputs_geometry,
            widths: OnceLock::new(),
        })
    }

    /// The block of a fetched batch.
    pub(crate) fn block(&self, batch: Batch) -> Result<Arc<Block>> {
        self.check(batch, |_, _, _, _| {}).map(Arc::new)
    }

    /// The block of a batch of a full scan, with its entries in the order of their rows.
    pub(crate) fn block_with_entries(&self, batch: Batch) -> Result<(Block, Vec<Entry>)> {
        let (first_row, boxing) = (batch.first_row as u32, self.boxing);
        let (mut entries, mut parts) =
            (Vec::with_capacity(batch.geometry.views().len()), Vec::new());
        let (mut usable, mut extent) = (0, Envelope::EMPTY);
        let block = self.check(batch, |row, envelope, wkb, shapes| {
            (usable, extent) = (usable + 1, extent.union(&envelope));
            // Nothing shorter has two parts.
            if boxing.by_parts
                && wkb.len() > 50
                && let Some(shape) = shapes.get((row - first_row) as usize, wkb)
                && shape.has_parts()
                && boxing.split(shape, &envelope, &mut parts)
            {
                entries.extend(parts.iter().map(|part| boxing.entry(part, row)));
            } else {
                entries.push(boxing.entry(&envelope, row));
            }
        })?;
        if !self.is_surveyed() {
            let mut survey = self.survey.lock();
            *survey = Survey {
                unusable: survey.unusable + block.rows.len() as u64 - usable,
                extent: survey.extent.union(&extent),
            };
            (self.progress)(block.rows.len() as u64);
        }
        Ok((block, entries))
    }

    /// Runs a full scan through `run`, which passes each batch to `block_with_entries`.
    pub(crate) fn scan(&self, run: impl FnOnce(Feed<'_, Batch>) -> Result<()>) -> Result<()> {
        run(self.fetch(|_| true))?;
        self.surveyed.store(true, Relaxed);
        Ok(())
    }

    pub(crate) fn is_surveyed(&self) -> bool {
        self.surveyed.load(Relaxed)
    }

    pub(crate) fn survey(&self) -> Survey {
        *self.survey.lock()
    }
}

pub(crate) struct Cursor<'a> {
    input: &'a Input<'a>,
    open: Option<(usize, Lane<'a, Batch>)>,
}

impl Cursor<'_> {
    /// The block with `row`, which lies after the last block returned. The parts in between are
    /// not decoded.
    pub(crate) fn block_with(&mut self, row: u32) -> Result<Arc<Block>> {
        let part =
            self.input.source.parts().partition_point(|part| part.first_row <= row.into()) - 1;
        let lane = match &mut self.open {
            Some((open, lane)) if *open == part => lane,
            other => &mut other.insert((part, self.input.open(part)?)).1,
        };
        let is_before =
            |batch: &Batch| batch.first_row + batch.geometry.views().len() as u64 <= row.into();
        let batch = lane.find(|batch| !batch.as_ref().is_ok_and(is_before));
        self.input.block(batch.expect("a part's batches hold all of its rows")?)
    }
}

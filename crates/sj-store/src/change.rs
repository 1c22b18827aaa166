//! A layer that is being changed: its rows and all its indexes move together.

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use sj_buffer::{Scratch, Transaction};
use sj_core::pipeline::Feed;
use sj_core::{Entry, RowId};

use crate::catalog::LayerRecord;
use crate::digest::Digest;
use crate::error::{Cause, Outcome};
use crate::group::{self, Encoded, GEOMETRY, Group, GroupReader, ORDINAL};
use crate::index::{BuildOptions, Builder, Index, check_points};
use crate::{IndexSpec, Intake, Ranks, Selection};

/// What a thread holds while it puts a group together and encodes it.
const WORKER_BYTES: u64 = 24 << 20;

/// A delete may read one page for each row of the layer, and so many more. Past that, it stops
/// removing entries one by one and builds the indexes afresh.
const SPARE_PAGE_READS: u64 = 100_000;

pub(crate) struct Change<'a> {
    pub(crate) pages: &'a mut Transaction,
    pub(crate) scratch: &'a Scratch,
    pub(crate) layer: LayerRecord,
    pub(crate) indexes: Vec<Box<dyn Index>>,
}

impl Change<'_> {
    /// Saves the indexes, and returns the layer's new record for the catalog.
    pub(crate) fn finish(mut self) -> Outcome<LayerRecord> {
        let records = self.indexes.iter_mut().map(|index| index.save(self.pages));
        let mut indexes = records.collect::<Outcome<Vec<_>>>()?;
        indexes.extend(self.indexes.iter().flat_map(|index| index.shared_records()));
        Ok(LayerRecord { indexes, ..self.layer })
    }

    /// Takes out the indexes that are better built afresh, and frees their pages.
    fn take_stale(&mut self, changes: u64, rows: u64) -> Outcome<Vec<Box<dyn Index>>> {
        let stale = self.indexes.extract_if(.., |index| index.prefers_rebuilding(changes, rows));
        stale.map(|mut index| index.clear(self.pages).map(|()| index)).collect()
    }

    fn builders(&self, indexes: &[Box<dyn Index>], in_order: bool) -> Vec<Box<dyn Builder>> {
        let allowance = self.scratch.budget().available() / 2 / indexes.len().max(1) as u64;
        let options = BuildOptions { scratch: self.scratch, allowance, in_order };
        indexes.iter().map(|index| index.builder(options)).collect()
    }

    fn finish_builders(&mut self, builders: Vec<Box<dyn Builder>>) -> Outcome<()> {
        for builder in builders {
            self.indexes.push(builder.finish(self.pages)?);
        }
        Ok(())
    }

    /// Adds indexes with the options of these, built from the rows.
    pub(crate) fn build(&mut self, indexes: &[Box<dyn Index>]) -> Outcome<()> {
        let mut builders = self.builders(indexes, self.layer.segments <= 1);
        for group in self.layer.read_groups(self.pages)?.iter().take_while(|_| !indexes.is_empty())
        {
            let entries =
                GroupReader::new(self.pages, &self.layer, group, Selection::All)?.entries()?;
            builders.iter_mut().try_for_each(|builder| builder.push(self.pages, &entries))?;
        }
        self.finish_builders(builders)
    }

    /// Fails if a row is more than a point.
    pub(crate) fn check_points(&self) -> Outcome<()> {
        let (pages, layer) = (&*self.pages, &self.layer);
        let groups = layer.read_groups(pages)?;
        groups.iter().try_for_each(|group| {
            let reader = GroupReader::new(pages, layer, group, Selection::All)?;
            let number = |at| {
                Ok(Ranks::new(pages, layer, &groups, self.scratch)?.of(reader.ordinals()?[at]))
            };
            check_points(&reader.geometry()?, &layer.name, number)
        })
    }

    /// Stores the rows of `intake` after all others, and returns how many there were.
    pub(crate) fn append(&mut self, intake: Intake) -> Outcome<u64> {
        self.append_and_build(intake, Vec::new())
    }

    /// As [`append`](Self::append), and builds the `stale` indexes afresh. An index that has been
    /// emptied cannot follow inserts instead: a join bitmap has then forgotten its partner.
    pub(crate) fn append_and_build(
        &mut self,
        intake: Intake,
        mut stale: Vec<Box<dyn Index>>,
    ) -> Outcome<u64> {
        let (before, count) = (self.layer.end, intake.rows.into_inner());
        u32::try_from(u64::from(before) + count).map_err(|_| Cause::TooManyRows)?;
        let only_points = self.indexes.iter().any(|index| index.spec() == Some(IndexSpec::Bitmap));
        stale.extend(self.take_stale(count, u64::from(self.layer.live) + count)?);
        let pieces = intake.sorter.finish()?;
        let workers = self.scratch.budget().available() / 2 / WORKER_BYTES;
        // A new layer's indexes are built as its rows go by, which spares reading them back.
        let mut builders = match before {
            0 => self.builders(&std::mem::take(&mut stale), true),
            _ => Vec::new(),
        };
        let mut numbers = Digest::default();
        Feed::of(pieces.map(|piece| Ok(piece?))).workers(workers as usize).run(
            |piece, outlet| {
                let mut columns = piece()?.columns;
                let given = columns[ORDINAL].as_primitive::<UInt32Type>();
                if only_points {
                    let (geometry, source) =
                        (columns[GEOMETRY].as_binary_view(), &intake.heading.source);
                    check_points(geometry, source, |at| Ok(given.value(at)))?;
                }
                let numbers = Digest::of(given.values().iter().copied());
                columns[ORDINAL] =
                    std::sync::Arc::new(given.unary::<_, UInt32Type>(|n| n.wrapping_add(before)));
                let encoded = group::encode(&columns)?;
                let bytes = encoded.bytes.len() + size_of_val(&*encoded.entries);
                outlet.emit((encoded, numbers), bytes)
            },
            |(encoded, more)| {
                numbers = numbers.merged(more);
                let entries = self.add_group(encoded)?;
                builders.iter_mut().try_for_each(|builder| builder.push(self.pages, &entries))?;
                self.indexes.iter_mut().try_for_each(|index| index.insert(self.pages, &entries))
            },
        )?;
        if numbers != Digest::of(0..count as u32) {
            return Err(Cause::Invalid("the rows' numbers have a gap or a repeat".to_owned()));
        }
        self.layer.segments = self.layer.segments.saturating_add(u32::from(count > 0));
        self.finish_builders(builders)?;
        self.build(&stale).map(|()| count)
    }

    fn add_group(&mut self, encoded: Encoded) -> Outcome<Vec<Entry>> {
        let (Encoded { mut group, bytes, mut entries, column_bytes }, layer) =
            (encoded, &mut self.layer);
        group.data = self.pages.write_extent(&bytes)?;
        layer.groups.insert(self.pages, layer.end, group)?;
        entries.iter_mut().for_each(|entry| entry.row.0 += layer.end);
        (layer.end, layer.live) = (layer.end + group.rows, layer.live + group.rows);
        layer.column_bytes.iter_mut().zip(column_bytes).for_each(|(all, more)| *all += more);
        Ok(entries)
    }

    /// Deletes the rows with these ascending ids, and returns how many were live.
    pub(crate) fn delete(&mut self, ids: impl Iterator<Item = RowId> + Clone) -> Outcome<u64> {
        let (before, count) = (self.layer.live, ids.clone().count() as u64);
        let mut stale = self.take_stale(count, u64::from(before).saturating_sub(count))?;
        let page_reads = |pages: &Transaction| pages.counts().hits + pages.counts().misses;
        let read_limit = page_reads(self.pages) + u64::from(before) + SPARE_PAGE_READS;
        let mut ids = ids.peekable();
        for (first, group) in self.layer.read_groups(self.pages)? {
            let in_group = std::iter::from_fn(|| ids.next_if(|id| id.0 < first + group.rows));
            if let in_group @ [_, ..] = &in_group.collect::<Vec<_>>()[..] {
                for entries in self.mark_deleted((first, group), in_group)?.chunks(256) {
                    // Among many equal boxes, each removal searches them all.
                    if page_reads(self.pages) > read_limit {
                        stale.extend(self.take_stale(u64::from(u32::MAX), 0)?);
                    }
                    for index in &mut self.indexes {
                        if !index.remove(self.pages, entries)? {
                            return Err(self
                                .layer
                                .inconsistent("an index lacks a row; build it again"));
                        }
                    }
                }
            }
        }
        self.build(&stale)?;
        Ok((before - self.layer.live).into())
    }

    /// Sets the tombstones of rows of one group, and returns their entries.
    fn mark_deleted(&mut self, part: (u32, Group), ids: &[RowId]) -> Outcome<Vec<Entry>> {
        let reader = GroupReader::new(self.pages, &self.layer, &part, Selection::Only(ids))?;
        let (entries, ids, (first, mut group)) = (reader.entries()?, reader.ids, part);
        let mut bits = group.read_tombstones(self.pages)?;
        bits.resize(group.rows.div_ceil(8) as usize, 0);
        for row in ids.iter().map(|id| (id.0 - first) as usize) {
            bits[row / 8] |= 1 << (row % 8);
        }
        self.pages.free_extent(group.tombstones)?;
        group.tombstones = self.pages.write_extent(&bits)?;
        group.live -= ids.len() as u32;
        group.unusable = group.unusable.saturating_sub((ids.len() - entries.len()) as u32);
        self.layer.live = self.layer.live.saturating_sub(ids.len() as u32);
        self.layer.groups.insert(self.pages, first, group)?;
        Ok(entries)
    }

    /// Frees the pages of all rows and indexes, and returns the emptied indexes.
    pub(crate) fn clear(&mut self) -> Outcome<Vec<Box<dyn Index>>> {
        for (_, group) in self.layer.read_groups(self.pages)? {
            self.pages.free_extent(group.data)?;
            self.pages.free_extent(group.tombstones)?;
        }
        self.layer.groups.clear(self.pages)?;
        (self.layer.end, self.layer.live, self.layer.segments) = (0, 0, 0);
        self.layer.column_bytes.fill(0);
        self.indexes.drain(..).map(|mut index| index.clear(self.pages).map(|()| index)).collect()
    }
}

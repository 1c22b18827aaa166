//! The proof that a database is sound.

use sj_buffer::{Audit, Census, Scratch};
use sj_core::Envelope;
use sj_core::pipeline::Feed;

use crate::catalog::{LayerRecord, unsound_state};
use crate::digest::Digest;
use crate::error::Outcome;
use crate::group::{FIRST_ATTRIBUTE, Group, GroupReader};
use crate::index::{self, JoinIndex};
use crate::{Commit, Error, Ranks, Selection};

impl Commit {
    /// Reads every page that is in use, decodes every row, and verifies every index against the
    /// rows, on the current `rayon` pool. Returns how the pages are used.
    pub fn check(&self, scratch: &Scratch) -> Result<Census, Error> {
        let check = || {
            let mut audit = Audit::new(&self.snapshot);
            audit.cancel_with(scratch);
            audit.claim_extent(self.catalog.extent)?;
            self.catalog
                .layers
                .iter()
                .try_for_each(|layer| self.check_layer(layer, &mut audit, scratch))?;
            Outcome::Ok(audit.finish()?)
        };
        check().map_err(|cause| cause.in_file(&self.name))
    }

    fn check_layer(
        &self,
        layer: &LayerRecord,
        audit: &mut Audit,
        scratch: &Scratch,
    ) -> Outcome<()> {
        let indexes = index::open_all(layer, &[])?;
        audit.claim_extent(layer.schema)?;
        layer.groups.check(audit)?;
        let (fields, groups) =
            (layer.heading(&self.snapshot)?.0, layer.read_groups(&self.snapshot)?);
        if groups.iter().map(|(_, group)| group.live).sum::<u32>() != layer.live {
            return Err(layer.inconsistent("its count of rows is not that of its groups"));
        }
        for (_, group) in &groups {
            audit.claim_extent(group.data)?;
            audit.claim_extent(group.tombstones)?;
        }
        let ranks = Ranks::new(&self.snapshot, layer, &groups, scratch)?;
        let check_group = |part: &(u32, Group)| {
            scratch.check_cancelled()?;
            let reader = GroupReader::new(&self.snapshot, layer, part, Selection::All)?;
            for (at, field) in fields.iter().enumerate() {
                reader.column(FIRST_ATTRIBUTE + at, field.data_type())?;
            }
            let (entries, group) = (reader.entries()?, part.1);
            let around = Envelope::from(sj_core::Rect::enclosing(&group.bounds()));
            let sound = entries.len() as u64 + u64::from(group.unusable) == u64::from(group.live)
                && entries.iter().all(|entry| around.covers(&entry.rect.into()))
                && reader.chunks_enclose(&entries);
            let numbers = Digest::of(reader.ordinals()?.iter().map(|&ordinal| ranks.of(ordinal)));
            sound
                .then(|| (Digest::of(entries), numbers))
                .ok_or_else(|| layer.inconsistent("a group's bounds or counts are not its rows'"))
        };
        let largest = groups.iter().map(|(_, group)| group.decoded_bytes).max().unwrap_or(0);
        let (mut rows, mut numbers) = (Digest::default(), Digest::default());
        Feed::of(groups.iter().map(Ok))
            .workers((scratch.budget().available() / (3 * largest + 1)) as usize)
            .run(
                |part, outlet| outlet.emit(check_group(part)?, 0),
                |(more_rows, more_numbers)| {
                    (rows, numbers) = (rows.merged(more_rows), numbers.merged(more_numbers));
                    Outcome::Ok(())
                },
            )?;
        if numbers != Digest::of(0..layer.live) {
            return Err(layer.inconsistent("its rows' ordinals have a gap or a repeat"));
        }
        for index in &indexes {
            if !index.check(audit, rows)? {
                let kind = index.spec().map_or("histogram", |spec| spec.kind());
                return Err(layer.inconsistent(format!("its {kind} index does not match its rows")));
            }
        }
        for join_index in JoinIndex::all(layer, &self.catalog, scratch)? {
            let files = index::level_files(layer).ok_or_else(unsound_state)?;
            if !join_index.check(audit, &files)? {
                let fault = format!(
                    "its join bitmap with {:?} does not match their rows",
                    join_index.partner
                );
                return Err(layer.inconsistent(fault));
            }
        }
        Ok(())
    }
}

//! The costs of joining by partitions: PBSM and HHSJ.

use sj_core::Envelope;
use sj_histq::HashFile;

use super::{CostModel, Estimate, PAGE_ENTRIES, speed, units};
use crate::pbsm::{Layout, Occupancy, cell_shift, tiling};
use crate::shape::Shape;
use crate::sweep::{LONGEST_SCAN, capacity};
use crate::{Axis, hhsj};

impl CostModel<'_> {
    /// For [`pbsm`](crate::pbsm()). With b pages of entries and replication r, it writes and reads
    /// what memory does not hold of r b, and all of it again for each repartitioning (formula 13).
    pub fn pbsm(&self) -> Estimate {
        let (mut estimate, room) = (self.start(), self.settings.room());
        let all = self.whole[0].len().saturating_add(self.whole[1].len());
        let layout = Layout::new(all, room, self.threads, self.settings.tuning.partitions);
        let shape = Shape::of_histograms(self.histograms.each_ref(), Axis::Y);
        let (edges, tuning) = tiling(self.settings, &shape, layout.partitions, 1.0);
        (estimate.tuning.partitions, estimate.tuning.tiles) = (tuning.partitions, tuning.tiles);
        let partitions = f64::from(layout.partitions);

        let first = usize::from(self.whole[1].len() < self.whole[0].len());
        let mut kept = self.entries;
        let mut work = 0.0;
        if let Some(bytes) = Occupancy::bytes(self.whole[first].len(), room / 8) {
            let cell = edges.map(|edge| edge / f64::from(1 << cell_shift(&shape, edges)));
            let [marked, tested] = [first, 1 - first].map(|side| self.touched(side, cell));
            let clashes = self.entries[first] * marked * tested / (8 * bytes) as f64;
            let around = self.histograms[first].widened((cell[0] * cell[1]).sqrt() / 2.0);
            let dropped =
                (1.0 - self.histograms[1 - first].share_near(&around, 1.0)) * (-clashes).exp();
            let sifted = if dropped < 0.125 { 0.125 } else { 1.0 };
            work += (self.entries[first] + sifted * self.entries[1 - first]) * units::SIFT;
            kept[1 - first] *= 1.0 - dropped * sifted;
        }
        let copies =
            [0, 1].map(|side| kept[side] * self.touched(side, edges).min(partitions).min(3.0));
        let (pages, held) =
            ((copies[0] + copies[1]) / PAGE_ENTRIES, layout.resident as f64 / 4096.0);
        let dealing = (copies[0] + copies[1]) * units::DEAL;
        work += dealing
            + estimate.spill((pages - held).max(0.0), layout.block_bytes)
            + pages.min(held) * units::FRESH_PAGE;

        let each = (room - (pages.min(held) * 4096.0) as u64) / 16 * 15 / layout.workers as u64;
        let tiles = [0, 1].map(|axis| (shape.spread()[axis] / edges[axis]).max(1.0));
        let mut parts = partitions.min(tiles[0] * tiles[1]);
        let most = capacity(each) as f64;
        while (copies[0] + copies[1]) / parts > most
            && copies[0].min(copies[1]) / parts > most / 4.0
        {
            let inner =
                Layout::new(((copies[0] + copies[1]) / parts) as u64, each / 16 * 15, 1, None);
            work += dealing + estimate.spill(pages, inner.block_bytes);
            parts *= f64::from(inner.partitions.max(2));
        }
        // A sweep line crosses only so many tiles, however many partitions there are (formula 14).
        let across =
            tiles[usize::from(self.axis == Axis::X)] * (parts / partitions).max(1.0).sqrt();
        work += self.loaded(copies[0] + copies[1], self.tests / parts.min(across));
        estimate.seconds = work / speed(layout.workers);
        estimate
    }

    /// The cells of this size that a mean box of a side touches.
    fn touched(&self, side: usize, cell: [f64; 2]) -> f64 {
        let (width, height) = self.histograms[side].mean_size();
        let along =
            |size: f64, cell: f64| 1.0 + if cell > 0.0 { (size / cell).min(1e9) } else { 0.0 };
        along(width, cell[0]) * along(height, cell[1])
    }

    /// The work of joining partitions in memory, if Forward-Sweep would make so many `tests`.
    fn loaded(&self, copies: f64, tests: f64) -> f64 {
        let tests = tests.min(copies * LONGEST_SCAN as f64).max(self.candidates);
        copies * (units::SORT_IN_CACHE + units::FORWARD)
            + tests * units::FORWARD_TEST
            + self.pairs(units::OWNED_PAIR)
    }

    /// For [`hhsj`](crate::hhsj()). It reads the quadtrees, and once each the buckets near the other
    /// input (formula 19), whatever the pool.
    pub fn hhsj(&self, files: [&HashFile; 2]) -> Estimate {
        let mut estimate = self.start();
        let (workers, _, entries) = hhsj::layout(self.settings, files, self.threads);
        let (mut planning, mut reading, mut copies) = (0.0, 0.0, 0.0);
        for (side, file) in files.into_iter().enumerate() {
            let pages = file.page_count() as f64;
            let on_page = file.copies() as f64 / pages.max(1.0);
            // A page is skipped only if the other file's buckets there are empty, and where it has
            // far fewer entries, they are far larger.
            let other = self.whole[1 - side];
            let area = other.bounds().map_or(0.0, |bounds| Envelope::from(bounds).area());
            let reach = |entries: u64| (area * on_page / entries.max(1) as f64).sqrt() / 2.0;
            let margin = (reach(other.len()) - reach(file.len())).max(0.0);
            let near = self.whole[side].share_near(&other.widened(margin), on_page);
            let in_bounds =
                self.whole[1 - side].bounds().map_or(0.0, |bounds| self.whole[side].count(&bounds));
            let is_smaller = (file.len(), side) < (files[1 - side].len(), 1 - side);
            let listed = pages
                * if is_smaller {
                    1.0
                } else {
                    (in_bounds / (file.len() as f64).max(1.0)).min(1.0)
                };
            planning += estimate.read((listed / 40.0).ceil(), 8.0) + listed * units::PLAN_BUCKET;
            reading += estimate.read(pages * near, 1.0 + 15.0 * near)
                + pages * near * on_page * units::UNPACK;
            copies += near * self.entries[side];
        }
        // Cells split in four, so a partition is under half full.
        let partitions = (2.0 * copies / entries.max(406) as f64).ceil().max(1.0);
        estimate.tuning.partitions = Some(partitions as u32);
        let spans = self.shape.cover().map(|cover| 1.0 + cover.min(1.0) * partitions.sqrt());
        let joining = self
            .loaded(copies * (spans[0] * spans[1]).min(partitions), self.tests / partitions.sqrt());
        estimate.seconds = planning + ((reading + joining) / speed(workers)).max(reading);
        estimate.least_bytes = hhsj::fixed_bytes(files);
        estimate
    }
}

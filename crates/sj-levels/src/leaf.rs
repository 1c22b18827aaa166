//! A page of a level file, and the search of it.
//!
//! Pages are written as extents, so a join can read them past the pool: it needs each only once.

use bytemuck::{Pod, Zeroable};
use fearless_simd::Simd;
use sj_buffer::{Extent, PAYLOAD_BYTES, Pages, Result};
use sj_core::lanes::{LANES, RectLanes};
use sj_core::{Entry, Rect, RowId};

use crate::directory::Record;
use crate::key::{home, ones};

pub(crate) const GROUPS: usize = 12;
/// The most entries on a page.
pub(crate) const PAGE_ENTRIES: usize = GROUPS * LANES;
const MAGIC: u16 = u16::from_le_bytes(*b"LF");

/// The start of a page's payload.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Stored {
    magic: u16,
    level: u16,
    len: u32,
    pub(crate) boxes: [Rect; GROUPS],
    pub(crate) groups: [RectLanes; GROUPS],
    rows: [[RowId; LANES]; GROUPS],
}

/// A page in memory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Leaf {
    /// The boxes of the groups.
    pub(crate) summary: RectLanes,
    pub(crate) stored: Stored,
}

/// A bit for each entry of a page.
pub(crate) type Chosen = [u16; GROUPS];

pub(crate) fn positions(chosen: &Chosen) -> impl Iterator<Item = usize> {
    let groups = chosen.iter().enumerate();
    groups.flat_map(|(group, &lanes)| ones(lanes.into()).map(move |lane| group * LANES + lane))
}

/// The box around `entries`, or NaN for none.
pub(crate) fn bounds(entries: &[Entry]) -> Rect {
    let rects = entries.iter().map(|entry| entry.rect);
    rects.reduce(|all, rect| all.union(&rect)).unwrap_or(bytemuck::cast([f32::NAN; 4]))
}

impl Stored {
    pub(crate) fn new(level: usize, entries: &[Entry]) -> Self {
        let group = |number| entries.chunks(LANES).nth(number).unwrap_or_default();
        let rows =
            |some: &[Entry]| std::array::from_fn(|at| some.get(at).map_or(RowId(0), |one| one.row));
        Self {
            magic: MAGIC,
            level: level as u16,
            len: entries.len() as u32,
            boxes: std::array::from_fn(|number| bounds(group(number))),
            groups: std::array::from_fn(|at| RectLanes::new(group(at).iter().map(|one| one.rect))),
            rows: std::array::from_fn(|number| rows(group(number))),
        }
    }
}

impl Leaf {
    /// Reads the page of `record` past the pool.
    pub(crate) fn fetch(pages: &(impl Pages + ?Sized), record: &Record) -> Result<Box<Self>> {
        let extent: Extent = bytemuck::cast([record.page.0, 1, PAYLOAD_BYTES as u32, 0]);
        Self::new(&pages.read_past_pool(extent, 0..size_of::<Stored>() as u64)?, record)
    }

    pub(crate) fn new(payload: &[u8], record: &Record) -> Result<Box<Self>> {
        let mut leaf = bytemuck::zeroed_box::<Self>();
        bytemuck::bytes_of_mut(&mut leaf.stored).copy_from_slice(&payload[..size_of::<Stored>()]);
        let Stored { magic, level, len, .. } = leaf.stored;
        if (magic, level.into(), len) != (MAGIC, record.level, record.len)
            || leaf.len() > PAGE_ENTRIES
        {
            return Err(record.page.damaged("it is not the page that its level file lists"));
        }
        leaf.summary = RectLanes::new(leaf.stored.boxes);
        Ok(leaf)
    }

    pub(crate) fn len(&self) -> usize {
        self.stored.len as usize
    }

    #[inline(always)]
    pub(crate) fn rect(&self, at: usize) -> Rect {
        let [min_x, min_y, max_x, max_y]: &[[f32; LANES]; 4] =
            bytemuck::cast_ref(&self.stored.groups[at / LANES]);
        let at = at % LANES;
        Rect { min_x: min_x[at], min_y: min_y[at], max_x: max_x[at], max_y: max_y[at] }
    }

    #[inline(always)]
    pub(crate) fn row(&self, at: usize) -> RowId {
        self.stored.rows[at / LANES][at % LANES]
    }

    #[inline]
    pub(crate) fn entry(&self, at: usize) -> Entry {
        Entry { rect: self.rect(at), row: self.row(at) }
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.len()).map(|at| self.entry(at))
    }

    /// The boxes that live in `cell`.
    pub(crate) fn rects_of(&self, cell: u64) -> impl Iterator<Item = Rect> {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            (low, high) =
                if home(&self.rect(middle)) < cell { (middle + 1, high) } else { (low, middle) };
        }
        (low..self.len()).map(|at| self.rect(at)).take_while(move |rect| home(rect) == cell)
    }

    /// The entries that intersect `window`.
    #[inline(always)]
    pub(crate) fn intersecting<S: Simd>(&self, simd: S, window: &Rect) -> Chosen {
        let mut chosen = [0; GROUPS];
        for group in ones(self.summary.intersecting(simd, window)) {
            chosen[group] = self.stored.groups[group].intersecting(simd, window) as u16;
        }
        chosen
    }
}

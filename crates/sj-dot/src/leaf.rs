//! A leaf on a page: a summary over twelve groups of sixteen entries, stored by bound, so that a
//! group is tested at once where it lies. Entries fill the groups from the first, in any order.

use bytemuck::{Pod, Zeroable};
use sj_buffer::{Page, PageClass, PageId, Pages, Result, Transaction};
use sj_core::lanes::{LANES, RectLanes};
use sj_core::{Entry, Rect, RowId};

const GROUPS: usize = 12;
/// The most entries in a leaf.
pub(crate) const CAPACITY: usize = GROUPS * LANES;
const TAG: [u8; 2] = *b"DT";

/// The box around nothing, from which a union starts.
pub(crate) const NOTHING: Rect = Rect {
    min_x: f32::INFINITY,
    min_y: f32::INFINITY,
    max_x: f32::NEG_INFINITY,
    max_y: f32::NEG_INFINITY,
};
/// What an unused lane holds. It fails every test.
const UNUSED: Rect = Rect { min_x: f32::NAN, min_y: f32::NAN, max_x: f32::NAN, max_y: f32::NAN };

pub(crate) fn cover(rects: impl IntoIterator<Item = Rect>) -> Rect {
    rects.into_iter().fold(NOTHING, |all, rect| all.union(&rect))
}

/// Whether no bound is NaN, and none lies past its opposite.
#[inline]
pub(crate) fn is_box(rect: &Rect) -> bool {
    (rect.min_x <= rect.max_x) & (rect.min_y <= rect.max_y)
}

#[inline(always)]
fn get<const N: usize>(bounds: &[[f32; N]; 4], lane: usize) -> Rect {
    let [min_x, min_y, max_x, max_y] = bounds;
    Rect { min_x: min_x[lane], min_y: min_y[lane], max_x: max_x[lane], max_y: max_y[lane] }
}

#[inline(always)]
fn set<const N: usize>(bounds: &mut [[f32; N]; 4], lane: usize, rect: Rect) {
    let [min_x, min_y, max_x, max_y] = bounds;
    Rect { min_x: min_x[lane], min_y: min_y[lane], max_x: max_x[lane], max_y: max_y[lane] } = rect;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Group {
    bounds: [[f32; LANES]; 4],
    pub(crate) rows: [RowId; LANES],
}

impl Group {
    #[inline(always)]
    pub(crate) fn lanes(&self) -> &RectLanes {
        bytemuck::cast_ref(&self.bounds)
    }

    #[inline(always)]
    pub(crate) fn entry(&self, lane: usize) -> Entry {
        Entry { rect: get(&self.bounds, lane), row: self.rows[lane] }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Leaf {
    tag: [u8; 2],
    count: u16,
    zeros: [u8; 12],
    summary: [[f32; GROUPS]; 4],
    pub(crate) groups: [Group; GROUPS],
}

/// A pinned leaf whose header has been checked. It has at least one entry.
pub(crate) struct Pinned(Page);

impl Pinned {
    #[inline]
    pub(crate) fn read(pages: &impl Pages, id: PageId) -> Result<Self> {
        Self::on(pages.read(id, PageClass::Leaf)?, id)
    }

    #[inline]
    pub(crate) fn on(page: Page, id: PageId) -> Result<Self> {
        let leaf = Self(page);
        match leaf.tag == TAG && (1..=CAPACITY).contains(&leaf.len()) {
            true => Ok(leaf),
            false => Err(id.damaged("it is not the leaf of a DOT index that is expected there")),
        }
    }
}

impl std::ops::Deref for Pinned {
    type Target = Leaf;

    #[inline(always)]
    fn deref(&self) -> &Leaf {
        bytemuck::from_bytes(&self.0[..size_of::<Leaf>()])
    }
}

impl Leaf {
    const EMPTY: Self = Self {
        tag: TAG,
        count: 0,
        zeros: [0; 12],
        summary: [[f32::NAN; GROUPS]; 4],
        groups: [Group { bounds: [[f32::NAN; LANES]; 4], rows: [RowId(0); LANES] }; GROUPS],
    };

    /// A leaf of these entries, in this order.
    pub(crate) fn new(entries: impl IntoIterator<Item = Entry>) -> Self {
        let (mut leaf, mut around, mut slot) = (Self::EMPTY, NOTHING, 0);
        for entry in entries {
            around = if slot % LANES == 0 { entry.rect } else { around.union(&entry.rect) };
            leaf.put(slot, entry);
            set(&mut leaf.summary, slot / LANES, around);
            slot += 1;
        }
        leaf.count = slot as u16;
        leaf
    }

    pub(crate) fn on(payload: &mut [u8]) -> &mut Self {
        bytemuck::from_bytes_mut(&mut payload[..size_of::<Self>()])
    }

    /// Returns the leaf's id from now on. It must have been read as [`Pinned`].
    pub(crate) fn modify(transaction: &mut Transaction, id: PageId) -> Result<(PageId, &mut Self)> {
        let (id, payload) = transaction.modify(id, PageClass::Leaf)?;
        Ok((id, Self::on(payload)))
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.count.into()
    }

    #[inline]
    pub(crate) fn entry(&self, slot: usize) -> Entry {
        self.groups[slot / LANES].entry(slot % LANES)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.len()).map(|slot| self.entry(slot))
    }

    /// The boxes around the groups.
    #[inline(always)]
    pub(crate) fn summary(&self) -> RectLanes {
        let mut lanes = [[f32::NAN; LANES]; 4];
        for (wide, stored) in lanes.iter_mut().zip(&self.summary) {
            wide[..GROUPS].copy_from_slice(stored);
        }
        bytemuck::cast(lanes)
    }

    #[inline(always)]
    pub(crate) fn group_bounds(&self, group: usize) -> Rect {
        get(&self.summary, group)
    }

    /// The box around all entries: the paper's LP-MBR.
    pub(crate) fn bounds(&self) -> Rect {
        cover((0..self.len().div_ceil(LANES)).map(|group| self.group_bounds(group)))
    }

    #[inline]
    fn put(&mut self, slot: usize, entry: Entry) {
        let group = &mut self.groups[slot / LANES];
        set(&mut group.bounds, slot % LANES, entry.rect);
        group.rows[slot % LANES] = entry.row;
    }

    /// The leaf must have room.
    #[inline]
    pub(crate) fn push(&mut self, entry: Entry) {
        let (slot, group) = (self.len(), self.len() / LANES);
        let before = if slot % LANES == 0 { NOTHING } else { self.group_bounds(group) };
        self.put(slot, entry);
        set(&mut self.summary, group, before.union(&entry.rect));
        self.count += 1;
    }

    /// The slot of an entry with this row and box.
    pub(crate) fn find(&self, entry: &Entry) -> Option<usize> {
        // The summary spares most groups' cache misses.
        (0..self.len().div_ceil(LANES))
            .filter(|&group| self.group_bounds(group).intersects(&entry.rect))
            .flat_map(|group| self.slots_of(group))
            .find(|&slot| {
                self.groups[slot / LANES].rows[slot % LANES] == entry.row
                    && self.entry(slot) == *entry
            })
    }

    fn slots_of(&self, group: usize) -> std::ops::Range<usize> {
        group * LANES..self.len().min((group + 1) * LANES)
    }

    /// Moves the last entry into `slot`.
    pub(crate) fn remove(&mut self, slot: usize) {
        self.count -= 1;
        let last = self.len();
        self.put(slot, self.entry(last));
        self.put(last, Entry { rect: UNUSED, row: RowId(0) });
        for group in [slot / LANES, last / LANES] {
            let rect = cover(self.slots_of(group).map(|slot| self.entry(slot).rect));
            set(&mut self.summary, group, if group * LANES < last { rect } else { UNUSED });
        }
    }

    /// Whether its summary is exact, and its unused lanes fail every test.
    pub(crate) fn is_sound(&self) -> bool {
        let fresh = Self::new(self.entries());
        let (stored, right): (&[u32], &[u32]) =
            (bytemuck::cast_slice(&self.groups), bytemuck::cast_slice(&fresh.groups));
        let same = |(a, b): (&f32, &f32)| a == b || a.is_nan() && b.is_nan();
        stored == right
            && self.entries().all(|entry| is_box(&entry.rect))
            && self.summary.as_flattened().iter().zip(fresh.summary.as_flattened()).all(same)
    }
}

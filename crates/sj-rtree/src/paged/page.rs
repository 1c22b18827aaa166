//! A node's page, which is itself a packed tree: twelve groups of sixteen entries under a summary.
//!
//! A search of a full page therefore tests two or three SIMD values rather than twelve.

use std::ops::Deref;

use bytemuck::{Pod, Zeroable};
use fearless_simd::Level;
use sj_buffer::{Page, PageClass, PageId, Pages, Result, Transaction};
use sj_core::lanes::{LANES, RectLanes};
use sj_core::{Entry, Rect, RowId};

use crate::levels::Levels;
use crate::measure::{NOTHING, around};
use crate::node::{Bounds, Node, rect_at, set_rect};

const GROUPS: usize = 12;
pub(super) const CAPACITY: usize = GROUPS * LANES;
const KIND: u8 = b'R';

/// The layout of a page. The entries fill the groups from the first; all other boxes are NaN.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Sheet {
    kind: u8,
    level: u8,
    len: u16,
    unused: [u32; 3],
    /// The box around each group.
    summary: Bounds<GROUPS>,
    groups: [Node; GROUPS],
}

/// An inner node's entry for a child.
#[inline]
pub(super) fn link(rect: Rect, page: PageId) -> Entry {
    Entry { rect, row: RowId(page.0) }
}

/// The page that an inner node's entry leads to.
#[inline]
pub(super) fn child(entry: &Entry) -> PageId {
    PageId(entry.row.0)
}

fn class(level: u8) -> PageClass {
    if level == 0 { PageClass::Leaf } else { PageClass::Inner }
}

/// A page that holds a node. Drop it before changing the page, or the page is copied.
pub(super) struct Pinned(Page);

impl Pinned {
    /// Levels fall on every step down, so no damage can make a walk go round in a circle.
    #[inline]
    pub(super) fn new(page: Page, id: PageId, level: u8) -> Result<Self> {
        let node = Self(page);
        node.verify(id, level).map(|()| node)
    }
}

impl Deref for Pinned {
    type Target = Sheet;

    #[inline(always)]
    fn deref(&self) -> &Sheet {
        bytemuck::from_bytes(&self.0[..size_of::<Sheet>()])
    }
}

#[inline]
pub(super) fn read(pages: &impl Pages, id: PageId, level: u8) -> Result<Pinned> {
    Pinned::new(pages.read(id, class(level))?, id, level)
}

/// The node to change, and its id from now on.
pub(super) fn modify(
    transaction: &mut Transaction,
    id: PageId,
    level: u8,
) -> Result<(PageId, &mut Sheet)> {
    let (moved, payload) = transaction.modify(id, class(level))?;
    let sheet = Sheet::on(payload);
    sheet.verify(id, level).map(|()| (moved, sheet))
}

impl Sheet {
    fn on(payload: &mut [u8]) -> &mut Self {
        bytemuck::from_bytes_mut(&mut payload[..size_of::<Self>()])
    }

    /// Makes a page of zeros a node.
    pub(super) fn fill<'a>(payload: &'a mut [u8], level: u8, entries: &[Entry]) -> &'a Self {
        let sheet = Self::on(payload);
        (sheet.kind, sheet.level) = (KIND, level);
        sheet.replace(entries);
        sheet
    }

    #[inline]
    fn verify(&self, id: PageId, level: u8) -> Result<()> {
        if self.kind == KIND && self.level == level && (1..=CAPACITY).contains(&self.len()) {
            Ok(())
        } else {
            Err(id.damaged("it is not the R-tree node that its parent refers to"))
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len.into()
    }

    #[inline(always)]
    pub(super) fn entry(&self, slot: usize) -> Entry {
        self.groups[slot / LANES].entry(slot % LANES)
    }

    #[inline]
    pub(super) fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.len()).map(|slot| self.entry(slot))
    }

    /// The groups in use.
    #[inline(always)]
    pub(super) fn groups(&self) -> &[Node] {
        &self.groups[..self.len().div_ceil(LANES)]
    }

    pub(super) fn bounds(&self) -> Rect {
        let groups = 0..self.len().div_ceil(LANES);
        groups.fold(NOTHING, |all, group| all.union(&rect_at(&self.summary, group)))
    }

    /// The page as a tree whose positions are its slots.
    #[inline(always)]
    pub(super) fn levels(&self) -> impl Levels {
        let mut summary = [[f32::NAN; LANES]; 4];
        for (wide, stored) in summary.iter_mut().zip(&self.summary) {
            wide[..GROUPS].copy_from_slice(stored);
        }
        TwoLevels { summary: bytemuck::cast(summary), groups: &self.groups, simd: Level::new() }
    }

    pub(super) fn replace(&mut self, entries: &[Entry]) {
        (self.len, self.summary) = (entries.len() as u16, [[f32::NAN; GROUPS]; 4]);
        for (group, entries) in entries.chunks(LANES).enumerate() {
            self.groups[group] = Node::new(entries);
            set_rect(&mut self.summary, group, around(entries));
        }
        self.groups[entries.len().div_ceil(LANES)..].fill(Node::new(&[]));
    }

    pub(super) fn set(&mut self, slot: usize, entry: Entry) {
        let group = &mut self.groups[slot / LANES];
        group.set(slot % LANES, entry);
        set_rect(&mut self.summary, slot / LANES, group.rects.bounds());
    }

    /// The page must have room.
    pub(super) fn push(&mut self, entry: Entry) {
        let (group, lane) = (self.len() / LANES, self.len() % LANES);
        let others = if lane == 0 { NOTHING } else { rect_at(&self.summary, group) };
        self.groups[group].set(lane, entry);
        set_rect(&mut self.summary, group, others.union(&entry.rect));
        self.len += 1;
    }

    /// Whether the summary is exact, and no box is stored past the last entry.
    pub(super) fn is_tidy(&self) -> bool {
        let mut tidy = *self;
        tidy.replace(&self.entries().collect::<Vec<_>>());
        let same = |a: &[f32], b: &[f32]| {
            a.iter().zip(b).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
        };
        let boxes = |node: &Node| bytemuck::cast::<_, [f32; 4 * LANES]>(node.rects);
        same(self.summary.as_flattened(), tidy.summary.as_flattened())
            && self.groups.iter().zip(&tidy.groups).all(|(a, b)| same(&boxes(a), &boxes(b)))
    }
}

struct TwoLevels<'a> {
    summary: RectLanes,
    groups: &'a [Node; GROUPS],
    simd: Level,
}

impl Levels for TwoLevels<'_> {
    #[inline(always)]
    fn simd(&self) -> Level {
        self.simd
    }

    #[inline(always)]
    fn top(&self) -> &RectLanes {
        &self.summary
    }

    #[inline(always)]
    fn below(&self, depth: usize, node: usize) -> Option<&RectLanes> {
        (depth == 0).then(|| &self.groups[node].rects)
    }
}

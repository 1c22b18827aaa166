//! The check of every invariant of a hierarchy.

use sj_buffer::{Audit, PageId};
use sj_core::Entry;

use super::BitmapIndex;
use super::draft::Draft;
use super::point::Point;
use super::section::{Node, Section};
use crate::error::{Error, Result, damaged};
use crate::rows::{Form, RowSet};

/// So many runs wait to be compressed.
const LOOSE_RUNS: usize = 1 << 19;

struct Checker<'a, 'b> {
    audit: &'a mut Audit<'b>,
    visit: &'a mut dyn FnMut(Entry),
    leaf_size: u32,
    pages: u64,
    rows: RowSet,
}

impl BitmapIndex {
    /// Claims every page, and verifies that each point is in its cell, that each node's bitmap and
    /// totals are those of its children, and that no row is there twice. `visit` is called with
    /// each entry, bit for bit as it was given.
    pub fn check(&self, audit: &mut Audit, mut visit: impl FnMut(Entry)) -> Result<()> {
        let Some(page) = self.root() else { return Ok(()) };
        let (leaf_size, rows) = (self.head.leaf_size, RowSet::default());
        let mut checker = Checker { audit, visit: &mut visit, leaf_size, pages: 0, rows };
        let tops = checker.section(page, None)?;
        let (root, rows) = (Draft::totals(&tops), checker.rows.take(&mut Vec::new()).len());
        if (root.count, root.leaves, checker.pages)
            != (self.head.len, self.head.leaves, self.page_count())
        {
            return Err(damaged(page, "its index has other totals than are recorded"));
        } else if rows != self.len() {
            return Err(damaged(page, "its index has a row twice"));
        }
        Ok(())
    }
}

impl Checker<'_, '_> {
    fn section(&mut self, page: PageId, parent: Option<&Draft>) -> Result<Vec<Draft>> {
        let snapshot = self.audit.snapshot();
        let section = Section::open(snapshot, page)?;
        section.address().claim(self.audit)?;
        self.pages += section.address().pages().len() as u64;
        let tops = Draft::read(snapshot, &section, parent)?;
        let checked = tops.iter().try_for_each(|top| self.node(&section, top));
        checked.map(|()| tops).map_err(|error| match error {
            Error::Pages(_) => error,
            _ => damaged(page, "it has a row twice, or a position that is no point"),
        })
    }

    fn node(&mut self, section: &Section, draft: &Draft) -> Result<()> {
        let (node, alone) = (&draft.node, std::slice::from_ref(draft));
        if !draft.record.is_empty() {
            let block = section.block(node)?;
            if node.offset < block.start || node.offset + node.record_bytes() > block.end {
                return Err(damaged(section.id, "a bitmap lies outside its block"));
            }
        }
        let is_sound = if node.is_leaf() {
            let mut points = Vec::new();
            draft.points(&mut points)?;
            for point in &points {
                Point::new(&point.entry())?;
                (self.visit)(point.entry());
            }
            draft.runs(&mut self.rows.runs)?;
            self.rows.bound(LOOSE_RUNS);
            let ascends = points.is_sorted_by_key(|point| point.row);
            points.sort_unstable_by_key(Point::key);
            let due = Draft::leaf(&mut points)?;
            let is_placed = due.positions() == draft.positions();
            let totals = Node { leaf_bytes: node.bitmap_bytes.into(), ..Draft::totals(&[due]) };
            ascends
                && is_placed
                && totals == Draft::totals(alone)
                && node.count <= self.leaf_size
                && node.link().is_none()
                && points.iter().all(|point| draft.cell.contains(point.key()))
        } else {
            let linked = node.link().map(|page| self.section(page, Some(draft))).transpose()?;
            draft.children.iter().try_for_each(|child| self.node(section, child))?;
            let children = linked.as_ref().unwrap_or(&draft.children);
            Draft::totals(children) == Draft::totals(alone)
                && node.count > self.leaf_size / 2
                && (node.form() == Form::Absent || Draft::union(children)? == Draft::union(alone)?)
        };
        match is_sound {
            true => Ok(()),
            false => Err(damaged(section.id, "a node does not agree with what is under it")),
        }
    }
}

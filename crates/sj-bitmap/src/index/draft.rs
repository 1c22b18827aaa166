//! Nodes in memory: made from points or from their children, or read back from a section.

use bytemuck::Zeroable;
use sj_buffer::{PageId, Pages};
use sj_core::RowId;

use super::cell::Cell;
use super::point::{Point, union};
use super::section::{Node, Section};
use crate::error::{Error, Result, damaged};
use crate::rows::{Form, RowRun, normalise};

/// A larger bitmap saves nothing over its children's, and would be rewritten by every change.
const MAX_BITMAP_BYTES: usize = 16 << 10;

pub(super) struct Draft {
    /// Where its record and its children lie is set when its section is written.
    pub(super) node: Node,
    /// The smallest that holds its points.
    pub(super) cell: Cell,
    pub(super) record: Vec<u8>,
    /// None if it is a leaf, or if they have a section of their own.
    pub(super) children: Vec<Draft>,
    /// The section that it was read from, for errors.
    pub(super) origin: PageId,
}

impl Draft {
    /// A leaf of some points, which are in the order of their keys and are left in another.
    pub(super) fn leaf(points: &mut [Point]) -> Result<Self> {
        let cell = Cell::around(points[0].key(), points[points.len() - 1].key());
        sj_core::sort_by_key(points, |point| point.row.into());
        let mut runs: Vec<_> =
            points.iter().map(|point| RowRun::new(point.row, point.row)).collect();
        if let Some(row) = normalise(&mut runs) {
            return Err(Error::Repeated(RowId(row)));
        }
        let (form, mut record) = Form::encode(&runs);
        let node = Node {
            bounds: points.iter().map(Point::bounds).fold(points[0].bounds(), union),
            count: points.len() as u32,
            leaves: 1,
            leaf_bytes: record.len() as u32,
            first_row: points[0].row,
            bitmap_bytes: record.len() as u16,
            flags: Node::flags(0, form),
            ..Node::zeroed()
        };
        node.layout().encode(points, &mut record);
        Ok(Self { node, cell, record, children: Vec::new(), origin: PageId(0) })
    }

    /// The parent of two to four nodes, each within another child of `cell`.
    pub(super) fn inner(cell: Cell, children: Vec<Self>) -> Result<Self> {
        let encoded = Self::union(&children)?.map(|runs| Form::encode(&runs));
        let encoded = encoded.filter(|(_, bytes)| bytes.len() <= MAX_BITMAP_BYTES);
        let (form, record) = encoded.unwrap_or((Form::Absent, Vec::new()));
        let node = Node {
            bitmap_bytes: record.len() as u16,
            flags: Node::flags(children.len(), form),
            ..Self::totals(&children)
        };
        Ok(Self { node, cell, record, children, origin: PageId(0) })
    }

    /// What a parent records of these nodes.
    pub(super) fn totals(nodes: &[Self]) -> Node {
        let start = Node { bounds: [!0, !0, 0, 0], first_row: !0, ..Node::zeroed() };
        nodes.iter().fold(start, |all, Self { node, .. }| Node {
            bounds: union(all.bounds, node.bounds),
            count: all.count.saturating_add(node.count),
            leaves: all.leaves.saturating_add(node.leaves),
            leaf_bytes: all.leaf_bytes.saturating_add(node.leaf_bytes),
            first_row: all.first_row.min(node.first_row),
            ..all
        })
    }

    /// The OR of their bitmaps, if all have one.
    pub(super) fn union(nodes: &[Self]) -> Result<Option<Vec<RowRun>>> {
        if nodes.iter().any(|draft| draft.node.form() == Form::Absent) {
            return Ok(None);
        }
        let mut runs = Vec::new();
        nodes.iter().try_for_each(|draft| draft.runs(&mut runs))?;
        // Each node's runs ascend, and this sort only merges them.
        runs.sort();
        match normalise(&mut runs) {
            Some(row) => Err(Error::Repeated(RowId(row))),
            None => Ok(Some(runs)),
        }
    }

    pub(super) fn runs(&self, runs: &mut Vec<RowRun>) -> Result<()> {
        let decoded = self.node.runs(&self.record, runs);
        decoded.ok_or_else(|| damaged(self.origin, "a bitmap is not well formed"))
    }

    pub(super) fn positions(&self) -> &[u8] {
        &self.record[self.node.bitmap_bytes.into()..]
    }

    /// Appends a leaf's points, in the order of their rows.
    pub(super) fn points(&self, points: &mut Vec<Point>) -> Result<()> {
        if !self.node.is_leaf() {
            return Err(damaged(self.origin, "a node has too few rows to have children"));
        }
        let (mut runs, layout) = (Vec::new(), self.node.layout());
        self.runs(&mut runs)?;
        let positions = self.positions();
        let rows = runs.iter().flat_map(|run| run.first()..=run.last()).enumerate();
        points.extend(rows.map(|(at, row)| Point::from_codes(layout.codes(positions, at), row)));
        Ok(())
    }

    /// The nodes under it that would be in its section.
    pub(super) fn descendants(&self) -> usize {
        self.children.iter().map(|child| 1 + child.descendants()).sum()
    }

    /// A section's top nodes, with all that it has under them. `parent` links to the section.
    pub(super) fn read(
        pages: &dyn Pages,
        section: &Section,
        parent: Option<&Self>,
    ) -> Result<Vec<Self>> {
        let tops = match parent {
            Some(parent) => section.children(&parent.node, 0)?.len(),
            None => section.root().map(|_| 1)?,
        };
        let (nodes, bytes) = (section.nodes(), section.address().bytes(pages)?);
        let unsound = || damaged(section.id, "its nodes do not form a tree");
        let cells = bytes.len().checked_sub(16 * nodes.len()).ok_or_else(unsound)?;
        let cells = bytes[cells..].as_chunks::<16>().0;
        // Children follow in the order of their parents, so from the end each takes the last ones.
        let mut drafts = std::collections::VecDeque::new();
        for (at, (&node, &cell)) in nodes.iter().zip(cells).enumerate().rev() {
            let mut children = Vec::new();
            if !node.is_leaf() && node.link().is_none() {
                let first = drafts.len().checked_sub(section.children(&node, 0)?.len());
                let first = first.filter(|first| at + 1 + first == node.below as usize);
                children.extend(drafts.drain(first.ok_or_else(unsound)?..));
            }
            let (start, end) =
                (node.offset as usize, node.offset as usize + node.record_bytes() as usize);
            let record = bytes.get(start..end).ok_or_else(unsound)?.to_vec();
            let cell = Cell::from_bytes(cell).ok_or_else(unsound)?;
            drafts.push_front(Self { node, cell, record, children, origin: section.id });
        }
        let drafts = Vec::from(drafts);
        let is_sound = drafts.len() == tops
            && tops == section.top_count()
            && parent.is_none_or(|parent| are_nested(parent.cell, &drafts))
            && drafts.iter().all(Self::is_nested);
        if is_sound { Ok(drafts) } else { Err(unsound()) }
    }

    fn is_nested(&self) -> bool {
        self.children.is_empty()
            || are_nested(self.cell, &self.children) && self.children.iter().all(Self::is_nested)
    }
}

/// Whether there are several nodes, each within a later child of `cell` than the one before.
fn are_nested(cell: Cell, nodes: &[Draft]) -> bool {
    let mut quadrants = cell.children();
    let mut fits =
        |child: Cell| child.depth > cell.depth && quadrants.any(|it| it.contains(child.first));
    nodes.len() > 1 && nodes.iter().all(|draft| fits(draft.cell))
}

//! A plan: the operating nodes of section 4.1, and what each window does with them.

use std::collections::HashMap;

use sj_buffer::PageId;

use super::cost;
use crate::block::Address;
use crate::error::Result;
use crate::index::section::{Node, Section};

/// What a window does with a node's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Add,
    Remove,
    /// Of a leaf on its edge, those that are surely inside.
    AddInside,
    /// Of a leaf on its edge, all others.
    RemoveOutside,
}

impl Action {
    #[inline]
    pub(super) fn is_edge(self) -> bool {
        matches!(self, Self::AddInside | Self::RemoveOutside)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) window: u32,
    pub(super) operand: u32,
    pub(super) action: Action,
}

pub(super) struct Operand {
    pub(super) node: Node,
    /// The block of its record. It is empty if no step needs the record.
    pub(super) block: Address,
}

/// A node of the cut, and how many windows have each kind of leaf plan under it.
pub(super) struct CutNode {
    pub(super) level: u32,
    pub(super) inclusive: u32,
    pub(super) exclusive: u32,
}

pub(super) struct Plan {
    pub(super) only_counts: bool,
    /// In Z-order, and the steps by operand.
    pub(super) operands: Vec<Operand>,
    pub(super) steps: Vec<Step>,
    pub(super) cut: Vec<CutNode>,
    /// The sections that planning read, some perhaps twice.
    pub(super) sections: Vec<PageId>,
    /// What the choice of the cut minimised: all operands, and the blocks of inner nodes.
    pub(super) cost: u64,
    /// The last operand that is an inner node, counted from 1.
    last_inner: usize,
    /// The blocks of inner nodes that are marked to be read, and the operands in each.
    to_read: HashMap<(PageId, u32), u32>,
}

/// A state of a plan that it can go back to.
pub(super) struct Mark {
    operands: usize,
    steps: usize,
    cut: usize,
    last_inner: usize,
}

impl Plan {
    pub(super) fn new(only_counts: bool, windows: usize) -> Self {
        Self {
            only_counts,
            operands: Vec::with_capacity(8 * windows),
            steps: Vec::with_capacity(8 * windows),
            cut: Vec::new(),
            sections: Vec::new(),
            cost: 0,
            last_inner: 0,
            to_read: HashMap::new(),
        }
    }

    #[inline]
    fn reads_bitmap(&self, node: &Node) -> bool {
        !self.only_counts && node.bitmap_bytes > 0
    }

    /// The paper's `findBlockIO`: the price of an inner node's block, unless it is read anyway.
    #[inline]
    pub(super) fn reading(&self, section: &Section, node: &Node) -> Result<u64> {
        if node.is_leaf() || !self.reads_bitmap(node) {
            return Ok(0);
        }
        let block = section.block(node)?;
        let is_marked = self.to_read.get(&(block.first, block.start)).is_some_and(|&uses| uses > 0);
        Ok(if is_marked { 0 } else { cost::reading(&block) })
    }

    /// Adds a step. `operand` is the node's number in the plan, once it has one.
    #[inline]
    pub(super) fn step(
        &mut self,
        (section, node): (&Section, &Node),
        operand: &mut Option<u32>,
        window: u32,
        action: Action,
    ) -> Result<()> {
        let operand = *operand.get_or_insert_with(|| {
            let block = Address { first: section.id, start: 0, end: 0 };
            self.operands.push(Operand { node: *node, block });
            if !node.is_leaf() {
                self.last_inner = self.operands.len();
            }
            self.operands.len() as u32 - 1
        });
        if (action.is_edge() || self.reads_bitmap(node))
            && self.operands[operand as usize].block.end == 0
        {
            let block = section.block(node)?;
            self.operands[operand as usize].block = block;
            if !node.is_leaf() {
                *self.to_read.entry((block.first, block.start)).or_default() += 1;
            }
        }
        self.steps.push(Step { window, operand, action });
        Ok(())
    }

    #[inline]
    pub(super) fn mark(&self) -> Mark {
        let (operands, steps, cut) = (self.operands.len(), self.steps.len(), self.cut.len());
        Mark { operands, steps, cut, last_inner: self.last_inner }
    }

    #[inline]
    pub(super) fn has_inner_since(&self, mark: &Mark) -> bool {
        self.last_inner > mark.operands
    }

    /// Puts `node` in the cut, in place of those that were put there since `mark`.
    #[inline]
    pub(super) fn cut_at(&mut self, mark: &Mark, node: CutNode) {
        self.cut.truncate(mark.cut);
        self.cut.push(node);
    }

    /// Drops the steps since `mark`, and no longer reads the blocks that only they needed.
    pub(super) fn rewind(&mut self, mark: &Mark) {
        for Operand { node, block } in self.operands.drain(mark.operands..) {
            if !node.is_leaf() && block.end > 0 {
                self.to_read.entry((block.first, block.start)).and_modify(|uses| *uses -= 1);
            }
        }
        self.steps.truncate(mark.steps);
        self.last_inner = mark.last_inner;
    }
}

//! A window as ranges of the Z-order (section 4.1).

use std::ops::RangeInclusive;

use sj_buffer::Pages;
use sj_core::Envelope;

use super::BitmapIndex;
use super::point::{Relation, Window};
use super::section::{Node, Section};
use crate::error::Result;

struct Descent<'a> {
    pages: &'a dyn Pages,
    window: Window,
    /// The leaves that have been passed.
    passed: u64,
    ranges: Vec<RangeInclusive<u64>>,
}

impl BitmapIndex {
    /// The leaves that `window` meets, as the fewest ranges of their numbers in Z-order, with x the
    /// higher bit. A plan makes the same descent for all its windows at once.
    #[doc(hidden)]
    pub fn z_ranges(
        &self,
        pages: &impl Pages,
        window: &Envelope,
    ) -> Result<Vec<RangeInclusive<u64>>> {
        let mut descent =
            Descent { pages, window: Window::new(window), passed: 0, ranges: Vec::new() };
        if let Some(page) = self.root() {
            let section = Section::open(pages, page)?;
            descent.node(&section, section.root()?, 0)?;
        }
        Ok(descent.ranges)
    }
}

impl Descent<'_> {
    fn node(&mut self, section: &Section, node: &Node, level: u32) -> Result<()> {
        let relation = self.window.relation(&node.bounds);
        if relation == Relation::Crosses && !node.is_leaf() {
            let linked = node.link().map(|page| Section::open(self.pages, page)).transpose()?;
            let section = linked.as_ref().unwrap_or(section);
            let mut children = section.children(node, level)?.iter();
            return children.try_for_each(|child| self.node(section, child, level + 1));
        }
        let first = self.passed;
        self.passed += u64::from(node.leaves.max(1));
        if relation != Relation::Apart {
            let before = self.ranges.pop_if(|range| range.end() + 1 == first);
            self.ranges.push(before.map_or(first, |range| *range.start())..=self.passed - 1);
        }
        Ok(())
    }
}

//! What a workload would do, and what that would cost.

use super::cost;
use super::steps::{Action, Plan};

/// The plan of a [`Workload`](crate::Workload). For many thousands of windows it is estimated from
/// a sample of them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Explanation {
    /// The nodes of the cut at each level of the hierarchy, from the root's.
    pub cut: Vec<u64>,
    /// How often a window covers an inner node at or above the cut, and takes its bitmap whole.
    pub whole: u64,
    /// How often a window ORs the leaves that it meets under a node of the cut.
    pub inclusive: u64,
    /// How often a window takes a node of the cut AND NOT the leaves outside.
    pub exclusive: u64,
    /// The bitmaps that are combined, each once for every window that does so.
    pub operands: u64,
    /// Their bytes. One that is a single run has none.
    pub operand_bytes: u64,
    /// Those of them that are leaves on a window's edge.
    pub edges: u64,
    /// The points in those, which are tested.
    pub edge_points: u64,
    /// The estimated rows of all windows together.
    pub rows: u64,
    /// The pages that are read, if the pool has none at first and keeps those that are used again.
    pub pages: u64,
    /// The estimated time on one thread, with planning and with those reads from a cached file.
    pub seconds: f64,
}

impl Explanation {
    /// The number of nodes in the cut.
    pub fn cut_size(&self) -> u64 {
        self.cut.iter().sum()
    }

    /// Of one batch of windows. Its `seconds` are set by [`complete`](Self::complete).
    pub(super) fn of(plan: &Plan) -> Self {
        let (mut told, mut halves) = (Self::default(), 0i64);
        for node in &plan.cut {
            told.cut.resize(told.cut.len().max(node.level as usize + 1), 0);
            told.cut[node.level as usize] += 1;
            told.inclusive += u64::from(node.inclusive);
            told.exclusive += u64::from(node.exclusive);
        }
        for step in &plan.steps {
            let node = &plan.operands[step.operand as usize].node;
            told.whole += u64::from(!node.is_leaf());
            told.operand_bytes += if plan.only_counts { 0 } else { node.bitmap_bytes.into() };
            told.edges += u64::from(step.action.is_edge());
            told.edge_points += if step.action.is_edge() { node.count.into() } else { 0 };
            halves += i64::from(node.count)
                * match step.action {
                    Action::Add => 2,
                    Action::AddInside => 1,
                    Action::RemoveOutside => -1,
                    Action::Remove => -2,
                };
        }
        let blocks = plan.operands.iter().flat_map(|operand| operand.block.pages());
        let mut pages: Vec<_> = plan.sections.iter().map(|page| page.0).chain(blocks).collect();
        pages.dedup();
        pages.sort_unstable();
        pages.dedup();
        told.whole = told.whole.saturating_sub(told.exclusive);
        Self {
            operands: plan.steps.len() as u64,
            rows: halves.max(0) as u64 / 2,
            pages: pages.len() as u64,
            ..told
        }
    }

    fn totals(&mut self) -> [&mut u64; 9] {
        let Self {
            whole,
            inclusive,
            exclusive,
            operands,
            operand_bytes,
            edges,
            edge_points,
            rows,
            pages,
            ..
        } = self;
        [whole, inclusive, exclusive, operands, operand_bytes, edges, edge_points, rows, pages]
    }

    pub(super) fn add(&mut self, mut other: Self) {
        self.cut.resize(self.cut.len().max(other.cut.len()), 0);
        self.cut.iter_mut().zip(&other.cut).for_each(|(sum, more)| *sum += more);
        self.totals().into_iter().zip(other.totals()).for_each(|(sum, more)| *sum += *more);
    }

    /// Scales what `planned` windows do to all `windows`, on an index of `pages`, and prices it.
    pub(super) fn complete(mut self, planned: usize, windows: usize, pages: u64) -> Self {
        let factor = windows as f64 / planned.max(1) as f64;
        let scale = |total: &mut u64| *total = (*total as f64 * factor).round() as u64;
        self.cut.iter_mut().for_each(scale);
        self.totals().into_iter().for_each(scale);
        self.pages = self.pages.min(pages);
        let terms = [
            (windows as u64, cost::WINDOW),
            (self.operands, cost::OPERAND),
            (self.operand_bytes, cost::BYTE),
            (self.exclusive, cost::EXCLUSION),
            (self.edges, cost::EDGE),
            (self.pages, cost::PAGE),
        ];
        self.seconds =
            terms.iter().map(|&(count, price)| count as f64 * price as f64 * 1e-12).sum();
        self
    }
}

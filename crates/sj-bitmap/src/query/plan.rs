//! Cost assignment and cut selection (section 4.3, algorithms 2 and 3), in one walk.
//!
//! On the way down each node gets the windows that meet it. On the way up it is compared with its
//! children as a member of the cut, and if it wins, its leaf plans replace their steps.
//!
//! Two things differ from the paper. A window that covers a node above the cut takes that node's
//! bitmap and goes no deeper; otherwise one window's edge would force all that overlap it down to
//! the leaves. And a leaf on a window's edge is an operand of both kinds of plan, since its points
//! are tested.

use std::ops::Range;

use sj_buffer::{PageId, Pages};

use super::Plans;
use super::cost::{self, Prices};
use super::steps::{Action, CutNode, Plan};
use crate::error::Result;
use crate::index::point::{Relation, Window};
use crate::index::section::{Node, Section};
use crate::rows::Form;

/// What to plan.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub(super) pages: &'a dyn Pages,
    pub(super) windows: &'a [Window],
    pub(super) plans: Plans,
    pub(super) only_counts: bool,
    /// Planning gives up past so many steps.
    pub(super) most_steps: usize,
}

/// A window at a node.
#[derive(Clone, Copy, Default)]
struct Live {
    window: u32,
    /// Its place among the parent's windows.
    parent: u32,
    /// The price of the leaves under the node that it meets, and of those that it covers.
    met: u64,
    covered: u64,
    is_exclusive: bool,
}

struct Planner<'a> {
    request: Request<'a>,
    prices: Prices,
    /// The windows of each node from the root down.
    live: Vec<Live>,
    plan: Plan,
}

/// The best plan for `request`, or `None` if it has too many steps.
pub(super) fn plan(request: Request, root: Option<PageId>) -> Result<Option<Plan>> {
    let count = request.windows.len();
    let live = (0..count as u32).map(|window| Live { window, ..Live::default() }).collect();
    let (prices, plan) = (Prices::new(request.only_counts), Plan::new(request.only_counts, count));
    let mut planner = Planner { request, prices, live, plan };
    if let Some(page) = root {
        let section = planner.open(page)?;
        planner.plan.cost = planner.visit(&section, section.root()?, 0, 0..count)?;
    }
    Ok((!planner.is_too_long()).then_some(planner.plan))
}

impl Planner<'_> {
    fn is_too_long(&self) -> bool {
        self.plan.steps.len() > self.request.most_steps
    }

    fn open(&mut self, page: PageId) -> Result<Section> {
        self.plan.sections.push(page);
        Section::open(self.request.pages, page)
    }

    fn is_operand(&self, node: &Node) -> bool {
        self.request.plans != Plans::LeavesOnly
            && (self.request.only_counts || node.form() != Form::Absent)
    }

    /// Plans under `node` for the windows of its parent, and returns the cost.
    #[inline]
    fn visit(
        &mut self,
        section: &Section,
        node: &Node,
        level: u32,
        above: Range<usize>,
    ) -> Result<u64> {
        let (is_leaf, start) = (node.is_leaf(), self.live.len());
        let (mut operand, mut cost) = (None, 0);
        for at in above {
            let window = self.live[at].window;
            let relation = self.request.windows[window as usize].relation(&node.bounds);
            let covers = relation == Relation::Covers;
            if relation == Relation::Apart {
                continue;
            } else if !(is_leaf || covers && self.is_operand(node)) {
                self.live.push(Live { window, parent: at as u32, ..Live::default() });
                continue;
            }
            if operand.is_none() {
                cost += self.plan.reading(section, node)?;
            }
            let action = if covers { Action::Add } else { Action::AddInside };
            self.plan.step((section, node), &mut operand, window, action)?;
            let leaves = self.prices.leaves(node);
            self.live[at].met = self.live[at].met.wrapping_add(leaves);
            self.live[at].covered = self.live[at].covered.wrapping_add(leaves * u64::from(covers));
            cost = cost.saturating_add(self.prices.combining(node));
        }
        if self.live.len() > start {
            cost = cost.saturating_add(self.descend(section, node, level, start)?);
        }
        Ok(cost)
    }

    /// Plans for the windows from `start` on, which go into the inner node `node`.
    fn descend(&mut self, section: &Section, node: &Node, level: u32, start: usize) -> Result<u64> {
        let (crossing, mark, mut cost) = (start..self.live.len(), self.plan.mark(), 0u64);
        let linked = node.link().map(|page| self.open(page)).transpose()?;
        let below = linked.as_ref().unwrap_or(section);
        let children = below.children(node, level)?;
        for child in children {
            cost = cost.saturating_add(self.visit(below, child, level + 1, crossing.clone())?);
        }
        if self.is_too_long() {
            self.live.truncate(start);
            return Ok(0);
        }
        let is_due = self.request.plans == Plans::Exclusive && children.iter().all(Node::is_leaf);
        // An exclusive plan pays only for a window that meets over half of the leaves.
        let is_sparse = self.request.plans == Plans::Hybrid
            && !self.plan.has_inner_since(&mark)
            && cost <= (self.prices.leaves(node) + cost::EXCLUSION) / 2;
        let as_cut = if is_sparse {
            Some((cost, 0))
        } else {
            self.leaf_plans(section, node, crossing.clone())?
        };
        if let Some((as_cut, exclusive)) = as_cut.filter(|&(as_cut, _)| as_cut <= cost || is_due) {
            cost = as_cut;
            let inclusive = crossing.len() as u32 - exclusive;
            self.plan.cut_at(&mark, CutNode { level, inclusive, exclusive });
            // Otherwise the steps under it are already those of its inclusive plans.
            if exclusive > 0 || self.plan.has_inner_since(&mark) {
                self.plan.rewind(&mark);
                let mut operand = None;
                for live in self.live[crossing.clone()].iter().filter(|live| live.is_exclusive) {
                    self.plan.step((section, node), &mut operand, live.window, Action::Add)?;
                }
                for child in children {
                    self.leaves(below, child, level + 1, crossing.clone())?;
                }
            }
        }
        for at in crossing {
            let Live { parent, met, covered, .. } = self.live[at];
            let parent = &mut self.live[parent as usize];
            (parent.met, parent.covered) =
                (parent.met.wrapping_add(met), parent.covered.wrapping_add(covered));
        }
        self.live.truncate(start);
        Ok(cost)
    }

    /// Chooses each window's leaf plan as if `node` were in the cut. Returns their cost and the
    /// number that are exclusive, or `None` if it cannot be in the cut.
    #[inline]
    fn leaf_plans(
        &mut self,
        section: &Section,
        node: &Node,
        crossing: Range<usize>,
    ) -> Result<Option<(u64, u32)>> {
        let (plans, is_operand) = (self.request.plans, self.is_operand(node));
        if plans == Plans::LeavesOnly || plans == Plans::Exclusive && !is_operand {
            return Ok(None);
        }
        let may_exclude = is_operand && plans != Plans::Inclusive;
        let whole = self.prices.combining(node) + cost::EXCLUSION + self.prices.leaves(node);
        let (mut inclusive, mut chosen, mut exclusive) = (0u64, 0u64, 0);
        for live in &mut self.live[crossing.clone()] {
            let excluding = whole.saturating_sub(live.covered);
            live.is_exclusive = may_exclude && (excluding < live.met || plans == Plans::Exclusive);
            inclusive = inclusive.saturating_add(live.met);
            chosen = chosen.saturating_add(if live.is_exclusive { excluding } else { live.met });
            exclusive += u32::from(live.is_exclusive);
        }
        if exclusive > 0 {
            chosen = chosen.saturating_add(self.plan.reading(section, node)?);
            if inclusive <= chosen && plans != Plans::Exclusive {
                self.live[crossing].iter_mut().for_each(|live| live.is_exclusive = false);
                return Ok(Some((inclusive, 0)));
            }
        }
        Ok(Some((chosen, exclusive)))
    }

    /// Adds the steps of the leaf plans that were chosen above `node`.
    fn leaves(
        &mut self,
        section: &Section,
        node: &Node,
        level: u32,
        above: Range<usize>,
    ) -> Result<()> {
        let (start, mut operand) = (self.live.len(), None);
        for at in above {
            let live = self.live[at];
            let relation = self.request.windows[live.window as usize].relation(&node.bounds);
            let action = match (relation, live.is_exclusive) {
                (Relation::Apart, false) | (Relation::Covers, true) => continue,
                (Relation::Covers, false) => Action::Add,
                (Relation::Crosses, false) => Action::AddInside,
                (Relation::Apart, true) => Action::Remove,
                (Relation::Crosses, true) => Action::RemoveOutside,
            };
            match node.is_leaf() {
                true => self.plan.step((section, node), &mut operand, live.window, action)?,
                false => self.live.push(live),
            }
        }
        let crossing = start..self.live.len();
        if !crossing.is_empty() && !self.is_too_long() {
            let linked = node.link().map(|page| self.open(page)).transpose()?;
            let below = linked.as_ref().unwrap_or(section);
            for child in below.children(node, level)? {
                self.leaves(below, child, level + 1, crossing.clone())?;
            }
        }
        self.live.truncate(start);
        Ok(())
    }
}

//! The chosen cut against every cut, each priced from the paper's definitions.

use fastrand::Rng;
use sj_buffer::{MemoryBackend, PageFile, Pages, PoolOptions};
use sj_core::{Entry, Envelope, Rect, RowId, hilbert_key};

use super::Plans;
use super::cost::{self, Prices};
use super::plan::{Request, plan};
use crate::BitmapIndex;
use crate::index::point::{Relation, Window};
use crate::index::section::{Node, Section};

struct Tree {
    node: Node,
    /// The price of its bitmap, and of an inner node's block.
    combining: u64,
    reading: u64,
    children: Vec<Tree>,
}

impl Tree {
    fn read(pages: &dyn Pages, section: &Section, node: &Node) -> Self {
        let linked = node.link().map(|page| Section::open(pages, page).unwrap());
        let below = linked.as_ref().unwrap_or(section);
        let children = if node.is_leaf() { &[] } else { below.children(node, 0).unwrap() };
        let has_block = !node.is_leaf() && node.bitmap_bytes > 0;
        Self {
            node: *node,
            combining: Prices::new(false).combining(node),
            reading: if has_block { cost::reading(&section.block(node).unwrap()) } else { 0 },
            children: children.iter().map(|child| Self::read(pages, below, child)).collect(),
        }
    }

    /// The price of the leaves under it that do not stand so to `window`.
    fn leaves_but(&self, window: &Window, relation: Relation) -> u64 {
        let counts = self.node.is_leaf() && window.relation(&self.node.bounds) != relation;
        let below = self.children.iter().map(|child| child.leaves_but(window, relation));
        below.sum::<u64>() + if counts { self.combining } else { 0 }
    }

    /// The cost of every cut of this subtree, with the best leaf plans under each node of it.
    fn all_cuts(&self, windows: &[Window]) -> Vec<u64> {
        let those =
            |relation| windows.iter().filter(move |it| it.relation(&self.node.bounds) == relation);
        let crossing: Vec<_> = those(Relation::Crosses).copied().collect();
        let covering = those(Relation::Covers).count() as u64;
        if self.node.is_leaf() {
            return vec![(covering + crossing.len() as u64) * self.combining];
        }
        let whole = covering * self.combining + if covering > 0 { self.reading } else { 0 };
        let with_exclusive = |bits: u32| {
            let price = |(at, window)| match bits >> at & 1 {
                0 => self.leaves_but(window, Relation::Apart),
                _ => self.combining + cost::EXCLUSION + self.leaves_but(window, Relation::Covers),
            };
            let reading = if bits > 0 && covering == 0 { self.reading } else { 0 };
            whole + reading + crossing.iter().enumerate().map(price).sum::<u64>()
        };
        let mut costs = vec![whole];
        for child in self.children.iter().filter(|_| !crossing.is_empty()) {
            let of_child = child.all_cuts(&crossing);
            costs =
                costs.iter().flat_map(|sum| of_child.iter().map(move |more| sum + more)).collect();
        }
        costs.extend(
            (0..1 << crossing.len()).map(with_exclusive).min().filter(|_| !crossing.is_empty()),
        );
        costs
    }
}

#[test]
fn with_one_bitmap_to_a_block_the_chosen_cut_is_the_cheapest_of_all() {
    let (mut random, mut kinds) = (Rng::with_seed(1), [0; 3]);
    for case in 0..200 {
        let mut point = || Envelope::point(64.0 + 64.0 * random.f64(), 64.0 + 64.0 * random.f64());
        let mut rects: Vec<_> = (0..1500).map(|_| Rect::enclosing(&point())).collect();
        // Rows follow the curve at some scales only, so that bitmaps have all sorts of sizes.
        rects.sort_by_key(hilbert_key);
        rects.chunks_mut([1, 100, 400, 1500][case % 4]).for_each(|rects| random.shuffle(rects));
        let entry = |(rect, row): (Rect, u32)| Entry {
            rect,
            row: RowId(row + row / 90 * (case as u32 % 3)),
        };
        let file = PageFile::format(MemoryBackend::default(), PoolOptions::pages(64)).unwrap();
        let (mut pages, mut index) = (file.begin().unwrap(), BitmapIndex::with_sizes(100, Some(1)));
        index.insert(&mut pages, &Vec::from_iter(rects.into_iter().zip(0..).map(entry))).unwrap();
        let mut window = |_| {
            let [x, y, right, top] = [50.0, 50.0, 95.0, 95.0].map(|low| low + 45.0 * random.f64());
            Window::new(&Envelope::new(x, y, right, top))
        };
        let windows: Vec<_> = (0..1 + case % 5).map(&mut window).collect();
        let (plans, most_steps) = (Plans::Hybrid, usize::MAX);
        let request =
            Request { pages: &pages, windows: &windows, plans, only_counts: false, most_steps };
        let chosen = plan(request, index.root()).unwrap().unwrap();

        let section = Section::open(&pages, index.root().unwrap()).unwrap();
        let costs = Tree::read(&pages, &section, section.root().unwrap()).all_cuts(&windows);
        assert_eq!(Some(chosen.cost), costs.into_iter().min(), "case {case}");

        // And its steps are those that were priced.
        let operand = |step: &super::steps::Step| &chosen.operands[step.operand as usize].node;
        let combining = chosen.steps.iter().map(|step| Prices::new(false).combining(operand(step)));
        let inner = chosen.operands.iter().filter(|operand| !operand.node.is_leaf());
        let mut blocks: Vec<_> = inner.map(|operand| operand.block).collect();
        blocks.dedup();
        let reading = blocks.iter().map(cost::reading);
        let exclusions = chosen.cut.iter().map(|node| u64::from(node.exclusive) * cost::EXCLUSION);
        assert_eq!(combining.chain(reading).chain(exclusions).sum::<u64>(), chosen.cost);
        for node in &chosen.cut {
            kinds[usize::from(node.exclusive > 0)
                + usize::from(node.exclusive * node.inclusive > 0)] += 1;
        }
    }
    assert!(kinds.iter().all(|&count| count > 3), "inclusive, exclusive, both: {kinds:?}");
}

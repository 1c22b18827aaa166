//! Turns any input into a sorted stream, and prunes trees by where the other inputs lie.

use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use sj_buffer::Error;
use sj_core::{Entry, Rect};
use sj_rtree::PackedTree;

use super::Source;
use super::cover::Cover;
use super::queue::Traversal;
use crate::sampler::Sampler;
use crate::shape::Shape;
use crate::sorting::sorted;
use crate::sweep::Stream;
use crate::{Axis, Counters, Input, Settings};

/// A tree with so many times fewer entries than another is read whole, to prune the other.
pub(crate) const FAR_SMALLER: u64 = 16;

/// What the inputs of one join share.
pub(crate) struct Opener<'a> {
    pub(super) settings: &'a Settings<'a>,
    pub(super) axis: Axis,
    /// The bounds of each tree, and the window. A box that misses one can be in no result.
    fences: Vec<Rect>,
    /// The entries of the largest tree.
    largest: u64,
    /// Where the input that was opened first lies, and whether it is far smaller than a tree.
    cover: OnceLock<(PackedTree, bool)>,
    pub(super) queue_bytes: AtomicU64,
    pub(super) overflows: AtomicU64,
}

impl<'a> Opener<'a> {
    pub(crate) fn new<E>(sources: &[Source<E>], settings: &'a Settings<'a>, axis: Axis) -> Self {
        let trees = sources.iter().filter_map(|source| match source {
            Source::Tree(tree) => Some(tree),
            Source::Plain(_) => None,
        });
        let fences =
            trees.clone().filter_map(|tree| tree.bounds()).chain(settings.window).collect();
        let largest = trees.map(|tree| tree.tree.len()).max().unwrap_or(0);
        let (cover, queue_bytes, overflows) = Default::default();
        Self { settings, axis, fences, largest, cover, queue_bytes, overflows }
    }

    /// Whether all of it is read before the sweep, so that it can prune others.
    fn is_scanned<E>(&self, source: &Source<E>) -> bool {
        matches!(source, Source::Plain(_)) || source.entries() <= self.largest / FAR_SMALLER
    }

    /// Inputs are best opened in the order of this.
    pub(crate) fn rank<E>(&self, source: &Source<E>) -> (bool, u64) {
        (!self.is_scanned(source), source.entries())
    }

    pub(super) fn keeps(&self, rect: &Rect) -> bool {
        let meets = |(cover, _): &(PackedTree, _)| {
            cover.try_search(rect, |_| ControlFlow::Break(())).is_break()
        };
        self.fences.iter().all(|fence| fence.intersects(rect)) && self.cover.get().is_none_or(meets)
    }

    /// Whether single entries must be tested, or are worth it.
    pub(super) fn tests_entries(&self) -> bool {
        self.settings.window.is_some() || self.cover.get().is_some_and(|cover| cover.1)
    }

    /// A stream that holds about `room` at most, and the shape of its boxes.
    pub(crate) fn open<E: From<Error>>(
        &'a self,
        source: Source<'a, E>,
        room: u64,
    ) -> Result<(Stream<'a, Entry>, Shape), E> {
        let (entries, is_first) = (source.entries(), self.cover.get().is_none());
        match (self.is_scanned(&source), source) {
            (_, Source::Plain(input)) => self.scan(input, room),
            (true, Source::Tree(tree)) if is_first => {
                let scan = Input::new(entries, |visit| {
                    let walk =
                        |root| tree.walk(&root, &|rect| self.keeps(rect), &mut |leaf| visit(leaf));
                    tree.tree.root().map_or(Ok(()), walk)
                });
                self.scan(scan, room)
            }
            (_, Source::Tree(tree)) => {
                let charge = self.settings.scratch.budget().charge(room / 2);
                let (mut traversal, outline) = Traversal::new(self, tree, room)?;
                let first = traversal.next().transpose()?;
                let sample: Vec<_> =
                    first.iter().flatten().take(256).map(|entry| entry.rect).collect();
                let stream =
                    first.map(Ok).into_iter().chain(traversal).inspect(move |_| _ = &charge);
                Ok((Box::new(stream), Shape::filling(&outline, &sample, entries)))
            }
        }
    }

    fn scan<E: From<Error>>(
        &self,
        input: Input<E>,
        room: u64,
    ) -> Result<(Stream<'a, Entry>, Shape), E> {
        let is_wanted = self.largest > 0 && self.cover.get().is_none();
        let cover = is_wanted.then(|| Mutex::new(Cover::new(self.settings)));
        let covered = Input::new(input.entries, |visit| {
            (input.scan)(&|entries| {
                if let Some(mut cover) = cover.as_ref().map(Mutex::lock) {
                    let admitted = entries.iter().filter(|entry| self.settings.admits(&entry.rect));
                    admitted.for_each(|entry| cover.add(&entry.rect));
                }
                visit(entries)
            })
        });
        let mut sampler = Sampler::new(room);
        let stream = sorted(covered, self.settings, (self.axis, room), &mut sampler)?;
        let shape = sampler.shape();
        if let Some(cover) = cover {
            let is_sparse = shape.count <= self.largest / FAR_SMALLER;
            self.cover.get_or_init(|| (cover.into_inner().into_tree(), is_sparse));
        }
        Ok((stream, shape))
    }

    pub(crate) fn report(&self, counters: &mut Counters) {
        counters.tuning.axis = Some(self.axis);
        counters.peak_queue_bytes = self.queue_bytes.load(Relaxed);
        counters.queue_overflows = self.overflows.load(Relaxed);
    }
}

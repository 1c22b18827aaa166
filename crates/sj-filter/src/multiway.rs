//! The multi-way join of Arge et al. (section 4). A sweep finds its pairs in the order of their
//! common boxes, so those feed the next sweep unsorted. Boxes that intersect two by two have a
//! point in common, so no other test is needed.
//!
//! Between two sweeps the tuples wait in a `SpillVec`, so that only one sweep needs memory at a time. Those
//! that a sweep finds after it has overflowed come out of order, and they alone are sorted.

use bytemuck::Pod;
use sj_buffer::{Error, Sorter};
use sj_core::{Entry, Rect, RowId};

use crate::input::common;
use crate::pq::Opener;
use crate::shape::Shape;
use crate::sorting::{key, stream};
use crate::spill_vec::{SpillVec, Store};
use crate::sweep::{Boxed, Overflow, Stream, Sweep};
use crate::{Axis, Counters, Settings, Source};

/// The most inputs of a [`multiway`] join.
pub const MAX_INPUTS: usize = 28;

/// Takes whole tuples, end to end, each with a row for each input in the inputs' order. It is called
/// on any thread, may block, and must not call into `rayon`.
pub type TupleSink<'a, E> = &'a (dyn Fn(&[RowId]) -> Result<(), E> + Sync);

/// A common box, and then a row for each input, which is zero until that input has been joined.
impl<const WORDS: usize> Boxed for [u32; WORDS]
where
    Self: Pod,
{
    #[inline(always)]
    fn rect(&self) -> Rect {
        bytemuck::cast([self[0], self[1], self[2], self[3]])
    }
}

#[inline(always)]
fn with_rect<const WORDS: usize>(mut tuple: [u32; WORDS], rect: Rect) -> [u32; WORDS] {
    tuple[..4].copy_from_slice(bytemuck::cast_slice(&[rect]));
    tuple
}

#[inline(always)]
fn joined<const WORDS: usize>(a: &[u32; WORDS], b: &[u32; WORDS]) -> [u32; WORDS]
where
    [u32; WORDS]: Pod,
{
    with_rect(std::array::from_fn(|at| a[at] | b[at]), common(&a.rect(), &b.rect()))
}

/// Reports each tuple of one entry from each input in which every two boxes intersect, exactly once.
/// It joins the smallest inputs first, and does not use the statistics of the settings.
///
/// # Panics
/// If there are fewer than two inputs, or more than [`MAX_INPUTS`].
pub fn multiway<E: From<Error> + Send>(
    inputs: Vec<Source<E>>,
    settings: &Settings,
    sink: TupleSink<E>,
) -> Result<Counters, E> {
    let _span = tracing::info_span!("multiway").entered();
    assert!((2..=MAX_INPUTS).contains(&inputs.len()), "a join has 2 to {MAX_INPUTS} inputs");
    if inputs.len() <= 4 {
        chain::<8, E>(inputs, settings, sink)
    } else {
        chain::<32, E>(inputs, settings, sink)
    }
}

fn chain<const WORDS: usize, E: From<Error> + Send>(
    inputs: Vec<Source<E>>,
    settings: &Settings,
    sink: TupleSink<E>,
) -> Result<Counters, E>
where
    [u32; WORDS]: Pod,
{
    // A quarter each for the two streams, for the sweep, and for its output with the cover.
    let (scratch, room, arity) = (settings.scratch, settings.room() / 4, inputs.len());
    let _charge = scratch.budget().charge(2 * room);
    let opener = Opener::new(&inputs, settings, settings.tuning.axis.unwrap_or(Axis::Y));
    let mut inputs: Vec<_> = inputs.into_iter().enumerate().collect();
    inputs.sort_by_key(|(_, source)| opener.rank(source));
    let sweep = Sweep { scratch, room, strips: settings.tuning.strips, overflow: Overflow::Slabs };
    let (mut counters, mut so_far) = (Counters::default(), None::<(Stream<[u32; WORDS]>, Shape)>);
    for (done, (place, source)) in inputs.into_iter().enumerate() {
        let (entries, shape) = opener.open(source, room / 8 * 7)?;
        let next = tuples(entries, place, room / 16);
        let Some((before, earlier)) = so_far.take() else {
            so_far = Some((next, shape));
            continue;
        };
        let (streams, shape) = ([before, next], earlier.with(&shape));
        let part = if done + 1 < arity {
            let (found, count, part) = feed::<WORDS, E>(&sweep, streams, &shape)?;
            let mut shape = shape;
            shape.count = count;
            so_far = Some((found, shape));
            part
        } else {
            deliver(&sweep, streams, &shape, arity, sink)?
        };
        counters.absorb(&part);
        (counters.dealt, counters.copies) =
            (counters.dealt + part.dealt, counters.copies + part.copies);
    }
    opener.report(&mut counters);
    Ok(counters)
}

/// The entries of the input at `place` as tuples, in batches of about `bytes`.
fn tuples<const WORDS: usize>(
    entries: Stream<Entry>,
    place: usize,
    bytes: u64,
) -> Stream<[u32; WORDS]> {
    let (mut entries, mut batch) = (entries, Vec::new().into_iter());
    let most = (bytes as usize / size_of::<[u32; WORDS]>()).clamp(4, 4096);
    Box::new(std::iter::from_fn(move || {
        if batch.len() == 0 {
            match entries.next()? {
                Ok(next) => batch = next.into_iter(),
                Err(error) => return Some(Err(error)),
            }
        }
        let tuple = |entry: Entry| {
            let mut tuple = with_rect([0; WORDS], entry.rect);
            tuple[4 + place] = entry.row.0;
            tuple
        };
        Some(Ok(batch.by_ref().take(most).map(tuple).collect()))
    }))
}

/// A sweep whose pairs go to another. Returns them in order, with their number.
fn feed<'a, const WORDS: usize, E: From<Error> + Send>(
    sweep: &Sweep,
    streams: [Stream<[u32; WORDS]>; 2],
    shape: &Shape,
) -> Result<(Stream<'a, [u32; WORDS]>, u64, Counters), E>
where
    [u32; WORDS]: Pod,
{
    let mut vector = SpillVec::new(&Store::new(sweep.scratch, sweep.room / 2), sweep.room / 16);
    let pairs = |a: &_, b: &_| Ok::<(), E>(vector.push(joined(a, b))?);
    let (leftovers, mut counters) =
        sweep.first_pass(streams, shape, &mut [pairs], sweep.workers() > 1)?;
    vector.seal()?;
    let (sorter, mut count) = (Sorter::new(sweep.scratch, sweep.room / 8 * 3, key), vector.len());
    let mut batch =
        Vec::with_capacity((sweep.room as usize / 16 / size_of::<[u32; WORDS]>()).clamp(4, 4096));
    let mut pairs = |a: &_, b: &_| {
        if batch.len() == batch.capacity() {
            sorter.push(&batch)?;
            batch.clear();
        }
        batch.push(joined(a, b));
        count += 1;
        Ok::<(), E>(())
    };
    let later = Sweep { room: 2 * sweep.room, ..*sweep };
    leftovers.into_iter().try_for_each(|rest| rest.finish(&later, &mut pairs, &mut counters))?;
    sorter.push(&batch)?;
    Ok((Box::new(vector.into_batches().chain(stream(sorter.finish()?, 0))), count, counters))
}

/// The last sweep.
fn deliver<const WORDS: usize, E: From<Error> + Send>(
    sweep: &Sweep,
    streams: [Stream<[u32; WORDS]>; 2],
    shape: &Shape,
    arity: usize,
    sink: TupleSink<E>,
) -> Result<Counters, E>
where
    [u32; WORDS]: Pod,
{
    /// Aligned, so that those of two threads share no cache line.
    #[derive(Clone, Default)]
    #[repr(align(128))]
    struct Batch(Vec<RowId>);

    let most = (sweep.room as usize / 32 / sweep.workers()).min(4096 * arity);
    let mut batches = vec![Batch::default(); sweep.workers()];
    let pairs = batches.iter_mut().map(|Batch(rows)| {
        move |a: &_, b: &_| {
            rows.extend_from_slice(bytemuck::cast_slice(&joined(a, b)[4..4 + arity]));
            if rows.len() >= most { sink(rows).map(|()| rows.clear()) } else { Ok(()) }
        }
    });
    let counters = sweep.run(streams, shape, 3 * sweep.room, &mut pairs.collect::<Vec<_>>())?;
    batches.iter().filter(|batch| !batch.0.is_empty()).try_for_each(|batch| sink(&batch.0))?;
    Ok(counters)
}

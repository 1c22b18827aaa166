//! Selection in place, with pivots from a sample (after Floyd and Rivest, 1975).
//!
//! It looks at an entry about 1.6 times and moves few, where the standard library's selection moves
//! every entry that it looks at. All entries are classified before any is moved, so no branch waits
//! for a load that has missed the cache.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use rayon::prelude::*;
use sj_core::lanes::LANES;
use sj_core::{Entry, float_key};

use crate::threads::Threads;

/// Up to so many entries are left to the standard library.
const SMALL: usize = 200;
const MAX_SAMPLE: usize = 512;
/// So many entries are one thread's share of a pass.
const SHARE: usize = 1 << 15;
const WORD: usize = u64::BITS as usize;

/// Moves the `count` entries with the lowest keys to the front. One whose key is NaN may end up
/// on either side.
#[inline]
pub(crate) fn select(
    mut entries: &mut [Entry],
    mut count: usize,
    threads: Threads,
    key: impl Fn(&Entry) -> f32 + Sync,
) {
    let (mut words, mut setbacks) = (Vec::new(), 0);
    while entries.len() > SMALL && setbacks < 2 {
        let len = entries.len();
        let sample = &mut [0.0; MAX_SAMPLE][..(2 * len.isqrt()).min(MAX_SAMPLE)];
        let step = len / sample.len();
        sample
            .iter_mut()
            .zip(entries.iter().step_by(step))
            .for_each(|(to, entry)| *to = key(entry));
        // The pivot errs toward the middle, so that the cut is likely to be in the smaller part.
        let (middle, aim) = (sample.len() / 2, count / step);
        let slack = aim.min(sample.len().saturating_sub(aim)).isqrt() + 2;
        let aim = middle.clamp(aim.saturating_sub(slack), aim + slack).min(sample.len() - 1);
        let pivot = *sample.select_nth_unstable_by(aim, f32::total_cmp).1;
        words.clear();
        words.resize(len.div_ceil(WORD), 0);
        let below = if threads == Threads::Pool && len >= 4 * SHARE {
            let shares = entries.par_chunks(SHARE).zip(words.par_chunks_mut(SHARE / WORD));
            shares.for_each(|(entries, words)| {
                dispatch!(Level::new(), simd => classify(simd, entries, (&key, pivot), words));
            });
            partition_on_pool(entries, &words)
        } else {
            dispatch!(Level::new(), simd => {
                classify(simd, entries, (&key, pivot), &mut words);
                let below = count_lows(&words);
                let (front, back) = entries.split_at_mut(below);
                exchange((front, 0), (back, below), &words);
                below
            })
        };
        let (low, high) = entries.split_at_mut(below);
        (entries, count) = if count < below { (low, count) } else { (high, count - below) };
        setbacks += usize::from(entries.len() > len / 4 * 3);
    }
    if count > 0 {
        entries.select_nth_unstable_by_key(count, |entry| float_key(key(entry)));
    }
}

/// Fills `words` with a bit for each entry: whether its key is below `pivot`.
#[inline(always)]
fn classify<S: Simd>(
    simd: S,
    entries: &[Entry],
    (key, pivot): (&impl Fn(&Entry) -> f32, f32),
    words: &mut [u64],
) {
    let (blocks, rest) = entries.as_chunks::<WORD>();
    for (block, to) in blocks.iter().zip(&mut *words) {
        let mut word = 0;
        for (number, group) in block.as_chunks::<LANES>().0.iter().enumerate() {
            let mut keys = [0.0; LANES];
            keys.iter_mut().zip(group).for_each(|(to, entry)| *to = key(entry));
            word |= f32x16::load_array(simd, keys).simd_lt(pivot).to_bitmask() << (number * LANES);
        }
        *to = word;
    }
    if let Some(last) = words.get_mut(blocks.len()) {
        *last = rest.iter().rfold(0, |word, entry| word << 1 | u64::from(key(entry) < pivot));
    }
}

#[inline(always)]
fn count_lows(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

/// Swaps the entries of `back` whose bits are set with as many of `front` whose bits are clear. Each
/// comes with the place of its first bit, which for `front` begins a word.
#[inline(always)]
fn exchange(
    (front, front_start): (&mut [Entry], usize),
    (back, start): (&mut [Entry], usize),
    words: &[u64],
) {
    let (fronts, end) = (&words[front_start / WORD..], start + back.len());
    let (mut number, mut highs) = (0, !fronts[0]);
    for first in (start / WORD * WORD..end).step_by(WORD) {
        let wanted = u64::MAX << start.saturating_sub(first)
            & u64::MAX >> (first + WORD).saturating_sub(end);
        let mut lows = words[first / WORD] & wanted;
        while lows != 0 {
            while highs == 0 {
                number += 1;
                highs = !fronts[number];
            }
            let (high, low) = (highs.trailing_zeros() as usize, lows.trailing_zeros() as usize);
            std::mem::swap(&mut front[number * WORD + high], &mut back[first + low - start]);
            (highs, lows) = (highs & (highs - 1), lows & (lows - 1));
        }
    }
}

/// Moves the entries whose bits are set to the front, and returns their number. Each share of the
/// front gets the stretch of the back that has as many such entries as it lacks.
fn partition_on_pool(entries: &mut [Entry], words: &[u64]) -> usize {
    let below = count_lows(words);
    let (front, mut back) = entries.split_at_mut(below);
    let (mut shares, mut next) = (Vec::new(), below);
    for (share, first) in front.chunks_mut(SHARE).zip((0..).step_by(SHARE)) {
        let end = first + share.len();
        let last_lows = words.get(end / WORD).map_or(0, |word| word & !(u64::MAX << (end % WORD)));
        let mut lacking =
            share.len() - count_lows(&words[first / WORD..end / WORD]) - count_lows(&[last_lows]);
        let start = next;
        while lacking > 0 {
            let rest = words[next / WORD] >> (next % WORD);
            (lacking, next) = match count_lows(&[rest]) {
                lows if lows < lacking => (lacking - lows, (next / WORD + 1) * WORD),
                _ => (lacking - (rest & 1) as usize, next + 1),
            };
        }
        shares.extend(
            back.split_off_mut(..next - start).map(|stretch| ((share, first), (stretch, start))),
        );
    }
    shares.into_par_iter().for_each(|(front, back)| exchange(front, back, words));
    below
}

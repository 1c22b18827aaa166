//! Selection in place, with pivots from a sample (after Floyd and Rivest, 1975).
//!
//! It looks at an entry about 1.6 times and moves few, where the standard library's selection moves
//! every entry that it looks at. All entries are classified before any is moved, so no branch waits
//! for a load that has missed the cache.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use sj_core::lanes::LANES;
use sj_core::{Entry, float_key};

/// Up to so many entries are left to the standard library.
const SMALL: usize = 200;
const MAX_SAMPLE: usize = 512;
const WORD: usize = u64::BITS as usize;

/// Moves the `count` entries with the lowest keys to the front. One whose key is NaN may end up
/// on either side.
#[inline]
pub(crate) fn select(mut entries: &mut [Entry], mut count: usize, key: impl Fn(&Entry) -> f32) {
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
        words.reserve_exact(len / WORD + 1);
        let below = dispatch!(Level::new(), simd => {
            classify(simd, entries, (&key, pivot), &mut words);
            partition(entries, &words)
        });
        let (low, high) = entries.split_at_mut(below);
        (entries, count) = if count < below { (low, count) } else { (high, count - below) };
        setbacks += usize::from(entries.len() > len / 4 * 3);
    }
    if count > 0 {
        entries.select_nth_unstable_by_key(count, |entry| float_key(key(entry)));
    }
}

/// Appends a bit for each entry: whether its key is below `pivot`.
#[inline(always)]
fn classify<S: Simd>(
    simd: S,
    entries: &[Entry],
    (key, pivot): (&impl Fn(&Entry) -> f32, f32),
    words: &mut Vec<u64>,
) {
    let (blocks, rest) = entries.as_chunks::<WORD>();
    for block in blocks {
        let mut word = 0;
        for (number, group) in block.as_chunks::<LANES>().0.iter().enumerate() {
            let mut keys = [0.0; LANES];
            keys.iter_mut().zip(group).for_each(|(to, entry)| *to = key(entry));
            word |= f32x16::load_array(simd, keys).simd_lt(pivot).to_bitmask() << (number * LANES);
        }
        words.push(word);
    }
    words.push(rest.iter().rfold(0, |word, entry| word << 1 | u64::from(key(entry) < pivot)));
}

/// Moves the entries whose bits are set to the front, and returns their number.
#[inline(always)]
fn partition(entries: &mut [Entry], words: &[u64]) -> usize {
    let below: usize = words.iter().map(|word| word.count_ones() as usize).sum();
    let (mut front, mut highs) = (0, !words[0]);
    // As many bits are set from `below` on as are clear before it.
    let mut wanted = u64::MAX << (below % WORD);
    for (back, word) in words.iter().enumerate().skip(below / WORD) {
        let mut lows = word & std::mem::replace(&mut wanted, u64::MAX);
        while lows != 0 {
            while highs == 0 {
                front += 1;
                highs = !words[front];
            }
            let (high, low) = (highs.trailing_zeros() as usize, lows.trailing_zeros() as usize);
            entries.swap(front * WORD + high, back * WORD + low);
            (highs, lows) = (highs & (highs - 1), lows & (lows - 1));
        }
    }
    below
}

//! A radix sort that adapts to the range of its keys.

use bytemuck::Pod;

/// Up to so many items are sorted by insertion.
const SMALL: usize = 24;
/// A pass has at most two to this power buckets, whose ends stay in the first-level cache.
const MAX_BITS: u32 = 11;

/// An integer that orders as `value` does, with minus zero below zero.
#[inline(always)]
pub fn float_key(value: f32) -> u32 {
    let bits = value.to_bits();
    bits ^ ((bits as i32 >> 31) as u32 | 1 << 31)
}

/// Sorts `items` on the calling thread, and keeps the order of equal keys. It takes as much memory
/// again, and calls `key` several times for an item.
pub fn sort_by_key<T: Pod>(items: &mut [T], key: impl Fn(&T) -> u64) {
    if items.len() <= SMALL {
        insertion_sort(items, &key);
    } else if !items.is_sorted_by_key(&key) {
        sort(items, &mut bytemuck::zeroed_vec(items.len()), false, &key);
    }
}

/// As [`sort_by_key`] on the current `rayon` pool, but equal keys come in any order.
pub fn par_sort_by_key<T: Pod + Send>(items: &mut [T], key: impl Fn(&T) -> u64 + Sync) {
    fn split<T: Pod + Send>(threads: usize, items: &mut [T], key: &(impl Fn(&T) -> u64 + Sync)) {
        if threads < 2 || items.len() < 1 << 16 {
            return sort_by_key(items, key);
        }
        let (half, middle) = (threads / 2, items.len() / threads * (threads / 2));
        items.select_nth_unstable_by_key(middle, key);
        let (low, high) = items.split_at_mut(middle);
        rayon::join(|| split(half, low, key), || split(threads - half, high, key));
    }
    if !items.is_sorted_by_key(&key) {
        split(rayon::current_num_threads(), items, &key);
    }
}

/// Sorts `items` into `spare` if `ends_in_spare`, and otherwise in place.
fn sort<T: Pod>(items: &mut [T], spare: &mut [T], ends_in_spare: bool, key: &impl Fn(&T) -> u64) {
    let (low, high) = items.iter().map(key).fold((u64::MAX, 0), |(l, h), k| (l.min(k), h.max(k)));
    if low >= high {
        if ends_in_spare {
            spare.copy_from_slice(items);
        }
        return;
    }
    let bits = items.len().ilog2().min(MAX_BITS);
    let shift = ((high - low).ilog2() + 1).saturating_sub(bits);
    let bucket = |item: &T| ((key(item) - low) >> shift) as usize;
    let mut ends = vec![0; 1 << bits];
    items.iter().for_each(|item| ends[bucket(item)] += 1);
    ends.iter_mut().fold(0, |start, end: &mut usize| start + std::mem::replace(end, start));
    for item in &*items {
        let end = &mut ends[bucket(item)];
        spare[*end] = *item;
        *end += 1;
    }
    // Small buckets that follow each other are finished by one insertion sort.
    let finish = |dealt: &mut [T], home: &mut [T]| {
        insertion_sort(dealt, key);
        if !ends_in_spare {
            home.copy_from_slice(dealt);
        }
    };
    let (mut done, mut start) = (0, 0);
    for end in ends {
        if end - start > SMALL {
            finish(&mut spare[done..start], &mut items[done..start]);
            sort(&mut spare[start..end], &mut items[start..end], !ends_in_spare, key);
            done = end;
        }
        start = end;
    }
    finish(&mut spare[done..], &mut items[done..]);
}

#[inline]
fn insertion_sort<T: Pod>(items: &mut [T], key: &impl Fn(&T) -> u64) {
    for next in 1..items.len() {
        let (item, mut at) = (items[next], next);
        let rank = key(&item);
        while at > 0 && key(&items[at - 1]) > rank {
            items[at] = items[at - 1];
            at -= 1;
        }
        items[at] = item;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_that_of_a_stable_comparison_sort() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..300 {
            let (count, bits) = (random.usize(..1 << (case % 16)), random.u32(1..=64));
            let mut items: Vec<_> = (0..count as u64)
                .map(|at| [random.u64(..) >> random.u32(64 - bits..64), at])
                .collect();
            let mut expected = items.clone();
            expected.sort_unstable();
            sort_by_key(&mut items, |item| item[0]);
            assert_eq!(items, expected);
        }
    }

    #[test]
    fn float_keys_order_as_the_floats_do() {
        let floats = [-f32::INFINITY, -2.0, -1e-40, -0.0, 0.0, 1e-40, 1.0, f32::INFINITY];
        assert!(floats.map(float_key).is_sorted_by(|a, b| a < b));
    }
}

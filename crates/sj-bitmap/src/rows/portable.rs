//! Runs in Roaring's portable format, which is the only quick way from runs to a bitmap, and
//! which is read here where it lies.

use roaring::RoaringBitmap;

use super::RowRun;

/// The cookie of a bitmap that may have run containers.
const COOKIE: u32 = 12347;
/// A bitmap with so many containers lists their offsets.
const LISTED: usize = 4;
/// The most values in an array container, and the bytes of a bitset container.
const ARRAY_VALUES: usize = 4096;
const BITSET_BYTES: usize = 8192;

/// Calls `visit` with each container's key, and the runs that reach into it.
#[inline]
fn each_container(mut runs: &[RowRun], mut visit: impl FnMut(u32, &[RowRun])) {
    let mut key = 0;
    while let Some(run) = runs.first() {
        key = key.max(run.first() >> 16);
        let count = runs.iter().take_while(|run| run.first() >> 16 <= key).count();
        visit(key, &runs[..count]);
        runs = &runs[count - usize::from(runs[count - 1].last() >> 16 > key)..];
        key += 1;
    }
}

/// Writes normalised runs, of which there is at least one, over `bytes`.
pub(super) fn write(runs: &[RowRun], bytes: &mut Vec<u8>) {
    let mut count = 0;
    each_container(runs, |_, _| count += 1);
    let keys = 4 + usize::div_ceil(count, 8);
    let offsets = keys + 4 * count;
    bytes.clear();
    bytes.extend((COOKIE | (count as u32 - 1) << 16).to_le_bytes());
    bytes.resize(offsets + if count >= LISTED { 4 * count } else { 0 }, 0);
    let mut number = 0;
    each_container(runs, |key, runs| {
        let clipped = runs.iter().map(|run| {
            (run.first().max(key << 16) as u16, run.last().min(key << 16 | 0xffff) as u16)
        });
        let values: usize =
            clipped.clone().map(|(first, last)| usize::from(last - first) + 1).sum();
        let (start, description) = (bytes.len(), key | (values as u32 - 1) << 16);
        bytes[keys + 4 * number..][..4].copy_from_slice(&description.to_le_bytes());
        if count >= LISTED {
            bytes[offsets + 4 * number..][..4].copy_from_slice(&(start as u32).to_le_bytes());
        }
        if 2 + 4 * runs.len() < (2 * values).min(BITSET_BYTES) {
            bytes[4 + number / 8] |= 1 << (number % 8);
            bytes.extend((runs.len() as u16).to_le_bytes());
            let pair = |(first, last)| u32::from(first) | u32::from(last - first) << 16;
            bytes.extend(clipped.flat_map(|run: (u16, u16)| pair(run).to_le_bytes()));
        } else if values <= ARRAY_VALUES {
            for (first, last) in clipped {
                bytes.extend(first.to_le_bytes());
                (first..last).for_each(|before| bytes.extend((before + 1).to_le_bytes()));
            }
        } else {
            bytes.resize(start + BITSET_BYTES, 0);
            for value in clipped.flat_map(|(first, last)| first..=last) {
                bytes[start + usize::from(value / 8)] |= 1 << (value % 8);
            }
        }
        number += 1;
    });
}

/// The bitmap of normalised runs, of which there is at least one.
pub(super) fn bitmap(runs: &[RowRun], spare: &mut Vec<u8>) -> RoaringBitmap {
    write(runs, spare);
    RoaringBitmap::deserialize_unchecked_from(&spare[..]).expect("it was written well formed")
}

/// Appends the runs of a bitmap that [`write`] wrote. `None` if it is not well formed.
pub(super) fn read(bytes: &[u8], runs: &mut Vec<RowRun>) -> Option<()> {
    let (cookie, bytes) = bytes.split_first_chunk()?;
    let cookie = Some(u32::from_le_bytes(*cookie)).filter(|cookie| cookie & 0xffff == COOKIE)?;
    let count = (cookie >> 16) as usize + 1;
    let (are_runs, bytes) = bytes.split_at_checked(count.div_ceil(8))?;
    let (descriptions, bytes) = bytes.split_at_checked(4 * count)?;
    let mut rest = bytes.get(if count >= LISTED { 4 * count } else { 0 }..)?;
    let mut take = |len: usize| rest.split_off(..len);
    for (number, &description) in descriptions.as_chunks().0.iter().enumerate() {
        let description = u32::from_le_bytes(description);
        let (base, values) = (description << 16, (description >> 16) as usize + 1);
        let single = |value: u16| RowRun::new(base | u32::from(value), base | u32::from(value));
        if are_runs[number / 8] >> (number % 8) & 1 == 1 {
            let pairs = u16::from_le_bytes(*take(2)?.first_chunk()?);
            for &pair in take(4 * usize::from(pairs))?.as_chunks().0 {
                let pair = u32::from_le_bytes(pair);
                let first = base | pair & 0xffff;
                runs.push(RowRun::new(first, first.checked_add(pair >> 16)?));
            }
        } else if values <= ARRAY_VALUES {
            let values = take(2 * values)?.as_chunks().0.iter();
            runs.extend(values.map(|&value| single(u16::from_le_bytes(value))));
        } else {
            let bits = take(BITSET_BYTES)?;
            let is_set = |value: &u16| bits[usize::from(value / 8)] >> (value % 8) & 1 == 1;
            runs.extend((0..=u16::MAX).filter(is_set).map(single));
        }
    }
    Some(())
}

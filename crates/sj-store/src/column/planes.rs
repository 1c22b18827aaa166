//! Values of one width as planes: all first bytes, then all second bytes, and so on. Neighbours
//! share their high bytes, so most planes compress to almost nothing. On line segments, LZ4 over
//! planes takes a third less room than LZ4 alone, and 5% more than the slower Zstandard.

/// Rewrites little-endian integers as their differences, with the sign in the lowest bit.
pub(super) fn to_differences(values: &mut [u8], width: usize) {
    let (mut previous, shift) = (0u64, 64 - 8 * width as u32);
    for value in values.chunks_exact_mut(width) {
        let number = load(value);
        let difference = (number.wrapping_sub(previous) << shift) as i64 >> shift;
        value.copy_from_slice(&(difference << 1 ^ difference >> 63).to_le_bytes()[..width]);
        previous = number;
    }
}

pub(super) fn from_differences(values: &mut [u8], width: usize) {
    fn run<const WIDTH: usize>(values: &mut [u8]) {
        let mut number = 0u64;
        for value in values.as_chunks_mut::<WIDTH>().0 {
            let folded = load(value);
            number = number.wrapping_add(folded >> 1 ^ (folded & 1).wrapping_neg());
            value.copy_from_slice(&number.to_le_bytes()[..WIDTH]);
        }
    }
    if width == 4 { run::<4>(values) } else { run::<8>(values) }
}

#[inline(always)]
fn load(bytes: &[u8]) -> u64 {
    let mut word = [0; 8];
    word[..bytes.len()].copy_from_slice(bytes);
    u64::from_le_bytes(word)
}

/// Transposes eight words as a matrix of bytes.
#[inline(always)]
fn transposed(mut words: [u64; 8]) -> [u64; 8] {
    for (step, mask) in [(1, 0x00ff_00ff_00ff_00ff), (2, 0x0000_ffff_0000_ffff), (4, 0xffff_ffff)] {
        for low in (0..8).filter(|low| low & step == 0) {
            let swapped = (words[low] >> (8 * step) ^ words[low + step]) & mask;
            words[low] ^= swapped << (8 * step);
            words[low + step] ^= swapped;
        }
    }
    words
}

/// Writes the matrix `from`, whose lines have `width` bytes, column by column into `to`.
pub(super) fn transpose(from: &[u8], width: usize, to: &mut [u8]) {
    let lines = from.len().checked_div(width).unwrap_or(0);
    if width < 8 || lines < 8 {
        if width <= lines {
            for (column, to) in to.chunks_exact_mut(lines.max(1)).enumerate() {
                to.iter_mut()
                    .zip(from.chunks_exact(width))
                    .for_each(|(to, line)| *to = line[column]);
            }
        } else {
            for (line, from) in from.chunks_exact(width).enumerate() {
                to.chunks_exact_mut(lines)
                    .zip(from)
                    .for_each(|(column, byte)| column[line] = *byte);
            }
        }
        return;
    }
    // The last block of either side overlaps the one before it.
    let starts = |length: usize| (0..length).step_by(8).map(move |start| start.min(length - 8));
    for line in starts(lines) {
        for column in starts(width) {
            let block = std::array::from_fn(|at| load(&from[(line + at) * width + column..][..8]));
            for (at, word) in transposed(block).into_iter().enumerate() {
                to[(column + at) * lines + line..][..8].copy_from_slice(&word.to_le_bytes());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transposed_matrix_has_each_byte_in_its_mirrored_place() {
        for (lines, width) in (0..30).flat_map(|lines| (1..30).map(move |width| (lines, width))) {
            let from: Vec<_> = (0..lines * width).map(|at| (at * 37 % 251) as u8).collect();
            let mut to = vec![0; from.len()];
            transpose(&from, width, &mut to);
            assert!((0..from.len()).all(|at| to[at % width * lines + at / width] == from[at]));
        }
    }
}

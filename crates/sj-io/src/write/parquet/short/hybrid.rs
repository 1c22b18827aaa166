//! Parquet's hybrid of runs and packed bits, for definition levels and places in a dictionary.

use arrow_buffer::NullBuffer;

/// The head of a run or of packed groups: their count, and which it is.
fn write_head(count: usize, is_packed: bool, out: &mut Vec<u8>) {
    let mut rest = count << 1 | usize::from(is_packed);
    while rest >= 0x80 {
        out.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    out.push(rest as u8);
}

/// Appends the levels of an optional column, after their length in bytes.
pub(super) fn write_levels(rows: usize, nulls: Option<&NullBuffer>, out: &mut Vec<u8>) {
    let mut levels = Vec::new();
    match nulls.filter(|nulls| nulls.null_count() > 0) {
        Some(nulls) => {
            write_head(rows.div_ceil(8), true, &mut levels);
            levels.extend(
                nulls
                    .inner()
                    .bit_chunks()
                    .iter_padded()
                    .flat_map(u64::to_le_bytes)
                    .take(rows.div_ceil(8)),
            );
        }
        None => {
            write_head(rows, false, &mut levels);
            levels.push(1);
        }
    }
    out.extend((levels.len() as u32).to_le_bytes());
    out.extend(levels);
}

/// Appends places among `distinct` values, after their width in bits. The codec finds their runs.
pub(super) fn write_places(places: &[u32], distinct: usize, out: &mut Vec<u8>) {
    let width = (distinct.max(2) - 1).ilog2() + 1;
    out.push(width as u8);
    if places.is_empty() {
        return;
    }
    write_head(places.len().div_ceil(8), true, out);
    let end = out.len() + places.len().div_ceil(8) * width as usize;
    let (mut word, mut bits) = (0u64, 0);
    for &place in places {
        (word, bits) = (word | u64::from(place) << bits, bits + width);
        if bits >= 32 {
            out.extend((word as u32).to_le_bytes());
            (word, bits) = (word >> 32, bits - 32);
        }
    }
    out.extend(word.to_le_bytes());
    out.resize(end, 0);
}

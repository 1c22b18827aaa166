//! Cuts the rows of a CSV into chunks, by its quotes alone and in constant memory.

use std::ops::Range;

use memchr::{memchr_iter, memchr2};

use super::records::UNCLOSED;
use crate::error::Fault;
use crate::read::budget::OpeningBudget;
use crate::read::file::SharedFile;
use crate::read::text::{CHUNK_BYTES, Flaw, MAX_ROW_BYTES, check_lengths, for_each_block};

/// The last chunk has at least so many bytes, so that a footer lies wholly in it.
const TAIL_BYTES: u64 = 1 << 14;

/// It must agree with [`Records`](super::records::Records) on which quotes open a field.
pub(super) fn split(
    file: &SharedFile,
    body: Range<u64>,
    delimiter: u8,
    budget: &OpeningBudget,
) -> Result<Vec<Range<u64>>, Fault> {
    let (mut ranges, mut start) = (Vec::new(), body.start);
    let (mut is_quoted, mut at_field_start) = (false, true);
    // Where the last quoted field began, and where a quote would be the second of a pair.
    let (mut opened, mut doubled) = (0, u64::MAX);
    for_each_block(file, body.clone(), |bytes, offset| {
        budget.check_cancelled()?;
        let mut at = 0;
        for quote in memchr_iter(b'"', bytes).chain([bytes.len()]) {
            if !is_quoted {
                let from = at.max((start + CHUNK_BYTES).saturating_sub(offset) as usize);
                let end = bytes.get(from..quote).and_then(after_line).map(|end| from + end);
                if let Some(end) = end.map(|end| offset + end as u64)
                    && end + TAIL_BYTES <= body.end
                {
                    ranges.push(std::mem::replace(&mut start, end)..end);
                }
                let last =
                    bytes[at..quote].iter().rfind(|&&byte| byte != b' ' || byte == delimiter);
                at_field_start =
                    last.map_or(at_field_start, |last| [delimiter, b'\n', b'\r'].contains(last));
            }
            if quote < bytes.len() {
                let here = offset + quote as u64;
                if is_quoted {
                    doubled = here + 1;
                } else if at_field_start {
                    opened = here;
                }
                is_quoted = !is_quoted && (at_field_start || here == doubled);
                (at_field_start, at) = (false, quote + 1);
            }
        }
        if offset.saturating_sub(start) > MAX_ROW_BYTES {
            let cause = "a row is longer than 1 GB, or opens a quote that is never closed";
            return Err(Flaw::new(None, 0, cause).located(file, offset.min(opened.max(start))));
        }
        Ok(true)
    })?;
    // If little follows the quote, the parser reports it, with the number of its row.
    if is_quoted && body.end - start > 2 * CHUNK_BYTES {
        return Err(Flaw::new(None, 0, UNCLOSED).located(file, opened));
    }
    ranges.extend((start < body.end).then_some(start..body.end));
    check_lengths(file, &ranges, budget)?;
    Ok(ranges)
}

/// The index after the first line break, unless that may be half of a CRLF.
fn after_line(bytes: &[u8]) -> Option<usize> {
    let at = memchr2(b'\n', b'\r', bytes)?;
    match bytes[at..] {
        [b'\r', b'\n', ..] => Some(at + 2),
        [b'\r'] => None,
        _ => Some(at + 1),
    }
}

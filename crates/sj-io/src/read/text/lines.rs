//! Line numbers, as an editor shows them. They are counted only when a message needs one.

use memchr::memchr2_iter;

use super::for_each_block;
use crate::error::Fault;
use crate::read::file::SharedFile;

/// Counts the lines of a text that comes in pieces. LF, CRLF and CR each end one.
#[derive(Default)]
struct Lines {
    ended: u64,
    after_return: bool,
}

impl Lines {
    fn add(&mut self, bytes: &[u8]) {
        for at in memchr2_iter(b'\n', b'\r', bytes) {
            let after_return = if at == 0 { self.after_return } else { bytes[at - 1] == b'\r' };
            self.ended += u64::from(bytes[at] == b'\r' || !after_return);
        }
        self.after_return = bytes.last().map_or(self.after_return, |&last| last == b'\r');
    }

    /// The number, from 1, of the line that the next byte is in.
    fn current(&self) -> u64 {
        self.ended + 1
    }
}

/// The number, from 1, of the line that the byte at `offset` is in.
pub(in crate::read) fn line_at(file: &SharedFile, offset: u64) -> Result<u64, Fault> {
    let (mut lines, mut is_quoted) = (Lines::default(), false);
    for_each_block(file, 0..offset, |bytes, _| {
        for piece in bytes.split_inclusive(|&byte| byte == b'"' && file.is_sheet()) {
            if !is_quoted {
                lines.add(piece);
            }
            is_quoted ^= file.is_sheet() && piece.ends_with(b"\"");
        }
        Ok(true)
    })?;
    Ok(lines.current())
}

/// Where the text after the first `count` lines begins, if there is any.
pub(in crate::read) fn after_lines(file: &SharedFile, count: u64) -> Result<Option<u64>, Fault> {
    let (mut lines, mut start) = (Lines::default(), None);
    for_each_block(file, 0..file.len(), |bytes, offset| {
        start = (offset..).zip(bytes).find_map(|(at, &byte)| {
            let is_past = lines.ended == count && !(lines.after_return && byte == b'\n');
            lines.add(&[byte]);
            is_past.then_some(at)
        });
        Ok(start.is_none())
    })?;
    Ok(start)
}

/// The start of `text`, quoted for a message.
pub(in crate::read) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}", format!("{}…", &text[..end])),
        None => format!("{text:?}"),
    }
}

/// The warning for `count` lines that were skipped as `what`, the first of them at `offset`.
pub(in crate::read) fn skipped(
    file: &SharedFile,
    offset: u64,
    count: u64,
    what: &str,
) -> Result<String, Fault> {
    let bytes = file.read(offset..file.len().min(offset + 200))?;
    let text = String::from_utf8_lossy(&bytes);
    let text = excerpt(text.split(['\n', '\r']).next().unwrap_or_default());
    Ok(match (count, line_at(file, offset)?) {
        (1, line) => format!("line {line} is skipped as {what}: {text}"),
        (_, line) => {
            format!("{count} lines are skipped as {what}, starting with line {line}: {text}")
        }
    })
}

//! The lines that people leave around JSON: comments above it, and the fences of Markdown.

use crate::error::Fault;
use crate::read::text::{Text, skipped};

const FENCE: &[u8] = b"```";

/// The offsets of the comment lines at the start of `head`, and of what follows them.
fn leading(head: &[u8]) -> (Vec<usize>, usize) {
    let (mut comments, mut rest) = (Vec::new(), head.trim_ascii_start());
    while [b"//", &b"#"[..], FENCE].iter().any(|start| rest.starts_with(start))
        && let Some(end) = rest.iter().position(|byte| b"\r\n".contains(byte))
    {
        comments.push(head.len() - rest.len());
        rest = rest[end..].trim_ascii_start();
    }
    (comments, head.len() - rest.len())
}

/// Whether a text that begins with `head` is JSON. A CSV's header may be such as `[id],[x],[y]`.
pub(in crate::read) fn starts(head: &[u8]) -> bool {
    match &head[leading(head).1..] {
        [b'{' | 0x1e, ..] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b']', ..]),
        _ => false,
    }
}

/// Narrows `text` to its JSON, and returns the warnings for that.
pub(super) fn cut(Text { file, range }: &mut Text) -> Result<Vec<String>, Fault> {
    let (comments, start) = leading(&file.read(range.start..range.end.min(range.start + 65_536))?);
    let Some(&first) = comments.first() else { return Ok(Vec::new()) };
    let first = range.start + first as u64;
    range.start += start as u64;
    let tail_start = range.end.saturating_sub(64).max(range.start);
    let tail = file.read(tail_start..range.end)?;
    let fenced = tail.trim_ascii_end().strip_suffix(FENCE);
    range.end = fenced.map_or(range.end, |json| tail_start + json.len() as u64);
    let count = comments.len() + usize::from(fenced.is_some());
    Ok(vec![skipped(file, first, count as u64, "commentary")?])
}

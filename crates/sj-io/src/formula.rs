//! Text that a spreadsheet would run, and the apostrophe that keeps it text in a CSV.
//!
//! Text that already has apostrophes before a formula gets one more, so that taking one off always
//! gives back what was written.

use crate::read::respell;

/// With their full-width forms, which East Asian spreadsheets run too.
const OPERATORS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Whether `text` gets an apostrophe before it.
#[inline]
pub(crate) fn needs_apostrophe(text: &str) -> bool {
    if text.as_bytes().first().is_none_or(u8::is_ascii_alphanumeric) {
        return false;
    }
    let text = text.trim_start_matches('\'');
    // Some spreadsheets skip the blanks at a cell's start.
    let operand = text.trim_start().strip_prefix(OPERATORS).filter(|rest| !rest.is_empty());
    (operand.is_some() || (text.len() > 1 && text.starts_with(['\t', '\r']))) && !is_number(text)
}

/// `text` without the apostrophe that [`needs_apostrophe`] would have put there.
#[inline]
pub(crate) fn without_apostrophe(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_apostrophe(rest)).unwrap_or(text)
}

fn is_number(text: &str) -> bool {
    let text = text.trim_matches(' ').trim_end_matches('%');
    let is_grouped = |digits: &str| {
        digits.starts_with(|first: char| first.is_ascii_digit())
            && digits.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b',' | b'.'))
    };
    text.parse::<f64>().is_ok()
        || text.strip_prefix(['+', '-']).is_some_and(is_grouped)
        || (text.starts_with('-')
            && respell(text).is_some_and(|plain| plain.0.parse::<f64>().is_ok()))
}

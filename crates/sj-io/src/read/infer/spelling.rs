//! Numbers as spreadsheets spell them around the world.

use super::Seen;

const UNBREAKABLE: [char; 3] = ['\u{a0}', '\u{202f}', '\u{2009}'];

/// `text` without padding, with an ASCII minus, a decimal point and no marks between thousands;
/// and whether its decimal mark was a comma.
///
/// The last point or comma is taken for the decimal mark. Whether `1,234` may be read so is for
/// the caller to decide. With no decimal mark, only spaces that do not break may group digits:
/// `192.168.100.200` and `555 123 456` are no numbers.
pub(crate) fn respell(text: &str) -> Option<(String, bool)> {
    let text = text.trim();
    let unsigned = text.strip_prefix(['-', '\u{2212}']).unwrap_or(text);
    let mut plain = String::with_capacity(text.len());
    plain.extend((unsigned.len() < text.len()).then_some('-'));
    let mark = unsigned.bytes().rposition(|byte| byte == b'.' || byte == b',');
    let (whole, fraction) = unsigned.split_at(mark.unwrap_or(unsigned.len()));
    let groups = |letter: char| {
        UNBREAKABLE.contains(&letter)
            || (mark.is_some() && ".,'’ ".contains(letter) && !fraction.starts_with(letter))
    };
    match whole.chars().find(|letter| !letter.is_ascii_digit()) {
        Some(separator) if groups(separator) => {
            for (index, group) in whole.split(separator).enumerate() {
                let fits = group.len() == 3 || (index == 0 && (1..3).contains(&group.len()));
                plain +=
                    Some(group).filter(|_| fits && group.bytes().all(|b| b.is_ascii_digit()))?;
            }
        }
        _ => plain += whole,
    }
    let has_comma = fraction.starts_with(',');
    if has_comma && (whole.is_empty() || fraction.len() == 1) {
        return None;
    }
    if let Some(digits) = fraction.get(1..) {
        plain.push('.');
        plain += digits;
    }
    Some((plain, has_comma))
}

/// Which of the point and the comma marks decimals in a file or a column. The other groups digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
    Unknown,
}

impl DecimalMark {
    /// The mark of a column that has such a value as `12.5` or `12,5`.
    pub(in crate::read) fn shown_by(seen: Seen) -> Option<Self> {
        match (seen.has(Seen::FLOAT), seen.has(Seen::COMMA)) {
            (true, false) => Some(Self::Point),
            (false, true) => Some(Self::Comma),
            (true, true) => Some(Self::Unknown),
            (false, false) => None,
        }
    }

    /// `text`, which is said to be a number, as Rust parses one. `None` if it could be two.
    pub(in crate::read) fn plain(self, text: &str, is_integer: bool) -> Option<String> {
        let kind = Seen::of_cell(text.trim().trim_start_matches('+'));
        let may_group = kind.has(Seen::POINT_OR_GROUP.or(Seen::COMMA_OR_GROUP));
        // Only a mark that groups digits can repeat, or stand in an integer.
        let is_grouped = match self {
            _ if !may_group => {
                let [commas, points] = [',', '.'].map(|mark| text.matches(mark).count());
                commas > 1 || points > 1 || (commas + points == 0 && text.trim().contains(' '))
            }
            Self::Point => kind.has(Seen::COMMA_OR_GROUP),
            Self::Comma => kind.has(Seen::POINT_OR_GROUP),
            Self::Unknown => is_integer.then_some(true)?,
        };
        let text = text.trim().trim_start_matches('+');
        // A decimal mark after the groups has them taken out.
        let whole = || respell(&format!("{text}{}0", if text.contains(',') { '.' } else { ',' }));
        let grouped = is_grouped.then(whole).flatten();
        grouped.or_else(|| respell(text)).map(|(plain, _)| plain)
    }
}

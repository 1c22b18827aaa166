//! Numbers as spreadsheets spell them around the world.

const UNBREAKABLE: [char; 3] = ['\u{a0}', '\u{202f}', '\u{2009}'];

/// `text` without padding, with an ASCII minus, a decimal point and no marks between thousands;
/// and whether its decimal mark was a comma.
///
/// The last point or comma is taken for the decimal mark. Whether `1,234` may be read so is for
/// the caller to decide. With no decimal mark, only spaces that do not break may group digits:
/// `192.168.100.200` and `555 123 456` are no numbers.
pub(in crate::read) fn respell(text: &str) -> Option<(String, bool)> {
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

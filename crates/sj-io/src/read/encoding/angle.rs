//! Degrees as people write them.

/// Such as `13.7°`, `51.05 N` or `13°42'43.2"W`. `hemispheres` are the letters of the positive and
/// the negative one.
pub(in crate::read) fn angle(text: &str, hemispheres: [char; 2]) -> Option<f64> {
    let unsigned = (text.strip_suffix(hemispheres).or(text.strip_prefix(hemispheres)))
        .or(text.strip_prefix(['-', '\u{2212}', '+']))
        .unwrap_or(text);
    let is_negative = text.contains([hemispheres[1], '-', '\u{2212}']);
    let marks = [&['°', 'º'][..], &['\'', '′', '’'], &['"', '″', '”', '\'']];
    let (mut rest, mut degrees) = (unsigned.trim(), 0.0);
    for (marks, per_degree) in marks.into_iter().zip([1.0, 60.0, 3600.0]) {
        let (part, after) = rest.split_once(marks).unwrap_or((rest, ""));
        let value = part
            .trim()
            .replacen(',', ".", 1)
            .parse::<f64>()
            .ok()
            .filter(|_| part.starts_with(|c: char| c.is_ascii_digit()))?;
        rest = after.trim_start_matches(marks).trim_start();
        if (per_degree > 1.0 && value >= 60.0) || (!rest.is_empty() && value.fract() != 0.0) {
            return None;
        }
        degrees += value / per_degree;
        if rest.is_empty() {
            return Some(if is_negative { -degrees } else { degrees });
        }
    }
    None
}

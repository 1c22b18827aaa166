//! Lists of column names, in which any name can be given.
//!
//! Commas separate the items. A name may stand in double quotes, in which `""` is one quote. Text
//! that is exactly a column's name is that column, whatever it holds.

/// Cuts `text` at each `separator` that is not within double quotes. The pieces keep their quotes.
pub fn split_unquoted(text: &str, separator: char) -> Vec<&str> {
    // A quote with no partner, as in `width 12"`, is part of a name.
    let quotes_pair_up = text.matches('"').count().is_multiple_of(2);
    let mut is_quoted = false;
    let is_cut = |letter: char| {
        is_quoted ^= letter == '"' && quotes_pair_up;
        letter == separator && !is_quoted
    };
    text.split(is_cut).collect()
}

/// The name that one item stands for: itself if `is_name` knows it, and otherwise what is left
/// without the spaces and the double quotes around it.
pub fn name_of(item: &str, is_name: impl Fn(&str) -> bool) -> String {
    let trimmed = item.trim();
    match trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        _ if is_name(item) => item.to_owned(),
        Some(quoted) if !is_name(trimmed) => quoted.replace("\"\"", "\""),
        _ => trimmed.to_owned(),
    }
}

/// The names that `list` stands for. They need not be known to `is_name`.
pub fn names_in(list: &str, is_name: impl Fn(&str) -> bool) -> Vec<String> {
    match is_name(list) {
        true => vec![list.to_owned()],
        false => split_unquoted(list, ',').iter().map(|item| name_of(item, &is_name)).collect(),
    }
}

/// "; did you mean …?" with the known name that is closest to a wrong one, if any is close.
pub fn suggestion(name: &str, known: &[String]) -> String {
    let name = name.trim().to_lowercase();
    let slips = |other: &String| {
        let other = other.to_lowercase();
        // A clash gives a name a suffix.
        let is_suffixed = other.rsplit_once('_').is_some_and(|(stem, _)| stem == name);
        if is_suffixed { 1 } else { strsim::osa_distance(&name, &other) }
    };
    let closest = known.iter().min_by_key(|other| slips(other));
    let close = closest.filter(|other| slips(other) <= (name.chars().count() + 1) / 3);
    close.map_or_else(String::new, |other| format!("; did you mean {other:?}?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_can_be_listed() {
        let known = ["a", "b", "a,b", "Ward, 2021", " padded", "12\" pipe", "\"quoted\""];
        for (list, expected) in [
            ("a,b", &["a,b"][..]),
            ("\"a\",b", &["a", "b"]),
            ("b, a", &["b", "a"]),
            ("a, \"Ward, 2021\"", &["a", "Ward, 2021"]),
            ("a, padded", &["a", " padded"]),
            ("12\" pipe,a", &["12\" pipe", "a"]),
            ("\"12\"\" pipe\",a", &["12\" pipe", "a"]),
            ("\"quoted\",c", &["\"quoted\"", "c"]),
        ] {
            assert_eq!(names_in(list, |name| known.contains(&name)), expected, "{list}");
        }
    }
}

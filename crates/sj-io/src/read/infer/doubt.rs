//! Why a column whose values are mostly numbers or dates is text, where its order is then not theirs.

use super::dates::{day_first_format, resembles_date};
use super::{Seen, WrittenDate};
use crate::read::text::excerpt;
use sj_rows::parse::is_null_word;

/// So many of a column's first values tell what it mostly holds.
const SAMPLE: usize = 1000;

/// Looks at the values of a text column, one by one.
#[derive(Default)]
pub struct Doubt {
    counted: usize,
    /// How many values are dates that could be read, given the order of day and month.
    sound_dates: usize,
    numbers: Kind,
    dates: Kind,
    seen: Seen,
}

/// How far the values are numbers, or dates.
#[derive(Default)]
struct Kind {
    count: usize,
    example: String,
    /// The first value that is no such thing, with its row.
    stranger: Option<(u64, String)>,
    /// What all values have in common while their order as text is that of their meanings.
    pattern: Option<String>,
    is_misordered: bool,
}

impl Kind {
    fn add(&mut self, row: u64, text: &str, is_one: bool, pattern: Option<String>) {
        if is_one && self.count == 0 {
            (self.example, self.pattern) = (excerpt(text), pattern.clone());
        } else if !is_one && self.stranger.is_none() && !is_null_word(text) {
            self.stranger = Some((row, excerpt(text)));
        }
        self.count += usize::from(is_one);
        self.is_misordered |= pattern.is_none() || pattern != self.pattern;
    }
}

fn resembles_number(text: &str) -> bool {
    let digits = text.trim().trim_start_matches(['-', '+', '\u{2212}', '$', '€', '£']);
    // A time of day is ordered as a number is.
    let digits = digits.trim_end_matches(['%', '€', ' ']);
    let digits = digits.strip_suffix(" AM").or(digits.strip_suffix(" PM")).unwrap_or(digits);
    Seen::of(text.trim()) == Seen::FLOAT
        || (digits.starts_with(|first: char| first.is_ascii_digit())
            && digits
                .chars()
                .all(|letter| letter.is_ascii_digit() || ".,': \u{a0}\u{202f}".contains(letter)))
}

/// `text` with a 9 for each digit, but for those of a zone's offset.
fn pattern(text: &str) -> String {
    let zone = text.rfind(['+', '-']).filter(|&at| at > "2000-01-01".len()).unwrap_or(text.len());
    text[..zone].replace(|letter: char| letter.is_ascii_digit(), "9") + &text[zone..]
}

impl Doubt {
    /// Returns whether further values matter.
    pub fn add(&mut self, row: u64, text: &str) -> bool {
        let is_date = resembles_date(text);
        let is_iso = is_date && text.as_bytes().get(4) == Some(&b'-');
        // A fraction of a second that is left out orders as zero does.
        let date_pattern = is_iso.then(|| pattern(text).replace(".999999", "").replace(".999", ""));
        self.dates.add(row, text, is_date, date_pattern);
        let is_digits = text.bytes().all(|byte| byte.is_ascii_digit() || b".: ".contains(&byte));
        let is_number = !is_date && resembles_number(text);
        self.numbers.add(row, text, is_number, is_digits.then(|| pattern(text)));
        if let Some(date) = WrittenDate::parse(text) {
            self.seen.add(date.seen());
            self.sound_dates += 1;
        }
        // Such as `-`, `..` and `<5` stand in for a value, and may be most of a sparse column.
        let is_stand_in = text.starts_with(['<', '>']) || !text.contains(char::is_alphanumeric);
        self.counted += usize::from(!is_null_word(text) && !is_stand_in);
        self.counted != SAMPLE || self.has_mostly(&self.numbers) || self.has_mostly(&self.dates)
    }

    /// Whether each value so far is a date with a year of four digits, or stands for none.
    pub fn has_only_dates(&self) -> bool {
        self.sound_dates == self.counted
    }

    /// Whether it has seen enough values to tell what the column mostly holds.
    pub fn has_full_sample(&self) -> bool {
        self.counted >= SAMPLE
    }

    fn has_mostly(&self, kind: &Kind) -> bool {
        2 * kind.count > self.counted
    }

    /// Completes "the column is text, since …", with the row that it speaks of, and the type that
    /// would settle it. `None` if the order of its text is the right one.
    pub fn cause(&self) -> Option<(Option<u64>, String, String)> {
        let (kind, plural, way_out) = match self {
            Self { dates, .. } if self.has_mostly(dates) => (dates, "dates", "date"),
            Self { numbers, .. } if self.has_mostly(numbers) => (numbers, "numbers", "float"),
            _ => return None,
        };
        let (seen, example) = (self.seen, &kind.example);
        let has_times = seen.has(Seen::LOCAL.or(Seen::ZONED));
        kind.is_misordered.then(|| match &kind.stranger {
            Some((row, value)) => (Some(*row), format!("it has {value} among its {plural}"), "text".to_owned()),
            None if plural == "dates" && !seen.has_date_order() => {
                let fault = match self.sound_dates {
                    0 => "cannot be read without their format",
                    _ => "do not settle whether the day or the month comes first",
                };
                let format = day_first_format(example.trim_matches('"'));
                let cause = format!("its dates, such as {example}, {fault}");
                (None, cause, format.unwrap_or_else(|| "date:FORMAT".to_owned()))
            }
            None => {
                let cause = format!("its {plural}, such as {example}, are written as text or could be read in two ways");
                let is_time = plural == "numbers" && example.contains(':');
                let to = if is_time { "text" } else if has_times { "timestamp" } else { way_out };
                (None, cause, to.to_owned())
            }
        })
    }
}

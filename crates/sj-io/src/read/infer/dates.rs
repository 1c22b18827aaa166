//! Dates and timestamps as tables spell them.

use chrono::{NaiveDate, NaiveTime};

use super::Seen;
use crate::read::cells::Moment;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A date, perhaps with a time, whose day and month may still be the other way round.
pub(in crate::read) struct WrittenDate {
    /// What it is if the day comes first, and if the month does. An ISO date is the same in both.
    readings: [Option<NaiveDate>; 2],
    time: Option<NaiveTime>,
    /// Seconds ahead of UTC.
    offset: Option<i64>,
}

impl WrittenDate {
    /// Reads `2019-12-31`, `2019/12/31`, `12/31/2019`, `31.12.2019`, `31 Dec 2019` or
    /// `December 31, 2019`, and after it a time such as `23:59`, `11:59:30 PM` or `23:59:30.25+01:00`.
    #[inline]
    pub(in crate::read) fn parse(text: &str) -> Option<Self> {
        Self::parse_iso(text.as_bytes()).or_else(|| Self::parse_any(text))
    }

    /// A short cut for `2019-12-31` and `2019-12-31 23:59:30`, as programs write them.
    #[inline(always)]
    fn parse_iso(text: &[u8]) -> Option<Self> {
        let pair = |tens: u8, ones: u8| {
            (tens.is_ascii_digit() && ones.is_ascii_digit())
                .then(|| u32::from(10 * (tens - b'0') + (ones - b'0')))
        };
        let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1, ref rest @ ..] = text else {
            return None;
        };
        let time = match *rest {
            [] => None,
            [b'T' | b' ', h0, h1, b':', m0, m1, b':', s0, s1] => {
                Some(NaiveTime::from_hms_opt(pair(h0, h1)?, pair(m0, m1)?, pair(s0, s1)?)?)
            }
            _ => return None,
        };
        let year = 100 * pair(y0, y1)? + pair(y2, y3)?;
        let date = NaiveDate::from_ymd_opt(year as i32, pair(m0, m1)?, pair(d0, d1)?)?;
        Some(Self { readings: [Some(date); 2], time, offset: None })
    }

    fn parse_any(text: &str) -> Option<Self> {
        let mut rest = Rest(text.trim().as_bytes());
        let readings = rest.date().filter(|readings| *readings != [None; 2])?;
        if rest.0.is_empty() {
            return Some(Self { readings, time: None, offset: None });
        }
        rest.take_any(&["T", ", ", " "])?;
        let time = Some(rest.time()?);
        let offset = if rest.0.is_empty() { None } else { Some(rest.offset()?) };
        rest.0.is_empty().then_some(Self { readings, time, offset })
    }

    /// `None` if there is no such day in this order.
    pub(in crate::read) fn moment(&self, is_day_first: bool) -> Option<Moment> {
        let date = self.readings[usize::from(!is_day_first)]?;
        let at = date.and_time(self.time.unwrap_or_default()).and_utc();
        Some(Moment {
            seconds: at.timestamp() - self.offset.unwrap_or(0),
            nanoseconds: at.timestamp_subsec_nanos(),
            has_time: self.time.is_some(),
            has_zone: self.offset.is_some(),
        })
    }

    pub(super) fn seen(&self) -> Seen {
        let order = match self.readings {
            [Some(_), None] => Seen::DAY_FIRST,
            [None, Some(_)] => Seen::MONTH_FIRST,
            [one, other] if one != other => Seen::EITHER_FIRST,
            _ => Seen::NOTHING,
        };
        self.moment(order != Seen::MONTH_FIRST)
            .map_or(Seen::TEXT, |at| Seen::of_moment(&at).or(order))
    }
}

/// Whether `text` starts as a date does, though it may be none or have a year of two digits.
pub(super) fn resembles_date(text: &str) -> bool {
    let mut rest = Rest(text.trim().as_bytes());
    let mut has_three_parts = || {
        rest.number(1, 4)?;
        let separator = rest.take_any(&["-", "/", "."])?;
        rest.number(1, 2).or_else(|| rest.month())?;
        rest.take_any(&[separator])?;
        rest.number(2, 4).filter(|_| matches!(rest.0, [] | [b' ' | b'T' | b',', ..]))
    };
    has_three_parts().is_some() || WrittenDate::parse(text).is_some() || names_month(text)
}

/// Whether `text` has digits, a month's name, and no word that a date lacks: `Dec-19`, `31JAN2019`,
/// or `Tuesday, December 31st, 2019`.
fn names_month(text: &str) -> bool {
    const OTHERS: &str = "mon monday tue tues tuesday wed wednesday thu thur thurs thursday fri friday \
        sat saturday sun sunday st nd rd th at am pm t z utc gmt";
    let is_month = |word: &str| Rest(word.as_bytes()).month().is_some();
    let is_other = |word: &str| OTHERS.split(' ').any(|other| other.eq_ignore_ascii_case(word));
    let mut words =
        text.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty());
    text.contains(|letter: char| letter.is_ascii_digit())
        && words.clone().any(is_month)
        && words.all(|word| is_month(word) || is_other(word))
}

/// A format for `--types` that reads a date such as `01/02/20 11:00 PM` with the day first.
pub(super) fn day_first_format(text: &str) -> Option<String> {
    let mut rest = Rest(text.trim().as_bytes());
    rest.number(1, 2)?;
    let separator = rest.take_any(&["-", "/", "."])?;
    let month = rest.number(1, 2).map(|_| "%m").or_else(|| rest.month().map(|_| "%b"))?;
    rest.take_any(&[separator])?;
    let year = rest.number(4, 4).map(|_| "%Y").or_else(|| rest.number(2, 2).map(|_| "%y"))?;
    let date = ["%d", month, year].join(separator);
    let Some(gap) = rest.take_any(&["T", ", ", " "]) else { return Some(format!("date:{date}")) };
    let time = str::from_utf8(rest.0).ok()?;
    rest.time().filter(|_| rest.0.is_empty())?;
    let seconds = if time.matches(':').count() > 1 { ":%S" } else { "" };
    let fraction = if time.contains('.') { ".%f" } else { "" };
    let (hour, half) = if time.ends_with(['M', 'm']) { ("%I", " %p") } else { ("%H", "") };
    Some(format!("timestamp:{date}{gap}{hour}:%M{seconds}{fraction}{half}"))
}

/// What is left of a text.
struct Rest<'a>(&'a [u8]);

impl Rest<'_> {
    /// Takes the first of `options` that comes next, in any letter case.
    #[inline(always)]
    fn take_any<'b>(&mut self, options: &[&'b str]) -> Option<&'b str> {
        let comes_next = |word: &&&str| {
            self.0.get(..word.len()).is_some_and(|next| next.eq_ignore_ascii_case(word.as_bytes()))
        };
        let found = options.iter().find(comes_next)?;
        self.0 = &self.0[found.len()..];
        Some(found)
    }

    #[inline(always)]
    fn digits(&self) -> usize {
        self.0.iter().take_while(|byte| byte.is_ascii_digit()).count()
    }

    /// Takes the digits that come next, if there are from `least` to `most`, which is at most 9.
    #[inline(always)]
    fn number(&mut self, least: usize, most: usize) -> Option<u32> {
        let count = Some(self.digits()).filter(|count| (least..=most).contains(count))?;
        let digits = self.0.split_off(..count)?;
        Some(digits.iter().fold(0, |number, digit| 10 * number + u32::from(digit - b'0')))
    }

    /// Takes an English month's name, or three or more of its first letters.
    fn month(&mut self) -> Option<u32> {
        let length = self.0.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
        let word = self.0.split_off(..length).filter(|word| word.len() >= 3)?;
        let is_meant = |name: &&str| {
            name.as_bytes().get(..length).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        MONTHS.iter().position(is_meant).map(|index| index as u32 + 1)
    }

    fn date(&mut self) -> Option<[Option<NaiveDate>; 2]> {
        let date = |year: u32, month, day| NaiveDate::from_ymd_opt(year as i32, month, day);
        if self.digits() == 0 {
            let month = self.month()?;
            self.take_any(&[". ", " "])?;
            let day = self.number(1, 2)?;
            self.take_any(&[", ", " "])?;
            return Some([date(self.number(4, 4)?, month, day); 2]);
        } else if let Some(year) = self.number(4, 4) {
            let separator = self.take_any(&["-", "/", "."])?;
            // `2024.1.3` is a version, and `1042-3-7` a parcel.
            let least = if separator == "/" { 1 } else { 2 };
            let month = self.number(least, 2)?;
            self.take_any(&[separator])?;
            return Some([date(year, month, self.number(least, 2)?); 2]);
        }
        let first = self.number(1, 2)?;
        let separator = self.take_any(&["/", ".", "-", " "])?;
        let number = self.number(1, 2).filter(|_| separator != " ");
        let second = number.or_else(|| self.month())?;
        self.take_any(&[separator])?;
        let year = self.number(4, 4)?;
        Some(match number {
            Some(_) => [date(year, second, first), date(year, first, second)],
            None => [date(year, second, first); 2],
        })
    }

    fn time(&mut self) -> Option<NaiveTime> {
        let mut hour = self.number(1, 2)?;
        self.take_any(&[":"])?;
        let (minute, mut second, mut nanoseconds) = (self.number(2, 2)?, 0, 0);
        if self.take_any(&[":"]).is_some() {
            second = self.number(2, 2)?;
            if self.take_any(&[".", ","]).is_some() {
                let places = self.digits() as u32;
                nanoseconds = self.number(1, 9)? * 10u32.pow(9 - places);
            }
        }
        if let Some(half) = self.take_any(&[" AM", " PM", "AM", "PM"]) {
            (1..=12).contains(&hour).then_some(())?;
            hour = hour % 12 + if half.ends_with("PM") { 12 } else { 0 };
        }
        NaiveTime::from_hms_nano_opt(hour, minute, second, nanoseconds)
    }

    fn offset(&mut self) -> Option<i64> {
        self.take_any(&[" "]);
        if self.take_any(&["Z", "UTC", "GMT"]).is_some() {
            return Some(0);
        }
        let sign = if self.take_any(&["+", "-"])? == "-" { -1 } else { 1 };
        let (hours, minutes) = match self.number(4, 4) {
            Some(both) => (both / 100, both % 100),
            None => {
                (self.number(2, 2)?, self.take_any(&[":"]).map_or(Some(0), |_| self.number(2, 2))?)
            }
        };
        (hours <= 14 && minutes < 60).then_some(sign * i64::from(3600 * hours + 60 * minutes))
    }
}

#[cfg(test)]
mod tests {
    use chrono::DateTime;

    use super::*;

    #[test]
    fn what_chrono_writes_is_read_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for (format, is_day_first, step) in [
            ("%Y-%m-%d", true, 86_400),
            ("%Y/%-m/%-d %H:%M", false, 60),
            ("%-m/%-d/%Y %-I:%M:%S %p", false, 1),
            ("%d.%m.%Y, %H:%M", true, 60),
            ("%d-%b-%Y", false, 86_400),
            ("%B %-d, %Y %H:%M:%S UTC", true, 1),
            ("%F %T", false, 1),
            ("%+", true, 1),
            ("%F %T %z", true, 1),
        ] {
            for _ in 0..300 {
                let seconds = random.i64(-5_000_000_000..9_000_000_000) / step * step;
                let east = if format.ends_with(['+', 'z']) { 900 * random.i32(-48..56) } else { 0 };
                let zone = chrono::FixedOffset::east_opt(east).expect("a zone");
                let at = DateTime::from_timestamp(seconds, 0).expect("a time").with_timezone(&zone);
                let text = at.format(format).to_string();
                let found = WrittenDate::parse(&text).and_then(|date| date.moment(is_day_first));
                assert_eq!(found.map(|at| at.seconds), Some(seconds), "{text}");
            }
        }
    }
}

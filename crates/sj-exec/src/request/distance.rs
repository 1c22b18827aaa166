//! Distances with units.

use std::str::FromStr;

use crate::error::Result;

/// A distance as it was given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distance {
    /// In metres if it has a unit.
    pub length: f64,
    /// Whether it had one.
    pub has_unit: bool,
}

/// The spellings of each unit, and its metres.
const UNITS: [(&[&str], f64); 8] = [
    (&["m", "metre", "metres", "meter", "meters"], 1.0),
    (&["km", "kilometre", "kilometres", "kilometer", "kilometers"], 1000.0),
    (&["cm"], 0.01),
    (&["mm"], 0.001),
    (&["mi", "mile", "miles"], 1609.344),
    (&["nmi"], 1852.0),
    (&["yd", "yard", "yards"], 0.9144),
    (&["ft", "foot", "feet"], 0.3048),
];

/// The length of a unit such as `km`.
pub(crate) fn metres_in(unit: &str) -> Option<f64> {
    let unit = unit.trim().to_ascii_lowercase();
    UNITS.iter().find(|(names, _)| names.contains(&&*unit)).map(|&(_, metres)| metres)
}

impl FromStr for Distance {
    type Err = &'static str;

    /// Reads a distance such as `0.5` or `2km`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let with_unit = || {
            let number = text.trim().trim_end_matches(char::is_alphabetic);
            let metres = metres_in(&text.trim()[number.len()..])?;
            let length = number.trim().parse::<f64>().ok()? * metres;
            // Without the product's rounding error, which would leave 2010 m outside 2.01km.
            let length =
                if metres == 1.0 { length } else { format!("{length:.14e}").parse().ok()? };
            Some(Distance { length, has_unit: true })
        };
        match text
            .parse()
            .ok()
            .map(|length| Distance { length, has_unit: false })
            .or_else(with_unit)
        {
            Some(distance) if distance.length >= 0.0 => Ok(distance),
            Some(_) => Err("a distance must be zero or more"),
            None => Err(
                "give a number, bare or with one of the units m, km, cm, mm, mi, nmi, yd and ft",
            ),
        }
    }
}

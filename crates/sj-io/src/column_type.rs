//! The types that a caller can give to the columns of a source.

use std::fmt;
use std::str::FromStr;

use sj_rows::names::{name_of, split_unquoted};

/// What a column is to be read as, in place of the type that would be found for it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// Every value as it was typed.
    Text,
    /// A 64-bit integer.
    Integer,
    /// A double.
    Float,
    /// `true` or `false`, `yes` or `no`, their first letters, or 1 or 0.
    Boolean,
    /// A date, in a format of `strftime` such as `%d/%m/%Y`.
    Date(Option<String>),
    /// A date with a time of day, in such a format.
    Timestamp(Option<String>),
}

/// Text that names no [`ColumnType`].
#[derive(Debug, thiserror::Error)]
#[error(
    "{0:?} gives no type; the types are text, integer, float, boolean, date and timestamp, as in zip=text or opened=date:%d/%m/%Y"
)]
pub struct UnknownType(String);

impl FromStr for ColumnType {
    type Err = UnknownType;

    /// Reads `text`, `integer`, `float`, `boolean`, `date[:FORMAT]` or `timestamp[:FORMAT]`.
    fn from_str(text: &str) -> Result<Self, UnknownType> {
        let (name, format) = match text.split_once(':') {
            Some((name, format)) => (name, Some(name_of(format, |_| false))),
            None => (text, None),
        };
        match (&*name.trim().to_ascii_lowercase(), format) {
            ("text", None) => Ok(Self::Text),
            ("integer", None) => Ok(Self::Integer),
            ("float", None) => Ok(Self::Float),
            ("boolean", None) => Ok(Self::Boolean),
            ("date", format) => Ok(Self::Date(format)),
            ("timestamp", format) => Ok(Self::Timestamp(format)),
            _ => Err(UnknownType(text.to_owned())),
        }
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (name, format) = match self {
            Self::Text => ("text", &None),
            Self::Integer => ("integer", &None),
            Self::Float => ("float", &None),
            Self::Boolean => ("boolean", &None),
            Self::Date(format) => ("date", format),
            Self::Timestamp(format) => ("timestamp", format),
        };
        out.write_str(name)?;
        format.iter().try_for_each(|format| write!(out, ":{format}"))
    }
}

impl ColumnType {
    /// Reads `COLUMN=TYPE,…`. A name or a format may hold commas, and a name may be in double quotes.
    ///
    /// # Errors
    /// If the list ends in something other than a type.
    pub fn parse_list(list: &str) -> Result<Vec<(String, Self)>, UnknownType> {
        let (mut types, mut name_so_far) = (Vec::<(String, Self)>::new(), String::new());
        for piece in split_unquoted(list, ',') {
            let item = std::mem::take(&mut name_so_far) + piece;
            let typed = |(at, _): (usize, &str)| Some((&item[..at], item[at + 1..].parse().ok()?));
            match (item.match_indices('=').find_map(typed), types.last_mut()) {
                (Some((name, kind)), _) => types.push((name_of(name, |_| false), kind)),
                (None, Some((_, Self::Date(Some(format)) | Self::Timestamp(Some(format)))))
                    if item.contains('%') && !item.contains('=') =>
                {
                    *format = format!("{format},{item}");
                }
                (None, _) if item.contains('=') && !item.contains('"') => {
                    return Err(UnknownType(item));
                }
                (None, _) => name_so_far = item + ",",
            }
        }
        match name_so_far.strip_suffix(',') {
            Some(rest) => Err(UnknownType(rest.to_owned())),
            None => Ok(types),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_formats_may_hold_commas() {
        let list = "Ward, 2021=text,seen=date:%b %d, %Y, \"a=b\"=Integer,at=timestamp:%F %H:%M";
        let expected = [
            ("Ward, 2021", ColumnType::Text),
            ("seen", ColumnType::Date(Some("%b %d, %Y".to_owned()))),
            ("a=b", ColumnType::Integer),
            ("at", ColumnType::Timestamp(Some("%F %H:%M".to_owned()))),
        ];
        let expected = expected.map(|(name, kind)| (name.to_owned(), kind));
        assert_eq!(ColumnType::parse_list(list).expect("a list"), expected);
        for wrong in ["", "zip", "zip=string", "zip=txt,a=text", "a=text,", "a=text:%F"] {
            assert!(ColumnType::parse_list(wrong).is_err(), "{wrong}");
        }
    }
}

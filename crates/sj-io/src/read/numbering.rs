//! Tells feature keys that only number the rows from keys that carry information.

/// The pattern of the keys in a range of rows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Numbering {
    #[default]
    NoRows,
    /// Each key is one more than that before it.
    Consecutive {
        first: i64,
        last: i64,
    },
    Irregular,
}

impl Numbering {
    /// Adds a row. `None` is a key that is missing or is no integer.
    #[inline]
    pub(super) fn push(&mut self, key: Option<i64>) {
        self.append(key.map_or(Self::Irregular, |key| Self::Consecutive { first: key, last: key }));
    }

    /// Adds the rows that follow.
    #[inline]
    pub(super) fn append(&mut self, next: Self) {
        *self = match (*self, next) {
            (only, Self::NoRows) | (Self::NoRows, only) => only,
            (Self::Consecutive { first, last: end }, Self::Consecutive { first: start, last })
                if end.checked_add(1) == Some(start) =>
            {
                Self::Consecutive { first, last }
            }
            _ => Self::Irregular,
        };
    }

    /// Whether the keys are the rows' numbers, from 0 or from 1.
    pub(super) fn numbers_the_rows(self) -> bool {
        matches!(self, Self::NoRows | Self::Consecutive { first: 0 | 1, .. })
    }
}

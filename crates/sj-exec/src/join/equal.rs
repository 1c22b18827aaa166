//! The columns that must be equal in a pair.

use sj_rows::names::{name_of, split_unquoted};

use crate::equality::{self, Compared};
use crate::error::Result;
use crate::rows::KeyColumn;
use crate::side::Both;
use crate::summary::place_in;
use crate::{Join, Side, Source};

/// Two columns that must be equal, or several such pairs.
#[derive(Clone, Debug)]
pub(crate) enum Equal {
    Pair(Both<String>),
    /// `COLUMN` or `LEFT=RIGHT`, with commas between several.
    List(String),
}

impl Equal {
    fn pairs(&self, sources: &Both<Source>) -> Vec<Both<String>> {
        let list = match self {
            Self::Pair(names) => return vec![names.clone()],
            Self::List(list) => list,
        };
        let has = |side: Side, name: &str| sources[side].attributes().find(name).is_some();
        let named = |texts: [&str; 2]| {
            Both::from_fn(|side| name_of(texts[side as usize], |name| has(side, name)))
        };
        // The names themselves may hold commas and equals signs.
        let known = |text: &str| {
            let cuts = text.match_indices('=').map(|(at, _)| [&text[..at], &text[at + 1..]]);
            let mut readings = [[text; 2]].into_iter().chain(cuts).map(named);
            readings.find(|names| {
                has(Side::Left, &names[Side::Left]) && has(Side::Right, &names[Side::Right])
            })
        };
        let unknown = |item: &str| match split_unquoted(item, '=')[..] {
            [left, right] => named([left, right]),
            _ => named([item; 2]),
        };
        let items = || {
            split_unquoted(list, ',')
                .into_iter()
                .map(|item| known(item).unwrap_or_else(|| unknown(item)))
        };
        known(list).map_or_else(|| items().collect(), |names| vec![names])
    }
}

/// Checks that the columns can be compared, and adds them to those that are `read`.
pub(crate) fn key_columns(
    join: &mut Join,
    read: &mut Both<Vec<usize>>,
) -> Result<Both<Vec<KeyColumn>>> {
    let pairs: Vec<_> = join.on.iter().flat_map(|equal| equal.pairs(&join.sources)).collect();
    let mut keys = Both::<Vec<_>>::default();
    for Both([left_name, right_name]) in pairs {
        let [left, right] = &mut join.sources.0;
        let both = [
            Compared { attribute: left.position(&left_name)?, source: left },
            Compared { attribute: right.position(&right_name)?, source: right },
        ];
        let found = Both(equality::key_columns(both, &join.resources)?);
        for side in [Side::Left, Side::Right] {
            keys[side]
                .push(KeyColumn { at: place_in(&mut read[side], found[side].at), ..found[side] });
        }
    }
    Ok(keys)
}

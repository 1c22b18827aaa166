//! The columns that must be equal in a pair.

use sj_rows::names::{name_of, split_unquoted};

use crate::error::Result;
use crate::planner::equality::{Compared, key_columns};
use crate::request::EqualColumns;
use crate::resources::Resources;
use crate::scan::{Columns, KeyColumn};
use crate::side::{Both, Side};
use crate::source::Source;
use crate::summary::place_in;

/// The names of each left and right column that `equal` stands for.
fn names(equal: &EqualColumns, sources: &[Source]) -> Vec<Both<String>> {
    let list = match equal {
        EqualColumns::Pair(left, right) => return vec![Both([left.clone(), right.clone()])],
        EqualColumns::List(list) => list,
    };
    let has = |side: Side, name: &str| sources[side as usize].attributes().find(name).is_some();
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

/// Checks that the columns can be compared, and adds them to those that are `read`.
pub(super) fn add_keys(
    on: &[EqualColumns],
    sources: &mut [Source; 2],
    read: &mut [Columns],
    resources: &Resources,
) -> Result<()> {
    let pairs: Vec<_> = on.iter().flat_map(|equal| names(equal, sources)).collect();
    pairs.into_iter().try_for_each(|Both([left, right])| {
        add_key(
            [sources[0].position(&left)?, sources[1].position(&right)?],
            sources,
            read,
            resources,
        )
    })
}

/// The same for a left and a right attribute.
pub(super) fn add_key(
    attributes: [usize; 2],
    [left, right]: &mut [Source; 2],
    read: &mut [Columns],
    resources: &Resources,
) -> Result<()> {
    let both = [
        Compared { attribute: attributes[0], source: left },
        Compared { attribute: attributes[1], source: right },
    ];
    for (key, read) in key_columns(both, resources)?.into_iter().zip(read) {
        read.keys.push(KeyColumn { at: place_in(&mut read.attributes, key.at), ..key });
    }
    Ok(())
}

//! Names for columns that a file leaves blank, or repeats.

use std::collections::{HashMap, HashSet};

/// A blank name becomes `field_N`, and a repeated one gets `_2`, `_3` and so on.
pub(in crate::read) fn distinct(names: &[String]) -> Vec<String> {
    let (mut taken, mut copies) = (HashSet::new(), HashMap::new());
    let given: HashSet<_> = names.iter().collect();
    let unique = |(index, name): (usize, &String)| {
        let base = if name.is_empty() { format!("field_{}", index + 1) } else { name.clone() };
        let (mut name, copy) = (base.clone(), copies.entry(base.clone()).or_insert(1));
        while (name != base && given.contains(&name)) || !taken.insert(name.clone()) {
            *copy += 1;
            name = format!("{base}_{copy}");
        }
        name
    };
    names.iter().enumerate().map(unique).collect()
}

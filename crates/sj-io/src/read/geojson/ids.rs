//! The features' own `id` members, and whether they make a column.

use super::feature::Feature;
use crate::read::numbering::Numbering;

/// How the ids of some consecutive features relate to the rows and to the property `id`.
#[derive(Clone, Copy, Default)]
pub(super) struct Ids {
    pub(super) numbering: Numbering,
    /// Whether some feature has an id that its property `id` does not repeat.
    pub(super) differ_from_property: bool,
}

/// A number and a string of its digits are the same id.
fn unquoted(value: &str) -> &str {
    value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(value)
}

impl Ids {
    pub(super) fn push(&mut self, feature: &Feature) {
        let id = feature.id.map(unquoted);
        let is_plain = |id: &&str| *id == "0" || !id.starts_with(['0', '+', '-']);
        self.numbering.push(id.filter(is_plain).and_then(|id| id.parse().ok()));
        if id.is_some() && !self.differ_from_property {
            let property = feature.properties.iter().rfind(|(name, _)| name == "id");
            self.differ_from_property = property.map(|(_, value)| unquoted(value)) != id;
        }
    }

    pub(super) fn append(&mut self, next: Self) {
        self.numbering.append(next.numbering);
        self.differ_from_property |= next.differ_from_property;
    }
}

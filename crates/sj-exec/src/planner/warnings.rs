//! What a plan has to tell its user.

use std::collections::HashSet;

use sj_core::{Message, message};
use sj_crs::Transform;

use crate::source::Source;

pub(crate) struct Warnings {
    pub(crate) opening: Vec<Message>,
    /// These may have more to tell once they are read.
    sources: Vec<Source>,
}

impl Warnings {
    /// Adds what is known, before any row is read, of how far reprojected positions may be off.
    pub(crate) fn new(opening: Vec<Message>, sources: &[Source]) -> Self {
        let opening =
            once_each(opening.into_iter().chain(of_transforms(sources, Transform::warning)));
        Self { opening, sources: sources.to_vec() }
    }

    pub(crate) fn closing(&self) -> Vec<Message> {
        let bad_rows = self.sources.iter().filter_map(Source::closing_warning);
        once_each(of_transforms(&self.sources, Transform::closing_warning).chain(bad_rows))
    }
}

fn of_transforms(
    sources: &[Source],
    ask: fn(&Transform) -> Option<String>,
) -> impl Iterator<Item = Message> {
    sources.iter().flat_map(move |source| {
        source.transforms().filter_map(ask).map(|warning| message!(source.name(), ": {warning}"))
    })
}

/// A source that is joined to itself tells all twice.
fn once_each(warnings: impl Iterator<Item = Message>) -> Vec<Message> {
    let mut told = HashSet::new();
    warnings.filter(|warning| told.insert(warning.to_string())).collect()
}

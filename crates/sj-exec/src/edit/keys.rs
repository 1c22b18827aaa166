//! The feature keys of stored rows. A file has its key among its attributes or not, depending on
//! the values, so two files of one layout may differ in that. A layer stores the key either way.

use std::sync::Arc;

use arrow_schema::FieldRef;
use sj_core::{Message, message};
use sj_io::is_feature_key;
use sj_rows::field::mark_key;

use crate::source::Source;

/// Gives `source` its key if `layer` has a column for that. Warns if a key will be left out.
pub(super) fn fit_key(source: &mut Source, layer: &Source) -> Option<Message> {
    let mut keyed = source.clone();
    keyed.add_row_number_key();
    let has_place = |key: &str| {
        let is_taken = |name: &str| source.attributes().find(name).is_some();
        (layer.attributes().iter())
            .any(|field| field.name() == key || (is_feature_key(field) && !is_taken(field.name())))
    };
    if keyed.row_number_key().is_some_and(has_place) {
        *source = keyed;
        return None;
    }
    let key = source.attributes().iter().find(|field| is_feature_key(field));
    key.map(|key| key.name()).filter(|key| !has_place(key)).map(|key| {
        message!(source.name(), ": the layer has no column for its key {key:?}, which is left out")
    })
}

/// The field that a layer gets for an attribute of `source`. A key says if it only numbers the rows.
pub(super) fn stored_field(source: &Source, attribute: usize) -> FieldRef {
    let field = &source.attributes()[attribute];
    match is_feature_key(field) {
        true => {
            Arc::new(mark_key((**field).clone(), source.row_number_key() == Some(field.name())))
        }
        false => field.clone(),
    }
}

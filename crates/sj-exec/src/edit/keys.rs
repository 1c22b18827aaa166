//! The feature keys of stored rows. A file has its key among its attributes or not, depending on
//! the values, so two files of one layout may differ in that. A layer stores the key either way.

use std::sync::Arc;

use arrow_schema::FieldRef;
use sj_core::message;
use sj_io::is_feature_key;
use sj_rows::field::mark_key;

use super::widen::WiderColumn;
use crate::source::Source;

/// Gives `source` its key. Returns the columns that `layer` must get so that no key is lost.
pub(super) fn fit_key(source: &mut Source, layer: &Source) -> Vec<WiderColumn> {
    source.add_row_number_key();
    let has_place = |key: &str| {
        let is_taken = |name: &str| source.attributes().find(name).is_some();
        (layer.attributes().iter())
            .any(|field| field.name() == key || (is_feature_key(field) && !is_taken(field.name())))
    };
    let column_for = |key: &FieldRef| {
        let name = key.name();
        // A layer hides one key at most.
        let is_hidden = source.row_number_key() == Some(name) && layer.row_number_key().is_none();
        let warning = message!(
            source.name(),
            ": the layer gets a column for its key {name:?}, which is null in the earlier rows"
        );
        let field = Arc::new(mark_key((**key).clone(), is_hidden));
        WiderColumn { field, warning: (!is_hidden).then_some(warning) }
    };
    let keys = source.attributes().iter().filter(|field| is_feature_key(field));
    keys.filter(|key| !has_place(key.name())).map(column_for).collect()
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

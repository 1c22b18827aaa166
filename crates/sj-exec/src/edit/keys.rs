//! The feature keys of inserted rows. A file has its key among its attributes or not, depending on
//! the values, so two files of one layout may differ in that.

use sj_io::is_feature_key;

use crate::Source;

/// Gives `source` its key if `layer` has a column for that. Warns if a key will be left out.
pub(super) fn fit(source: &mut Source, layer: &Source) -> Option<String> {
    let has_place = |key: &str| {
        let is_taken = |name: &str| source.attributes().find(name).is_some();
        (layer.attributes().iter())
            .any(|field| field.name() == key || (is_feature_key(field) && !is_taken(field.name())))
    };
    if source.file().and_then(sj_io::Source::row_number_key).is_some_and(has_place) {
        source.add_row_number_key();
        return None;
    }
    let key = source.attributes().iter().find(|field| is_feature_key(field));
    key.map(|key| key.name()).filter(|key| !has_place(key)).map(|key| {
        format!("{}: the layer has no column for its key {key:?}, which is left out", source.name())
    })
}

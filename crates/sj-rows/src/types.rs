//! The types that columns are read as.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef};

use crate::field::mark_categorical;

/// `data_type` with `change` applied to every type in it that is not nested.
pub fn map_leaves(data_type: &DataType, change: &impl Fn(&DataType) -> DataType) -> DataType {
    let inner = |field: &FieldRef| {
        Arc::new(field.as_ref().clone().with_data_type(map_leaves(field.data_type(), change)))
    };
    match data_type {
        DataType::List(item) => DataType::List(inner(item)),
        DataType::LargeList(item) => DataType::LargeList(inner(item)),
        DataType::FixedSizeList(item, size) => DataType::FixedSizeList(inner(item), *size),
        DataType::Map(entries, sorted) => DataType::Map(inner(entries), *sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(inner).collect()),
        leaf => change(leaf),
    }
}

/// `field` with its dictionaries replaced by their values. Each batch has a dictionary of its
/// own, and rows of several would need more keys than a small key type has. Runs and list views,
/// which few formats take, become plain too.
pub fn without_dictionaries(field: &Field) -> Field {
    fn values(data_type: &DataType) -> DataType {
        match data_type {
            DataType::Dictionary(_, inner) => map_leaves(inner, &values),
            DataType::RunEndEncoded(_, inner) => map_leaves(inner.data_type(), &values),
            DataType::ListView(item) => map_leaves(&DataType::List(item.clone()), &values),
            DataType::LargeListView(item) => {
                map_leaves(&DataType::LargeList(item.clone()), &values)
            }
            other => other.clone(),
        }
    }
    let plain =
        Field::new(field.name(), map_leaves(field.data_type(), &values), field.is_nullable())
            .with_metadata(field.metadata().clone());
    match field.dict_is_ordered() {
        Some(ordered) => mark_categorical(plain, ordered),
        None => plain,
    }
}

//! Names in SQL. Values never go into it: they are bound.

/// What a GeoPackage's `gpkg_data_columns` says of a column of text that holds timestamps.
pub(crate) const TIME_AS_TEXT: &str = "Timestamps in ISO 8601";
/// The same of one that holds floats.
pub(crate) const NUMBER_AS_TEXT: &str = "Floating-point numbers, with NaN";

/// `name` as an identifier, whatever it holds.
pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// `name` as a string, for a trigger, in which nothing can be bound.
pub(crate) fn literal(name: &str) -> String {
    format!("'{}'", name.replace('\'', "''"))
}

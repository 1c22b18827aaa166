//! A GeoPackage's primary key, and the ids of GeoJSON's features.

use sj_io::Source;

use crate::geopackage::package;
use crate::{open, text_of};

/// The attributes on one line, and any key that only numbers the rows.
fn shown(source: &Source) -> (String, Option<&str>) {
    let text = text_of(Ok(source.clone())).replace(",geometry\n", ": ").replace(",\n", " ");
    (text.trim_end().to_owned(), source.row_number_key())
}

#[test]
fn a_primary_key_is_the_first_attribute_unless_it_numbers_the_rows() {
    for (keys, wanted, key) in [
        ([1, 2], "v: a b", Some("id")),
        ([0, 1], "v: a b", Some("id")),
        ([2, 3], "id,v: 2,a 3,b", None),
        ([1, i64::MAX], "id,v: 1,a 9223372036854775807,b", None),
    ] {
        let [a, b] = keys;
        let package = package(&format!(
            "CREATE TABLE t (v TEXT, geom, id INTEGER PRIMARY KEY); INSERT INTO t VALUES ('a', NULL, {a}), ('b', NULL, {b})"
        ));
        let source = package.open("").unwrap();
        assert_eq!(shown(&source), (wanted.to_owned(), key));
        let keyed = source.with_row_number_key();
        let with_key = if key.is_some() { format!("v,id: a,{a} b,{b}") } else { wanted.to_owned() };
        assert!(keyed.is_same(&source) && shown(&keyed) == (with_key, None));
    }
}

#[test]
fn no_id_of_a_feature_is_lost() {
    for (ids, property, wanted, key) in [
        (["1", "2"], "v", "v: 7 8", Some("id")),
        (["2", "1"], "v", "id,v: 2,7 1,8", None),
        (["1", "null"], "v", "id,v: 1,7 ,8", None),
        (["1", "\"b\""], "v", "id,v: 1,7 b,8", None),
        (["\"0\"", "\"1\""], "v", "id,v: 0,7 1,8", None),
        (["null", "null"], "v", "v: 7 8", None),
        (["7", "8"], "id", "id: 7 8", None),
        (["7", "9007199254740993"], "id", "feature_id,id: 7,7 9007199254740993,8", None),
        (["\"0\"", "\"1\""], "id", "id: 7 8", Some("feature_id")),
    ] {
        let feature = |(id, value)| {
            format!(
                r#"{{"type":"Feature","id":{id},"properties":{{"{property}":{value}}},"geometry":null}}"#
            )
        };
        let text = String::from_iter(ids.into_iter().zip(7..).map(feature));
        assert_eq!(shown(&open(".geojsonl", text).unwrap()), (wanted.to_owned(), key));
    }
}

use crate::{convert, open, says, survives_damage};

/// From GDAL, with an index: 20 squares along the diagonal, each with its `id` and a `day`.
const INDEXED: &[u8] = include_bytes!("samples/indexed.fgb");

#[test]
fn the_index_gives_the_parts_and_their_bounds() {
    let source = open("a.fgb", INDEXED).unwrap();
    assert_eq!((source.rows(), source.crs().unwrap().code()), (20, Some("EPSG:27700")));
    assert_eq!(source.parts()[0].bounds, Some(sj_core::Envelope::new(0.0, 0.0, 20.0, 20.0)));
    says(
        convert("a.fgb", INDEXED, "a.csv").replace(", ", ","),
        "\n7,2024-01-08T00:00:00,\"POLYGON ((8 7,8 8,7 8,7 7,8 7))\"\n",
    );
}

#[test]
fn the_count_of_features_may_be_unknown_but_not_too_high() {
    let file = crate::written("a.fgb", &[crate::rows(vec![], &["POINT (1 2)"; 77], None)]);
    let at = memchr::memmem::find(&file, &77u64.to_le_bytes()).unwrap();
    let with_count = |count: u8| open("a.fgb", [&file[..at], &[count], &file[at + 1..]].concat());
    assert_eq!(with_count(0).unwrap().rows(), 77);
    says(with_count(78).unwrap_err().to_string(), "fewer features than it counts");
    says(convert("a.fgb", &file[..file.len() - 1], "a.csv"), "row 77: it is cut short");
}

#[test]
fn a_features_own_columns_must_be_those_of_the_header() {
    let ids = std::sync::Arc::new(arrow_array::Int8Array::from(Vec::<i8>::new()));
    let header = crate::written("a.fgb", &[crate::rows(vec![("id", ids)], &[], None)]);
    let with_column = |name: &str| {
        let mut builder = flatbuffers::FlatBufferBuilder::new();
        let (name, properties) = (builder.create_string(name), builder.create_vector(&[0u8, 0, 7]));
        let column = builder.start_table();
        builder.push_slot_always(4, name);
        let column = builder.end_table(column);
        let (columns, feature) = (builder.create_vector(&[column]), builder.start_table());
        builder.push_slot_always(6, properties);
        builder.push_slot_always(8, columns);
        let feature = builder.end_table(feature);
        builder.finish_size_prefixed(feature, None);
        convert("a.fgb", [&header, builder.finished_data()].concat(), "a.csv")
    };
    assert_eq!(with_column("id"), "id,geometry\n7,\n");
    says(with_column("age"), "row 1: it has columns of its own");
}

#[test]
fn damage_never_panics() {
    survives_damage("a.fgb", INDEXED);
    survives_damage(
        "a.fgb",
        &crate::written("a.fgb", &[crate::rows(vec![], crate::outputs::GEOMETRIES, None)]),
    );
}

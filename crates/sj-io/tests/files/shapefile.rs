use arrow_schema::DataType;
use sj_io::{Error, Source};

use crate::{says, survives, text_of};

pub(crate) type Files = Vec<(&'static str, Vec<u8>)>;

fn integers(values: &[usize]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as u32).to_le_bytes()).collect()
}

fn reals(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn point(x: f64) -> Vec<u8> {
    [integers(&[1]), reals(&[x, 0.0])].concat()
}

/// `types` are those of a multipatch's parts, and `more` follows the positions.
fn with_parts(shape_type: usize, parts: &[Vec<f64>], types: &[usize], more: &[f64]) -> Vec<u8> {
    let starts: Vec<_> = (0..parts.len()).map(|part| parts[..part].concat().len() / 2).collect();
    let counts = integers(&[parts.len(), parts.concat().len() / 2]);
    [
        integers(&[shape_type]),
        vec![0; 32],
        counts,
        integers(&starts),
        integers(types),
        reals(&parts.concat()),
        reals(more),
    ]
    .concat()
}

fn shapes(records: &[Vec<u8>]) -> Files {
    let words = |bytes: usize| (bytes as u32 / 2).to_be_bytes();
    let (mut shp, mut shx) = (vec![0; 100], vec![0; 100]);
    for record in records {
        shx.extend([words(shp.len()), words(record.len())].as_flattened());
        shp.extend([[0; 4], words(record.len())].as_flattened().iter().chain(record));
    }
    for file in [&mut shp, &mut shx] {
        let length = words(file.len());
        file[..4].copy_from_slice(&9994u32.to_be_bytes());
        file[24..28].copy_from_slice(&length);
    }
    vec![("a.shp", shp), ("a.shx", shx)]
}

/// A field has a name, a type, a width and decimals. A row starts with its mark of deletion.
fn dbf(driver: u8, fields: &[(&str, char, u8, u8)], rows: &[&[u8]]) -> (&'static str, Vec<u8>) {
    let width = 1 + fields.iter().map(|field| usize::from(field.2)).sum::<usize>();
    let mut bytes = integers(&[
        3,
        rows.len(),
        (33 + 32 * fields.len()) | width << 16,
        0,
        0,
        0,
        0,
        usize::from(driver) << 8,
    ]);
    for &(name, letter, width, decimals) in fields {
        bytes.extend(
            format!("{name:\0<11}{letter}\0\0\0\0").bytes().chain([width, decimals]).chain([0; 14]),
        );
    }
    bytes.push(0x0d);
    rows.iter()
        .for_each(|row| bytes.extend(row.iter().chain(std::iter::repeat(&b' ')).take(width)));
    ("a.dbf", bytes)
}

fn open(files: &Files) -> Result<Source, Error> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let source = Source::open(folder.path().join(files[0].0))?;
    assert!(files.iter().all(|(name, _)| source.is_at(folder.path().join(name))));
    Ok(source)
}

fn wkt(record: Vec<u8>) -> String {
    text_of(open(&shapes(&[record])))
        .replace("geometry\n", "")
        .replace(['"', '\n'], "")
        .replace(", ", ",")
}

pub(crate) fn sample() -> Files {
    let mut files = shapes(&[point(1.0), point(2.0), integers(&[0])]);
    files.push(dbf(0, &[("name", 'C', 4, 0)], &[b" \xe8r", b"*gone", b" "]));
    files.push(("A.Cpg", b"ANSI 1250\r\n".to_vec()));
    files
}

pub(crate) const SAMPLE: &str = "name,geometry\nčr,POINT (1 0)\n,\n";

#[test]
fn deleted_rows_are_left_out_and_sidecars_may_be_missing() {
    let without = |name| sample().into_iter().filter(|file| file.0 != name).collect();
    assert_eq!(text_of(open(&sample())), SAMPLE);
    assert_eq!(text_of(open(&without("a.shx"))), SAMPLE);
    assert_eq!(text_of(open(&without("a.dbf"))), "geometry\nPOINT (1 0)\nPOINT (2 0)\n\"\"\n");
    let mut files = shapes(&[point(1.0), point(2.0)]);
    files[1].1[100..].rotate_left(8);
    assert_eq!(text_of(open(&files)), "geometry\nPOINT (2 0)\nPOINT (1 0)\n");
    for rows in [&[&b" a"[..]][..], &[b" a", b" b", b" c"]] {
        let source = open(&[&files[..], &[dbf(0, &[("t", 'C', 1, 0)], rows)]].concat());
        says(text_of(source), "it has 2 shapes and its .dbf has");
    }
}

#[test]
fn the_number_of_a_memo_never_passes_for_its_text() {
    let with = |second: &[u8]| {
        let table = dbf(0, &[("note", 'M', 10, 0)], &[b"          0", second]);
        open(&[shapes(&[point(1.0), point(2.0)]), vec![table]].concat())
    };
    assert_eq!(text_of(with(b" ")), "note,geometry\n,POINT (1 0)\n,POINT (2 0)\n");
    says(text_of(with(b"          7")), "row 2: column \"note\" refers to a memo");
    assert!(with(b"          7").unwrap().read(0, &[]).unwrap().all(|batch| batch.is_ok()));
}

#[test]
fn rows_stay_with_their_shapes_across_parts() {
    let mut files = shapes(&Vec::from_iter((0..20_000).map(|id| point(id.into()))));
    let rows: Vec<_> =
        (0..20_000).map(|id| format!("{}{id:9}", if id % 3 == 0 { '*' } else { ' ' })).collect();
    files.push(dbf(
        0,
        &[("id", 'N', 9, 0), ("pad", 'C', 250, 0)],
        &Vec::from_iter(rows.iter().map(String::as_bytes)),
    ));
    let source = open(&files).unwrap();
    let wanted = String::from_iter(
        (0..20_000).filter(|id| id % 3 > 0).map(|id| format!("{id},,POINT ({id} 0)\n")),
    );
    assert!(
        source.parts().len() > 2 && text_of(Ok(source)) == format!("id,pad,geometry\n{wanted}")
    );
}

#[test]
fn text_is_decoded_by_the_cpg_the_driver_or_its_look() {
    let text = |cpg: &str, driver, bytes: &[u8]| {
        let mut files = shapes(&[point(1.0)]);
        files.extend([
            dbf(driver, &[("t", 'C', 4, 0)], &[&[b" ", bytes].concat()]),
            ("a.cpg", cpg.into()),
        ]);
        let source = open(&files).unwrap();
        (source.warnings().len(), text_of(Ok(source)).split(['\n', ',']).nth(2).unwrap().to_owned())
    };
    let cases: [(&str, u8, &[u8], usize, &str); 12] = [
        ("88595", 1, b"\xb6", 0, "Ж"),
        ("OEM 850", 0, b"\x9b", 0, "ø"),
        ("Big-5", 0, b"\xb0\xea", 0, "國"),
        ("", 1, b"\x9b", 0, "¢"),
        ("", 201, b"\xc6", 0, "Ж"),
        ("", 19, b"\x93\xfa", 0, "日"),
        ("", 87, "é".as_bytes(), 0, "é"),
        ("", 0, b"caf\xe9", 1, "café"),
        ("UTF-8", 0, b"\xc3\xa9a\xc3", 0, "éa"),
        ("UTF-8", 0, b"\xe9a", 1, "\u{fffd}a"),
        ("", 151, b"\xfc", 0, "Ł"),
        ("866", 0, b"\x86", 0, "Ж"),
    ];
    for (cpg, driver, bytes, warnings, wanted) in cases {
        assert_eq!(text(cpg, driver, bytes), (warnings, wanted.to_owned()));
    }
}

#[test]
fn a_columns_type_holds_all_its_values() {
    let column = |(letter, width, decimals), values: [&str; 2]| {
        let (mut files, rows) =
            (shapes(&[integers(&[0]), integers(&[0])]), values.map(|value| format!(" {value}")));
        files.push(dbf(
            0,
            &[("v", letter, width, decimals)],
            &[rows[0].as_bytes(), rows[1].as_bytes()],
        ));
        let source = open(&files).unwrap();
        (source.attributes()[0].data_type().clone(), text_of(Ok(source))[11..].replace(",\n", "|"))
    };
    let cases = [
        (('N', 5, 0), ["  -12", "*****"], DataType::Int32, "-12||"),
        (('N', 20, 0), ["9007199254740993", ""], DataType::Int64, "9007199254740993||"),
        (
            ('N', 20, 0),
            ["18446744073709551615", "1"],
            DataType::Decimal128(38, 0),
            "18446744073709551615|1|",
        ),
        (('N', 5, 0), ["1.5", "2"], DataType::Float64, "1.5|2.0|"),
        (('F', 9, 2), ["1,25", "1e3"], DataType::Float64, "1.25|1000.0|"),
        (('N', 5, 0), ["n/a", "007"], DataType::Utf8, "n/a|007|"),
        (('D', 8, 0), ["20240229", "00000000"], DataType::Date32, "2024-02-29||"),
        (('D', 8, 0), ["20230229", "20240101"], DataType::Utf8, "20230229|20240101|"),
        (('L', 1, 0), ["y", "?"], DataType::Boolean, "true||"),
    ];
    for (field, values, data_type, wanted) in cases {
        assert_eq!(column(field, values), (data_type, wanted.to_owned()));
    }
}

#[test]
fn z_and_m_are_kept_where_they_have_values() {
    let line =
        |shape_type, more: &[f64]| wkt(with_parts(shape_type, &[vec![0., 1., 2., 3.]], &[], more));
    assert_eq!(line(13, &[0., 0., 5., 6.]), "LINESTRING Z (0 1 5,2 3 6)");
    assert_eq!(line(13, &[0., 0., 5., 6., 0., 0., -1e39, -1e39]), "LINESTRING Z (0 1 5,2 3 6)");
    assert_eq!(line(23, &[0., 0., 7., -1e39]), "LINESTRING M (0 1 7,2 3 NaN)");
    assert_eq!(wkt([integers(&[11]), reals(&[1., 2., 3., 4.])].concat()), "POINT ZM (1 2 3 4)");
    assert_eq!(
        wkt([integers(&[8]), vec![0; 32], integers(&[1]), reals(&[1., 2.])].concat()),
        "MULTIPOINT ((1 2))"
    );
    let fan =
        with_parts(31, &[vec![0., 0., 1., 0., 1., 1., 0., 1.]], &[1], &[0., 0., 1., 2., 3., 4.]);
    assert_eq!(
        wkt(fan),
        "MULTIPOLYGON Z (((0 0 1,1 0 2,1 1 3,0 0 1)),((0 0 1,1 1 3,0 1 4,0 0 1)))"
    );
}

#[test]
fn a_patchs_ring_is_a_hole_only_after_a_first_ring() {
    let rings = [(0, 30), (3, -2)].map(square);
    for (types, polygons) in [([2, 3], 1), ([4, 5], 1), ([2, 5], 2), ([5, 5], 2)] {
        let text = wkt(with_parts(31, &rings, &types, &[0.0; 12]));
        assert_eq!(text.split(")),((").count(), polygons, "{types:?}");
    }
}

/// A square from `(x, x)`; clockwise if its side is positive.
fn square((x, side): (u8, i8)) -> Vec<f64> {
    let (a, b) = (f64::from(x), f64::from(x + side.unsigned_abs()));
    if side > 0 { vec![a, a, a, b, b, b, b, a, a, a] } else { vec![a, a, b, a, b, b, a, b, a, a] }
}

/// The groups are GDAL's, but for the last, where it makes the small ring the shell.
#[test]
fn holes_go_to_their_shells() {
    let cases: [(&[(u8, i8)], &str); 9] = [
        (&[(1, -2), (0, 9)], "0 1"),
        (&[(0, 9), (1, 2)], "0|1"),
        (&[(0, 30), (3, -2), (1, -20), (2, 9), (40, 2)], "0 1|2 3|40"),
        (&[(0, 9), (20, -2)], "0|20"),
        (&[(0, 9), (1, 2), (20, -2)], "0|1|20"),
        (&[(0, 9), (1, -6), (2, -1)], "0 1 2"),
        (&[(0, -9), (1, -2)], "0|1"),
        (&[(0, -9), (1, -2), (20, -9)], "0 1|20"),
        (&[(0, -9), (1, 2)], "0 1"),
    ];
    for (rings, wanted) in cases {
        let text = wkt(with_parts(5, &Vec::from_iter(rings.iter().copied().map(square)), &[], &[]));
        let firsts = |polygon: &str| {
            let rings =
                polygon.split('(').filter_map(|ring| ring.split(' ').next()?.parse::<u8>().ok());
            Vec::from_iter(rings.map(|x| x.to_string())).join(" ")
        };
        assert_eq!(Vec::from_iter(text.split(")),").map(firsts)).join("|"), wanted);
    }
}

#[test]
fn damage_never_panics() {
    let rings = [(0, 30), (3, -2), (1, -20), (2, 9)].map(square);
    let mut files = shapes(&[
        with_parts(5, &rings, &[], &[]),
        with_parts(31, &rings[..2], &[0, 2], &[1.0; 12]),
    ]);
    files.push(dbf(
        0,
        &[("a", 'C', 2, 0), ("b", 'N', 2, 0), ("c", 'D', 8, 0)],
        &[b" \xe9a1220200101", b" "],
    ));
    for (damaged, kept) in [(0, 3), (0, 1), (1, 3), (2, 3)] {
        survives(400, &files[damaged].1, |bytes| {
            let mut files = files[..kept].to_vec();
            files[damaged].1 = bytes;
            open(&files)
        });
    }
}

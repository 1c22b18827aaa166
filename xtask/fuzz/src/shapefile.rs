//! A Shapefile with its sidecars, or a zip archive.

use std::io::{Cursor, Write};

use zip::CompressionMethod::{Deflated, Stored};
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::samples::CRSS;
use crate::{Outcome, files};

/// An input is these files in this order, with `SEPARATOR` between them. An empty one is missing.
const NAMES: [&str; 5] = ["a.shp", "a.dbf", "a.shx", "a.cpg", "a.prj"];
const SEPARATOR: u8 = 0xa7;

pub(crate) fn run(input: &[u8]) -> Outcome {
    if input.starts_with(b"PK") {
        return files::run("a.zip", input);
    }
    let folder = tempfile::tempdir()?;
    for (name, bytes) in NAMES.iter().zip(input.splitn(NAMES.len(), |&byte| byte == SEPARATOR)) {
        if !bytes.is_empty() {
            std::fs::write(folder.path().join(name), bytes)?;
        }
    }
    files::read(&folder.path().join(NAMES[0]), &sj_io::ReadOptions::default())
}

pub(crate) fn seeds() -> Outcome<Vec<Vec<u8>>> {
    let mut seeds = Vec::new();
    for shape_type in [1, 3, 5, 8, 11, 13, 15, 18, 21, 23, 25, 28, 31] {
        let [shp, shx] = shapes(&record(shape_type));
        let all = [shp, dbf(), shx, b"ANSI 1250".into(), CRSS[2].into()];
        seeds.push(all[..2 + shape_type as usize % 4].join(&SEPARATOR));
        if let 3 | 5 = shape_type {
            let method = if shape_type == 3 { Stored } else { Deflated };
            let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
            for (name, bytes) in NAMES.iter().zip(&all) {
                archive
                    .start_file(name, SimpleFileOptions::default().compression_method(method))?;
                archive.write_all(bytes)?;
            }
            seeds.push(archive.finish()?.into_inner());
        }
    }
    Ok(seeds)
}

fn integers(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// A shell, its hole and another shell, or as much of them as the type holds.
fn record(shape_type: u32) -> Vec<u8> {
    let xy = [0, 0, 0, 9, 9, 0, 0, 0, 1, 1, 3, 1, 1, 3, 1, 1, 9, 9, 9, 12, 12, 9, 9, 9];
    let xy: Vec<_> = xy.into_iter().flat_map(|value| f64::from(value).to_le_bytes()).collect();
    let counts = match shape_type {
        1 | 11 | 21 => return [&integers(&[shape_type]), &xy[64..96]].concat(),
        8 | 18 | 28 => integers(&[12]),
        31 => integers(&[3, 12, 0, 4, 8, 2, 3, 0]),
        _ => integers(&[3, 12, 0, 4, 8]),
    };
    let z_and_m = vec![0; if shape_type > 10 { 2 * (16 + 8 * 12) } else { 0 }];
    [integers(&[shape_type]), vec![0; 32], counts, xy, z_and_m].concat()
}

/// The .shp and .shx of this record and a null.
fn shapes(record: &[u8]) -> [Vec<u8>; 2] {
    let words = |bytes: usize| (bytes as u32 / 2).to_be_bytes();
    let (mut shp, mut shx) = (vec![0; 100], vec![0; 100]);
    for record in [record, &[0; 4]] {
        shx.extend([words(shp.len()), words(record.len())].as_flattened());
        shp.extend([[0; 4], words(record.len())].as_flattened().iter().chain(record));
    }
    [shp, shx].map(|mut file| {
        let length = words(file.len());
        file[..4].copy_from_slice(&9994u32.to_be_bytes());
        file[24..28].copy_from_slice(&length);
        file[32] = record[0];
        file
    })
}

fn dbf() -> Vec<u8> {
    let fields =
        [('C', "né ", 0), ('N', " 12", 0), ('F', "1.5", 1), ('D', "20240229", 0), ('L', "T", 0)];
    let row = format!(" {}", fields.map(|(_, value, _)| value).concat());
    let lengths = (33 + 32 * fields.len() as u32) | (row.len() as u32) << 16;
    let mut bytes = integers(&[3, 2, lengths, 0, 0, 0, 0, 0]);
    for (letter, value, decimals) in fields {
        bytes.extend(format!("{letter:\0<11}{letter:\0<5}").bytes());
        bytes.extend([value.len() as u8, decimals].into_iter().chain([0; 14]));
    }
    [bytes, vec![0x0d], row.repeat(2).into()].concat()
}

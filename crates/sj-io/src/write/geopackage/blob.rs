//! Geometries as a GeoPackage stores them: ISO WKB behind a header.

use std::io::Write;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryBuilder;
use sj_geom::wkb::{self, Kind, Reader};

use super::rtree::Entry;
use crate::Info;
use crate::error::Fault;
use crate::views::as_bytes;
use crate::write::cells::Cells;

const LITTLE_ENDIAN: u8 = 1;
const HAS_ENVELOPE: u8 = 1 << 1;
const IS_EMPTY: u8 = 1 << 4;

/// Counts the geometries in `info`, and adds one of `entries` for each that has an extent. Their
/// ids count the rows of `array` from 0.
pub(super) fn encode(
    array: &ArrayRef,
    srs: i32,
    info: &mut Info,
    entries: &mut Vec<Entry>,
) -> Result<Cells, Fault> {
    let geometries = as_bytes(array)?;
    let bytes = geometries.total_bytes_len() + 40 * array.len();
    if bytes > i32::MAX as usize {
        return Err(Fault::new("a geometry is too large for a GeoPackage; write Parquet"));
    }
    let (mut blobs, mut blob) = (BinaryBuilder::with_capacity(array.len(), bytes), Vec::new());
    entries.reserve_exact(array.len());
    for (geometry, row) in geometries.iter().zip(0..) {
        let (Some(geometry), Some(summary)) = (geometry, info.summarise(geometry)?) else {
            blobs.append_null();
            continue;
        };
        entries.extend(summary.envelope.map(|envelope| Entry::new(&envelope, row)));
        let envelope = summary.envelope.filter(|_| {
            Reader::new(geometry).header().is_ok_and(|header| header.kind != Kind::Point)
        });
        let flags = LITTLE_ENDIAN
            | envelope.map_or(0, |_| HAS_ENVELOPE)
            | if summary.is_empty { IS_EMPTY } else { 0 };
        blob.clear();
        blob.extend([b'G', b'P', 0, flags]);
        blob.extend(srs.to_le_bytes());
        if let Some(envelope) = envelope {
            let sides = [envelope.min_x, envelope.max_x, envelope.min_y, envelope.max_y];
            blob.extend(sides.map(f64::to_le_bytes).as_flattened());
        }
        if !summary.is_plane {
            wkb::to_iso(geometry, &mut blob)?;
        }
        blobs.write_all(&blob)?;
        blobs.append_value(if summary.is_plane { geometry } else { &[] });
    }
    Ok(Cells::Bytes(blobs.finish()))
}

/// SQL for the geometry in `column` with another id of its CRS.
pub(super) fn with_srs_sql(column: &str, srs: i32) -> String {
    let little_endian = srs.swap_bytes();
    format!("CAST(substr({column}, 1, 4) || x'{little_endian:08x}' || substr({column}, 9) AS BLOB)")
}

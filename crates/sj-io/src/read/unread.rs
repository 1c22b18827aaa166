//! Formats that are not read, each with the way to one that is.

use crate::error::Fault;

const CONVERT: &str = "convert it first, as with `ogr2ogr out.gpkg FILE`";

pub(super) fn convertible(what: &str) -> Fault {
    refusal(what, CONVERT)
}

fn refusal(what: &str, way_out: &str) -> Fault {
    Fault::new(format!("this is {what}, which cannot be read; {way_out}"))
}

/// The refusal for a file that starts with `head`, if it is of a known format that is not read.
pub(super) fn recognise(head: &[u8], extension: &str) -> Option<Fault> {
    let starts = |magics: &[&[u8]]| magics.iter().any(|magic| head.starts_with(magic));
    let is_binary = head.contains(&0);
    let is_tar = is_binary && head.get(257..262) == Some(b"ustar");
    Some(match extension {
        _ if is_binary && starts(&[b"FEA1"]) => refusal("Feather 1", "write it as Feather 2"),
        _ if starts(&[b"7z\xbc\xaf", b"Rar!\x1a"]) || is_tar => {
            refusal("an archive other than zip", "unpack it first")
        }
        _ if starts(&[b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]) => {
            refusal("a raster", "turn it into points or polygons first")
        }
        "osm" | "pbf" => convertible("OpenStreetMap data or a vector tile"),
        "dwg" | "dgn" => convertible("a CAD drawing other than DXF"),
        "gdbtable" | "gdbtablx" => {
            refusal("part of a File Geodatabase", "name its folder, which ends in .gdb")
        }
        "sj" if is_binary => {
            refusal("a database that is not on this machine's disk", "copy it there")
        }
        "mdb" => convertible("a Personal Geodatabase"),
        "pmtiles" => convertible("an archive of tiles"),
        _ => return None,
    })
}

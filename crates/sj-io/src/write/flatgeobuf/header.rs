//! The header of a FlatGeobuf file, which is written again once its features are known.

use flatbuffers::{FlatBufferBuilder, WIPOffset};
use flatgeobuf::{Column, ColumnArgs, ColumnType, CrsArgs, GeometryType, HeaderArgs};
use sj_geom::wkb::Kind;

use crate::flatgeobuf::encode::Ordinates;
use crate::flatgeobuf::{COLUMN_TYPES, MAGIC};
use crate::write::cells::Stored;
use crate::{Crs, Info};

pub(super) struct Header {
    pub(super) name: String,
    pub(super) columns: Vec<(String, Stored)>,
    pub(super) crs: Option<Crs>,
}

fn column_type(stored: &Stored) -> ColumnType {
    match stored {
        Stored::Number(wanted) => {
            ColumnType(COLUMN_TYPES.iter().position(|listed| listed == wanted).unwrap_or(0) as u8)
        }
        Stored::Text => ColumnType::String,
        Stored::Json => ColumnType::Json,
        Stored::Date | Stored::DateTime => ColumnType::DateTime,
        Stored::Bytes => ColumnType::Binary,
    }
}

fn build_crs<'a>(builder: &mut FlatBufferBuilder<'a>, crs: &Crs) -> WIPOffset<flatgeobuf::Crs<'a>> {
    let (authority, code) = crs.sufficient_code().and_then(|code| code.split_once(':')).unzip();
    let (number, wkt) = (code.and_then(|code| code.parse().ok()), crs.to_wkt());
    let [org, code_string, wkt] = [authority, code.filter(|_| number.is_none()), wkt.as_deref()]
        .map(|text| Some(builder.create_string(text?)));
    let args = CrsArgs { org, code: number.unwrap_or(0), code_string, wkt, ..CrsArgs::default() };
    flatgeobuf::Crs::create(builder, &args)
}

impl Header {
    /// The start of the file, padded to `size`. There is no index: one would sort the features.
    pub(super) fn bytes(
        &self,
        features: u64,
        info: &Info,
        kind: Option<Kind>,
        (has_z, has_m): Ordinates,
        size: usize,
    ) -> Vec<u8> {
        let mut builder = FlatBufferBuilder::new();
        let column = |(name, stored): &(String, Stored)| {
            let (name, type_) = (Some(builder.create_string(name)), column_type(stored));
            Column::create(&mut builder, &ColumnArgs { name, type_, ..ColumnArgs::default() })
        };
        let columns: Vec<_> = self.columns.iter().map(column).collect();
        let corners = info.bounds.map(|all| [all.min_x, all.min_y, all.max_x, all.max_y]);
        let args = HeaderArgs {
            name: Some(builder.create_string(&self.name)),
            envelope: corners.map(|corners| builder.create_vector(&corners)),
            geometry_type: GeometryType(kind.map_or(0, |kind| kind as u8)),
            has_z,
            has_m,
            columns: Some(builder.create_vector(&columns)),
            features_count: features,
            index_node_size: 0,
            crs: self.crs.as_ref().map(|crs| build_crs(&mut builder, crs)),
            ..HeaderArgs::default()
        };
        let table = flatgeobuf::Header::create(&mut builder, &args);
        builder.finish_size_prefixed(table, None);
        let mut bytes = [MAGIC, builder.finished_data()].concat();
        bytes.resize(bytes.len().max(size), 0);
        let length = (bytes.len() - MAGIC.len() - 4) as u32;
        bytes[MAGIC.len()..][..4].copy_from_slice(&length.to_le_bytes());
        bytes
    }
}

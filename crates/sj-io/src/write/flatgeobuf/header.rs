//! The header of a FlatGeobuf file, which is written again once its features are known.

use arrow_schema::DataType;
use flatbuffers::FlatBufferBuilder;
use sj_geom::wkb::Kind;

use crate::flatgeobuf::encode::{Built, Ordinates};
use crate::flatgeobuf::{COLUMN_TYPES, DATE_TIME, JSON, MAGIC, column, crs, header};
use crate::write::cells::Stored;
use crate::{Crs, Info};

pub(super) struct Header {
    pub(super) name: String,
    pub(super) columns: Vec<(String, Stored)>,
    pub(super) crs: Option<Crs>,
}

fn code(stored: &Stored) -> u8 {
    let of =
        |wanted: &DataType| COLUMN_TYPES.iter().position(|own| own == wanted).unwrap_or(0) as u8;
    match stored {
        Stored::Number(data_type) => of(data_type),
        Stored::Text => of(&DataType::Utf8),
        Stored::Json => JSON,
        Stored::Date | Stored::DateTime => DATE_TIME,
        Stored::Bytes => of(&DataType::Binary),
    }
}

fn build_crs(builder: &mut FlatBufferBuilder, own: &Crs) -> Built {
    let (authority, code) = own.sufficient_code().and_then(|code| code.split_once(':')).unzip();
    let (number, wkt) = (code.and_then(|code| code.parse::<i32>().ok()), own.to_wkt());
    let texts = [
        (crs::AUTHORITY, authority),
        (crs::CODE_TEXT, code.filter(|_| number.is_none())),
        (crs::WKT, wkt.as_deref()),
    ];
    let texts = texts.map(|(slot, text)| Some((slot, builder.create_string(text?))));
    let table = builder.start_table();
    texts.into_iter().flatten().for_each(|(slot, text)| builder.push_slot_always(slot, text));
    builder.push_slot(crs::CODE, number.unwrap_or(0), 0);
    builder.end_table(table)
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
            let name = builder.create_string(name);
            let table = builder.start_table();
            builder.push_slot_always(column::NAME, name);
            builder.push_slot_always(column::TYPE, code(stored));
            builder.end_table(table)
        };
        let columns: Vec<_> = self.columns.iter().map(column).collect();
        let (columns, name) = (builder.create_vector(&columns), builder.create_string(&self.name));
        let crs = self.crs.as_ref().map(|crs| build_crs(&mut builder, crs));
        let envelope = info
            .bounds
            .map(|all| builder.create_vector(&[all.min_x, all.min_y, all.max_x, all.max_y]));
        let table = builder.start_table();
        builder.push_slot_always(header::FEATURES, features);
        builder.push_slot_always(header::NAME, name);
        builder.push_slot_always(header::COLUMNS, columns);
        crs.inspect(|&crs| builder.push_slot_always(header::CRS, crs));
        envelope.inspect(|&envelope| builder.push_slot_always(header::ENVELOPE, envelope));
        builder.push_slot_always(header::NODE_SIZE, 0u16);
        builder.push_slot_always(header::GEOMETRY_TYPE, kind.map_or(0, |kind| kind as u8));
        builder.push_slot_always(header::HAS_Z, has_z);
        builder.push_slot_always(header::HAS_M, has_m);
        let table = builder.end_table(table);
        builder.finish_size_prefixed(table, None);
        let mut bytes = [MAGIC, builder.finished_data()].concat();
        bytes.resize(bytes.len().max(size), 0);
        let length = (bytes.len() - MAGIC.len() - 4) as u32;
        bytes[MAGIC.len()..][..4].copy_from_slice(&length.to_le_bytes());
        bytes
    }
}

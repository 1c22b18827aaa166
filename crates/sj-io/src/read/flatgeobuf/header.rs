//! The header of a FlatGeobuf file.

use arrow_schema::Field;

use crate::Crs;
use crate::error::Fault;
use crate::flatgeobuf::table::{FlatTable, damaged};
use crate::flatgeobuf::{COLUMN_TYPES, JSON, MAGIC, column, crs, header};
use crate::read::SharedFile;
use crate::read::crs::from_code_or_wkt;
use crate::read::records::bytes_at;
use sj_rows::field::json_field;

const MAX_HEADER_BYTES: u64 = 16 << 20;

pub(super) struct Header {
    /// Each column's type as the file codes it, and as Arrow would declare it.
    pub(super) codes: Vec<u8>,
    pub(super) fields: Vec<Field>,
    pub(super) geometry_type: u8,
    pub(super) crs: Option<Crs>,
    /// Zero if it is not known.
    pub(super) features: u64,
    /// Zero if there is no index.
    pub(super) node_size: u16,
    pub(super) end: u64,
}

impl Header {
    pub(super) fn read(file: &SharedFile) -> Result<Self, Fault> {
        let cut = |_| Fault::new("it is cut short or damaged: its header ends past its end");
        let start = file.read(0..12).map_err(cut)?;
        if start[3] != MAGIC[3] {
            return Err(Fault::new(format!(
                "it is FlatGeobuf {}, and only version 3 is read",
                start[3]
            )));
        }
        let length = u64::from(bytes_at(&start, 8).map_or(0, u32::from_le_bytes));
        if length > MAX_HEADER_BYTES {
            return Err(Fault::new(
                "it is damaged, or its header is longer than the limit of 16 MB",
            ));
        }
        let bytes = file.read(12..12 + length).map_err(cut)?;
        let table = FlatTable::root(&bytes)?;
        let (mut codes, mut fields, mut name_bytes) = (Vec::new(), Vec::new(), 0);
        for own in table.tables(header::COLUMNS)? {
            let own = own?;
            let (name, [code]) = (own.text(column::NAME)?, own.scalar(column::TYPE, [0])?);
            let data_type = COLUMN_TYPES.get(usize::from(code)).ok_or_else(damaged)?.clone();
            // Columns could share one long name, and a feature can number no more of them.
            name_bytes += name.len() as u64;
            (name_bytes <= MAX_HEADER_BYTES && codes.len() <= u16::MAX.into())
                .then_some(())
                .ok_or_else(damaged)?;
            codes.push(code);
            fields.push(if code == JSON {
                json_field(name)
            } else {
                Field::new(name, data_type, true)
            });
        }
        Ok(Self {
            codes,
            fields,
            geometry_type: table.scalar(header::GEOMETRY_TYPE, [0])?[0],
            crs: table.table(header::CRS)?.map(crs_of).transpose()?.flatten(),
            features: u64::from_le_bytes(table.scalar(header::FEATURES, [0; 8])?),
            node_size: u16::from_le_bytes(table.scalar(header::NODE_SIZE, [16, 0])?),
            end: 12 + length,
        })
    }
}

fn crs_of(table: FlatTable) -> Result<Option<Crs>, Fault> {
    let authority = Some(table.text(crs::AUTHORITY)?).filter(|name| !name.is_empty());
    let code = match i32::from_le_bytes(table.scalar(crs::CODE, [0; 4])?) {
        0 => table.text(crs::CODE_TEXT)?.to_owned(),
        number => number.to_string(),
    };
    Ok(from_code_or_wkt(authority.unwrap_or("EPSG"), &code, table.text(crs::WKT)?))
}

//! The header of a FlatGeobuf file.

use arrow_schema::Field;
use flatbuffers::VerifierOptions;
use flatgeobuf::{ColumnType, size_prefixed_root_as_header_with_opts};

use crate::Crs;
use crate::error::Fault;
use crate::flatgeobuf::table::damaged;
use crate::flatgeobuf::{COLUMN_TYPES, MAGIC};
use crate::read::SharedFile;
use crate::read::crs::from_code_or_wkt;
use crate::read::records::bytes_at;
use sj_rows::field::json_field;

const MAX_HEADER_BYTES: u64 = 16 << 20;

#[derive(Clone)]
pub(super) struct Header {
    /// Each column's type as the file codes it, and as Arrow would declare it.
    pub(super) codes: Vec<ColumnType>,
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
        let bytes = file.read(8..12 + length).map_err(cut)?;
        let limits = VerifierOptions {
            // Columns could share one long name, and so stand for far more than the file holds.
            max_apparent_size: 2 * MAX_HEADER_BYTES as usize,
            ignore_missing_null_terminator: true,
            ..VerifierOptions::default()
        };
        let header =
            size_prefixed_root_as_header_with_opts(&limits, &bytes).map_err(|_| damaged())?;
        let columns = header.columns().unwrap_or_default();
        // A feature numbers its values' columns in 16 bits.
        if columns.len() > 1 << 16 {
            return Err(damaged());
        }
        Ok(Self {
            codes: columns.iter().map(|column| column.type_()).collect(),
            fields: columns.iter().map(field_of).collect::<Option<_>>().ok_or_else(damaged)?,
            geometry_type: header.geometry_type().0,
            crs: header.crs().and_then(crs_of),
            features: header.features_count(),
            node_size: header.index_node_size(),
            end: 12 + length,
        })
    }
}

fn field_of(column: flatgeobuf::Column) -> Option<Field> {
    Some(match column.type_() {
        ColumnType::Json => json_field(column.name()),
        code => Field::new(column.name(), COLUMN_TYPES.get(usize::from(code.0))?.clone(), true),
    })
}

fn crs_of(crs: flatgeobuf::Crs) -> Option<Crs> {
    let authority = crs.org().filter(|name| !name.is_empty()).unwrap_or("EPSG");
    let code = match crs.code() {
        0 => crs.code_string().unwrap_or_default().to_owned(),
        number => number.to_string(),
    };
    from_code_or_wkt(authority, &code, crs.wkt().unwrap_or_default())
}

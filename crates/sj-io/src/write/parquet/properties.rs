//! The codec and the encodings of the columns.

use arrow_schema::{DataType, Field};
use parquet::basic::{self, Encoding, Type};
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};
use parquet::schema::types::SchemaDescriptor;

use crate::Compression;
use sj_rows::field::is_geometry;

impl Compression {
    fn codec(self) -> basic::Compression {
        match self {
            Self::None => basic::Compression::UNCOMPRESSED,
            Self::Snappy => basic::Compression::SNAPPY,
            Self::Gzip => basic::Compression::GZIP(Default::default()),
            Self::Brotli => basic::Compression::BROTLI(Default::default()),
            Self::Lz4 => basic::Compression::LZ4_RAW,
            Self::Zstd => basic::Compression::ZSTD(Default::default()),
        }
    }
}

/// Snappy is left to `snap`: an encoder with longer matches is a third faster on digits, but a third
/// slower on points, and gives larger pages.
pub(super) fn of_file(compression: Compression) -> WriterPropertiesBuilder {
    WriterProperties::builder()
        .set_coerce_types(true)
        .set_compression(compression.codec())
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_write_batch_size(4096)
}

/// The encodings of the leaves of `field`, which `stored` has alone. Geometry and text get a
/// dictionary only if they are said to have `repeats`. Numbers never do, since for narrow values one
/// costs more time than all the rest of the encoding; integers are delta-encoded instead.
pub(super) fn of_column(
    field: &Field,
    stored: &SchemaDescriptor,
    compression: Compression,
    repeats: bool,
) -> WriterProperties {
    let mut properties = of_file(compression);
    for column in stored.columns() {
        let path = column.path();
        properties = match column.physical_type() {
            _ if matches!(field.data_type(), DataType::Dictionary(..)) => properties,
            _ if is_geometry(field) => properties
                .set_column_dictionary_enabled(path.clone(), repeats)
                .set_column_dictionary_page_size_limit(path.clone(), 4 * super::GROUP_BYTES)
                .set_column_statistics_enabled(path.clone(), EnabledStatistics::None),
            Type::INT32 | Type::INT64 => properties
                .set_column_dictionary_enabled(path.clone(), false)
                .set_column_encoding(path.clone(), Encoding::DELTA_BINARY_PACKED),
            Type::FLOAT | Type::DOUBLE => {
                properties.set_column_dictionary_enabled(path.clone(), false)
            }
            _ => properties.set_column_dictionary_enabled(path.clone(), repeats),
        };
    }
    properties.build()
}

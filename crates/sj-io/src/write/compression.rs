//! The codecs that can be asked for, in any build.

/// A codec for Parquet pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Compression {
    None,
    #[default]
    Snappy,
    Gzip,
    Brotli,
    Lz4,
    Zstd,
}

impl Compression {
    /// Every codec, with its name.
    pub const NAMED: &[(&str, Self)] = &[
        ("none", Self::None),
        ("snappy", Self::Snappy),
        ("gzip", Self::Gzip),
        ("brotli", Self::Brotli),
        ("lz4", Self::Lz4),
        ("zstd", Self::Zstd),
    ];
}

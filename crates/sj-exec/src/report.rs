//! What a finished join tells of itself.

use std::time::Duration;

use sj_core::Envelope;

/// The counts of a finished join.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The operator that ran.
    pub algorithm: String,
    /// Rows in the result.
    pub rows: u64,
    /// Distinct pairs that the operator offered for the exact test.
    pub candidates: u64,
    /// The left source.
    pub left: SourceReport,
    /// The right source.
    pub right: SourceReport,
    /// Bytes written to temporary files.
    pub spilled_bytes: u64,
    /// The copies that the operator made of each envelope, on average; 1 if it made none.
    pub replication: f64,
    /// The operator's own share of the time, without decoding, exact tests and output. For
    /// `nearest` it includes the exact distances, which steer the search.
    pub filter_time: Duration,
}

/// What a join found in one source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SourceReport {
    /// Its rows.
    pub rows: u64,
    /// Rows in no pair. Semi and anti joins stop at a left row's first match, so they do not know
    /// this of the right source.
    pub unmatched: Option<u64>,
    /// Rows whose geometry is null, empty or not finite. They are among the unmatched.
    pub unusable: u64,
    /// The extent of the other rows.
    pub extent: Option<Envelope>,
}

//! What a finished join or query tells of itself.

use std::time::Duration;

use sj_core::{Envelope, Message};

/// The counts of a finished join or query.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The operator that ran.
    pub algorithm: String,
    /// Rows in the result.
    pub rows: u64,
    /// Distinct pairs that the operator offered for the exact test.
    pub candidates: u64,
    /// For a join, its sources in their order.
    pub sources: Vec<SourceReport>,
    /// What was read of stored layers.
    pub pages: PageCounts,
    /// Bytes written to temporary files.
    pub spilled_bytes: u64,
    /// Bytes that have come from servers since the sources were opened, in this run or before it.
    pub fetched_bytes: u64,
    /// The copies that the operator made of each envelope, on average; 1 if it made none.
    pub replication: f64,
    /// The operator's own share of the time, without decoding, exact tests and output. For
    /// `nearest` it includes the exact distances, which steer the search.
    pub filter_time: Duration,
    /// For a join whose summary has a sum: the right rows that match several left rows, and so are
    /// in several sums. It is zero for any other job.
    pub counted_repeatedly: u64,
    /// If nothing matched, or nothing could be measured: a likely reason, in sentences for the user.
    pub hint: Option<Message>,
}

/// What a join found in one source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SourceReport {
    /// Its rows.
    pub rows: u64,
    /// Those that intersect its window, if it has one and no filter, and they were all read.
    pub in_window: Option<u64>,
    /// Those that pass its filter and are in any window, if it has a filter and they were all read.
    pub passing: Option<u64>,
    /// Rows that took part and are in no pair, if that is known. Semi and anti joins stop at a left
    /// row's first match, as may `keep` for the first, and an index spares reading the rows in a window.
    pub unmatched: Option<u64>,
    /// Rows whose geometry is null, empty or not finite. They are among the unmatched. Those in parts of
    /// a file that were too far from the other source to be read are not counted.
    pub unusable: u64,
    /// The extent of the other rows, in the CRS in which the sources were compared.
    pub extent: Option<Envelope>,
}

/// Pages of stored layers. A file has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PageCounts {
    /// The size of the indexes that were used.
    pub index_pages: u64,
    /// Those of their pages that the buffer pool had to fetch, each time that it had to.
    pub index_pages_read: u64,
    /// Pages of rows that were read.
    pub row_pages_read: u64,
}

/// Why a plan is what it is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The algorithm that will run.
    pub algorithm: String,
    /// The estimated number of pairs whose boxes intersect.
    pub estimated_candidates: u64,
    /// The algorithms that could run, the cheapest first.
    pub estimates: Vec<Estimate>,
    /// The others.
    pub declined: Vec<Refusal>,
}

/// An algorithm that cannot run a plan.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refusal {
    /// Its name.
    pub algorithm: String,
    /// Why not, and the way out where there is one.
    pub reason: Message,
}

/// What one algorithm is expected to cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// Its name.
    pub algorithm: String,
    /// The time for reading, filtering, fetching and ordering. The exact tests and the encoding of
    /// the output are the same for all, and are left out.
    pub seconds: f64,
    /// The filter's own part of that.
    pub filter_seconds: f64,
    /// The index pages that it would read.
    pub index_pages_read: u64,
    /// The pages of 4,096 bytes that the filter would write to temporary files.
    pub spilled_pages: u64,
    /// For a hierarchy of bitmaps: the cut, and how often each kind of plan is used. With very many
    /// windows it is that of the first of them.
    pub cut: Option<sj_bitmap::Explanation>,
}

impl Estimate {
    pub(crate) fn free(algorithm: &str) -> Self {
        let algorithm = algorithm.to_owned();
        Self {
            algorithm,
            seconds: 0.0,
            filter_seconds: 0.0,
            index_pages_read: 0,
            spilled_pages: 0,
            cut: None,
        }
    }
}

//! What the engine writes to.

use arrow_array::RecordBatch;

use crate::source::BoxError;

/// Takes the batches of a result, in two steps, so that the slow one can run in parallel.
///
/// The engine calls [`encode`](Self::encode) for each batch on the thread that made it, for many
/// at once. It passes what that returns to [`append`](Self::append), one call at a time and in the
/// order of the rows. Neither may call into `rayon`. An error from either stops the job, which
/// returns it, and nothing more is appended. Completing the output is left to the sink's owner.
pub trait Sink: Sync {
    /// A batch that is ready to be appended.
    type Encoded: Send + 'static;

    /// Does the work on a batch that needs no order, and tells how many bytes the outcome holds.
    /// The engine lets only a few megabytes for each thread wait for their turn.
    ///
    /// # Errors
    /// If the batch cannot be written.
    fn encode(&self, batch: RecordBatch) -> Result<(Self::Encoded, usize), BoxError>;

    /// Adds an encoded batch after those before it.
    ///
    /// # Errors
    /// If the output has failed, or wants no more.
    fn append(&self, encoded: Self::Encoded) -> Result<(), BoxError>;

    /// Whether it keeps a geometry column's mark that edges are curved. If not, the engine adds
    /// vertices along such edges.
    fn keeps_edges(&self) -> bool {
        true
    }
}

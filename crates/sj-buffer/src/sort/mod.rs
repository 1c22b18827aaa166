//! The external sort: loads that fill their share of memory are sorted and spilled as runs, which
//! are then merged. It is generic over a [`Format`], so that it serves plain records and tables.
//!
//! The generic part is for the workspace's own crates; [`Sorter`](crate::Sorter) is for everyone.

mod merge;
pub(crate) mod records;

use std::ops::Range;
use std::sync::Arc;

use merge::{Merge, SortedRun};
use parking_lot::{Condvar, Mutex};
use sj_core::Reservation;

use crate::{Result, Scratch, Span, SpillFile};

/// However small the allowance, a batch may have so many bytes, and a merge may hold 16 of them.
const LEAST_BATCH_BYTES: u64 = 16 << 10;
/// The most bytes in a sorted piece.
const PIECE_BYTES: u64 = 4 << 20;
/// The most loads that are sorted and spilled at once.
const SPILLERS: usize = 4;

/// The size of a batch of a run. A merge holds one of each run, so this sets how many it takes at
/// once: 128 or more, or down to 16 where smaller batches would cost more than a further pass.
pub fn run_batch_bytes(allowance: u64) -> u64 {
    (allowance / 128).max((allowance / 16).min(64 << 10)).clamp(LEAST_BATCH_BYTES, 1 << 20)
}

/// Sorted rows that are yet to be put together, which any thread can do.
pub type Piece<'a, B> = Box<dyn FnOnce() -> Result<B> + Send + 'a>;
/// All rows, in order.
pub type Pieces<'a, B> = Box<dyn Iterator<Item = Result<Piece<'a, B>>> + Send + 'a>;

/// A kind of batch of rows with keys.
pub trait Format: Send + Sync {
    /// Some rows; never none.
    type Batch: Send + Sync;
    /// What orders them.
    type Key: Ord;

    /// The number of rows.
    fn len(&self, batch: &Self::Batch) -> usize;
    /// The memory that the batch holds, and needs to be sorted.
    fn bytes(&self, batch: &Self::Batch) -> u64;
    /// The sorted rows come in pieces of no fewer bytes, if smaller ones would be slow to use.
    fn least_piece_bytes(&self) -> u64 {
        0
    }

    /// The key of a row.
    fn key(&self, batch: &Self::Batch, row: usize) -> Self::Key;
    /// Some of the rows, in the batch's own memory.
    fn slice(&self, batch: &Self::Batch, rows: Range<usize>) -> Self::Batch;
    /// Sorts the rows into pieces of about `bytes` each. It may use `rayon` if `parallel`.
    fn sort<'a>(
        &self,
        load: Vec<Self::Batch>,
        bytes: u64,
        parallel: bool,
    ) -> Pieces<'a, Self::Batch>
    where
        Self: 'a;
    /// Appends the batch to `file`.
    fn write(&self, batch: &Self::Batch, file: &SpillFile) -> Result<Span>;
    /// Reads it back.
    fn read(&self, file: &SpillFile, span: Span) -> Result<Self::Batch>;
}

/// Sorts batches of one format within an allowance of memory.
pub struct ExternalSort<F: Format> {
    format: Arc<F>,
    scratch: Scratch,
    allowance: u64,
    spillers: usize,
    state: Mutex<State<F::Batch>>,
    spilled: Condvar,
}

struct State<B> {
    load: Vec<(B, Reservation)>,
    load_bytes: u64,
    spilling: usize,
    /// All first runs share it, so that few files are open however many runs there are.
    file: Arc<SpillFile>,
    runs: Vec<SortedRun>,
}

impl<F: Format> ExternalSort<F> {
    /// A sort that holds about `allowance` bytes at most, and charges what it holds to the budget.
    pub fn new(format: F, scratch: &Scratch, allowance: u64) -> Self {
        let file = Arc::new(scratch.file());
        let state = State { load: Vec::new(), load_bytes: 0, spilling: 0, file, runs: Vec::new() };
        Self {
            format: Arc::new(format),
            scratch: scratch.clone(),
            allowance,
            spillers: rayon::current_num_threads().min(SPILLERS),
            state: Mutex::new(state),
            spilled: Condvar::new(),
        }
    }

    /// Adds rows, from any thread. It never calls into `rayon`.
    pub fn push(&self, batch: F::Batch) -> Result<()> {
        self.scratch.check_cancelled()?;
        let bytes = self.format.bytes(&batch);
        let mut state = self.state.lock();
        while state.spilling == self.spillers {
            self.spilled.wait(&mut state);
        }
        state.load.push((batch, self.scratch.budget().charge(bytes)));
        state.load_bytes += bytes;
        // The first load may take all the memory, which spares inputs that just fit a spill.
        let is_first = state.runs.is_empty() && state.spilling == 0;
        if state.load_bytes <= self.allowance / if is_first { 1 } else { self.spillers as u64 } {
            return Ok(());
        }
        let (load, file) = (std::mem::take(&mut state.load), state.file.clone());
        let share = if is_first { self.spillers } else { 1 };
        (state.load_bytes, state.spilling) = (0, state.spilling + share);
        drop(state);
        let turn = Turn { sort: self, share };
        let run = self.spill(self.sorted(load, run_batch_bytes(self.allowance), false), file)?;
        self.state.lock().runs.push(run);
        drop(turn);
        Ok(())
    }

    fn sorted<'a>(
        &self,
        load: Vec<(F::Batch, Reservation)>,
        bytes: u64,
        parallel: bool,
    ) -> Pieces<'a, F::Batch>
    where
        F: 'a,
    {
        let (batches, charges): (Vec<_>, Vec<_>) = load.into_iter().unzip();
        let scratch = self.scratch.clone();
        let pieces = self.format.sort(batches, bytes, parallel).inspect(move |_| _ = &charges);
        Box::new(pieces.map(move |piece| scratch.check_cancelled().and(piece)))
    }

    fn spill(&self, pieces: Pieces<F::Batch>, file: Arc<SpillFile>) -> Result<SortedRun> {
        let mut run = SortedRun { file, spans: Vec::new(), largest: 0 };
        for piece in pieces {
            let batch = piece?()?;
            run.largest = run.largest.max(self.format.bytes(&batch));
            run.spans.push(self.format.write(&batch, &run.file)?);
        }
        Ok(run)
    }

    /// Takes all rows so far. Those with equal keys come in any order. It may use `rayon` if
    /// `parallel`, and the pieces never do.
    pub fn finish<'a>(&self, parallel: bool) -> Result<Pieces<'a, F::Batch>>
    where
        F: 'a,
    {
        self.scratch.check_cancelled()?;
        let mut state = self.state.lock();
        let (load, mut runs) = (std::mem::take(&mut state.load), std::mem::take(&mut state.runs));
        let file = std::mem::replace(&mut state.file, Arc::new(self.scratch.file()));
        state.load_bytes = 0;
        drop(state);
        let piece_bytes = (self.allowance / 16)
            .max(self.format.least_piece_bytes())
            .clamp(LEAST_BATCH_BYTES, PIECE_BYTES);
        if runs.is_empty() {
            return Ok(self.sorted(load, piece_bytes, parallel));
        }
        runs.push(self.spill(self.sorted(load, run_batch_bytes(self.allowance), parallel), file)?);
        let mut runs = std::collections::VecDeque::from(runs);
        let (mut file, mut rest_of_pass) = (Arc::new(self.scratch.file()), runs.len());
        loop {
            // A run of huge rows needs more memory, and so fewer are merged with it.
            let mut held = 0;
            let fits = runs.iter().take_while(|run| {
                held += run.largest;
                held <= self.allowance.max(16 * LEAST_BATCH_BYTES)
            });
            let count = fits.count().max(2).min(runs.len());
            if count == runs.len() {
                return Ok(self.merged(runs.into(), piece_bytes));
            }
            let merged =
                self.merged(runs.drain(..count).collect(), run_batch_bytes(self.allowance));
            runs.push_back(self.spill(merged, file.clone())?);
            rest_of_pass = rest_of_pass.saturating_sub(count);
            if rest_of_pass == 0 {
                (file, rest_of_pass) = (Arc::new(self.scratch.file()), runs.len());
            }
        }
    }

    fn merged<'a>(&self, runs: Vec<SortedRun>, piece_bytes: u64) -> Pieces<'a, F::Batch>
    where
        F: 'a,
    {
        let charge = self.scratch.budget().charge(runs.iter().map(|run| run.largest).sum());
        Box::new(Merge::new(self.format.clone(), runs, piece_bytes).inspect(move |_| _ = &charge))
    }
}

/// Lets waiting threads go on when a spill has ended, in whatever way.
struct Turn<'a, F: Format> {
    sort: &'a ExternalSort<F>,
    share: usize,
}

impl<F: Format> Drop for Turn<'_, F> {
    fn drop(&mut self) {
        self.sort.state.lock().spilling -= self.share;
        self.sort.spilled.notify_all();
    }
}

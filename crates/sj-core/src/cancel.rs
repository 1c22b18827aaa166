//! Stopping work from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A flag that long loops look at. Clones share it, and once set it stays set.
#[derive(Clone, Debug, Default)]
pub struct CancelToken {
    flag: Arc<AtomicBool>,
    /// The flags of the tokens that it is a child of.
    inherited: Vec<Arc<AtomicBool>>,
}

/// The work was stopped through its [`CancelToken`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the job was cancelled")]
pub struct Cancelled;

impl CancelToken {
    /// A token that is set whenever this one is, and can also be set alone.
    #[must_use]
    pub fn child(&self) -> Self {
        Self {
            flag: Arc::default(),
            inherited: [&self.inherited[..], std::slice::from_ref(&self.flag)].concat(),
        }
    }

    /// Asks all work that has this token to stop. It does not wait for that.
    pub fn cancel(&self) {
        self.flag.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called. It is cheap enough for an inner loop.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.flag.load(Relaxed) || self.inherited.iter().any(|flag| flag.load(Relaxed))
    }

    /// Fails once [`cancel`](Self::cancel) has been called.
    #[inline]
    pub fn check(&self) -> Result<(), Cancelled> {
        if self.is_cancelled() { Err(Cancelled) } else { Ok(()) }
    }
}

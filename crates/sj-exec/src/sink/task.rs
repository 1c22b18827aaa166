//! Work on a thread of its own, which hands batches to its owner and can be stopped.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Poll;
use std::thread::JoinHandle;
use std::time::Duration;

use arrow_array::RecordBatch;
use parking_lot::{Condvar, Mutex};
use sj_core::CancelToken;

use crate::error::{Error, Result};

/// So many batches may wait for their reader.
const AHEAD: usize = 2;

#[derive(Debug, Default)]
struct State {
    batches: VecDeque<RecordBatch>,
    has_ended: bool,
}

/// What the work of a [`Task`] shares with those who wait for it. Clones share it too.
#[derive(Clone, Debug)]
pub struct Channel {
    shared: Arc<(Mutex<State>, Condvar)>,
    token: CancelToken,
}

impl Channel {
    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let outcome = change(&mut self.shared.0.lock());
        self.shared.1.notify_all();
        outcome
    }

    /// Whether `holds` came true within `time`.
    fn wait(&self, time: Duration, holds: impl Fn(&State) -> bool) -> bool {
        let mut state = self.shared.0.lock();
        self.shared.1.wait_while_for(&mut state, |state| !holds(state), time);
        holds(&state)
    }

    /// The token that the work should give to its jobs.
    pub fn token(&self) -> &CancelToken {
        &self.token
    }

    /// Hands a batch to the reader, once that has room. Fails if the task is cancelled.
    pub fn send(&self, batch: RecordBatch) -> Result<()> {
        // Setting a token that this one is a child of wakes no one, hence the time limit.
        while !self.wait(Duration::from_millis(100), |state| {
            state.batches.len() < AHEAD || self.token.is_cancelled()
        }) {}
        self.token.check()?;
        self.change(|state| state.batches.push_back(batch));
        Ok(())
    }

    /// Asks the work to stop, and does not wait for it.
    pub fn cancel(&self) {
        self.change(|_| self.token.cancel());
    }

    /// Whether the work has ended within `time`.
    pub fn wait_for_end(&self, time: Duration) -> bool {
        self.wait(time, |state| state.has_ended)
    }
}

/// Marks the end of the work, also after a panic.
struct Ending(Channel);

impl Drop for Ending {
    fn drop(&mut self) {
        self.0.change(|state| state.has_ended = true);
    }
}

/// Work in the background. Dropping it cancels the work, and does not wait for it.
#[derive(Debug)]
pub struct Task<T> {
    channel: Channel,
    thread: Option<JoinHandle<T>>,
}

impl<T: Send + 'static> Task<T> {
    /// Starts `work`, which `token` or the task's [`channel`](Self::channel) can cancel.
    pub fn start(
        token: &CancelToken,
        work: impl FnOnce(&Channel) -> T + Send + 'static,
    ) -> Result<Self> {
        let channel = Channel { shared: Arc::default(), token: token.child() };
        let ending = Ending(channel.clone());
        let thread = std::thread::Builder::new().name("sj".to_owned()).spawn(move || {
            let ending = ending;
            work(&ending.0)
        });
        Ok(Self {
            channel,
            thread: Some(thread.map_err(|error| Error::Threads(error.to_string()))?),
        })
    }

    /// For cancelling the work, or waiting for its end, from elsewhere.
    pub fn channel(&self) -> &Channel {
        &self.channel
    }

    /// Waits up to `time` for the next batch, or for the end, which is `Ready(None)`.
    pub fn poll(&self, time: Duration) -> Poll<Option<RecordBatch>> {
        match self.channel.wait(time, |state| state.has_ended || !state.batches.is_empty()) {
            true => Poll::Ready(self.channel.change(|state| state.batches.pop_front())),
            false => Poll::Pending,
        }
    }

    /// Waits for the end, and returns what the work did or how it panicked. `None` the second time.
    pub fn finish(&mut self) -> Option<std::thread::Result<T>> {
        self.thread.take().map(JoinHandle::join)
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.channel.cancel();
        drop(self.channel.change(|state| std::mem::take(&mut state.batches)));
    }
}

//! Work that the reader of a lane leaves for the workers that wait for that lane.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

/// Where no worker is ever idle, older chores are dropped.
const MOST_CHORES: usize = 64;

type Chore = Box<dyn FnOnce() + Send>;

thread_local! {
    /// Those of the feed that this thread is reading.
    static CURRENT: RefCell<Option<Arc<Chores>>> = const { RefCell::new(None) };
}

#[derive(Default)]
pub(super) struct Chores {
    waiting: Mutex<VecDeque<Chore>>,
    /// Wakes the idle workers.
    pub(super) changed: Condvar,
}

/// While a lane is being read, offers `chore` to a worker that has nothing else to do. It may never
/// run, so the reader must be able to do without it.
pub fn offer_chore(chore: impl FnOnce() + Send + 'static) {
    CURRENT.with_borrow(|current| {
        let Some(chores) = current else { return };
        let mut waiting = chores.waiting.lock();
        if waiting.len() == MOST_CHORES {
            waiting.pop_front();
        }
        waiting.push_back(Box::new(chore));
        chores.changed.notify_one();
    });
}

impl Chores {
    /// Takes the chores that `read` offers.
    pub(super) fn collect<T>(self: &Arc<Self>, read: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(Some(self.clone()));
        let outcome = read();
        CURRENT.set(outer);
        outcome
    }

    pub(super) fn take(&self) -> Option<Chore> {
        self.waiting.lock().pop_front()
    }
}

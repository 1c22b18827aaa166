//! Hands out a feed's items to workers.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::Feed;
use super::chores::Chores;

/// Items that only one thread can read at a time.
pub type Lane<'a, T, E> = Box<dyn Iterator<Item = Result<T, E>> + Send + 'a>;

/// An item's place in the feed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket {
    pub(super) lane: usize,
    pub(super) item: usize,
}

pub(super) struct Lanes<'a, T, E> {
    feed: Feed<'a, T, E>,
    state: Mutex<State<'a, T, E>>,
    chores: Arc<Chores>,
}

struct State<'a, T, E> {
    /// Open lanes that no worker is reading, by the ticket of their next item.
    free: BTreeMap<Ticket, Lane<'a, T, E>>,
    being_read: usize,
    unopened: usize,
    /// Lanes from this one on are not read any more.
    end: usize,
}

impl<'a, T, E> Lanes<'a, T, E> {
    pub(super) fn new(feed: Feed<'a, T, E>) -> Self {
        let state = State { free: BTreeMap::new(), being_read: 0, unopened: 0, end: feed.lanes };
        Self { feed, state: Mutex::new(state), chores: Arc::default() }
    }

    /// The next ticket with its item, or with none where a lane has ended.
    pub(super) fn next(&self) -> Option<(Ticket, Option<Result<T, E>>)> {
        let (ticket, lane) = self.claim()?;
        let read = || match lane.map_or_else(|| (self.feed.open)(ticket.lane), Ok) {
            Ok(mut lane) => match lane.next() {
                Some(Ok(item)) => (Some(Ok(item)), Some(lane)),
                ended => (ended, None),
            },
            Err(error) => (Some(Err(error)), None),
        };
        let (item, lane) = self.chores.collect(read);
        let mut state = self.state.lock();
        state.being_read -= 1;
        if let Some(lane) = lane.filter(|_| ticket.lane < state.end) {
            state.free.insert(Ticket { item: ticket.item + 1, ..ticket }, lane);
        }
        self.chores.changed.notify_all();
        Some((ticket, item))
    }

    fn claim(&self) -> Option<(Ticket, Option<Lane<'a, T, E>>)> {
        let mut state = self.state.lock();
        let claimed = loop {
            if let Some((ticket, lane)) = state.free.pop_first() {
                break (ticket, Some(lane));
            } else if state.unopened < state.end {
                state.unopened += 1;
                break (Ticket { lane: state.unopened - 1, item: 0 }, None);
            } else if state.being_read == 0 || state.end == 0 {
                return None;
            }
            match self.chores.take() {
                Some(chore) => MutexGuard::unlocked(&mut state, chore),
                None => self.chores.changed.wait(&mut state),
            }
        };
        state.being_read += 1;
        Some(claimed)
    }

    pub(super) fn close_from(&self, lane: usize) {
        let mut state = self.state.lock();
        state.end = state.end.min(lane);
        state.free.retain(|ticket, _| ticket.lane < lane);
        self.chores.changed.notify_all();
    }
}

//! Puts the pieces that workers produce back in the order of their items.
//!
//! The earliest unfinished item, the *head*, waits only for a delivery that is under way. A worker
//! always takes the earliest item that it can, so the head always has a worker, and waiting cannot
//! deadlock. While one worker delivers, the others queue their pieces and go on.

use std::collections::BTreeMap;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::Stopped;
use super::lanes::Ticket;

type Deliver<'a, P, E> = &'a mut (dyn FnMut(P) -> Result<(), E> + Send);

pub(super) struct Order<'a, P, E> {
    state: Mutex<State<'a, P, E>>,
    advanced: Condvar,
    limit: usize,
}

struct State<'a, P, E> {
    /// The worker that is delivering has taken it.
    deliver: Option<Deliver<'a, P, E>>,
    head: Ticket,
    waiting: BTreeMap<Ticket, Slot<P>>,
    bytes: usize,
    failure: Option<(Ticket, E)>,
}

struct Slot<P> {
    pieces: Vec<(P, usize)>,
    /// The ticket that follows, once this one is finished.
    next: Option<Ticket>,
}

impl<'a, P, E: From<Stopped>> Order<'a, P, E> {
    pub(super) fn new(deliver: Deliver<'a, P, E>, limit: usize) -> Self {
        let state = State {
            deliver: Some(deliver),
            head: Ticket::default(),
            waiting: BTreeMap::new(),
            bytes: 0,
            failure: None,
        };
        Self { state: Mutex::new(state), advanced: Condvar::new(), limit }
    }

    pub(super) fn emit(&self, ticket: Ticket, piece: P, bytes: usize) -> Result<(), E> {
        let mut state = self.state.lock();
        state.slot(ticket)?.pieces.push((piece, bytes));
        state.bytes += bytes;
        self.drain(&mut state)?;
        while state.bytes > self.limit && (state.head < ticket || state.deliver.is_none()) {
            self.advanced.wait(&mut state);
            state.slot(ticket)?;
        }
        Ok(())
    }

    pub(super) fn finish(&self, ticket: Ticket, ends_lane: bool) -> Result<(), E> {
        let mut state = self.state.lock();
        let next = if ends_lane {
            Ticket { lane: ticket.lane + 1, item: 0 }
        } else {
            Ticket { item: ticket.item + 1, ..ticket }
        };
        state.slot(ticket)?.next = Some(next);
        self.drain(&mut state)
    }

    /// Delivers all that is due, unless another worker is at it. If that fails, nothing more is ever
    /// delivered.
    fn drain(&self, state: &mut MutexGuard<State<P, E>>) -> Result<(), E> {
        let Some(deliver) = state.deliver.take() else { return Ok(()) };
        while let head = state.head
            && let Some(slot) = state.waiting.get_mut(&head)
        {
            let (pieces, next) = (std::mem::take(&mut slot.pieces), slot.next);
            if let Some(next) = next {
                state.waiting.remove(&head);
                state.head = next;
            } else if pieces.is_empty() {
                break;
            }
            for (piece, bytes) in pieces {
                let outcome = MutexGuard::unlocked(state, || deliver(piece));
                state.bytes -= bytes;
                self.advanced.notify_all();
                if let Err(error) = outcome {
                    state.failure = Some((Ticket::default(), error));
                    return Err(Stopped.into());
                }
            }
        }
        state.deliver = Some(deliver);
        self.advanced.notify_all();
        Ok(())
    }

    /// Notes a failure, and returns the ticket of the earliest one.
    pub(super) fn fail(&self, ticket: Ticket, error: E) -> Ticket {
        let mut state = self.state.lock();
        let earliest = state
            .failure
            .take()
            .filter(|(earlier, _)| *earlier <= ticket)
            .unwrap_or((ticket, error));
        self.advanced.notify_all();
        state.failure.insert(earliest).0
    }

    pub(super) fn into_result(self) -> Result<(), E> {
        self.state.into_inner().failure.map_or(Ok(()), |(_, error)| Err(error))
    }
}

impl<P, E: From<Stopped>> State<'_, P, E> {
    /// Fails for the items from a failed one on.
    fn slot(&mut self, ticket: Ticket) -> Result<&mut Slot<P>, E> {
        if self.failure.as_ref().is_some_and(|(failed, _)| *failed <= ticket) {
            return Err(Stopped.into());
        }
        Ok(self.waiting.entry(ticket).or_insert_with(|| Slot { pieces: Vec::new(), next: None }))
    }
}

//! The memory that a job may hold, shared among its threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// An account of bytes. Whatever grows with the input holds a [`Reservation`] against it.
/// Clones share one account.
#[derive(Clone, Debug)]
pub struct Budget {
    limit: u64,
    used: Arc<AtomicU64>,
    owner: &'static str,
}

/// Bytes charged to a [`Budget`], given back on drop.
#[derive(Debug)]
pub struct Reservation {
    budget: Budget,
    bytes: u64,
}

/// A reservation did not fit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{} MB are needed with {owner}, and the memory budget has {} MB for them", .needed.div_ceil(1 << 20), .limit >> 20)]
#[non_exhaustive]
pub struct OverBudget {
    /// The bytes in use, with those that were asked for.
    pub needed: u64,
    /// The budget's size.
    pub limit: u64,
    /// What the bytes were asked for; see [`Budget::named`].
    pub owner: &'static str,
}

impl Default for Budget {
    /// Half the memory that the machine or its cgroup allows.
    fn default() -> Self {
        Self::new(crate::machine::default_budget())
    }
}

impl Budget {
    /// A budget of `limit` bytes.
    pub fn new(limit: u64) -> Self {
        Self { limit, used: Arc::default(), owner: "the reservation" }
    }

    /// The same account, whose refusals name `owner`, such as "the right rows".
    #[must_use]
    pub fn named(&self, owner: &'static str) -> Self {
        Self { owner, ..self.clone() }
    }

    /// The budget's size in bytes.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The bytes not yet reserved.
    pub fn available(&self) -> u64 {
        self.limit.saturating_sub(self.used.load(Relaxed))
    }

    /// Reserves `bytes` if they fit.
    pub fn reserve(&self, bytes: u64) -> Result<Reservation, OverBudget> {
        let mut reservation = self.charge(0);
        reservation.try_grow(bytes).map(|()| reservation)
    }

    /// Records `bytes` that must be held for the job to move at all, even past the limit.
    /// Others then find that much less [`available`](Self::available).
    pub fn charge(&self, bytes: u64) -> Reservation {
        self.used.fetch_add(bytes, Relaxed);
        Reservation { budget: self.clone(), bytes }
    }
}

impl Reservation {
    /// The bytes held.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Reserves `bytes` more if they fit, and otherwise stays as it is.
    pub fn try_grow(&mut self, bytes: u64) -> Result<(), OverBudget> {
        let Budget { limit, ref used, owner } = self.budget;
        used.fetch_update(Relaxed, Relaxed, |used| {
            used.checked_add(bytes).filter(|&sum| sum <= limit)
        })
        .map(|_| self.bytes += bytes)
        .map_err(|used| OverBudget { needed: used.saturating_add(bytes), limit, owner })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_come_back_when_a_reservation_is_dropped() {
        let budget = Budget::new(100);
        let mut held = budget.named("rows").reserve(60).unwrap();
        held.try_grow(10).unwrap();
        assert_eq!(held.try_grow(31), Err(OverBudget { needed: 101, limit: 100, owner: "rows" }));
        assert!(budget.reserve(u64::MAX).is_err());
        let forced = budget.charge(50);
        assert_eq!(budget.available(), 0);
        drop((held, forced));
        assert_eq!(budget.available(), 100);
    }
}

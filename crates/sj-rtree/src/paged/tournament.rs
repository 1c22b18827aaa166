//! A priority queue with one key in each of its numbered seats.
//!
//! A change replays the matches on one path, which is known before any of them is decided. A binary
//! heap has to wait for each comparison to learn what to load next.

/// The key of an empty seat.
pub(super) const VACANT: u64 = u64::MAX;

#[derive(Default)]
pub(super) struct Tournament {
    /// The second half is the seats. Before them, key `n` is the lesser of keys `2n` and `2n + 1`.
    keys: Vec<u64>,
}

impl Tournament {
    #[inline]
    pub(super) fn least(&self) -> u64 {
        self.keys.get(1).copied().unwrap_or(VACANT)
    }

    /// Returns the least key from then on.
    #[inline]
    pub(super) fn set(&mut self, seat: usize, mut key: u64) -> u64 {
        if seat >= self.keys.len() / 2 {
            self.grow(seat);
        }
        let mut at = self.keys.len() / 2 + seat;
        self.keys[at] = key;
        while at > 1 {
            (key, at) = (key.min(self.keys[at ^ 1]), at / 2);
            self.keys[at] = key;
        }
        key
    }

    #[cold]
    fn grow(&mut self, seat: usize) {
        let (seats, taken) = ((seat + 1).next_power_of_two(), &self.keys[self.keys.len() / 2..]);
        let mut keys = vec![VACANT; 2 * seats];
        keys[seats..][..taken.len()].copy_from_slice(taken);
        (1..seats).rev().for_each(|at| keys[at] = keys[2 * at].min(keys[2 * at + 1]));
        self.keys = keys;
    }

    /// Empties every seat.
    pub(super) fn clear(&mut self) {
        self.keys.fill(VACANT);
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.keys[..])
    }
}

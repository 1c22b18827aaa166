//! A disk that fails on request, for tests of whatever is built on pages.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Backend, memory};

/// The unit in which a torn write is kept or lost.
const SECTOR: usize = 512;

/// A disk in memory that can fail any call, fill up, and lose power. Clones are the same disk, so
/// a test keeps one while a [`PageFile`](crate::PageFile) has another. It has no locks: only one
/// handle may be in use at a time.
#[derive(Clone, Debug, Default)]
pub struct SimulatedBackend {
    disk: Arc<Mutex<Disk>>,
}

#[derive(Debug, Default)]
struct Disk {
    /// What reads see, and what the last sync made durable.
    current: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Change>,
    calls: u64,
    syncs: u64,
    failing: std::ops::Range<u64>,
    capacity: Option<u64>,
    /// The syncs that do nothing are those with this remainder, after division by this period.
    ignored_syncs: Option<(u64, u64)>,
}

#[derive(Debug)]
enum Change {
    Write(u64, Vec<u8>),
    Truncate(u64),
}

impl SimulatedBackend {
    /// A disk that holds `bytes`, all of them durable.
    pub fn with_bytes(bytes: Vec<u8>) -> Self {
        Self {
            disk: Arc::new(Mutex::new(Disk {
                current: bytes.clone(),
                durable: bytes,
                ..Disk::default()
            })),
        }
    }

    /// What reads would see now.
    pub fn bytes(&self) -> Vec<u8> {
        self.disk.lock().current.clone()
    }

    /// How many reads, writes, syncs and truncations have been asked for.
    pub fn calls(&self) -> u64 {
        self.disk.lock().calls
    }

    /// Fails `count` calls, after `skip` more have succeeded. A failed write writes half of its
    /// bytes.
    pub fn fail(&self, skip: u64, count: u64) {
        let mut disk = self.disk.lock();
        let first = disk.calls.saturating_add(skip);
        disk.failing = first..first.saturating_add(count);
    }

    /// Fails writes that would take the disk past `bytes`, as a full one does.
    pub fn limit(&self, bytes: u64) {
        self.disk.lock().capacity = Some(bytes);
    }

    /// From now on, the sync numbered `nth` of every `period` does nothing. This shows that a
    /// test would notice a missing sync.
    pub fn ignore_syncs(&self, nth: u64, period: u64) {
        let mut disk = self.disk.lock();
        (disk.syncs, disk.ignored_syncs) = (0, Some((nth, period)));
    }

    /// The disk as a power cut might leave it: each write since the last sync is kept, dropped,
    /// or torn into sectors that are kept, dropped or garbled, as `seed` decides.
    pub fn after_power_cut(&self, seed: u64) -> Self {
        let (disk, mut random) = (self.disk.lock(), fastrand::Rng::with_seed(seed));
        let mut image = disk.durable.clone();
        for change in &disk.unsynced {
            match (change, random.u8(..3)) {
                (_, 0) => {}
                (Change::Truncate(size), _) => image.truncate(*size as usize),
                (Change::Write(offset, bytes), 1) => memory::write(&mut image, bytes, *offset),
                (Change::Write(offset, bytes), _) => {
                    for (sector, offset) in bytes.chunks(SECTOR).zip((*offset..).step_by(SECTOR)) {
                        match random.u8(..5) {
                            0 | 1 => {}
                            2 => memory::write(
                                &mut image,
                                &vec![random.u8(..); sector.len()],
                                offset,
                            ),
                            _ => memory::write(&mut image, sector, offset),
                        }
                    }
                }
            }
        }
        Self::with_bytes(image)
    }
}

impl Disk {
    fn call(&mut self) -> io::Result<()> {
        self.calls += 1;
        if self.failing.contains(&(self.calls - 1)) {
            Err(io::Error::other("an injected fault"))
        } else {
            Ok(())
        }
    }
}

impl Backend for SimulatedBackend {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut disk = self.disk.lock();
        disk.call()?;
        memory::read(&disk.current, buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let disk = &mut *self.disk.lock();
        let room = disk.capacity.map_or(u64::MAX, |capacity| capacity.saturating_sub(offset));
        let (outcome, length) = match disk.call() {
            Ok(()) if bytes.len() as u64 > room => {
                (Err(io::ErrorKind::StorageFull.into()), room as usize)
            }
            Ok(()) => (Ok(()), bytes.len()),
            failed => (failed, (bytes.len() as u64 / 2).min(room) as usize),
        };
        if length > 0 {
            memory::write(&mut disk.current, &bytes[..length], offset);
            disk.unsynced.push(Change::Write(offset, bytes[..length].to_vec()));
        }
        outcome
    }

    fn sync(&self) -> io::Result<()> {
        let disk = &mut *self.disk.lock();
        disk.call()?;
        disk.syncs += 1;
        if disk.ignored_syncs.is_none_or(|(nth, period)| (disk.syncs - 1) % period != nth) {
            for change in disk.unsynced.drain(..) {
                match change {
                    Change::Write(offset, bytes) => {
                        memory::write(&mut disk.durable, &bytes, offset)
                    }
                    Change::Truncate(size) => disk.durable.truncate(size as usize),
                }
            }
        }
        Ok(())
    }

    fn discard(&self, bytes: std::ops::Range<u64>) {
        let (disk, zeros) = (&mut *self.disk.lock(), vec![0; (bytes.end - bytes.start) as usize]);
        memory::write(&mut disk.current, &zeros, bytes.start);
        disk.unsynced.push(Change::Write(bytes.start, zeros));
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.disk.lock().current.len() as u64)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        let mut disk = self.disk.lock();
        disk.call()?;
        disk.current.truncate(size as usize);
        disk.unsynced.push(Change::Truncate(size));
        Ok(())
    }
}

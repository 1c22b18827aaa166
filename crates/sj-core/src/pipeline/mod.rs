//! Works through a feed of items on every thread, and delivers what they produce in order.
//!
//! A feed has *lanes*, such as row groups, each of which yields its items one after another. A
//! worker takes the next item of the first lane that is free, and gives the lane back before it
//! works on the item. So lanes are decoded in parallel, the items of a single lane are still
//! worked on in parallel, and no more lanes are open than there are threads.
//!
//! For the workspace's own crates. Nothing here may call into `rayon` from inside a worker: a
//! worker can block, and one that was stolen onto another's stack would then wait for the very item
//! beneath it.

mod chores;
mod lanes;
mod order;

pub use chores::offer_chore;
pub use lanes::Lane;
use lanes::{Lanes, Ticket};
use order::Order;

/// For each thread, how many bytes may wait for their turn.
pub const QUEUE_BYTES: usize = 4 << 20;

/// Work was cut short because other work failed. A run returns that failure instead.
#[derive(Clone, Copy, Debug)]
pub struct Stopped;

/// Where the work on one item puts what it produces.
pub struct Outlet<'a, P, E>(&'a dyn Fn(P, usize) -> Result<(), E>);

impl<P, E> Outlet<'_, P, E> {
    /// Queues `piece`, which holds `bytes` of memory. Waits while too much is queued.
    pub fn emit(&self, piece: P, bytes: usize) -> Result<(), E> {
        self.0(piece, bytes)
    }
}

/// Lanes that are opened as they are reached.
pub struct Feed<'a, T, E> {
    lanes: usize,
    open: Opener<'a, T, E>,
    workers: usize,
}

type Opener<'a, T, E> = Box<dyn Fn(usize) -> Result<Lane<'a, T, E>, E> + Sync + 'a>;

impl<'a, T: Send + 'a, E: From<Stopped> + Send + 'a> Feed<'a, T, E> {
    /// A feed of so many lanes.
    pub fn new(
        lanes: usize,
        open: impl Fn(usize) -> Result<Lane<'a, T, E>, E> + Sync + 'a,
    ) -> Self {
        Self { lanes, open: Box::new(open), workers: rayon::current_num_threads() }
    }

    /// A feed of one lane.
    pub fn of(items: impl Iterator<Item = Result<T, E>> + Send + 'a) -> Self {
        let lane = parking_lot::Mutex::new(Some(Box::new(items) as Lane<T, E>));
        Self::new(1, move |_| lane.lock().take().ok_or(Stopped.into()))
    }

    /// Uses no more threads than this, and at least one, since each holds an item in memory.
    pub fn workers(self, most: usize) -> Self {
        Self { workers: most.clamp(1, self.workers), ..self }
    }

    /// Calls `work` on every item, and `deliver` on every piece, in the order of the items. Of
    /// several failures, that of the earliest item is returned.
    pub fn run<P: Send>(
        self,
        work: impl Fn(T, &Outlet<P, E>) -> Result<(), E> + Sync,
        mut deliver: impl FnMut(P) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let workers = self.workers;
        let (lanes, order) = (Lanes::new(self), Order::new(&mut deliver, QUEUE_BYTES * workers));
        let worker = || {
            let _guard = OnPanic(|| {
                order.fail(Ticket::default(), Stopped.into());
                lanes.close_from(0);
            });
            while let Some((ticket, item)) = lanes.next() {
                let outcome = match item {
                    Some(item) => item
                        .and_then(|item| {
                            work(item, &Outlet(&|piece, bytes| order.emit(ticket, piece, bytes)))
                        })
                        .map(|()| false),
                    None => Ok(true),
                };
                if let Err(error) = outcome.and_then(|ends_lane| order.finish(ticket, ends_lane)) {
                    lanes.close_from(order.fail(ticket, error).lane);
                }
            }
        };
        rayon::scope(|scope| {
            (1..workers).for_each(|_| scope.spawn(|_| worker()));
            worker();
        });
        order.into_result()
    }
}

/// Releases the other workers if one panics, so that the panic can be reported.
struct OnPanic<F: Fn()>(F);

impl<F: Fn()> Drop for OnPanic<F> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq)]
    struct Failure(usize);

    impl From<Stopped> for Failure {
        fn from(_: Stopped) -> Self {
            Self(0)
        }
    }

    fn numbers<'a>() -> Feed<'a, usize, Failure> {
        Feed::new(40, |lane| Ok(Box::new((0..lane % 7).map(move |item| Ok(lane * 10 + item)))))
    }

    fn on_threads(threads: usize, test: impl FnOnce() + Send) {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(test);
    }

    #[test]
    fn pieces_arrive_in_order_even_when_each_fills_the_queue() {
        let items = (0..40).flat_map(|lane| (0..lane % 7).map(move |item| lane * 10 + item));
        let expected: Vec<_> =
            items.flat_map(|item| [0, 1, 2].map(|piece| (item, piece))).collect();
        for (threads, bytes) in [(1, 1), (3, 1), (8, 1), (8, 1 << 30)] {
            on_threads(threads, || {
                let mut delivered = Vec::new();
                let work = |item, outlet: &Outlet<_, _>| {
                    (0..3).try_for_each(|piece| outlet.emit((item, piece), bytes))
                };
                numbers()
                    .run(work, |piece| {
                        delivered.push(piece);
                        Ok(())
                    })
                    .unwrap();
                assert_eq!(delivered, expected);
            });
        }
    }

    #[test]
    fn the_earliest_failure_is_the_one_returned() {
        for threads in [1, 2, 8].repeat(20) {
            on_threads(threads, || {
                let work = |item: usize, outlet: &Outlet<(), _>| match item {
                    ..124 => outlet.emit((), 1 << 30),
                    _ => Err(Failure(item)),
                };
                assert_eq!(numbers().run(work, |()| Ok(())).unwrap_err(), Failure(124));
                let full = |()| Err(Failure(1));
                assert_eq!(
                    numbers().run(|_, outlet| outlet.emit((), 1 << 30), full).unwrap_err(),
                    Failure(1)
                );
            });
        }
    }

    #[test]
    fn a_worker_that_waits_for_a_lane_does_its_chores() {
        on_threads(2, || {
            let read = |item: usize| {
                let (sender, receiver) = std::sync::mpsc::channel();
                // A worker that is just about to sleep may miss an offer.
                let answer = (0..10_000).find_map(|_| {
                    let sender = sender.clone();
                    offer_chore(move || sender.send(2 * item).unwrap_or(()));
                    receiver.recv_timeout(std::time::Duration::from_millis(5)).ok()
                });
                answer.ok_or(Failure(item))
            };
            let mut sum = 0;
            let add = |piece| {
                sum += piece;
                Ok(())
            };
            Feed::of((0..5).map(read)).run(|item, outlet| outlet.emit(item, 1), add).unwrap();
            assert_eq!(sum, 20);
        });
    }

    #[test]
    #[should_panic(expected = "on purpose")]
    fn a_panic_does_not_leave_the_other_workers_waiting() {
        on_threads(4, || {
            let work = |item, outlet: &Outlet<(), _>| {
                if item == 52 { panic!("on purpose") } else { outlet.emit((), 1 << 30) }
            };
            numbers().run(work, |()| Ok(())).unwrap();
        });
    }
}

//! Works through a feed of items on every thread, and delivers what they produce in order.
//!
//! A feed has *lanes*, such as row groups, each of which yields its items one after another. A
//! worker takes the next item of the first lane that is free, and gives the lane back before it
//! works on the item. So lanes are decoded in parallel, the items of a single lane are still
//! worked on in parallel, and no more lanes are open than there are threads.
//!
//! Nothing here may call into `rayon` from inside a worker: a worker can block, and one that was
//! stolen onto another's stack would then wait for the very item beneath it.

mod lanes;
mod order;

pub(crate) use lanes::Lane;
use lanes::{Lanes, Ticket};
use order::Order;

use crate::error::Result;

/// Where the work on one item puts what it produces.
pub(crate) struct Outlet<'a, P>(&'a dyn Fn(P, usize) -> Result<()>);

impl<P> Outlet<'_, P> {
    /// Queues `piece`, which holds `bytes` of memory. Waits while too much is queued.
    pub(crate) fn emit(&self, piece: P, bytes: usize) -> Result<()> {
        self.0(piece, bytes)
    }
}

/// Lanes that are opened as they are reached.
pub(crate) struct Feed<'a, T> {
    pub(crate) lanes: usize,
    pub(crate) open: Box<dyn Fn(usize) -> Result<Lane<'a, T>> + Sync + 'a>,
}

impl<'a, T: Send + 'a> Feed<'a, T> {
    /// A feed of one lane.
    pub(crate) fn of(items: impl Iterator<Item = Result<T>> + Send + 'a) -> Self {
        let lane = parking_lot::Mutex::new(Some(Box::new(items) as Lane<T>));
        Self { lanes: 1, open: Box::new(move |_| lane.lock().take().ok_or(crate::Error::Stopped)) }
    }

    /// Calls `work` on every item, and `deliver` on every piece, in the order of the items. Of
    /// several failures, that of the earliest item is returned.
    pub(crate) fn run<P: Send>(
        self,
        work: impl Fn(T, &Outlet<P>) -> Result<()> + Sync,
        mut deliver: impl FnMut(P) -> Result<()> + Send,
    ) -> Result<()> {
        let (lanes, order) = (Lanes::new(self), Order::new(&mut deliver));
        let worker = || {
            let _guard = OnPanic(|| {
                order.fail(Ticket::default(), crate::Error::Stopped);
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
            (1..rayon::current_num_threads()).for_each(|_| scope.spawn(|_| worker()));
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
    use crate::Error;

    fn numbers<'a>() -> Feed<'a, usize> {
        Feed {
            lanes: 40,
            open: Box::new(|lane| {
                Ok(Box::new((0..lane % 7).map(move |item| Ok(lane * 10 + item))))
            }),
        }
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
                let work = |item, outlet: &Outlet<_>| {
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
                let work = |item: usize, outlet: &Outlet<()>| match item {
                    ..124 => outlet.emit((), 1 << 30),
                    _ => Err(Error::Options(item.to_string())),
                };
                assert_eq!(numbers().run(work, |()| Ok(())).unwrap_err().to_string(), "124");
                let full = |()| Err(Error::Options("full".to_owned()));
                assert_eq!(
                    numbers()
                        .run(|_, outlet| outlet.emit((), 1 << 30), full)
                        .unwrap_err()
                        .to_string(),
                    "full"
                );
            });
        }
    }

    #[test]
    #[should_panic(expected = "on purpose")]
    fn a_panic_does_not_leave_the_other_workers_waiting() {
        on_threads(4, || {
            let work = |item, outlet: &Outlet<()>| {
                if item == 52 { panic!("on purpose") } else { outlet.emit((), 1 << 30) }
            };
            numbers().run(work, |()| Ok(())).unwrap();
        });
    }
}

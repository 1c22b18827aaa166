//! The ordered pipeline, with this crate's error.

use sj_core::pipeline;
use sj_core::pipeline::Stopped;

use crate::error::Error;

pub(crate) type Feed<'a, T> = pipeline::Feed<'a, T, Error>;
pub(crate) type Lane<'a, T> = pipeline::Lane<'a, T, Error>;
pub(crate) type Outlet<'a, P> = pipeline::Outlet<'a, P, Error>;

impl From<Stopped> for Error {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

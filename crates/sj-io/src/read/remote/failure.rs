//! Why a request has failed, and whether it is tried again.
//!
//! The libraries' own messages are never shown whole. They hold the URL with its query, or a reply
//! in which a store repeats the request's key and token.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::time::Duration;

use object_store::RetryError;
use object_store::client::{HttpError, HttpErrorKind};
use reqwest::StatusCode;

use super::network::silence;
use crate::error::Fault;
use crate::read::version::CHANGED;

/// A request is given up after so many failures in a row that have brought no byte.
pub(super) const TRIES: u32 = 6;
pub(super) const FIRST_PAUSE: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(super) struct Failure {
    pub(super) error: io::Error,
    pub(super) status: Option<StatusCode>,
    /// If it may pass: the least pause before the next try.
    pub(super) pause: Option<Duration>,
}

fn chain<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| error.source())
}

/// The innermost cause, such as "Connection refused", without any URL in it.
pub(super) fn root_cause(error: &(dyn Error + 'static)) -> String {
    let cause = chain(error).last().unwrap_or(error).to_string();
    Vec::from_iter(cause.split(' ').filter(|word| !word.contains("://"))).join(" ")
}

impl Failure {
    pub(super) fn lasting(cause: impl Into<String>) -> Self {
        io::Error::other(cause.into()).into()
    }

    pub(super) fn passing(cause: impl Into<String>) -> Self {
        Self { pause: Some(Duration::ZERO), ..Self::lasting(cause) }
    }

    pub(super) fn changed() -> Self {
        Self::lasting(CHANGED)
    }

    /// `code` is a store's own word for the cause.
    pub(super) fn of_status(status: StatusCode, code: Option<&str>) -> Self {
        let kind = match status.as_u16() {
            404 | 410 => ErrorKind::NotFound,
            401 | 403 => ErrorKind::PermissionDenied,
            _ => ErrorKind::Other,
        };
        let code = code.map_or(String::new(), |code| format!(" ({code})"));
        let may_pass = matches!(status.as_u16(), 408 | 429 | 500 | 502..=504);
        Self {
            error: io::Error::new(kind, format!("the server answered {status}{code}")),
            status: Some(status),
            pause: may_pass.then_some(Duration::ZERO),
        }
    }

    /// For a connection that could not be made, or has broken.
    pub(super) fn of_connection(error: &(dyn Error + 'static), timeout: Duration) -> Self {
        let web = || chain(error).filter_map(<dyn Error>::downcast_ref::<reqwest::Error>);
        let mut stores = chain(error).filter_map(<dyn Error>::downcast_ref::<HttpError>);
        let cause = root_cause(error);
        if web().any(reqwest::Error::is_timeout)
            || stores.any(|error| error.kind() == HttpErrorKind::Timeout)
        {
            let error = io::Error::new(ErrorKind::TimedOut, silence(timeout));
            Self { error, ..Self::passing("") }
        } else if web().any(|error| error.is_builder() || error.is_redirect()) {
            Self::lasting(format!("it cannot be asked for: {cause}"))
        } else if web().any(reqwest::Error::is_connect) {
            Self::passing(format!("cannot connect to its server: {cause}"))
        } else {
            Self::passing(format!("the download failed: {cause}"))
        }
    }

    /// `object_store` has made its own tries by then.
    pub(super) fn of_store(error: &object_store::Error, timeout: Duration) -> Self {
        let request = chain(error).find_map(<dyn Error>::downcast_ref::<RetryError>);
        let failure = match request.and_then(|request| Some((request.status()?, request.body()))) {
            Some((status, body)) => {
                let code = body.and_then(|body| body.split_once("<Code>")?.1.split('<').next());
                let is_word =
                    |code: &&str| code.len() < 64 && code.chars().all(char::is_alphabetic);
                Self::of_status(status, code.filter(is_word))
            }
            None => Self::of_connection(error, timeout),
        };
        Self { pause: failure.pause.filter(|_| request.is_none()), ..failure }
    }

    pub(super) fn is_not_found(&self) -> bool {
        self.error.kind() == ErrorKind::NotFound
    }

    pub(super) fn is_denied(&self) -> bool {
        self.error.kind() == ErrorKind::PermissionDenied
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self { error, status: None, pause: None }
    }
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        Self::Io(failure.error)
    }
}

/// The failures in a row of one request.
#[derive(Default)]
pub(super) struct Tries(u32);

impl Tries {
    /// Waits until it is time for the next try, or gives `failure` back if there is none.
    pub(super) async fn pause(&mut self, failure: Failure, most: Duration) -> Result<(), Failure> {
        // A silence has taken long already, so it is tried just once more.
        self.0 += if failure.error.kind() == ErrorKind::TimedOut { TRIES / 2 } else { 1 };
        let Some(least) = failure.pause.filter(|_| self.0 < TRIES) else { return Err(failure) };
        tokio::time::sleep(least.min(most).max(FIRST_PAUSE * (1 << (self.0 - 1)))).await;
        Ok(())
    }
}

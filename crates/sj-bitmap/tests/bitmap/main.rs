//! The store and the index against plain maps and scans.
#![allow(clippy::unwrap_used)]

mod answers;
mod damage;
mod oracle;
mod store;
mod updates;

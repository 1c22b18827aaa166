//! `nearest`: exact distances steer the search for each left row's neighbours.

mod by_place;
mod cells;
mod dealt_rows;
mod found;
mod index;
mod passing;
mod run;
mod search;
mod stored;

pub(super) use run::nearest;

//! Where a job compares its sources, and the CRS of its output.
//!
//! The *left CRS* is that of the first source that has one. Windows are in it, it decides how
//! distances are measured, and by default the output is in it. The *frame* is the CRS in which
//! geometries are compared: a map that is known to hold one side's rows, or else longitude and
//! latitude, which holds all. Sources in one CRS are compared as they are.

mod alignment;
mod longitudes;
mod output;
mod plausible;

pub(crate) use alignment::Alignment;

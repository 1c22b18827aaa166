//! The engine through its public interface.

#![allow(clippy::unwrap_used)]

mod cancelling;
mod crowds;
mod distant;
mod limits;
mod modules;
mod operators;
mod options;
mod queries;
mod seams;

// The examples' own tests run here, which spares linking each a second time.
#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/grid_operator.rs"]
mod grid_operator;
#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/lattice_source.rs"]
mod lattice_source;
#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/top_values_sink.rs"]
mod top_values_sink;

//! Lints all Python code, and tests the Python package.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::process::Command;

use crate::shell::{Outcome, capture, cargo, python, root, run, target};

const SOURCES: &str = "crates/sj-python/python";

/// Runs a module in an environment of its own, which is set up on first use.
fn module(words: &str) -> Outcome<Command> {
    let mut command = python(&target().join("python"), "xtask/test-requirements.txt")?();
    command.arg("-m").args(words.split(' '));
    Ok(command)
}

pub(crate) fn lint() -> Outcome {
    capture(&mut module("ruff format --check crates xtask")?)?;
    capture(&mut module("ruff check crates xtask")?)?;
    // Not all of the benchmarks' libraries are installed here, so the types of none are used.
    capture(&mut module("mypy --no-site-packages xtask")?)?;
    capture(module("mypy")?.arg(SOURCES)).map(drop)
}

/// Puts the debug build of the extension beside the Python sources.
pub(crate) fn build() -> Outcome {
    // These targets have the features of `cargo test`, so that nothing is compiled twice.
    run(&mut cargo("build --locked --workspace --lib --tests"))?;
    let sources = root().join(SOURCES);
    let name = if cfg!(windows) { "sjoin/_sjoin.pyd" } else { "sjoin/_sjoin.abi3.so" };
    let (extension, copy) = (sources.join(name), sources.join("sjoin/new.so"));
    // Writing over the old file would crash a process that has it loaded.
    fs::copy(target().join(format!("debug/{DLL_PREFIX}_sjoin{DLL_SUFFIX}")), &copy)?;
    Ok(fs::rename(copy, extension)?)
}

/// The command that tests what [`build`] has built.
pub(crate) fn pytest() -> Outcome<Command> {
    let mut command = module("pytest --quiet")?;
    command.env("PYTHONPATH", root().join(SOURCES));
    Ok(command)
}

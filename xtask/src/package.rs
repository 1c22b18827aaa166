//! Lints all Python code, and tests the Python package.

use std::env::consts::DLL_SUFFIX;
use std::fs;
use std::process::Command;

use crate::shell::{Outcome, cargo, python, root, run, target};

const SOURCES: &str = "crates/sj-python/python";

/// Runs a module in an environment of its own, which is set up on first use.
fn module(words: &str) -> Outcome<Command> {
    let mut command = python(&target().join("python"), "xtask/test-requirements.txt")?();
    command.arg("-m").args(words.split(' '));
    Ok(command)
}

pub(crate) fn lint() -> Outcome {
    run(&mut module("ruff format --check crates xtask")?)?;
    run(&mut module("ruff check crates xtask")?)?;
    // Not all of the benchmarks' libraries are installed here, so the types of none are used.
    run(&mut module("mypy --no-site-packages xtask")?)?;
    run(module("mypy")?.arg(SOURCES))
}

/// Puts the debug build of the extension beside the Python sources, and runs pytest.
pub(crate) fn test(arguments: &[String]) -> Outcome {
    // These targets have the features of `cargo test`, so that nothing is compiled twice.
    run(&mut cargo("build --locked --workspace --lib --tests"))?;
    let sources = root().join(SOURCES);
    let (extension, copy) = (sources.join("sjoin/_sjoin.abi3.so"), sources.join("sjoin/new.so"));
    // Writing over the old file would crash a process that has it loaded.
    fs::copy(target().join(format!("debug/lib_sjoin{DLL_SUFFIX}")), &copy)?;
    fs::rename(copy, extension)?;
    run(module("pytest --quiet")?.args(arguments).env("PYTHONPATH", sources))
}

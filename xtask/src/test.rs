//! `cargo xtask test`. Cargo's stages run one after another and print as they go. Python's mostly
//! wait, for downloads or for Spark, so they run beside them and print when both have ended.

use std::process::Command;
use std::sync::Mutex;
use std::time::Instant;

use crate::package;
use crate::shell::{Outcome, capture, cargo, run};

/// Builds that must not depend on any of [`FORMAT_CRATES`], as arguments of `cargo tree`.
const LIGHT_BUILDS: [&str; 2] = ["sj-store", "sj-exec --no-default-features"];
const FORMAT_CRATES: [&str; 8] =
    ["parquet", "rusqlite", "libsqlite3-sys", "zip", "png", "quick-xml", "reqwest", "tokio"];

/// A line for each stage that has ended.
#[derive(Default)]
struct Times(Mutex<Vec<String>>);

impl Times {
    fn stage<T>(&self, name: &str, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
        let started = Instant::now();
        let outcome = work();
        let verdict = if outcome.is_ok() { "" } else { ": FAILED" };
        let line = format!("{:5} s  {name}{verdict}", started.elapsed().as_secs());
        self.0.lock().expect("no stage panics with the lock").push(line);
        outcome
    }
}

pub(crate) fn test(install_java: bool) -> Outcome {
    let times = Times::default();
    let outcome = times.stage("in all", || {
        side_by_side(|| lint_and_build(&times), || set_up_and_lint_python(&times, install_java))?;
        side_by_side(
            || {
                times.stage("Rust tests", || {
                    run(&mut cargo("test --locked --workspace --no-fail-fast"))
                })
            },
            || times.stage("pytest, beside the Rust tests", || capture(&mut package::pytest()?)),
        )
        .map(|report| print!("{report}"))
    });
    eprintln!("\n{}", times.0.into_inner()?.join("\n"));
    outcome
}

/// Runs both to their ends, and fails with the errors of both.
fn side_by_side<T: Send>(
    first: impl FnOnce() -> Outcome,
    second: impl FnOnce() -> Outcome<T> + Send,
) -> Outcome<T> {
    std::thread::scope(|scope| {
        let second = scope.spawn(second);
        match (first(), second.join().expect("a stage panicked")) {
            (Err(first), Err(second)) => Err(format!("{second}\n{first}").into()),
            (first, second) => first.and(second),
        }
    })
}

fn lint_and_build(times: &Times) -> Outcome {
    times.stage("rustfmt", || run(&mut cargo("fmt --all --check")))?;
    times.stage("dependencies", || LIGHT_BUILDS.into_iter().try_for_each(check_is_light))?;
    times.stage("clippy", || {
        run(&mut cargo("clippy --locked --workspace --all-targets -- --deny warnings"))
    })?;
    times.stage("rustdoc", || {
        run(cargo("doc --locked --workspace --no-deps").env("RUSTDOCFLAGS", "--deny warnings"))
    })?;
    times.stage("test build", package::build)
}

fn set_up_and_lint_python(times: &Times, install_java: bool) -> Outcome {
    times.stage("Python packages, ruff and mypy, beside Cargo", package::lint)?;
    if install_java {
        times.stage("Java, beside Cargo", || {
            capture(Command::new("apt-get").args(["update", "-qq"]))?;
            capture(Command::new("apt-get").args(["install", "-qq", "openjdk-17-jre-headless"]))
        })?;
    }
    Ok(())
}

fn check_is_light(build: &str) -> Outcome {
    let words = format!("tree --locked --edges normal --prefix none --package {build}");
    let tree = capture(&mut cargo(&words))?;
    let is_used = |name: &&str| tree.lines().any(|line| line.split(' ').next() == Some(name));
    match Vec::from_iter(FORMAT_CRATES.into_iter().filter(is_used)).join(", ") {
        used if used.is_empty() => Ok(()),
        used => Err(format!("{build} must not depend on {used}; see `cargo {words}`").into()),
    }
}

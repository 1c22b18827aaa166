//! The workspace's chores. `cargo xtask` lists them.

mod fuzz;
mod package;
mod shell;
mod test;
mod windows;

use std::path::PathBuf;
use std::process::ExitCode;

use shell::{Outcome, cargo, python, run, target};

const USAGE: &str = "\
Usage: cargo xtask TASK

  test               Formatting, lints, and every test; --install-java gets Spark's Java by apt
  pytest [ARGS]      Only the tests of the Python package
  bench [--write]    Every benchmark; --write puts the tables in the docs
  bench PART [ARGS]  One of race, questions, costs, shapes, storage, memory, planner,
                     indexes, formats, remote, metres, frames, spark and crates;
                     --help lists the arguments
  compare TOOL       Checks files against GDAL and DuckDB (interop), CRSs against PROJ (crs),
                     or overlaps and cuts against GEOS (overlay)
  geos [PAIRS]       Compares the predicates with GEOS on 100,000 random pairs
  papers [NAMES]     Reruns the papers' experiments, and writes docs/papers.md
  fuzz [TARGETS]     Fuzzes the parsers and page decoders, each for 600 s or --seconds N
  soak               Reads, writes and kills on one database, for 300 s or --seconds N
  windows [ARGS]     Builds for Windows, and tests that under Wine; ARGS go to cargo test

bench, compare and geos keep their data in $SJ_BENCH_DIR, or else in target/bench.";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.split_first() {
        Some((task, [])) if task == "test" => test::test(false),
        Some((task, [flag])) if task == "test" && flag == "--install-java" => test::test(true),
        Some((task, rest)) if task == "pytest" => {
            package::build().and_then(|()| run(package::pytest()?.args(rest)))
        }
        Some((task, rest)) if task == "bench" => match rest {
            [] => PARTS.iter().try_for_each(|part| bench(part, rest)),
            [flag] if flag == "--write" => PARTS.iter().try_for_each(|part| bench(part, rest)),
            [part, rest @ ..] if PARTS.contains(&part.as_str()) => bench(part, rest),
            _ => bench("race", rest),
        },
        Some((task, [tool])) if task == "compare" && tool == "interop" => compare_interop(),
        Some((task, [tool, rest @ ..])) if task == "compare" && tool == "crs" => compare_crs(rest),
        Some((task, [tool, rest @ ..])) if task == "compare" && tool == "overlay" => {
            bench(tool, rest)
        }
        Some((task, rest)) if task == "geos" => geos(rest),
        Some((task, rest)) if task == "papers" => {
            run(cargo("bench --locked --quiet --package sj-bench --bench papers --").args(rest))
        }
        Some((task, rest)) if task == "fuzz" => match rest {
            [names @ .., flag, seconds] if flag == "--seconds" => fuzz::fuzz(names, seconds),
            names => fuzz::fuzz(names, "600"),
        },
        Some((task, [])) if task == "soak" => soak("300"),
        Some((task, [flag, seconds])) if task == "soak" && flag == "--seconds" => soak(seconds),
        Some((task, rest)) if task == "windows" => windows::test(rest),
        _ => Err(USAGE.into()),
    };
    outcome
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn soak(seconds: &str) -> Outcome {
    run(cargo("test --locked --workspace --test command soak -- --nocapture")
        .env("SJ_SOAK_SECONDS", seconds))
}

fn bench_folder() -> PathBuf {
    std::env::var_os("SJ_BENCH_DIR")
        .and_then(|folder| std::path::absolute(folder).ok())
        .unwrap_or_else(|| target().join("bench"))
}

const PEERS: &str = "xtask/bench/requirements.txt";

/// All but the last are scripts in `xtask/bench`.
const PARTS: &[&str] = &[
    "race",
    "questions",
    "costs",
    "shapes",
    "storage",
    "memory",
    "planner",
    "indexes",
    "formats",
    "remote",
    "metres",
    "frames",
    "spark",
    "crates",
];

fn bench(part: &str, arguments: &[String]) -> Outcome {
    if part == "crates" {
        run(&mut cargo("bench --locked --quiet --package sj-bench --bench rtree"))?;
        return run(&mut cargo("bench --locked --quiet --package sj-bench --bench btree"));
    }
    let data = bench_folder();
    let peers = python(&data.join("venv"), PEERS)?;
    if !arguments.iter().any(|argument| argument == "--help") {
        run(&mut cargo("build --locked --release"))?;
        run(peers().arg("xtask/bench/corpus.py").arg(&data))?;
    }
    let sj = target().join("release/sj").with_extension(std::env::consts::EXE_EXTENSION);
    run(peers()
        .arg(format!("xtask/bench/{part}.py"))
        .arg("--data")
        .arg(&data)
        .arg("--sj")
        .arg(sj)
        .args(arguments))
}

fn compare_interop() -> Outcome {
    // GDAL's validator is plain Python, and does without the bindings that its package asks for.
    let install = "-m pip install --quiet --no-deps gdal-utils==3.13.3.0".split(' ');
    run(python(&bench_folder().join("venv"), PEERS)?().args(install))?;
    bench("interop", &[])
}

fn compare_crs(arguments: &[String]) -> Outcome {
    let data = bench_folder();
    run(&mut cargo("build --locked --release --package sj-crs --example reproject"))?;
    run(python(&data.join("venv"), PEERS)?()
        .arg("xtask/bench/crs.py")
        .arg("--data")
        .arg(&data)
        .arg("--program")
        .arg(target().join("release/examples/reproject"))
        .args(arguments))
}

fn geos(arguments: &[String]) -> Outcome {
    let data = bench_folder();
    let pairs = data.join("geos-pairs.tsv");
    run(python(&data.join("venv"), PEERS)?()
        .arg("xtask/bench/geos_pairs.py")
        .arg(&pairs)
        .args(arguments))?;
    run(cargo("test --locked --package sj-geom --test geometry geos -- --ignored --nocapture")
        .env("SJ_GEOS_PAIRS", pairs))
}

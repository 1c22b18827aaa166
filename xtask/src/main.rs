//! The workspace's chores. `cargo xtask` lists them.

mod shell;

use std::path::PathBuf;
use std::process::ExitCode;

use shell::{Outcome, cargo, python, run, target};

const USAGE: &str = "\
Usage: cargo xtask TASK

  test          Formatting, lints, and every test
  bench [ARGS]  Builds the corpus and races the peers; --help lists the arguments
  bench crates  Races the storage crates against theirs
  geos [PAIRS]  Compares the predicates with GEOS on 100,000 random pairs

bench and geos keep their data in $SJ_BENCH_DIR, or else in target/bench.";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.split_first() {
        Some((task, [])) if task == "test" => test(),
        Some((task, [what])) if task == "bench" && what == "crates" => {
            run(&mut cargo("bench --locked --quiet --package sj-btree --bench redb"))
        }
        Some((task, rest)) if task == "bench" => bench(rest),
        Some((task, rest)) if task == "geos" => geos(rest),
        _ => Err(USAGE.into()),
    };
    outcome
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn test() -> Outcome {
    run(&mut cargo("fmt --all --check"))?;
    let linters = python(&target().join("lint"), "xtask/lint-requirements.txt")?;
    let lint = |words: &str| run(linters().arg("-m").args(words.split(' ')));
    lint("ruff format --check xtask")?;
    lint("ruff check xtask")?;
    lint("mypy --config-file xtask/pyproject.toml xtask")?;
    run(&mut cargo("clippy --locked --workspace --all-targets -- --deny warnings"))?;
    run(cargo("doc --locked --workspace --no-deps").env("RUSTDOCFLAGS", "--deny warnings"))?;
    run(&mut cargo("test --locked --workspace"))
}

fn bench_folder() -> PathBuf {
    std::env::var_os("SJ_BENCH_DIR")
        .and_then(|folder| std::path::absolute(folder).ok())
        .unwrap_or_else(|| target().join("bench"))
}

const PEERS: &str = "xtask/bench/requirements.txt";

fn bench(arguments: &[String]) -> Outcome {
    let data = bench_folder();
    let peers = python(&data.join("venv"), PEERS)?;
    if !arguments.iter().any(|argument| argument == "--help") {
        run(&mut cargo("build --locked --release"))?;
        run(peers().arg("xtask/bench/corpus.py").arg(&data))?;
    }
    let sj = target().join("release/sj");
    run(peers()
        .arg("xtask/bench/race.py")
        .arg("--data")
        .arg(&data)
        .arg("--sj")
        .arg(sj)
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

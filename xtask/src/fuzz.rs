//! Runs the targets of `xtask/fuzz` under libFuzzer.

use std::fs;
use std::process::Command;

use crate::shell::{Outcome, cargo, root, run, target};

const TARGETS: [&str; 12] = [
    "values",
    "csv",
    "typed",
    "geojson",
    "documents",
    "workbook",
    "shapefile",
    "flatgeobuf",
    "geopackage",
    "columns",
    "database",
    "expression",
];

pub(crate) fn fuzz(names: &[String], seconds: &str) -> Outcome {
    let mut names = Vec::from_iter(names.iter().map(String::as_str));
    if let Some(unknown) = names.iter().find(|name| !TARGETS.contains(name)) {
        return Err(format!("{unknown} is no target; they are {}", TARGETS.join(", ")).into());
    } else if names.is_empty() {
        names.extend(TARGETS);
    }
    // Only the workspace's crates are wrapped, so the tests' dependencies are reused.
    run(cargo("build --locked --workspace --example fuzz --features sj-fuzz/engine")
        .env("RUSTC_WORKSPACE_WRAPPER", root().join("xtask/fuzz/instrument.sh")))?;
    let mut findings = Vec::new();
    for name in names {
        findings.extend(fuzz_one(name, seconds)?);
    }
    if findings.is_empty() {
        Ok(())
    } else {
        Err(format!("Found:\n{}", findings.join("\n")).into())
    }
}

/// Returns the paths of the inputs that it found.
fn fuzz_one(name: &str, seconds: &str) -> Outcome<Vec<String>> {
    let folder = target().join("fuzz").join(name);
    let (corpus, findings) = (folder.join("corpus"), folder.join("findings"));
    fs::create_dir_all(&corpus)?;
    fs::create_dir_all(&findings)?;
    // Earlier findings are tried first, and are found again unless they have been fixed.
    for entry in fs::read_dir(&findings)? {
        let entry = entry?;
        fs::rename(entry.path(), corpus.join(entry.file_name()))?;
    }
    let outcome = run(Command::new(target().join("debug/examples/fuzz"))
        .current_dir(&folder)
        .envs([("SJ_FUZZ_TARGET", name), ("RUST_BACKTRACE", "1")])
        .args(["corpus", "-artifact_prefix=findings/", "-timeout=20", "-verbosity=0"])
        .args(["-print_final_stats=1", &format!("-max_total_time={seconds}")]));
    let path = |entry: fs::DirEntry| entry.path().display().to_string();
    let found = Vec::from_iter(fs::read_dir(&findings)?.flatten().map(path));
    if found.is_empty() { outcome.map(|()| found) } else { Ok(found) }
}

//! Runs the target `SJ_FUZZ_TARGET` under libFuzzer, in a folder that has `corpus/` and `findings/`.

#![no_main]

mod allocator;
mod panics;

use std::sync::LazyLock;

use sj_fuzz::{Outcome, TARGETS, Target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = std::env::var("SJ_FUZZ_TARGET").unwrap_or_default();
    TARGETS.into_iter().find(|target| target.name == name).expect("SJ_FUZZ_TARGET names a target")
});

fn start() -> Outcome {
    // On one thread, an input's coverage repeats.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    panics::watch();
    for (number, seed) in (TARGET.seeds)()?.iter().enumerate() {
        std::fs::write(format!("corpus/seed-{number}"), seed)?;
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(
    init: start().expect("the seeds are written"),
    |input: &[u8]| panics::record(input, || drop((TARGET.run)(input)))
);

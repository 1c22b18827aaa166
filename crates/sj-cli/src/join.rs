//! `sj join`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sj_exec::{Join, Source, Writer};
use sj_io::{Crs, ReadOptions, WriteOptions};

use crate::args::{JoinArguments, Relation};
use crate::failure::{Failure, print, tell};
use crate::summary;

pub(crate) fn run(arguments: JoinArguments, reading: &ReadOptions) -> Result<(), Failure> {
    let started = Instant::now();
    check_call(&arguments)?;
    let bar = progress_bar(&arguments);
    let [left, right] = open(&arguments, reading)?;
    for path in [&arguments.output, &arguments.stats].into_iter().flatten() {
        if left.is_at(path) || right.is_at(path) {
            return Err(Failure::Call(format!(
                "{} is one of the inputs; write to another file",
                path.display()
            )));
        }
    }
    let shown = bar.downgrade();
    let join =
        configure(Join::new(left, right), &arguments, reading).progress(move |done, total| {
            shown.upgrade().into_iter().for_each(|bar| {
                bar.update(|state| {
                    state.set_len(total);
                    state.set_pos(done);
                });
            });
        });
    let plan = join.plan()?;
    let warn = |warnings: &[String]| {
        bar.suspend(|| warnings.iter().for_each(|warning| tell(&format!("warning: {warning}"))))
    };
    warn(plan.warnings());

    let mut options = WriteOptions::default();
    (options.compression, options.escape_formulas) =
        (arguments.compression, arguments.escape_formulas);
    let writer = match &arguments.output {
        Some(path) => Some(Writer::create(path, plan.schema().clone(), &options)?),
        None if arguments.count => None,
        None => Some(Writer::csv(
            "standard output",
            std::io::stdout(),
            plan.schema().clone(),
            &options,
        )?),
    };
    let report = writer.as_ref().map_or_else(|| plan.count(), |writer| plan.write(writer))?;
    // Before the output appears, so that a failure here leaves none.
    if let Some(path) = &arguments.stats {
        let stats = summary::stats(&report, started.elapsed());
        fs::write(path, stats)
            .map_err(|error| Failure::Operation(format!("{}: {error}", path.display())))?;
    }
    let written = writer.map(Writer::finish).transpose().inspect_err(|_| {
        // Never a link, such as /dev/stdout.
        let is_plain = |path: &&PathBuf| path.is_file() && !path.is_symlink();
        let _ = arguments.stats.as_ref().filter(is_plain).map(fs::remove_file);
    })?;
    bar.finish_and_clear();
    match written {
        Some(written) => warn(&written.warnings),
        None => print(&report.rows.to_string())?,
    }
    tell(&summary::closing(&report, started.elapsed()));
    Ok(())
}

/// Where a file is or will be, however its path is spelled.
fn place(path: &Option<PathBuf>) -> Option<PathBuf> {
    let path = std::path::absolute(path.as_ref()?).ok()?;
    fs::canonicalize(&path)
        .ok()
        .or_else(|| Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?)))
}

/// Finds what is wrong with the call before any file is read.
fn check_call(arguments: &JoinArguments) -> Result<(), Failure> {
    let wrong = |message: &str| Err(Failure::Call(message.to_owned()));
    match (arguments.predicate, arguments.distance, arguments.k) {
        (Relation::DWithin, None, _) => wrong("--predicate dwithin needs --distance"),
        (Relation::Predicate(_), Some(_), _) => {
            wrong("--distance goes with --predicate dwithin or nearest")
        }
        (Relation::Predicate(_) | Relation::DWithin, _, Some(_)) => {
            wrong("--k goes with --predicate nearest")
        }
        _ if place(&arguments.stats)
            .is_some_and(|stats| Some(stats) == place(&arguments.output)) =>
        {
            wrong("--stats and -o name the same file")
        }
        _ => Ok(()),
    }
}

fn open(arguments: &JoinArguments, reading: &ReadOptions) -> Result<[Source; 2], Failure> {
    let open = |path: &Path| Source::open_with(path, reading);
    let (left, right) = if arguments.left == arguments.right {
        let source = open(&arguments.left)?;
        (source.clone(), source)
    } else {
        let (left, right) = rayon::join(|| open(&arguments.left), || open(&arguments.right));
        (left?, right?)
    };
    let label =
        |source: Source, crs: &Option<Crs>| crs.iter().cloned().fold(source, Source::with_crs);
    Ok([label(left, &arguments.left_crs), label(right, &arguments.right_crs)])
}

fn configure(join: Join, arguments: &JoinArguments, reading: &ReadOptions) -> Join {
    let mut join = match arguments.predicate {
        Relation::Predicate(predicate) => join.predicate(predicate),
        Relation::DWithin => join.dwithin(arguments.distance.unwrap_or_default()),
        Relation::Nearest => join.nearest(arguments.k.unwrap_or(1) as usize, arguments.distance),
    };
    if let Some(columns) = &arguments.select {
        join = join.select(columns);
    }
    if let Some(name) = &arguments.distance_column {
        join = join.distance_column(name);
    }
    if let Some(folder) = &reading.temp_dir {
        join = join.temp_dir(folder);
    }
    join.how(arguments.how)
        .exclude_self(arguments.exclude_self)
        .unordered(arguments.unordered)
        .algorithm(&arguments.algorithm)
}

/// Shown on a terminal, unless the rows themselves are going there. It is cleared when dropped.
fn progress_bar(arguments: &JoinArguments) -> ProgressBar {
    use std::io::IsTerminal;
    let rows_on_screen =
        arguments.output.is_none() && !arguments.count && std::io::stdout().is_terminal();
    if rows_on_screen || !std::io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let style =
        ProgressStyle::with_template("{spinner} {wide_bar} {human_pos} rows read, {elapsed}");
    let bar = ProgressBar::no_length()
        .with_style(style.expect("a sound template"))
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

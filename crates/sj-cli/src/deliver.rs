//! Runs a plan into what its caller asked for: a file, standard output, a count or an explanation.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use arrow_schema::SchemaRef;
use sj_exec::{Plan, Source, Writer};
use sj_io::WriteOptions;

use crate::args::ResultArguments;
use crate::failure::{Failure, print, tell, warn};
use crate::plot::PictureFile;
use crate::progress::Progress;
use crate::{explain, json, summary};

/// Where a file is or will be, however its path is spelled.
fn place(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    fs::canonicalize(&path)
        .ok()
        .or_else(|| Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?)))
}

/// What a call asks to be done with its result.
#[derive(Clone, Copy)]
pub(crate) struct Delivery<'a> {
    pub(crate) arguments: &'a ResultArguments,
    pub(crate) picture: Option<&'a Path>,
}

impl Delivery<'_> {
    /// The files that it writes, each with its option.
    fn files(&self) -> Vec<(&str, &Path)> {
        let ResultArguments { stats, output, .. } = self.arguments;
        let all =
            [("--stats", stats.as_deref()), ("--plot", self.picture), ("-o", output.as_deref())];
        all.into_iter().filter_map(|(option, path)| Some((option, path?))).collect()
    }

    /// Finds what is wrong with the call before any file is read.
    pub(crate) fn check_call(&self) -> Result<(), Failure> {
        let files = self.files();
        for (at, &(first, path)) in files.iter().enumerate() {
            let is_same =
                |other: &&(_, &Path)| place(path).is_some_and(|own| Some(own) == place(other.1));
            if let Some((second, _)) = files[at + 1..].iter().find(is_same) {
                return Err(Failure::Call(format!("{first} and {second} name the same file")));
            }
        }
        Ok(())
    }

    pub(crate) fn check_inputs(&self, sources: &[Source]) -> Result<(), Failure> {
        match self.files().iter().find(|(_, path)| sources.iter().any(|source| source.is_at(path)))
        {
            Some((_, path)) => Err(Failure::Call(format!(
                "{} is one of the inputs; write to another file",
                path.display()
            ))),
            None => Ok(()),
        }
    }
}

/// A writer to `path`, or of CSV to standard output.
pub(crate) fn writer(
    path: Option<&Path>,
    schema: SchemaRef,
    options: &WriteOptions,
) -> Result<Writer, Failure> {
    Ok(match path {
        Some(path) => Writer::create(path, schema, options),
        None => Writer::csv("standard output", std::io::stdout(), schema, options),
    }?)
}

pub(crate) fn deliver(
    plan: &Plan,
    Delivery { arguments, picture }: Delivery,
    progress: Progress,
    started: Instant,
) -> Result<(), Failure> {
    progress.suspend(|| warn(plan.warnings()));
    if let Some(format) = &arguments.explain {
        let explanation = plan.explain();
        drop(progress);
        return print(&if format == "json" {
            json::explanation(&explanation)
        } else {
            explain::as_text(&explanation)
        });
    }
    let mut options = WriteOptions::default();
    (options.compression, options.escape_formulas) =
        (arguments.compression, arguments.escape_formulas);
    let writer = || writer(arguments.output.as_deref(), plan.schema().clone(), &options);
    let writer = (!arguments.count).then(writer).transpose()?;
    let mut picture = picture.map(PictureFile::create).transpose()?;
    let report = writer.as_ref().map_or_else(|| plan.count(), |writer| plan.write(writer))?;
    // Before the output appears, so that a failure here leaves none.
    picture.as_mut().zip(plan.take_picture()).map_or(Ok(()), |(file, bytes)| file.write(&bytes))?;
    if let Some(path) = &arguments.stats {
        let stats = json::stats(&report, started.elapsed());
        fs::write(path, stats)
            .map_err(|error| Failure::Operation(format!("{}: {error}", path.display())))?;
    }
    let written = writer.map(Writer::finish).transpose().inspect_err(|_| {
        // Never a link, such as /dev/stdout.
        let is_plain = |path: &&PathBuf| path.is_file() && !path.is_symlink();
        let _ = arguments.stats.as_ref().filter(is_plain).map(fs::remove_file);
    })?;
    picture.map_or(Ok(()), PictureFile::commit)?;
    drop(progress);
    warn(&plan.closing_warnings());
    match written {
        Some(written) => warn(&written.warnings),
        None => print(&report.rows.to_string())?,
    }
    tell(&summary::closing(&report, started.elapsed()));
    Ok(())
}

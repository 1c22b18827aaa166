//! Runs a plan into what its caller asked for: a file, standard output, a count or an explanation.

use std::io::IsTerminal;
use std::path::Path;
use std::time::Instant;

use arrow_schema::SchemaRef;
use sj_exec::{Address, Editor, OutputFormat, Plan, Resources, Source, Writer};
use sj_io::WriteOptions;
use sj_rows::PendingFile;

use crate::args::ResultArguments;
use crate::failure::{Failure, print, tell, warn, with_flags};
use crate::progress::Progress;
use crate::side_file::SideFile;
use crate::{explain, json, summary};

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
        let output = output.as_deref().map(sj_io::output_file);
        let all = [("--stats", stats.as_deref()), ("--plot", self.picture), ("-o", output)];
        all.into_iter().filter_map(|(option, path)| Some((option, path?))).collect()
    }

    /// Finds what is wrong with the call before any file is read.
    pub(crate) fn check_call(&self) -> Result<(), Failure> {
        let is_binary = self.arguments.format.is_some_and(|format| !format.is_text());
        if is_binary && self.arguments.explain.is_none() && std::io::stdout().is_terminal() {
            return Err(Failure::Call(
                "this --format is not text; pipe it to another program, or write a file with -o"
                    .to_owned(),
            ));
        }
        let (files, place) = (self.files(), |path| PendingFile::resolve(path).ok());
        for (at, &(first, path)) in files.iter().enumerate() {
            let is_same = |other: &&(_, _)| {
                place(path).zip(place(other.1)).is_some_and(|(a, b)| sj_io::is_same_name(&a, &b))
            };
            if let Some((second, _)) = files[at + 1..].iter().find(is_same) {
                return Err(Failure::Call(format!("{first} and {second} name the same file")));
            }
        }
        Ok(())
    }

    pub(crate) fn check_inputs(&self, sources: &[Source]) -> Result<(), Failure> {
        let ResultArguments { stats, output, .. } = self.arguments;
        let is_read = |path: &&Path| sources.iter().any(|source| source.is_at(path));
        let replaces = |path: &&Path| sources.iter().any(|source| source.is_replaced_by(path));
        let side_file = stats.as_deref().into_iter().chain(self.picture).find(is_read);
        match side_file.or(output.as_deref().filter(replaces)) {
            Some(path) => Err(Failure::Call(format!(
                "{} is one of the inputs; write to another file or layer",
                path.display()
            ))),
            None => Ok(()),
        }
    }
}

/// A writer to `path`, or to standard output: in this `format`, or else of CSV.
pub(crate) fn writer(
    path: Option<&Path>,
    format: Option<OutputFormat>,
    schema: SchemaRef,
    options: &WriteOptions,
) -> Result<Writer, Failure> {
    let format = format.unwrap_or(OutputFormat::Csv);
    Ok(match path {
        Some(path) => Writer::create(path, schema, options),
        None => Writer::stream("standard output", std::io::stdout(), format, schema, options),
    }?)
}

pub(crate) fn deliver(
    plan: &Plan,
    Delivery { arguments, picture }: Delivery,
    resources: &Resources,
    progress: Progress,
    started: Instant,
) -> Result<(), Failure> {
    progress.suspend(|| warn(plan.warnings()));
    if let Some(format) = &arguments.explain {
        let explanation = plan.explain();
        drop(progress);
        return print(&if format == "json" {
            json::explanation(&explanation, with_flags)
        } else {
            explain::as_text(&explanation)
        });
    }
    let mut options = WriteOptions::default();
    (options.compression, options.escape_formulas) =
        (arguments.compression, !arguments.no_escape_formulas);
    options.temp_dir = Some(resources.folder());
    let layer = match arguments.output.as_deref().map(Address::new) {
        Some(Address::Layer(database, name)) => {
            Some((Editor::open_or_create(database, resources)?, name))
        }
        _ => None,
    };
    let writer =
        || writer(arguments.output.as_deref(), arguments.format, plan.schema().clone(), &options);
    let writer = (!arguments.count && layer.is_none()).then(writer).transpose()?;
    let mut picture = picture.map(SideFile::create).transpose()?;
    let mut stats = arguments.stats.as_deref().map(SideFile::create).transpose()?;
    let (report, stored) = match (&writer, &layer) {
        (Some(writer), _) => (plan.write(writer)?, None),
        (_, Some((editor, name))) => {
            editor.store_result(plan, name).map(|(report, changed)| (report, Some(changed)))?
        }
        _ => (plan.count()?, None),
    };
    // Before a file appears, so that a failure here leaves none.
    picture.as_mut().zip(plan.take_picture()).map_or(Ok(()), |(file, bytes)| file.write(&bytes))?;
    if let Some(file) = &mut stats {
        file.write(json::stats(&report, started.elapsed()).as_bytes())?;
    }
    let written = writer.map(Writer::finish).transpose()?;
    picture.into_iter().chain(stats).try_for_each(SideFile::commit)?;
    drop(progress);
    warn(plan.closing_warnings());
    match (written, stored) {
        (Some(written), _) => warn(written.warnings),
        (_, Some(changed)) => warn(changed.warnings),
        _ => print(&report.rows.to_string())?,
    }
    tell(&summary::closing(&report, started.elapsed()));
    Ok(())
}

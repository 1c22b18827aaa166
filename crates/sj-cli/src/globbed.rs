//! A shell turns an unquoted `parts/*.parquet` into many sources, and so a join of two into a join
//! of many.

use std::path::{Path, is_separator};

use sj_exec::Source;

/// The name without its digits, and without the values of folders such as `year=2024`.
fn outline(name: &str) -> String {
    let keys = name
        .split_inclusive(is_separator)
        .map(|part| part.split_once('=').map_or(part, |(key, _)| key));
    keys.flat_map(str::chars).filter(|letter| !letter.is_ascii_digit()).collect()
}

fn folder(source: &Source) -> &str {
    &source.name()[..source.name().rfind(is_separator).map_or(0, |slash| slash + 1)]
}

/// Whether `b` follows `a` as a shell's pattern would have it, and they look like parts of one table.
fn is_next_part(a: &Source, b: &Source) -> bool {
    let [first, second] = [a, b].map(|source| Path::new(source.name()));
    let columns = |source: &Source| -> Vec<_> {
        source.attributes().iter().map(|field| field.name().clone()).collect()
    };
    first.is_file()
        && first != second
        && first.extension() == second.extension()
        && (outline(folder(a)) == outline(folder(b)) || first.file_name() == second.file_name())
        && columns(a) == columns(b)
}

/// A pattern that matches these files and no others, if there is a plain one.
fn pattern_of(parts: &[Source]) -> Option<String> {
    let names =
        Vec::from_iter(parts.iter().map(|part| Vec::from_iter(part.name().split(is_separator))));
    let level = |depth: usize| {
        let first = names[0][depth];
        let agree = |fits: &dyn Fn(&str) -> bool| names.iter().all(|name| fits(name[depth]));
        if agree(&|other| other == first) {
            return glob::Pattern::escape(first);
        }
        // What all start with up to a digit, and all end with from a dot.
        let is_start = |&end: &usize| {
            first.get(..end).is_some_and(|start| agree(&|other| other.starts_with(start)))
        };
        let digit = first.find(|letter: char| letter.is_ascii_digit()).unwrap_or(first.len());
        let start = &first[..(0..=digit).rfind(is_start).unwrap_or(0)];
        let end =
            first.rfind('.').filter(|&dot| dot >= start.len()).map_or("", |dot| &first[dot..]);
        let end = if agree(&|other| other.ends_with(end)) { end } else { "" };
        format!("{}*{}", glob::Pattern::escape(start), glob::Pattern::escape(end))
    };
    names.iter().all(|name| name.len() == names[0].len()).then_some(())?;
    let pattern = Vec::from_iter((0..names[0].len()).map(level)).join("/");
    let as_a_shell =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    (glob::glob_with(&pattern, as_a_shell).ok()?.count() == parts.len()).then_some(pattern)
}

/// Refuses sources that are evidently the parts of one, and gives a warning for those that may be.
/// If all are alike, no second source would be left, so they are taken to be meant.
pub(crate) fn check(sources: &[Source]) -> Result<Option<String>, String> {
    let mut runs = sources.chunk_by(is_next_part);
    let Some(parts) = runs.find(|run| (2..sources.len()).contains(&run.len())) else {
        return Ok(None);
    };
    let (count, first, last) = (sources.len(), &parts[0], &parts[parts.len() - 1]);
    let neighbours = sources.iter().filter(|source| folder(source) == folder(first)).count();
    // Two files that merely lie beside the other sources may well have been typed.
    let is_numbered = outline(first.name()) == outline(last.name());
    let is_evident = is_numbered || parts.len() > 2 || neighbours <= parts.len();
    let (first, last, marked) = (
        first.name(),
        last.name(),
        last.name().replacen(folder(last), &format!("{}./", folder(last)), 1),
    );
    let example =
        pattern_of(parts).map(|pattern| format!(", as in {}", sj_io::quoted_for_shell(&pattern)));
    match example.filter(|_| is_evident).or(is_numbered.then(String::new)) {
        Some(example) => Err(format!(
            "{first} to {last} look like the parts of one source, which a shell has listed. Put their pattern in quotes{example}; only Parquet files are read together. To join all {count} sources with each other, write one as {marked}"
        )),
        None => Ok(Some(format!(
            "this joins {count} sources, for the tuples in which all intersect. If {first} to {last} are parts of one source, give their folder, or put their pattern in quotes so that the shell leaves it alone"
        ))),
    }
}

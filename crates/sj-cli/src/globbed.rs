//! A shell turns an unquoted `parts/*.parquet` into many sources, and so a join of two into a join
//! of many.

use std::path::Path;

use sj_exec::Source;

/// Whether `b` follows `a` as a shell's pattern would have it, and they look like parts of one table.
fn is_next_part(a: &Source, b: &Source) -> bool {
    let [first, second] = [a, b].map(|source| Path::new(source.name()));
    let columns = |source: &Source| -> Vec<_> {
        source.attributes().iter().map(|field| field.name().clone()).collect()
    };
    first.is_file()
        && first != second
        && first.extension() == second.extension()
        && (first.parent() == second.parent() || first.file_name() == second.file_name())
        && columns(a) == columns(b)
}

/// Says what the join will do, if some of its sources look like the parts of one. If all do, no
/// second source would be left, so they are taken to be meant.
pub(crate) fn warning(sources: &[Source]) -> Option<String> {
    let parts =
        sources.chunk_by(is_next_part).find(|run| (2..sources.len()).contains(&run.len()))?;
    Some(format!(
        "this joins {} sources, for the tuples in which all intersect. If {} to {} are parts of one source, give their folder, or put their pattern in quotes so that the shell leaves it alone",
        sources.len(),
        parts[0].name(),
        parts[parts.len() - 1].name()
    ))
}

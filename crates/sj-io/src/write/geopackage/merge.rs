//! Puts a finished layer into a file that exists, in one transaction.
//!
//! The file is changed in place, under SQLite's locks, so that a program which has it open sees the
//! layer and loses no edit of its own. The transaction goes through a write-ahead log: after a kill,
//! any reader passes over what that holds, whereas a rollback journal would bar every reader until
//! some writer had undone it.

use std::path::Path;
use std::time::Duration;

use rusqlite::types::ValueRef;

use super::catalog::Package;
use super::draft::Draft;
use super::existing::{self, unavailable};
use super::{blob, rtree};
use crate::error::Fault;
use crate::sql::quoted;

/// How long to wait for another program's lock.
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) fn merge(draft: &mut Draft, path: &Path) -> Result<(), Fault> {
    let connection = &draft.connection;
    let target = Package { connection, schema: "target" };
    connection.busy_timeout(PATIENCE)?;
    let name = ValueRef::Text(path.as_os_str().as_encoded_bytes());
    connection.execute("ATTACH ?1 AS target", [name]).map_err(unavailable)?;
    // On macOS, a plain sync leaves the data in the drive's cache.
    connection.execute_batch("PRAGMA fullfsync = ON; BEGIN EXCLUSIVE").map_err(unavailable)?;
    existing::check(target, &draft.layer.name)?;
    let had_log = target.texts("PRAGMA target.journal_mode", [])? == ["wal"];
    if !had_log {
        // The lock is kept until the log is gone again. A change of mode alters only the file's
        // header, in one write, and so needs no journal.
        target.run(
            "PRAGMA target.locking_mode = EXCLUSIVE; COMMIT; PRAGMA target.journal_mode = OFF",
        )?;
        if target.texts("PRAGMA target.journal_mode = WAL", [])? != ["wal"] {
            return Err(Fault::new("SQLite cannot keep a log beside it; write to a new file"));
        }
        target.run("BEGIN EXCLUSIVE")?;
    }
    target.run("PRAGMA wal_autocheckpoint = 0")?;
    let outcome = replace_layer(draft, target).and_then(|()| target.run("COMMIT"));
    // What follows only tidies up, and the file is whole whether or not that works.
    let _ = if outcome.is_ok() { shrink(target) } else { target.run("ROLLBACK") };
    // On a disk that is nearly full, this makes the room that the file needs to grow.
    let _ = draft.file.set_len(0);
    let ending = if had_log { "wal_checkpoint" } else { "journal_mode = OFF" };
    if let Err(Fault::Data { cause, .. }) = target.run(&format!("PRAGMA target.{ending}")) {
        draft.warnings.push(format!(
            "the layer is written, but is still in the log {}-wal, which must stay beside the file ({cause})",
            path.display()
        ));
    }
    outcome
}

fn replace_layer(draft: &Draft, target: Package) -> Result<(), Fault> {
    let layer = &draft.layer;
    if existing::is_blank(target)? {
        target.create()?;
    }
    let views = existing::working_views(target)?;
    existing::remove(target, &layer.name)?;
    let srs = layer.find_or_add_srs(target)?;
    let mut columns = "*".to_owned();
    if let Some(((_, geometry), srs)) = layer.geometry.as_ref().zip(srs)
        && srs != layer.srs.preferred_id
    {
        let others = [&layer.key]
            .into_iter()
            .chain(layer.attributes.iter().map(|attribute| &attribute.name));
        let all = others.map(|name| quoted(name));
        let all = all.chain([blob::with_srs_sql(&quoted(geometry), srs)]);
        columns = all.collect::<Vec<_>>().join(", ");
    }
    let copy = |table: &str, columns: &str| {
        let table = quoted(table);
        target.run(&format!("INSERT INTO target.{table} SELECT {columns} FROM main.{table}"))
    };
    target.run(&layer.create_sql("target."))?;
    copy(&layer.name, &columns)?;
    if let Some(index) = layer.index_name() {
        rtree::create_empty(target, &index)?;
        rtree::TABLES.iter().try_for_each(|suffix| copy(&format!("{index}{suffix}"), "*"))?;
    }
    target.register(draft, srs)?;
    let still_working = existing::working_views(target)?;
    match views.iter().find(|view| !still_working.contains(view)) {
        Some(view) => Err(Fault::new(format!(
            "the view {view:?} needs columns of {:?} that the result lacks; name another layer",
            layer.name
        ))),
        None => Ok(()),
    }
}

/// Gives back the space of a large layer that a small one has replaced.
fn shrink(target: Package) -> Result<(), Fault> {
    match 2 * target.pragma("freelist_count")? > target.pragma("page_count")? {
        true => target.run("VACUUM target"),
        false => Ok(()),
    }
}

//! Connections that only read, one for each thread.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};
use sj_buffer::system::canonical;

use crate::error::Fault;
use crate::read::file::{SharedFile, temp_folder};
use crate::read::open::Location;
use crate::sql::quoted;
use crate::sqlite_file::{TemporaryDatabase, uri};

const MOST_CONNECTIONS: usize = 16;

/// All connections are opened up front, so that a temporary database can then be unlinked.
pub(super) struct Pool {
    connections: Vec<Mutex<Connection>>,
    next: AtomicUsize,
}

/// A database that SQLite can open by name.
pub(super) struct Database {
    uri: String,
    _copy: Option<TemporaryDatabase>,
}

/// Where SQLite keeps a database's write-ahead log.
pub(super) fn log_of(path: &Path) -> Result<PathBuf, Fault> {
    let mut log = canonical(path)?.into_os_string();
    log.push("-wal");
    Ok(log.into())
}

/// A file's schema is not trusted to call functions that have effects.
fn connect(uri: &str, access: OpenFlags) -> Result<Connection, Fault> {
    let flags = access | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(uri, flags).map_err(|error| {
        // SQLite does not tell whether the process has run out of file descriptors.
        std::io::pipe().map_or_else(Fault::from, |_| error.into())
    })?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
    // Or the name of a column that is not there would be taken for a string.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    Ok(connection)
}

/// Runs SQL that evaluates the file's views, and stops it if it does not end in a time that fits the
/// file's size: a view may be endless.
fn with_timeout<T>(
    connection: &Connection,
    file_bytes: u64,
    run: impl FnOnce() -> Result<T, Fault>,
) -> Result<T, Fault> {
    let (handle, (done, ended)) = (connection.get_interrupt_handle(), mpsc::channel::<()>());
    let seconds = 10 + (file_bytes >> 20);
    std::thread::scope(|scope| {
        let watch = scope.spawn(move || {
            let is_late = ended.recv_timeout(Duration::from_secs(seconds))
                == Err(mpsc::RecvTimeoutError::Timeout);
            is_late.then(|| handle.interrupt()).is_some()
        });
        let result = run();
        drop(done);
        match (result, watch.join()) {
            (Err(_), Ok(true)) => Err(Fault::new(format!(
                "a view of it did not end within {seconds} s; save it as a table"
            ))),
            (result, _) => result,
        }
    })
}

impl Database {
    pub(super) fn new(
        file: &SharedFile,
        location: Location,
        temp_dir: Option<&Path>,
    ) -> Result<Self, Fault> {
        if !location.is_on_disk() {
            let mut copy = TemporaryDatabase::new_in(&temp_folder(temp_dir))?;
            std::io::copy(
                &mut std::io::BufReader::with_capacity(1 << 18, file.cursor(0)),
                &mut copy.file,
            )?;
            return Ok(Self { uri: uri(copy.name.path(), "immutable=1")?, _copy: Some(copy) });
        }
        // Even a reader would leave a log and its index beside a file in WAL mode that has none.
        let is_logless =
            file.read(18..19).is_ok_and(|mode| mode == [2]) && !log_of(location.path)?.exists();
        Ok(Self {
            uri: uri(location.path, if is_logless { "immutable=1" } else { "mode=ro" })?,
            _copy: None,
        })
    }

    pub(super) fn connect(&self) -> Result<Connection, Fault> {
        let connection = connect(&self.uri, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        // Pages are read once, in order.
        connection.execute_batch("PRAGMA cache_size = -256; PRAGMA cell_size_check = ON")?;
        Ok(connection)
    }

    /// A temporary database with a plain table `name`, whose columns `c0`, `c1` and so on are
    /// `columns` of the view of that name. A view's rows have no ids to be cut by.
    pub(super) fn with_rows_of(
        &self,
        name: &str,
        columns: &[String],
        file_bytes: u64,
        temp_dir: Option<&Path>,
    ) -> Result<Self, Fault> {
        let copy = TemporaryDatabase::new_in(&temp_folder(temp_dir))?;
        let connection =
            connect(&uri(copy.name.path(), "mode=rw")?, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        connection.execute("ATTACH ?1 AS source", [&self.uri])?;
        let list = |each: &dyn Fn(usize) -> String| {
            Vec::from_iter((0..columns.len()).map(each)).join(", ")
        };
        let (name, pages) = (quoted(name), (file_bytes * 100).max(256 << 20) / 4096);
        let sql = format!(
            "PRAGMA main.journal_mode = MEMORY; PRAGMA main.synchronous = OFF; PRAGMA main.max_page_count = {pages};
             CREATE TABLE main.{name} ({}); INSERT INTO main.{name} SELECT {} FROM source.{name}",
            list(&|column| format!("c{column}")),
            list(&|column| quoted(&columns[column])),
        );
        with_timeout(&connection, file_bytes, || Ok(connection.execute_batch(&sql)?))?;
        Ok(Self { uri: uri(copy.name.path(), "immutable=1")?, _copy: Some(copy) })
    }

    pub(super) fn into_pool(self) -> Result<Pool, Fault> {
        let count = rayon::current_num_threads().min(MOST_CONNECTIONS);
        let connections =
            (0..count).map(|_| self.connect().map(Mutex::new)).collect::<Result<_, _>>()?;
        Ok(Pool { connections, next: AtomicUsize::new(0) })
    }
}

impl Pool {
    pub(super) fn take(&self) -> MutexGuard<'_, Connection> {
        let wait =
            || self.connections[self.next.fetch_add(1, Relaxed) % self.connections.len()].lock();
        self.connections.iter().find_map(Mutex::try_lock).unwrap_or_else(wait)
    }
}

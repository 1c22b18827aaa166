//! A file that many threads read at once.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::error::Fault;

#[derive(Clone, Debug)]
pub(super) struct SharedFile {
    file: Arc<File>,
    len: u64,
}

impl SharedFile {
    /// A pipe is first copied to a nameless temporary file, so that it can be read again.
    pub(super) fn open(path: &Path, temp_dir: Option<&Path>) -> Result<Self, Fault> {
        let spool = |pipe: &mut dyn Read| {
            let folder = temp_dir.map_or_else(std::env::temp_dir, Path::to_owned);
            let copy = tempfile::tempfile_in(&folder)
                .and_then(|mut copy| io::copy(pipe, &mut copy).map(|_| copy));
            copy.map_err(|error| {
                Fault::new(format!("cannot copy it to {}: {error}", folder.display()))
            })
        };
        let file = if path == Path::new("-") {
            spool(&mut io::stdin().lock())?
        } else if path.is_dir() {
            return Err(Fault::new("this is a folder; name a file"));
        } else {
            let mut file = File::open(path)?;
            if file.metadata()?.is_file() { file } else { spool(&mut file)? }
        };
        Ok(Self { len: file.metadata()?.len(), file: Arc::new(file) })
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }

    /// Refuses a range past the end before it allocates, since a length in a file may lie.
    pub(super) fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        if range.start > range.end || range.end > self.len {
            return Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "it refers to bytes past its end",
            ));
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.cursor(range.start).read_exact(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn cursor(&self, position: u64) -> Cursor {
        Cursor { file: self.file.clone(), position }
    }
}

/// Reads onward from a position, without moving the position that the file's handles share.
pub(super) struct Cursor {
    file: Arc<File>,
    position: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(&*self.file, buffer, self.position)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(&*self.file, buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

//! A file that many threads read at once.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::version::{CHANGED, Version};
use crate::ReadOptions;
use crate::error::Fault;

pub(super) fn temp_folder(chosen: Option<&Path>) -> PathBuf {
    chosen.map_or_else(std::env::temp_dir, Path::to_owned)
}

#[derive(Clone, Debug)]
pub(crate) struct SharedFile {
    file: Arc<File>,
    len: u64,
    /// None for a temporary file, which no one else can write to.
    version: Option<Arc<Version>>,
}

impl SharedFile {
    pub(super) fn open(path: &Path, temp_dir: Option<&Path>) -> Result<Self, Fault> {
        let temp_dir = temp_dir.map(Path::to_owned);
        Self::open_source(path, &ReadOptions { temp_dir, ..ReadOptions::default() })
    }

    /// A pipe is first copied to a nameless temporary file, so that it can be read again.
    pub(super) fn open_source(path: &Path, options: &ReadOptions) -> Result<Self, Fault> {
        let spool = |pipe: &mut dyn Read| {
            Self::spool(&mut Cancellable(pipe, &options.cancel), options.temp_dir.as_deref())
        };
        if path == Path::new("-") {
            return spool(&mut io::stdin().lock());
        } else if path.is_dir() {
            return Err(Fault::new("this is a folder; name a file"));
        }
        let mut file = File::open(path)?;
        let about = file.metadata()?;
        if !about.is_file() {
            return spool(&mut file);
        }
        let (len, version) = (about.len(), Version::new(path, about)?);
        Ok(Self { file: Arc::new(file), len, version: Some(Arc::new(version)) })
    }

    pub(super) fn new(file: File) -> Result<Self, Fault> {
        Ok(Self { len: file.metadata()?.len(), file: Arc::new(file), version: None })
    }

    /// Copies a stream to a nameless temporary file.
    pub(super) fn spool(stream: &mut dyn Read, temp_dir: Option<&Path>) -> Result<Self, Fault> {
        let folder = temp_folder(temp_dir);
        let copy = tempfile::tempfile_in(&folder).and_then(|copy| {
            let mut copy = BufWriter::with_capacity(1 << 18, copy);
            io::copy(stream, &mut copy)?;
            Ok(copy.into_inner()?)
        });
        Self::new(copy.map_err(|error| {
            Fault::new(format!("cannot copy it to {}: {error}", folder.display()))
        })?)
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }

    pub(super) fn version(&self) -> Option<&Version> {
        self.version.as_deref()
    }

    /// Fails if it has been written to since it was opened.
    pub(super) fn check_unchanged(&self) -> io::Result<()> {
        match &self.version {
            Some(version) if version.is_rewritten(&self.file.metadata()?) => {
                Err(io::Error::other(CHANGED))
            }
            _ => Ok(()),
        }
    }

    /// Refuses a range past the end before it allocates, since a length in a file may lie. The
    /// bytes are those that it had when it was opened, so a parser can rely on its first pass.
    pub(super) fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        if range.start > range.end || range.end > self.len {
            return Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "it is cut short or damaged: it refers to bytes past its end",
            ));
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        let outcome = self.cursor(range.start).read_exact(&mut bytes);
        self.check_unchanged().and(outcome).map(|()| bytes)
    }

    pub(super) fn cursor(&self, position: u64) -> Cursor {
        Cursor { file: self.file.clone(), position }
    }
}

/// A stream that fails once its token is cancelled.
struct Cancellable<'a>(&'a mut dyn Read, &'a sj_core::CancelToken);

impl Read for Cancellable<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        self.0.read(buffer)
    }
}

/// Reads onward from a position, without moving the position that the file's handles share.
pub(crate) struct Cursor {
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

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.file.metadata()?.len().checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// Reads small pieces at rising positions, with few calls to the system.
pub(super) struct Window<'a> {
    file: &'a SharedFile,
    start: u64,
    bytes: Vec<u8>,
}

impl<'a> Window<'a> {
    pub(super) fn new(file: &'a SharedFile) -> Self {
        Self { file, start: 0, bytes: Vec::new() }
    }

    pub(super) fn get<const N: usize>(&mut self, position: u64) -> io::Result<[u8; N]> {
        let end = position.saturating_add(N as u64);
        if position < self.start || end > self.start + self.bytes.len() as u64 {
            let ahead = self.file.len().min(position.saturating_add(64 << 10));
            (self.start, self.bytes) = (position, self.file.read(position..ahead.max(end))?);
        }
        let mut piece = [0; N];
        piece.copy_from_slice(&self.bytes[(position - self.start) as usize..][..N]);
        Ok(piece)
    }
}

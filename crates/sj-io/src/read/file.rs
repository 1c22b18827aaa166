//! A file that many threads read at once.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sj_buffer::system::read_at;
use sj_core::CancelToken;

use super::version::{CHANGED, Version};
use crate::ReadOptions;
use crate::error::Fault;
use crate::system;

pub(super) fn temp_folder(chosen: Option<&Path>) -> PathBuf {
    chosen.map_or_else(std::env::temp_dir, Path::to_owned)
}

/// The bytes of a file that is on another machine.
pub(crate) trait RemoteBytes: Send + Sync {
    /// Starts to fetch those of `ranges` that have not been asked for yet.
    fn request(&self, ranges: &[Range<u64>]);
    /// Returns once reading `range` takes no request.
    fn wait_for(&self, range: Range<u64>, token: &CancelToken) -> io::Result<()>;
    /// It makes a request only if none has been made for the first byte, and so may read few.
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize>;
}

#[derive(Clone)]
enum Bytes {
    Local(Arc<File>),
    Remote(Arc<dyn RemoteBytes>),
}

/// So much of a file that is downloaded whole is asked for at a time.
const DOWNLOAD_STEP: u64 = 64 << 20;

#[derive(Clone)]
pub(crate) struct SharedFile {
    bytes: Bytes,
    len: u64,
    /// None for a temporary file, which no one else can write to.
    version: Option<Arc<Version>>,
    is_sheet: bool,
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
        if !system::is_plain(&file)? {
            return spool(&mut file);
        }
        let version = Version::of(&file, path)?;
        Ok(Self {
            bytes: Bytes::Local(Arc::new(file)),
            len: version.len(),
            version: Some(Arc::new(version)),
            is_sheet: false,
        })
    }

    pub(super) fn new(file: File) -> io::Result<Self> {
        Ok(Self {
            len: file.metadata()?.len(),
            bytes: Bytes::Local(Arc::new(file)),
            version: None,
            is_sheet: false,
        })
    }

    pub(super) fn remote(bytes: Arc<dyn RemoteBytes>, len: u64) -> Self {
        Self { bytes: Bytes::Remote(bytes), len, version: None, is_sheet: false }
    }

    /// The same file, known to be a workbook's sheet as CSV.
    pub(super) fn of_sheet(self) -> Self {
        Self { is_sheet: true, ..self }
    }

    /// Whether it is a sheet, in which quotes mark text, and a line break within them ends no line.
    pub(super) fn is_sheet(&self) -> bool {
        self.is_sheet
    }

    /// Whether reading it may take requests.
    pub(super) fn is_remote(&self) -> bool {
        matches!(self.bytes, Bytes::Remote(_))
    }

    /// Whether both are clones of one remote file.
    pub(crate) fn is_same_remote(&self, other: &Self) -> bool {
        matches!((&self.bytes, &other.bytes), (Bytes::Remote(a), Bytes::Remote(b)) if Arc::ptr_eq(a, b))
    }

    /// If it is remote, starts to fetch these ranges.
    pub(crate) fn request(&self, ranges: &[Range<u64>]) {
        if let Bytes::Remote(bytes) = &self.bytes {
            bytes.request(ranges);
        }
    }

    /// If it is remote, fetches these ranges and waits for them.
    pub(crate) fn fetch(&self, ranges: &[Range<u64>], token: &CancelToken) -> io::Result<()> {
        let Bytes::Remote(bytes) = &self.bytes else { return Ok(()) };
        bytes.request(ranges);
        ranges.iter().try_for_each(|range| bytes.wait_for(range.clone(), token))
    }

    /// The same file, once all of it is on this machine.
    pub(super) fn downloaded(self) -> io::Result<Self> {
        let Bytes::Remote(bytes) = &self.bytes else { return Ok(self) };
        // A step at a time, since a server may claim any length.
        for start in (0..self.len).step_by(DOWNLOAD_STEP as usize) {
            bytes.request(std::slice::from_ref(&(start..start.saturating_add(16 * DOWNLOAD_STEP))));
            bytes.wait_for(start..start + DOWNLOAD_STEP, &CancelToken::default())?;
        }
        Ok(self)
    }

    /// Copies a stream to a nameless temporary file.
    pub(super) fn spool(stream: &mut dyn Read, temp_dir: Option<&Path>) -> Result<Self, Fault> {
        let folder = temp_folder(temp_dir);
        let copy = tempfile::tempfile_in(&folder).and_then(|copy| {
            let mut copy = BufWriter::with_capacity(1 << 18, copy);
            io::copy(stream, &mut copy)?;
            Ok(copy.into_inner()?)
        });
        copy.and_then(Self::new)
            .map_err(|error| Fault::new(format!("cannot copy it to {}: {error}", folder.display())))
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }

    pub(super) fn version(&self) -> Option<&Version> {
        self.version.as_deref()
    }

    /// Fails if it has been written to since it was opened.
    pub(super) fn check_unchanged(&self) -> io::Result<()> {
        match (&self.version, &self.bytes) {
            (Some(version), Bytes::Local(file)) if version.is_rewritten(file)? => {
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
        Cursor { bytes: self.bytes.clone(), len: self.len, position }
    }
}

/// A stream that fails once its token is cancelled.
struct Cancellable<'a>(&'a mut dyn Read, &'a CancelToken);

impl Read for Cancellable<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        self.0.read(buffer)
    }
}

/// Reads onward from a position, without moving the position that the file's handles share.
pub(crate) struct Cursor {
    bytes: Bytes,
    len: u64,
    position: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &self.bytes {
            Bytes::Local(file) => read_at(file, buffer, self.position)?,
            Bytes::Remote(bytes) => bytes.read_at(buffer, self.position)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.len.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// Reads small pieces at rising positions, with few calls to the system.
pub(super) struct Window<'a> {
    file: &'a SharedFile,
    /// It reads ahead no further.
    end: u64,
    start: u64,
    bytes: Vec<u8>,
}

impl<'a> Window<'a> {
    pub(super) fn new(file: &'a SharedFile) -> Self {
        Self::until(file, file.len())
    }

    pub(super) fn until(file: &'a SharedFile, end: u64) -> Self {
        Self { file, end, start: 0, bytes: Vec::new() }
    }

    pub(super) fn get<const N: usize>(&mut self, position: u64) -> io::Result<[u8; N]> {
        let end = position.saturating_add(N as u64);
        if position < self.start || end > self.start + self.bytes.len() as u64 {
            let ahead = self.end.min(position.saturating_add(64 << 10));
            (self.start, self.bytes) = (position, self.file.read(position..ahead.max(end))?);
        }
        let mut piece = [0; N];
        piece.copy_from_slice(&self.bytes[(position - self.start) as usize..][..N]);
        Ok(piece)
    }
}

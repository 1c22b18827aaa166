//! The files of a zip archive, unpacked within limits.

use std::io::{self, BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use crate::error::Fault;
use crate::read::extension;
use crate::read::file::{Cursor, SharedFile};

/// A file may unpack to this size, or to `MAX_RATIO` times its packed one. The blanks of a wide
/// .dbf reach about 200 times, and nothing but one repeated byte reaches 1,000.
const ANY_RATIO_BYTES: u64 = 64 << 20;
const MAX_RATIO: u64 = 500;

pub(in crate::read) struct Archive<'a> {
    zip: ZipArchive<BufReader<Cursor>>,
    len: u64,
    /// What the files that have been unpacked come to. The limits hold for that too.
    unpacked: u64,
    temp_dir: Option<&'a Path>,
}

pub(in crate::read) struct Entry {
    index: usize,
    pub(in crate::read) name: String,
    pub(super) extension: String,
}

fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::new(format!("it is cut short, damaged or cannot be unpacked ({error})"))
}

impl<'a> Archive<'a> {
    /// Also returns its files, without the litter that macOS adds.
    pub(super) fn open(
        file: &SharedFile,
        temp_dir: Option<&'a Path>,
    ) -> Result<(Self, Vec<Entry>), Fault> {
        let zip = ZipArchive::new(BufReader::new(file.cursor(0))).map_err(|_| {
            Fault::new(
                "it is cut short or damaged: the list of files that ends a zip archive cannot be read",
            )
        })?;
        let mut entries = Vec::new();
        for (index, name) in zip.file_names().enumerate() {
            let name = name.map_err(damaged)?.replace('\\', "/");
            let is_litter = |part: &str| part == "__MACOSX" || part.starts_with("._");
            if !name.ends_with('/') && !name.split('/').any(is_litter) {
                entries.push(Entry { index, extension: extension(name.as_ref()), name });
            }
        }
        Ok((Self { zip, len: file.len(), unpacked: 0, temp_dir }, entries))
    }

    /// A temporary copy of a file.
    pub(in crate::read) fn unpack(&mut self, entry: &Entry) -> Result<SharedFile, Fault> {
        let temp_dir = self.temp_dir;
        self.read(entry, |stream| {
            SharedFile::spool(stream, temp_dir).map(|file| (file.len(), file))
        })
    }

    /// The size of a file, once it has been seen to keep the limits. A library may then unpack it.
    pub(in crate::read) fn check(&mut self, entry: &Entry) -> Result<u64, Fault> {
        self.read(entry, |stream| Ok(io::copy(stream, &mut io::sink()).map(|len| (len, len))?))
    }

    /// `take` reads the file to its end, and tells its length.
    fn read<T>(
        &mut self,
        entry: &Entry,
        take: impl FnOnce(&mut dyn Read) -> Result<(u64, T), Fault>,
    ) -> Result<T, Fault> {
        let read = || {
            let stream = self.zip.by_index(entry.index).map_err(|error| {
                Fault::new(format!("it cannot be unpacked ({error}); unpack it with another tool"))
            })?;
            let (size, packed) = (stream.size(), stream.compressed_size().min(self.len));
            self.unpacked = self.unpacked.saturating_add(size);
            let (size_in_all, allowed_in_all) =
                (self.unpacked, (4 * ANY_RATIO_BYTES).max(self.len * MAX_RATIO));
            let excess = (size > ANY_RATIO_BYTES.max(packed * MAX_RATIO)).then_some((packed, size));
            if let Some((packed, size)) =
                excess.or((size_in_all > allowed_in_all).then_some((self.len, size_in_all)))
            {
                return Err(Fault::new(format!(
                    "it would unpack from {packed} to {size} bytes, and the limit is {MAX_RATIO} times; if you trust it, unpack it with another tool"
                )));
            }
            // Reading one byte past the stated size exposes a false one, and has the CRC checked.
            let mut stream = CaptureError { stream: stream.take(size + 1), failure: None };
            let (len, taken) = take(&mut stream)?;
            match stream.failure {
                Some(error) => Err(damaged(error)),
                None if len != size => Err(damaged("it is not as long as it says")),
                None => Ok(taken),
            }
        };
        read().map_err(|fault| fault.within(&entry.name))
    }
}

/// Turns a read error into the end of the stream and keeps it, so that a damaged archive can be
/// told from a failure to write the temporary copy.
struct CaptureError<R> {
    stream: R,
    failure: Option<io::Error>,
}

impl<R: Read> Read for CaptureError<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(self.stream.read(buffer).map_err(|error| self.failure = Some(error)).unwrap_or(0))
    }
}

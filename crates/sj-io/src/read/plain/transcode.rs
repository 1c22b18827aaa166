//! Text in another encoding, as UTF-8. A byte-order mark or the user says which; nothing is guessed.

use std::io::Read;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::memmem;

use super::spool::spool;
use crate::ReadOptions;
use crate::error::Fault;
use crate::read::file::SharedFile;
use crate::read::text::{for_each_block, line_at};
use sj_core::{Setting, message};

const BLOCK_BYTES: usize = 1 << 18;

/// By a WHATWG label, or by the name that Python or Windows has for it.
pub(super) fn encoding_named(name: &str) -> Result<&'static Encoding, Fault> {
    let squashed = name.trim().to_ascii_lowercase().replace(['-', '_'], "");
    let label = match squashed.as_str() {
        "utf8sig" => "utf-8",
        "utf16" | "utf16le" => "utf-16le",
        "utf16be" => "utf-16be",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" | "euckr" => "euc-kr",
        "cp950" => "big5",
        "eucjp" => "euc-jp",
        "macroman" => "macintosh",
        other => other,
    };
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    find(name).or_else(|| find(label)).ok_or_else(|| {
        Fault::new(message!(Setting::Encoding, " {name:?} is not one that can be read; give one such as utf-8, utf-16le, windows-1252 or shift_jis"))
    })
}

/// A temporary copy of `file`. It fails if any of its bytes mean nothing in `encoding`.
pub(super) fn to_utf8(
    file: &SharedFile,
    encoding: &'static Encoding,
    options: &ReadOptions,
) -> Result<SharedFile, Fault> {
    let bytes = file.cursor(0).take(file.len());
    let mut text = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(bytes);
    // The decoder puts U+FFFD for such bytes, and never splits a character between two reads.
    let (mut length, mut replaced, mut first) = (0, 0, None);
    let mut block = vec![0; BLOCK_BYTES];
    let copy = spool(options, |out| {
        let count = text.read(&mut block)?;
        for at in memmem::find_iter(&block[..count], "\u{fffd}") {
            (replaced, first) = (replaced + 1, first.or(Some(length + at as u64)));
        }
        length += count as u64;
        out.extend_from_slice(&block[..count]);
        Ok(count > 0)
    })?;
    match first {
        Some(first) if replaced > literal_replacements(file, encoding)? => {
            let (name, line) = (encoding.name(), line_at(&copy, first)?);
            Err(Fault::new(message!(
                "the text is not {name}; the file may be damaged, or name its encoding with ",
                Setting::Encoding,
                " (line {line})"
            )))
        }
        _ => Ok(copy),
    }
}

/// How often the file has U+FFFD as a character of its own.
fn literal_replacements(file: &SharedFile, encoding: &'static Encoding) -> Result<usize, Fault> {
    let unit = match encoding {
        _ if encoding == UTF_16LE => 0xfffd_u16.to_le_bytes(),
        _ if encoding == UTF_16BE => 0xfffd_u16.to_be_bytes(),
        _ => return Ok(0),
    };
    let mut count = 0;
    for_each_block(file, 0..file.len(), |bytes, _| {
        count += bytes.as_chunks().0.iter().filter(|&&pair| pair == unit).count();
        Ok(true)
    })?;
    Ok(count)
}

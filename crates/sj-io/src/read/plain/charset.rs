//! Character encodings: which one a file is in, and the same text in UTF-8.

use encoding_rs::{DecoderResult, Encoding};

use super::spool::spool;
use crate::ReadOptions;
use crate::error::Fault;
use crate::read::file::SharedFile;
use crate::read::text::{Lines, line_at};

/// A multiple of four, so that no UTF-32 character is split.
const BLOCK: u64 = 1 << 18;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Charset {
    /// One of the WHATWG Encoding Standard's.
    Web(&'static Encoding),
    Utf32 {
        big_endian: bool,
    },
}

impl Charset {
    pub(super) const UTF_8: Self = Self::Web(&encoding_rs::UTF_8_INIT);
    pub(super) const WESTERN: Self = Self::Web(&encoding_rs::WINDOWS_1252_INIT);

    /// By a WHATWG label, or by the name that Python or Windows has for it.
    pub(super) fn named(name: &str) -> Result<Self, Fault> {
        let squashed = name.trim().to_ascii_lowercase().replace(['-', '_'], "");
        let label = match squashed.as_str() {
            "utf32" | "utf32le" => return Ok(Self::Utf32 { big_endian: false }),
            "utf32be" => return Ok(Self::Utf32 { big_endian: true }),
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
        find(name).or_else(|| find(label)).map(Self::Web).ok_or_else(|| {
            Fault::new(format!(
                "--encoding {name:?} is not known; give one such as utf-8, utf-16le, windows-1252 or shift_jis"
            ))
        })
    }

    pub(super) fn by_mark(head: &[u8]) -> Option<Self> {
        match head {
            [0xff, 0xfe, 0, 0, ..] => Some(Self::Utf32 { big_endian: false }),
            [0, 0, 0xfe, 0xff, ..] => Some(Self::Utf32 { big_endian: true }),
            _ => Encoding::for_bom(head).map(|(encoding, _)| Self::Web(encoding)),
        }
    }

    /// UTF-16 or UTF-32 with no mark. In any script, a table's digits and delimiters are ASCII.
    pub(super) fn by_zeros(head: &[u8]) -> Option<Self> {
        let is_ascii = |width: usize, low: usize| {
            let fits = |(at, &byte): (usize, &u8)| match at == low {
                true => byte.is_ascii_graphic() || byte.is_ascii_whitespace(),
                false => byte == 0,
            };
            let units = head.chunks_exact(width);
            5 * units.filter(|unit| unit.iter().enumerate().all(fits)).count()
        };
        let candidates = [
            (4, 0, Self::Utf32 { big_endian: false }),
            (4, 3, Self::Utf32 { big_endian: true }),
            (2, 0, Self::Web(encoding_rs::UTF_16LE)),
            (2, 1, Self::Web(encoding_rs::UTF_16BE)),
        ];
        let has_nul = |width| head.chunks_exact(width).any(|unit| unit.iter().all(|&b| b == 0));
        let rank = |&(width, low, _): &(usize, usize, Self)| {
            // ASCII in one byte order, shifted by a byte, is ASCII in the other.
            (width * is_ascii(width, low), low == 0)
        };
        let plausible = candidates.into_iter().filter(|candidate| !has_nul(candidate.0));
        plausible.max_by_key(rank).filter(|best| rank(best).0 > head.len()).map(|best| best.2)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Web(encoding) => encoding.name(),
            Self::Utf32 { .. } => "UTF-32",
        }
    }

    /// Bytes that mean nothing in this encoding are an error: none is replaced.
    pub(super) fn to_utf8(
        self,
        file: &SharedFile,
        options: &ReadOptions,
    ) -> Result<SharedFile, Fault> {
        let mut decoder = match self {
            Self::Web(encoding) => Some(encoding.new_decoder_without_bom_handling()),
            Self::Utf32 { .. } => None,
        };
        let (mut offset, mut lines) = (0, Lines::default());
        spool(options, |out| {
            let bytes = file.read(offset..file.len().min(offset + BLOCK))?;
            offset += bytes.len() as u64;
            let is_last = offset == file.len();
            let is_sound = match &mut decoder {
                Some(decoder) => {
                    // No encoding takes more than three bytes of UTF-8 for one of its own.
                    out.resize(3 * bytes.len() + 16, 0);
                    let (result, _, written) =
                        decoder.decode_to_utf8_without_replacement(&bytes, out, is_last);
                    out.truncate(written);
                    result == DecoderResult::InputEmpty
                }
                None => from_utf32(&bytes, self == Self::Utf32 { big_endian: true }, out),
            };
            lines.add(out);
            match is_sound {
                true => Ok(!is_last),
                false => Err(Fault::new(format!(
                    "the text is not {}; the file may be damaged, or name its encoding with --encoding (line {})",
                    self.name(),
                    lines.current()
                ))),
            }
        })
    }
}

fn from_utf32(bytes: &[u8], big_endian: bool, out: &mut Vec<u8>) -> bool {
    let (units, rest) = bytes.as_chunks();
    let code = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let mut append = |letter: char| out.extend(letter.encode_utf8(&mut [0; 4]).as_bytes());
    units.iter().all(|&unit| char::from_u32(code(unit)).map(&mut append).is_some())
        && rest.is_empty()
}

/// For a file that is not UTF-8, the warning to give if it reads as Windows-1252.
///
/// It does not if it has more than a chance share of UTF-8's sequences, for then it is damaged
/// UTF-8; nor if its high bytes come in runs, as they do in Cyrillic, Greek or Asian scripts.
pub(super) fn guess_western(file: &SharedFile) -> Result<Option<String>, Fault> {
    let (mut valid, mut invalid, mut high, mut in_runs) = (0, 0, 0, 0);
    let (mut offset, mut first) = (0, None);
    while offset < file.len() {
        let mut bytes = file.read(offset..file.len().min(offset + BLOCK))?;
        if offset + BLOCK < file.len() {
            // So that no sequence is split.
            let start = bytes.iter().rposition(|byte| !(0x80..0xc0).contains(byte));
            bytes.truncate(start.filter(|&start| start > 0).unwrap_or(bytes.len()));
        }
        if !bytes.is_ascii() {
            for chunk in bytes.utf8_chunks() {
                valid += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
                if !chunk.invalid().is_empty() {
                    invalid += 1;
                    first.get_or_insert(offset + chunk.valid().len() as u64);
                }
            }
            for run in bytes.split(u8::is_ascii) {
                high += run.len();
                in_runs += if run.len() >= 3 { run.len() } else { 0 };
            }
        }
        offset += bytes.len() as u64;
    }
    let Some(first) = first.filter(|_| 50 * valid < invalid && 2 * in_runs < high) else {
        return Ok(None);
    };
    let start = first.saturating_sub(20);
    let around = file.read(start..file.len().min(first + 20))?;
    let (before, after) = around.split_at((first - start) as usize);
    let ends_word = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric();
    let word = [before.rsplit(ends_word).next(), after.split(ends_word).next()];
    let word = word.map(Option::unwrap_or_default).concat();
    Ok(Some(format!(
        "the text is not UTF-8 and is read as Windows-1252, so that line {} has {:?}; if that is wrong, name its encoding with --encoding",
        line_at(file, first)?,
        encoding_rs::WINDOWS_1252.decode_without_bom_handling(&word).0
    )))
}

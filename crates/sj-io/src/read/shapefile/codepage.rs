//! The encoding of a .dbf's text: from its .cpg, its language driver, or the text itself.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use oem_cp::code_table_type::TableType;

/// The letters from 128 on of code page 10029, which neither `encoding_rs` nor `oem_cp` has.
const MAC_CENTRAL_EUROPE: &str = "ÄĀāÉĄÖÜáąČäčĆćéŹźĎíďĒēĖóėôöõúĚěü†°Ę£§•¶ß®©™ę¨≠ģĮįĪ≤≥īĶ∂∑łĻļĽľĹĺŅņŃ¬√ńŇ∆«»…\u{a0}ňŐÕőŌ–—“”‘’÷◊ōŔŕŘ‹›řŖŗŠ‚„šŚśÁŤťÍŽžŪÓÔūŮÚůŰűŲųÝýķŻŁżĢˇ";

/// Code pages, each with the language drivers that stand for it. Driver 87 is left out: it stands
/// for the writer's own code page, whichever that was.
const DRIVERS: [(u16, &[u8]); 26] = [
    (437, &[1, 9, 11, 13, 15, 17, 21, 24, 25, 27]),
    (737, &[106, 134]),
    (850, &[2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55]),
    (852, &[31, 34, 35, 64, 100, 135]),
    (857, &[107, 136]),
    (860, &[36]),
    (861, &[103]),
    (863, &[28, 108]),
    (865, &[8, 23, 102]),
    (866, &[38, 101]),
    (874, &[80, 124]),
    (932, &[19, 123]),
    (936, &[77, 122]),
    (949, &[78, 121]),
    (950, &[79, 120]),
    (1250, &[200]),
    (1251, &[201]),
    (1252, &[3, 88, 89]),
    (1253, &[203]),
    (1254, &[202]),
    (1255, &[125]),
    (1256, &[126]),
    (1257, &[204]),
    (10000, &[4]),
    (10007, &[150]),
    (10029, &[151]),
];

pub(super) enum CodePage {
    Web(&'static Encoding),
    Dos(&'static TableType),
    MacCentralEurope(Box<[char; 128]>),
}

impl CodePage {
    fn numbered(number: u16) -> Option<Self> {
        Self::labelled(&match number {
            874 | 1250..=1258 => format!("windows-{number}"),
            932 => "shift_jis".to_owned(),
            936 | 54936 => "gb18030".to_owned(),
            949 | 51949 => "euc-kr".to_owned(),
            950 => "big5".to_owned(),
            10000 => "macintosh".to_owned(),
            10007 => "x-mac-cyrillic".to_owned(),
            20866 => "koi8-r".to_owned(),
            28591..=28606 => format!("iso-8859-{}", number - 28590),
            65001 => "utf-8".to_owned(),
            10029 => {
                let letters = Vec::from_iter(MAC_CENTRAL_EUROPE.chars());
                return letters.try_into().ok().map(Self::MacCentralEurope);
            }
            _ => return DECODING_TABLE_CP_MAP.get(&number).map(Self::Dos),
        })
    }

    fn labelled(label: &str) -> Option<Self> {
        Encoding::for_label(label.as_bytes())
            .filter(|known| known.is_ascii_compatible())
            .map(Self::Web)
    }

    /// Takes the names of the web, and those of Esri, such as `ANSI 1251`, `88592` and `OEM 850`.
    pub(super) fn named(name: &str) -> Option<Self> {
        let plain = name.to_ascii_lowercase().replace([' ', '-', '_'], "");
        let digits = plain.trim_start_matches(char::is_alphabetic);
        Self::labelled(name).or_else(|| Self::labelled(&plain)).or_else(|| match &*plain {
            "eucjp" | "euc" => Self::labelled("euc-jp"),
            "euckr" => Self::numbered(949),
            _ if let Some(part) = digits.strip_prefix("8859") => {
                Self::labelled(&format!("iso-8859-{part}"))
            }
            _ if let Some(driver) = plain.strip_prefix("ldid/") => {
                Self::of_driver(driver.parse().ok()?)
            }
            _ => Self::numbered(digits.parse().ok()?),
        })
    }

    pub(super) fn of_driver(driver: u8) -> Option<Self> {
        Self::numbered(DRIVERS.iter().find(|(_, drivers)| drivers.contains(&driver))?.0)
    }

    pub(super) fn is_utf8(&self) -> bool {
        matches!(self, Self::Web(known) if *known == UTF_8)
    }

    /// `is_full` says that the text fills its field, so that its last letter may have been cut.
    #[inline]
    pub(super) fn decode<'a>(&self, bytes: &'a [u8], is_full: bool) -> Cow<'a, [u8]> {
        let text = match self {
            _ if bytes.is_ascii() => return bytes.into(),
            _ if self.is_utf8()
                && let Some(text) = whole_letters(bytes, is_full) =>
            {
                return text.into();
            }
            Self::Web(encoding) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
            Self::Dos(table) => table.decode_string_lossy(bytes),
            Self::MacCentralEurope(letters) => oem_cp::decode_string_complete_table(bytes, letters),
        };
        text.into_bytes().into()
    }
}

/// The text without a last letter that its field cut, if it is UTF-8.
pub(super) fn whole_letters(bytes: &[u8], is_full: bool) -> Option<&[u8]> {
    match str::from_utf8(bytes) {
        Ok(_) => Some(bytes),
        Err(error) => {
            (is_full && error.error_len().is_none()).then(|| &bytes[..error.valid_up_to()])
        }
    }
}

//! What only a pass over a .dbf tells: its deleted rows, its columns' types and its encoding.

use std::collections::HashSet;
use std::ops::Range;

use arrow_schema::{DataType, Field};
use encoding_rs::{UTF_8, WINDOWS_1252};

use super::codepage::{CodePage, whole_letters};
use super::dbf::{Dbf, is_deleted};
use crate::error::Fault;
use crate::read::cells::Cell;
use crate::read::fit::ColumnProfile;
use sj_core::{Message, Setting, message};

#[derive(Clone, Default)]
pub(super) struct DbfProfile {
    pub(super) rows: u64,
    pub(super) columns: Vec<ColumnProfile>,
    /// Some text that is not ASCII is valid UTF-8.
    has_utf8: bool,
    /// Some text is not UTF-8.
    has_other: bool,
    /// Some text is ASCII but for its last bytes, which may be a UTF-8 letter that its field cut.
    has_cut: bool,
}

impl DbfProfile {
    pub(super) fn new(dbf: &Dbf) -> Self {
        let mut profile =
            Self { columns: vec![ColumnProfile::default(); dbf.fields.len()], ..Self::default() };
        dbf.fields.iter().for_each(|field| profile.note_text(&field.name, field.name.len() >= 10));
        profile
    }

    pub(super) fn of(dbf: &Dbf, records: &Range<u64>) -> Result<Self, Fault> {
        let mut profile = Self::new(dbf);
        for record in
            dbf.read(records)?.chunks(dbf.record_bytes).filter(|record| !is_deleted(record))
        {
            profile.rows += 1;
            for (column, field) in dbf.fields.iter().enumerate() {
                if field.declared == DataType::Utf8 {
                    let (text, is_full) = field.text(record);
                    profile.columns[column].bytes += 4 + text.len() as u64;
                    profile.note_text(text, is_full);
                    continue;
                }
                match field.cell(record, &mut [0; 10]) {
                    // It will be decoded, so it is text whatever its bytes.
                    Cell::Text(text) if !text.is_ascii() => {
                        profile.columns[column].note(Cell::Text(b"?"), &field.declared)
                    }
                    cell => profile.columns[column].note(cell, &field.declared),
                };
            }
        }
        Ok(profile)
    }

    fn note_text(&mut self, text: &[u8], is_full: bool) {
        match (!text.is_ascii()).then(|| whole_letters(text, is_full)) {
            None => {}
            Some(None) => self.has_other = true,
            Some(Some(whole)) if whole.is_ascii() => self.has_cut = true,
            Some(Some(_)) => self.has_utf8 = true,
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.columns.iter_mut().zip(&other.columns).for_each(|(all, more)| all.merge(more));
        self.has_utf8 |= other.has_utf8;
        self.has_other |= other.has_other;
        self.has_cut |= other.has_cut;
    }

    /// `named` is what the caller or the .cpg says.
    pub(super) fn code_page(
        &self,
        dbf: &Dbf,
        named: Option<&str>,
        warnings: &mut Vec<Message>,
    ) -> CodePage {
        let page = named.and_then(CodePage::named).or_else(|| CodePage::of_driver(dbf.driver));
        let is_utf8 = !self.has_other && (self.has_utf8 || !self.has_cut);
        match page {
            Some(page) if page.is_utf8() && self.has_other => {
                warnings.push(message!(
                    "some of its text is not the UTF-8 that it should be, and those bytes are read as \u{fffd}; name its code page with ",
                    Setting::Encoding
                ));
                page
            }
            Some(page) => page,
            None if is_utf8 => CodePage::Web(UTF_8),
            None => {
                let said = named.map_or("it names no code page".to_owned(), |name| {
                    format!("its code page {name:?} is not known")
                });
                warnings.push(format!("{said}, so its text is read as Windows-1252; a .cpg file beside it can name another").into());
                CodePage::Web(WINDOWS_1252)
            }
        }
    }

    /// Names are cut to ten bytes, so they may repeat. A repeat gets `_2`, `_3` and so on.
    pub(super) fn fields(
        &self,
        dbf: &Dbf,
        page: &CodePage,
        warnings: &mut Vec<Message>,
    ) -> Vec<Field> {
        let decode = |name: &[u8]| {
            String::from_utf8_lossy(&page.decode(name, name.len() >= 10)).into_owned()
        };
        let names: Vec<_> = dbf.fields.iter().map(|field| decode(&field.name)).collect();
        let (given, mut taken) = (HashSet::<_>::from_iter(&names), HashSet::new());
        let mut fields = Vec::new();
        for ((field, profile), base) in dbf.fields.iter().zip(&self.columns).zip(&names) {
            let (mut name, mut copy) = (base.clone(), 1);
            if name.is_empty() {
                name = format!("field_{}", fields.len() + 1);
            }
            while (copy > 1 && given.contains(&name)) || !taken.insert(name.clone()) {
                copy += 1;
                name = format!("{base}_{copy}");
            }
            fields.push(profile.fit(&Field::new(name, field.declared.clone(), true), warnings));
        }
        fields
    }
}

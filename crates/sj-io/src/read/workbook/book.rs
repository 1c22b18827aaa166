//! The cells of a workbook in any of its four formats. Excel's three are read by `calamine`.

use std::io::BufReader;

use calamine::{
    Data, Reader, SheetType, SheetVisible, Xls, XlsError, XlsOptions, Xlsb, Xlsx, XlsxError,
};

use super::open_document::{CellVisitor, OpenDocument};
use crate::ReadOptions;
use crate::error::Fault;
use crate::read::budget::OpeningBudget;
use crate::read::file::{Cursor, SharedFile};
use crate::read::guard::guarded;
use crate::read::zip::{Archive, Entry};

/// What `calamine` keeps for a cell of an .xls, blank or not: a value and a formula, and a copy.
const CELL_BYTES: u64 = 112;

type Input = BufReader<Cursor>;

pub(super) enum Book {
    Xlsx(Box<Xlsx<Input>>),
    Xlsb(Box<Xlsb<Input>>),
    Xls(Box<Xls<Input>>),
    Ods(Box<OpenDocument>),
}

/// Runs some of `calamine`.
fn decode<T, E: std::fmt::Display>(work: impl FnOnce() -> Result<T, E>) -> Result<T, Fault> {
    guarded(
        || "it is damaged, or is no workbook".to_owned(),
        || work().map_err(|error| Fault::new(error.to_string())),
    )
}

impl Book {
    /// Only the texts and the styles of Excel's formats are held in memory.
    pub(super) fn zipped(
        file: &SharedFile,
        archive: &mut Archive,
        entries: &[Entry],
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        let find = |name: &str| entries.iter().find(|entry| entry.name == name);
        if let Some(content) = find("content.xml") {
            return Ok(Self::Ods(OpenDocument::new(archive.unpack(content)?, options)?.into()));
        }
        let mut held = 0;
        for entry in entries.iter().filter(|entry| !entry.name.starts_with("xl/media/")) {
            let is_held =
                ["xl/sharedStrings", "xl/styles"].iter().any(|start| entry.name.starts_with(start));
            held += archive.check(entry)? * if is_held { 2 } else { 0 };
        }
        OpeningBudget::new(options)
            .check(held, 0, || format!("its texts take up to {} MB", held >> 20))?;
        let input = BufReader::new(file.cursor(0));
        Ok(match find("xl/workbook.xml") {
            Some(_) => Self::Xlsx(decode(|| Xlsx::new(input))?.into()),
            None => Self::Xlsb(decode(|| Xlsb::new(input))?.into()),
        })
    }

    /// An .xls, which is held in memory whole. A workbook with a password is in the same container.
    pub(super) fn old(file: &SharedFile, options: &ReadOptions) -> Result<Self, Fault> {
        let (budget, mut limits) = (OpeningBudget::new(options), XlsOptions::default());
        budget.check(4 * file.len(), 0, || {
            format!("it has {} MB, and is read whole", file.len() >> 20)
        })?;
        limits.max_cells = limits.max_cells.min((budget.bytes / CELL_BYTES) as usize);
        let is_locked =
            || matches!(Xlsx::new(BufReader::new(file.cursor(0))), Err(XlsxError::Password));
        let opened =
            decode(|| match Xls::new_with_options(BufReader::new(file.cursor(0)), limits) {
                Err(XlsError::CellLimitExceeded { requested, .. }) => {
                    let cause = format!("its sheets span {requested} cells");
                    Ok(Err(Fault::TooLarge { needed: 2 * CELL_BYTES * requested as u64, cause }))
                }
                Err(error) if matches!(error, XlsError::Password) || is_locked() => {
                    Ok(Err(Fault::new("it has a password; save it without one")))
                }
                other => other.map(Ok),
            });
        Ok(Self::Xls(opened??.into()))
    }

    /// The names of its sheets of cells, each with whether it is hidden.
    pub(super) fn sheets(&self) -> Vec<(String, bool)> {
        let all = match self {
            Self::Xlsx(book) => book.sheets_metadata(),
            Self::Xlsb(book) => book.sheets_metadata(),
            Self::Xls(book) => book.sheets_metadata(),
            Self::Ods(document) => return document.sheets.clone(),
        };
        let of_cells = all.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        of_cells.map(|sheet| (sheet.name.clone(), sheet.visible != SheetVisible::Visible)).collect()
    }

    /// Visits the cells of a sheet that have values, row by row.
    pub(super) fn for_each_cell(&mut self, sheet: &str, visit: CellVisitor) -> Result<(), Fault> {
        let mut visit = |place, value: &Data| match value {
            Data::Empty => Ok(true),
            Data::String(text) if text.is_empty() => Ok(true),
            _ => visit(place, value),
        };
        macro_rules! stream {
            ($book:expr) => {{
                let mut cells = decode(|| $book.worksheet_cells_reader(sheet))?;
                while let Some(cell) = decode(|| cells.next_cell())?
                    && visit(cell.get_position(), &cell.get_value().clone().into())?
                {}
            }};
        }
        match self {
            Self::Xlsx(book) => stream!(book),
            Self::Xlsb(book) => stream!(book),
            Self::Ods(document) => document.for_each_cell(sheet, &mut visit)?,
            Self::Xls(book) => {
                let range = decode(|| book.worksheet_range(sheet))?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, value) in range.used_cells() {
                    if !visit((top + row as u32, left + column as u32), value)? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }
}

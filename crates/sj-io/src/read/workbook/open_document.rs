//! The sheets of an .ods, as a stream. `calamine` would hold them all in memory, and takes the white
//! space that GDAL puts around a paragraph for part of its text.

use std::collections::HashSet;

use calamine::{CellErrorType, Data};

use crate::ReadOptions;
use crate::error::Fault;
use crate::read::SharedFile;
use crate::read::xml::{Element, Xml};

/// The most columns that a sheet can have, and spaces that one element may stand for.
const MAX_COLUMNS: u32 = 1 << 14;
const MAX_SPACES: u32 = 1 << 10;

/// One row of the file stands for at most so many cells with values.
const MAX_COPIES: u64 = 1 << 24;

/// Gets the row, the column and the value of a cell, and returns whether to go on.
pub(super) type CellVisitor<'a> = &'a mut dyn FnMut((u32, u32), &Data) -> Result<bool, Fault>;

pub(super) struct OpenDocument {
    /// Its `content.xml`.
    content: SharedFile,
    options: ReadOptions,
    /// Each with whether it is hidden.
    pub(super) sheets: Vec<(String, bool)>,
}

/// Has `visit` read each sheet that starts, until it returns false. Notes the styles that hide one.
fn for_each_sheet(
    xml: &mut Xml,
    hiding: &mut HashSet<String>,
    visit: &mut dyn FnMut(&mut Xml, String, bool) -> Result<bool, Fault>,
) -> Result<bool, Fault> {
    while let Some(element) = xml.next_child()? {
        let name = element.attribute("name").unwrap_or_default().to_owned();
        let goes_on = match &*element.name {
            "table" => visit(
                xml,
                name,
                element.attribute("style-name").is_some_and(|style| hiding.contains(style)),
            )?,
            "style" => {
                let hides = xml
                    .read(element)?
                    .all("table-properties")
                    .any(|all| all.attribute("display") == Some("false"));
                hiding.extend(hides.then_some(name));
                true
            }
            "document-content" | "automatic-styles" | "body" | "spreadsheet" => {
                for_each_sheet(xml, hiding, visit)?
            }
            _ => xml.skip().map(|()| true)?,
        };
        if !goes_on {
            return Ok(false);
        }
    }
    Ok(true)
}

impl OpenDocument {
    pub(super) fn new(content: SharedFile, options: &ReadOptions) -> Result<Self, Fault> {
        let mut sheets = Vec::new();
        for_each_sheet(
            &mut Xml::new(&content, options),
            &mut HashSet::new(),
            &mut |xml, name, is_hidden| {
                sheets.push((name, is_hidden));
                xml.skip().map(|()| true)
            },
        )?;
        Ok(Self { content, options: options.clone(), sheets })
    }

    pub(super) fn for_each_cell(&self, sheet: &str, visit: CellVisitor) -> Result<(), Fault> {
        let mut xml = Xml::new(&self.content, &self.options);
        for_each_sheet(&mut xml, &mut HashSet::new(), &mut |xml, name, _| match name == sheet {
            true => visit_rows(xml, &mut 0, visit).map(|_| false),
            false => xml.skip().map(|()| true),
        })
        .map(drop)
    }
}

fn count(element: &Element, attribute: &str) -> u32 {
    element.attribute(attribute).and_then(|count| count.parse().ok()).unwrap_or(1)
}

/// `row` is the number of the next. A row or a cell may stand for many like it.
fn visit_rows(xml: &mut Xml, row: &mut u32, visit: CellVisitor) -> Result<bool, Fault> {
    while let Some(element) = xml.next_child()? {
        match &*element.name {
            "table-row" => {
                let (end, mut cells, mut column) =
                    (row.saturating_add(count(&element, "number-rows-repeated")), Vec::new(), 0u32);
                for cell in &xml.read(element)?.children {
                    let first = column;
                    column = column.saturating_add(count(cell, "number-columns-repeated"));
                    match value(cell) {
                        Data::Empty => {}
                        _ if column > MAX_COLUMNS => {
                            return Err(xml.fault("it is damaged: a row has too many cells"));
                        }
                        value => cells.push((first..column, value)),
                    }
                }
                let in_row: usize = cells.iter().map(|(columns, _)| columns.len()).sum();
                if u64::from(end - *row) * in_row as u64 > MAX_COPIES {
                    return Err(super::too_large());
                }
                for row in (std::mem::replace(row, end)..end).take_while(|_| !cells.is_empty()) {
                    for (columns, value) in &cells {
                        for column in columns.clone() {
                            if !visit((row, column), value)? {
                                return Ok(false);
                            }
                        }
                    }
                }
            }
            "table-header-rows" | "table-row-group" | "table-rows" => {
                let goes_on = visit_rows(xml, row, visit)?;
                if !goes_on {
                    return Ok(false);
                }
            }
            _ => xml.skip()?,
        }
    }
    Ok(true)
}

fn value(cell: &Element) -> Data {
    if let Some(number) = cell.attribute("value").and_then(|number| number.parse().ok()) {
        return Data::Float(number);
    } else if let Some(at) = cell.attribute("date-value").or(cell.attribute("time-value")) {
        return Data::DateTimeIso(at.to_owned());
    } else if let Some(flag) = cell.attribute("boolean-value") {
        return Data::Bool(flag == "true");
    }
    let mut text = String::new();
    for (at, paragraph) in cell.all("p").enumerate() {
        text.extend((at > 0).then_some('\n'));
        add_text(paragraph, &mut text);
    }
    let is_error = cell.attribute("formula").is_some()
        && (text.starts_with("Err:")
            || (text.starts_with('#') && cell.attribute("string-value") == Some("")));
    match cell.attribute("string-value").filter(|stored| !stored.is_empty()) {
        _ if is_error => Data::Error(text.parse().unwrap_or(CellErrorType::Value)),
        Some(stored) => Data::String(stored.to_owned()),
        None if text.is_empty() => Data::Empty,
        None => Data::String(text),
    }
}

fn add_text(element: &Element, text: &mut String) {
    for (piece, child) in element.pieces() {
        *text += piece;
        match child.map(|child| (&*child.name, child)) {
            Some(("s", spaces)) => {
                *text += &" ".repeat(count(spaces, "c").min(MAX_SPACES) as usize)
            }
            Some(("tab", _)) => text.push('\t'),
            Some(("line-break", _)) => text.push('\n'),
            Some(("annotation", _)) | None => {}
            Some((_, span)) => add_text(span, text),
        }
    }
}

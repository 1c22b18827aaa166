//! Finds the totals and notes below a CSV's rows.

use std::collections::VecDeque;
use std::ops::Range;

use super::head::Head;
use super::header::Line;
use super::records::{Cell, Records};
use crate::ReadOptions;
use crate::error::Fault;
use crate::read::detect::looks_like_geometry;
use crate::read::file::SharedFile;
use crate::read::infer::respell;
use crate::read::text::{self, Flaw, not_utf8, valid_prefix};

/// A footer is among so many last lines that are not blank.
const SEARCHED_LINES: usize = 20;
const LABELS: &str = "total,totals,grand total,sum,average,mean,summe,gesamt,insgesamt,\
    gesamtergebnis,totaal,totale,total général,suma,итого,合计,合計";

/// Cuts a footer off the last of `ranges`, and returns the warnings for it.
pub(super) fn cut(
    file: &SharedFile,
    ranges: &mut [Range<u64>],
    head: &Head,
    options: &ReadOptions,
) -> Result<Vec<String>, Fault> {
    let Some(last) = ranges.last().cloned().filter(|_| head.named > 1) else {
        return Ok(Vec::new());
    };
    let bytes = file.read(last.clone())?;
    let (text, all_valid) = valid_prefix(&bytes);
    if !all_valid {
        return Err(Flaw::new(None, text.len(), not_utf8()).located(file, last.start));
    }
    let lines = last_lines(text, head.dialect.delimiter);
    let lines: Vec<_> = lines
        .iter()
        .map(|&(start, gap)| (Line::new(text, start, head.dialect.delimiter), gap))
        .collect();

    // Notes are taken from the end, as long as each is followed by nothing but notes.
    let mut first = lines.len();
    let notes = lines
        .iter()
        .rev()
        .take_while(|(line, _)| is_note(line, head) || is_sentence(line, head))
        .count();
    let mut below_gap = false;
    for (index, (line, gap)) in lines.iter().enumerate().skip(lines.len() - notes) {
        below_gap |= gap;
        // Otherwise it may be a row with blank fields, or what is left of one that was cut short.
        let is_short = line.cells.len() < head.named
            && line.end.is_some_and(|end| end <= text.len())
            && could_start_no_row(line, head);
        first = if below_gap || is_short { first.min(index) } else { lines.len() };
    }
    let (mut what, mut warnings) = ("a note below the table", Vec::new());
    if let Some((line, _)) = first.checked_sub(1).map(|index| &lines[index])
        && let Some(label) = line.cells.iter().find(|cell| !cell.is_blank())
        && is_label(label)
        && !head.geometry.is_empty()
    {
        let (mut above, start) = (ranges.to_vec(), last.start + line.start as u64);
        above[ranges.len() - 1].end = start;
        if is_total(line, file, &above, head, options)? {
            (first, what) = (first - 1, "a total or a note below the table");
        } else {
            warnings.push(format!(
                "line {} starts with {:?} and is read as a row, since it has a place of its own; if it is no row, delete it",
                text::line_at(file, start)?,
                label.text.trim()
            ));
        }
    }
    if let Some((line, _)) = lines.get(first) {
        let end = last.start + line.start as u64;
        ranges[ranges.len() - 1].end = end;
        warnings.push(text::skipped(file, end, (lines.len() - first) as u64, what)?);
    }
    Ok(warnings)
}

/// The starts of the last lines that are not blank, and whether a blank one comes before each.
/// None if a row is broken, which the first pass reports.
fn last_lines(text: &str, delimiter: u8) -> VecDeque<(usize, bool)> {
    let (mut records, mut cells) = (Records::new(text, 0, delimiter), Vec::new());
    let (mut lines, mut gap, mut after_gap) = (VecDeque::new(), false, false);
    loop {
        let start = records.position;
        match records.next(&mut cells) {
            Err(_) => return VecDeque::new(),
            Ok(false) => return lines,
            Ok(true) if cells.iter().all(Cell::is_blank) => gap = true,
            Ok(true) => {
                lines.drain(..usize::from(lines.len() == SEARCHED_LINES));
                // A gap sets nothing apart in a file that has one after every line.
                lines.push_back((start, gap && !after_gap));
                after_gap = std::mem::take(&mut gap);
            }
        }
    }
}

/// Whether it is words in the first field alone, and no row with another delimiter.
fn is_note(line: &Line, head: &Head) -> bool {
    let text = line.cells[0].text;
    line.filled() == 1
        && text.contains(char::is_alphabetic)
        && text.trim().parse::<f64>().is_err()
        && !looks_like_geometry(text)
        && [';', '\t', '|'].iter().all(|&other| text.split(other).count() < head.named)
        && (line.cells[0].is_quoted || text.split(',').count() < head.named)
}

/// Whether it is a note with delimiters in it, such as `Source: ONS, 2021`.
fn is_sentence(line: &Line, head: &Head) -> bool {
    let (shape, first) = (&head.dialect.shape, &line.cells[0]);
    (2..head.named).contains(&line.cells.len())
        && !shape.has_geometry_in_place(&line.cells)
        && !is_label(first)
        && !head.dialect.is_padded
        && first.text.contains(char::is_alphabetic)
        && (first.text.contains(": ") || line.cells[1].text.starts_with(' '))
}

/// A name or a code, as in `New York` or `A17`, may be a row that leaves off all its other fields.
fn could_start_no_row(line: &Line, head: &Head) -> bool {
    let text = line.cells[0].text.trim();
    let is_phrase = text.contains([':', '(', '*', '©', '#', '/', '`'])
        || text.split(' ').skip(1).any(|word| word.starts_with(char::is_lowercase));
    is_phrase || line.filled() > 1 || head.dialect.shape.misfit(&line.cells).is_some()
}

fn number(cell: &Cell) -> Option<f64> {
    cell.text.parse().ok().or_else(|| respell(cell.text)?.0.parse().ok())
}

fn is_label(cell: &Cell) -> bool {
    let word = cell.text.trim().trim_end_matches([':', ' ']).to_lowercase();
    LABELS.split(',').any(|label| label == word)
}

/// Whether a line with a label has no geometry, or for one the sums of the coordinates `above` it.
/// The label is not enough: a petrol station may be called Total.
fn is_total(
    line: &Line,
    file: &SharedFile,
    above: &[Range<u64>],
    head: &Head,
    options: &ReadOptions,
) -> Result<bool, Fault> {
    let cells = head.geometry.iter().filter_map(|&column| line.cells.get(column));
    let cells: Vec<_> = cells.filter(|cell| !cell.is_blank() && !is_label(cell)).collect();
    let totals = match cells[..] {
        [] => return Ok(true),
        [only] => return Ok(head.geometry.len() == 2 || number(only).is_some()),
        _ => cells.into_iter().map(number),
    };
    let (sums, terms) = add_up(file, above, head, options)?;
    let is_close = |total: f64, sum: f64| (total - sum).abs() <= 0.006 + 1e-4 * sum.abs();
    // The sum of one place is that place, where a second row may well be.
    Ok(terms > 1
        && totals.zip(sums).all(|(total, sum)| total.is_some_and(|total| is_close(total, sum))))
}

/// The sums of both coordinates of the rows in `ranges`, and how many of the rows have a place.
fn add_up(
    file: &SharedFile,
    ranges: &[Range<u64>],
    head: &Head,
    options: &ReadOptions,
) -> Result<([f64; 2], u64), Fault> {
    let of_chunk = |bytes: &[u8]| {
        let (mut sums, mut terms) = ([0.0; 2], 0);
        let add = |cells: &[Cell]| {
            let value =
                |axis: usize| number(&cells[head.geometry[axis]]).filter(|value| value.is_finite());
            sums = [0, 1].map(|axis| sums[axis] + value(axis).unwrap_or(0.0));
            terms += u64::from(value(0).is_some());
            Ok(())
        };
        head.dialect.for_each_row(bytes, |_, _| {}, add).map(|rows| (rows, (sums, terms)))
    };
    let (mut sums, mut terms) = ([0.0; 2], 0);
    text::survey(file, ranges, options, of_chunk, |([x, y], more), _| {
        (sums, terms) = ([sums[0] + x, sums[1] + y], terms + more);
    })?;
    Ok((sums, terms))
}

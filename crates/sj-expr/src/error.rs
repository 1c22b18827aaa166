//! Errors that point at a place in an expression.

use std::fmt;

use sqlparser::tokenizer::Span;

/// So many characters are shown before and after the place.
const CONTEXT: usize = 40;

/// What is wrong, and where in the text.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub(crate) place: Span,
    pub(crate) cause: String,
}

pub(crate) type Outcome<T> = Result<T, Fault>;

pub(crate) fn fail<T>(place: Span, cause: impl Into<String>) -> Outcome<T> {
    Err(Fault { place, cause: cause.into() })
}

/// An expression that cannot be read or computed. It is shown as its cause, and below that the
/// expression with the place marked.
#[derive(Clone, Debug)]
pub struct Error {
    cause: String,
    excerpt: String,
    is_syntax: bool,
}

impl Error {
    pub(crate) fn new(Fault { place, cause }: Fault, text: &str, is_syntax: bool) -> Self {
        // A place with no line is the end of the text.
        let line =
            (place.start.line as usize).checked_sub(1).and_then(|at| text.split('\n').nth(at));
        let shown = line.unwrap_or_else(|| text.lines().last().unwrap_or(""));
        let letters: Vec<_> =
            shown.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
        let column = |column: u64| (column as usize).saturating_sub(1).min(letters.len());
        let start = line.map_or(letters.len(), |_| column(place.start.column));
        let end = if place.end.line == place.start.line {
            column(place.end.column)
        } else {
            letters.len()
        };
        let end = end.clamp(start, start + 2 * CONTEXT);
        let (from, to) = (start.saturating_sub(CONTEXT), letters.len().min(end + CONTEXT));
        let (before, after) =
            (if from > 0 { "…" } else { "" }, if to < letters.len() { "…" } else { "" });
        let indent = " ".repeat(start - from + usize::from(from > 0));
        let (shown, marks) =
            (String::from_iter(&letters[from..to]), "^".repeat((end - start).max(1)));
        Self { cause, excerpt: format!("  {before}{shown}{after}\n  {indent}{marks}"), is_syntax }
    }

    /// Whether the text is no expression at all, whatever the columns are.
    pub fn is_syntax(&self) -> bool {
        self.is_syntax
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}\n{}", self.cause, self.excerpt)
    }
}

impl std::error::Error for Error {}

/// A row for which an expression has no value, as when it divides by zero.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RowError {
    /// The place of the first such row among those that were given.
    pub row: usize,
    /// The cause, and the part of the expression that failed.
    pub error: Error,
}

impl fmt::Display for RowError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "row {}: {}", self.row + 1, self.error)
    }
}

impl std::error::Error for RowError {}

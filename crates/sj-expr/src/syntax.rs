//! From text to `sqlparser`'s tree, within limits that keep its recursion off the end of the stack.

use std::{panic, thread};

use sqlparser::ast::Expr;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer};

use crate::dialect::ExpressionDialect;
use crate::error::{Fault, Outcome, fail};
use crate::keywords::{LITERAL_TYPES, is_literal, mark_names};

/// The longest text of an expression.
pub const MAX_BYTES: usize = 1 << 20;
/// How deep brackets, calls and `CASE`s may lie within each other.
pub const MAX_DEPTH: usize = 32;
/// How deep forms of any kind may lie: at each depth there may be a bracket and an operator.
pub(crate) const MAX_LEVELS: usize = 2 * MAX_DEPTH + 4;
/// The most operators, keywords and brackets. The items of a list do not count.
pub const MAX_OPERATORS: usize = 2000;
/// Unoptimised, the parser takes about 100 kB for each level, which a usual thread does not have.
const PARSER_STACK_BYTES: usize = 16 << 20;

/// The text up to the first comma that is in no brackets and no quotes.
///
/// ```
/// assert_eq!(sj_expr::first_item("round(a, 1) AS b, c"), "round(a, 1) AS b");
/// ```
pub fn first_item(list: &str) -> &str {
    let (mut depth, mut quote) = (0usize, None);
    let is_end = |letter: char| {
        match (quote, letter) {
            (Some(open), _) => quote = Some(open).filter(|&open| open != letter),
            (None, '\'' | '"' | '`') => quote = Some(letter),
            (None, '(' | '[') => depth += 1,
            (None, ')' | ']') => depth = depth.saturating_sub(1),
            _ => {}
        }
        letter == ',' && quote.is_none() && depth == 0
    };
    list.split(is_end).next().unwrap_or(list)
}

fn tokens(text: &str) -> Outcome<Vec<TokenWithSpan>> {
    let start = Location::new(1, 1);
    if text.len() > MAX_BYTES {
        return fail(
            Span::new(start, start),
            format!("an expression may have at most {MAX_BYTES} bytes"),
        );
    }
    let mut tokens =
        Tokenizer::new(&ExpressionDialect, text).tokenize_with_location().map_err(|error| {
            Fault {
                place: Span::new(error.location, error.location),
                cause: reworded(&error.message),
            }
        })?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    match tokens.iter().find_map(|token| Some((token.span, misspelling(&token.token)?))) {
        Some((place, cause)) => fail(place, cause),
        None => Ok(tokens),
    }
}

/// What to write for a sign that comes from another language, or from a word processor.
fn misspelling(token: &Token) -> Option<&'static str> {
    Some(match token {
        Token::Overlap => "write AND in place of &&",
        Token::ExclamationMark => "write NOT in place of !",
        Token::Char('‘' | '’' | '‚' | '“' | '”' | '„') => {
            "this quote is curly; write text in straight ones as 'text', and a name as \"name\""
        }
        _ => return None,
    })
}

/// The expression and, if `may_be_named`, any name after `AS`.
pub(crate) fn parse(
    text: &str,
    may_be_named: bool,
    is_column: impl Fn(&str) -> bool,
) -> Outcome<(Expr, Option<String>)> {
    let mut tokens = tokens(text)?;
    mark_names(&mut tokens, is_column);
    let is_operator = |&at: &usize| match &tokens[at].token {
        Token::Word(word) => {
            word.keyword != Keyword::NoKeyword && !LITERAL_TYPES.contains(&word.keyword)
        }
        Token::Minus => at > 0 && tokens[at - 1] != Token::Comma,
        token => *token != Token::Comma && !is_literal(token),
    };
    if let Some(at) = (0..tokens.len()).filter(is_operator).nth(MAX_OPERATORS) {
        return fail(
            tokens[at].span,
            format!(
                "an expression may have at most {MAX_OPERATORS} operators; a list after IN may be longer"
            ),
        );
    }
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(PARSER_STACK_BYTES);
        match thread.spawn_scoped(scope, || parse_tokens(tokens, may_be_named)) {
            Ok(parser) => parser.join().unwrap_or_else(|cause| panic::resume_unwind(cause)),
            Err(error) => {
                fail(Span::empty(), format!("no thread could be started to read it: {error}"))
            }
        }
    })
}

fn parse_tokens(tokens: Vec<TokenWithSpan>, may_be_named: bool) -> Outcome<(Expr, Option<String>)> {
    let parser = Parser::new(&ExpressionDialect).with_recursion_limit(MAX_LEVELS);
    let mut parser = parser.with_tokens_with_locations(tokens);
    let tree = parser.parse_expr().map_err(|error| fault_of(error, parser.peek_token().span))?;
    let name =
        match (may_be_named && parser.parse_keyword(Keyword::AS)).then(|| parser.next_token()) {
            None => None,
            Some(TokenWithSpan { token: Token::Word(word), .. }) if !word.value.is_empty() => {
                Some(word.value)
            }
            Some(other) => return fail(other.span, "expected a name after AS"),
        };
    match parser.next_token() {
        TokenWithSpan { token: Token::EOF, .. } => Ok((tree, name)),
        TokenWithSpan { token: Token::Word(word), span } => fail(
            span,
            format!(
                "expected an operator before {}; a name with spaces needs double quotes, and text needs single ones",
                word.value
            ),
        ),
        TokenWithSpan { token, span } => {
            fail(span, format!("expected an operator or the end, found {token}"))
        }
    }
}

fn reworded(message: &str) -> String {
    let message = message.replace("Expected:", "expected").replace("found: EOF", "found the end");
    message
        .replace("found:", "found")
        .replace("Unterminated string literal", "this quote is never closed")
}

/// The parser tells the place only within its message.
fn fault_of(error: ParserError, next: Span) -> Fault {
    let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = error else {
        return too_deep(next);
    };
    let located = message.rsplit_once(" at Line: ").and_then(|(cause, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((cause, Location::new(line.parse().ok()?, column.parse().ok()?)))
    });
    let (cause, location) = located.unwrap_or((&message, Location::empty()));
    Fault { place: Span::new(location, location), cause: reworded(cause) }
}

pub(crate) fn too_deep(place: Span) -> Fault {
    Fault { place, cause: format!("an expression may be nested at most {MAX_DEPTH} deep") }
}

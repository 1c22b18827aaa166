//! Lets a column be called `end`, `order` or `date` without quotes.
//!
//! A word is a name wherever an operand is due, unless it begins one of the forms that we know.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan};

/// The types that can stand before text, as in `DATE '2024-12-31'`.
pub(crate) const LITERAL_TYPES: [Keyword; 5] =
    [Keyword::DATE, Keyword::DATETIME, Keyword::TIME, Keyword::TIMESTAMP, Keyword::TIMESTAMPTZ];

fn keyword(token: Option<&TokenWithSpan>) -> Keyword {
    match token.map(|token| &token.token) {
        Some(Token::Word(word)) if word.quote_style.is_none() => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

pub(crate) fn is_literal(token: &Token) -> bool {
    matches!(token, Token::Number(..) | Token::SingleQuotedString(_) | Token::HexStringLiteral(_))
}

/// Marks the names among `tokens`, which have no white space, so that the parser takes none of them
/// for a keyword.
pub(crate) fn mark_names(tokens: &mut [TokenWithSpan], is_column: impl Fn(&str) -> bool) {
    use Keyword::*;
    let mut is_operand_due = true;
    for at in 0..tokens.len() {
        let (before, next) = (&tokens[..at], tokens.get(at + 1));
        let Token::Word(word) = &tokens[at].token else {
            let token = &tokens[at].token;
            is_operand_due = !is_literal(token)
                && !matches!(token, Token::RParen | Token::RBracket | Token::DoubleColon);
            continue;
        };
        let this = keyword(tokens.get(at));
        if !is_operand_due {
            is_operand_due =
                matches!(this, AND | OR | WHEN | THEN | ELSE | BETWEEN | LIKE | ILIKE | FROM);
            continue;
        }
        let next_begins_operand = match next.map(|next| &next.token) {
            Some(Token::Word(_)) if keyword(next) == NOT => {
                !matches!(keyword(tokens.get(at + 2)), IN | BETWEEN | LIKE | ILIKE)
            }
            Some(Token::Word(_)) => !matches!(
                keyword(next),
                AND | OR | IS | IN | BETWEEN | LIKE | ILIKE | THEN | ELSE | END | AS
            ),
            Some(token) => is_literal(token) || *token == Token::LParen,
            None => false,
        };
        let is_field = matches!(before, [.., last] if *last == Token::Period);
        let begins_branch = this == WHEN && keyword(before.last()) == CASE && keyword(next) != WHEN;
        let is_prefix = !is_field
            && matches!(this, NOT | CASE | WHEN | INTERVAL | BOTH | LEADING | TRAILING)
            && (next_begins_operand || begins_branch || !is_column(&word.value));
        let is_call = next.is_some_and(|next| *next == Token::LParen);
        let is_keyword = !is_field
            && (matches!(this, NULL | TRUE | FALSE)
                || (is_call
                    && matches!(
                        this,
                        CAST | TRY_CAST | SAFE_CAST | EXTRACT | TRIM | FLOOR | CEIL
                    ))
                || (LITERAL_TYPES.contains(&this)
                    && next.is_some_and(|next| is_literal(&next.token)))
                || (this == TIMESTAMP && matches!(keyword(next), WITH | WITHOUT))
                || matches!(before, [.., function, open] if keyword(Some(function)) == EXTRACT && *open == Token::LParen));
        is_operand_due = is_prefix;
        if !is_prefix
            && !is_keyword
            && let Token::Word(word) = &mut tokens[at].token
        {
            (word.keyword, word.quote_style) =
                (NoKeyword, word.quote_style.or((!is_call).then_some('`')));
        }
    }
}

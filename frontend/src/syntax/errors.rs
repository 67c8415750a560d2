//! Syntax errors in words, and suggestions for misspellings.

use lalrpop_util::ParseError;

use super::token::Token;
use crate::source::Sources;
use crate::span::{Diagnostic, Span};

pub type GrammarError<'a> = ParseError<Span, Token<'a>, Box<Diagnostic>>;

const OPERATORS: [&str; 18] = [
    "+",
    "-",
    "*",
    "/",
    "**",
    "//",
    "==",
    "/=",
    "<",
    "<=",
    ">",
    ">=",
    ".not.",
    ".and.",
    ".or.",
    ".eqv.",
    ".neqv.",
    "an operator",
];

pub fn explain(error: GrammarError, tokens: &[(Token, Span)], sources: &Sources) -> Box<Diagnostic> {
    let (found, span, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken { token: (span, token, _), expected } => (token, span, expected),
        ParseError::ExtraToken { token: (span, token, _) } => (token, span, Vec::new()),
        ParseError::UnrecognizedEof { location, expected } => (Token::EndOfStatement, location, expected),
        ParseError::InvalidToken { location } => (Token::Stray, location, Vec::new()),
    };
    let expected: Vec<_> = expected.iter().map(|terminal| terminal.trim_matches('"')).collect();
    let previous = tokens.iter().take_while(|&&token| token != (found, span)).last().map(|&(token, _)| token);
    let written = sources.snippet(span).lines().next().unwrap_or_default();
    let written: String = written.chars().take(40).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    let message = match (found, previous) {
        (Token::Stray, _) => format!("unexpected character `{}`", written.chars().next().unwrap_or(' ')),
        (Token::OpenBracket, Some(Token::Name(_) | Token::Close)) => {
            "a coarray is not supported yet; subscripts go in parentheses".into()
        }
        (Token::EndOfStatement, _) => format!("expected {} before the end of the statement", describe(&expected, true)),
        _ => format!("expected {}, found `{written}`", describe(&expected, false)),
    };
    Box::new(span.error(message))
}

/// Sums up the terminals that could come next, leaving out those that would only extend what is already whole.
fn describe(expected: &[&str], at_end: bool) -> String {
    let has = |terminal| expected.contains(&terminal);
    if has("CALL") {
        return if has("THEN") { "THEN or an executable statement" } else { "a statement" }.into();
    }
    if has("a number") && has("a name") {
        return "an expression".into();
    }
    if has("a name") && has("OPERATOR") {
        return "a name".into();
    }
    let after_operand = has("**");
    let extends = |terminal: &str| {
        (after_operand && OPERATORS.contains(&terminal))
            || (has(",") && terminal == "an integer")
            || (has("%") && (terminal == "%" || terminal == "("))
    };
    let mut choices: Vec<_> = expected.iter().copied().filter(|terminal| !extends(terminal)).collect();
    let closer = choices.iter().copied().find(|terminal| [")", "]", "/)"].contains(terminal));
    if let Some(closer) = closer.filter(|_| at_end || choices.len() > 2) {
        choices.retain(|&terminal| terminal == closer || (terminal == "," && !at_end));
    } else if choices.len() > 3 {
        let likeliest = ["a name", ",", "the end of the statement"];
        if choices.iter().any(|terminal| likeliest.contains(terminal)) {
            choices.retain(|terminal| likeliest.contains(terminal));
        }
    }
    let mut words: Vec<_> = choices
        .iter()
        .map(|terminal| match *terminal {
            "letters" => "letters in parentheses".into(),
            _ if terminal.starts_with(|c: char| c.is_ascii_alphabetic()) => terminal.to_string(),
            _ => format!("`{terminal}`"),
        })
        .collect();
    match words.pop() {
        None if after_operand => "an operator".into(),
        None if has("(") => "`(`".into(),
        None => "something else".into(),
        Some(last) if words.is_empty() => last,
        Some(last) => format!("{} or {last}", words.join(", ")),
    }
}

pub fn is_operator(token: Token) -> bool {
    use Token::*;
    matches!(
        token,
        Plus | Minus
            | Star
            | Slash
            | Power
            | Concat
            | Eq
            | Ne
            | Lt
            | Le
            | Gt
            | Ge
            | Not
            | And
            | Or
            | Eqv
            | Neqv
            | DefinedOperator(_)
    )
}

/// The candidate that `word` is most likely a misspelling of.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    best(candidates, |candidate| (word.len() <= 2 * candidate.len()).then(|| strsim::osa_distance(word, candidate)))
}

/// The same for fixed form, where a keyword runs into the name after it.
pub fn closest_prefix<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    best(candidates, |candidate| {
        let candidate = candidate.replace(' ', "");
        let lengths = (candidate.len() - 1..=candidate.len() + 1).filter(|_| candidate.len() > 3);
        lengths.map(|length| strsim::osa_distance(&word[..length.min(word.len())], &candidate)).min()
    })
}

fn best<'a>(
    candidates: impl IntoIterator<Item = &'a str>,
    distance: impl Fn(&str) -> Option<usize>,
) -> Option<&'a str> {
    candidates
        .into_iter()
        .filter_map(|candidate| Some((distance(candidate)?, candidate)))
        .filter(|&(distance, candidate)| distance <= candidate.len().div_ceil(4).min(3) && candidate.len() > 2)
        .min_by_key(|&(distance, candidate)| (distance, std::cmp::Reverse(candidate.len())))
        .map(|(_, candidate)| candidate)
}

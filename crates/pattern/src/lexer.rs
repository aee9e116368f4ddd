//! The pieces of a pattern's text: captures with their constraints, escapes and plain characters.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lexeme<'a> {
    Char(char),
    Escaped(char),
    /// With its constraint's opening bracket and inside.
    Capture {
        name: &'a str,
        constraint: Option<(char, &'a str)>,
    },
}

/// Each with its offset. Unlike the parser, this takes any text.
pub(crate) fn lexemes(text: &str) -> impl Iterator<Item = (usize, Lexeme<'_>)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = at;
        let rest = &text[at..];
        let mut chars = rest.chars();
        let (lexeme, length) = match (chars.next()?, chars.next()) {
            ('\\', Some(next)) | (':', Some(next @ ':')) => {
                (Lexeme::Escaped(next), 1 + next.len_utf8())
            }
            (':', _) if name_length(&rest[1..]) > 0 => {
                let (name, after) = rest[1..].split_at(name_length(&rest[1..]));
                let constraint = match after.chars().next() {
                    Some('(') => closing(after).map(|end| ('(', &after[1..end])),
                    _ => braced_constraint(after).map(|inside| ('{', inside)),
                };
                (
                    Lexeme::Capture { name, constraint },
                    1 + name.len() + constraint.map_or(0, |(_, inside)| inside.len() + 2),
                )
            }
            (next, _) => (Lexeme::Char(next), next.len_utf8()),
        };
        at += length;
        Some((start, lexeme))
    })
}

pub(crate) fn name_length(text: &str) -> usize {
    if text.starts_with(|c: char| c.is_ascii_digit()) {
        return 0;
    }
    text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .unwrap_or(text.len())
}

/// Where the parenthesis or brace that `text` starts with is closed.
pub(crate) fn closing(text: &str) -> Option<usize> {
    let (open, close) = if text.starts_with('(') {
        ('(', ')')
    } else {
        ('{', '}')
    };
    let mut depth = 0;
    let mut in_class = false;
    let mut escaped = false;
    text.find(|c| {
        match c {
            _ if std::mem::take(&mut escaped) => {}
            '\\' => escaped = true,
            '[' | ']' => in_class = c == '[',
            _ if in_class => {}
            _ => depth += i32::from(c == open) - i32::from(c == close),
        }
        depth == 0
    })
}

/// The inside of the braces that `text` starts with, if they follow a capture's name as its
/// constraint. They may also be an optional group, as in `:file{.:ext}`, which has none of the
/// marks of a regular expression.
pub(crate) fn braced_constraint(text: &str) -> Option<&str> {
    let inside = &text[1..closing(text.starts_with('{').then_some(text)?)?];
    let is_regex = lexemes(inside).any(|(at, lexeme)| match lexeme {
        Lexeme::Char('*') => name_length(&inside[at + 1..]) == 0,
        Lexeme::Char('{') => inside[at + 1..].starts_with(|c: char| c.is_ascii_digit()),
        Lexeme::Char(c) => "[(+?|^$".contains(c),
        Lexeme::Escaped(c) => c.is_ascii_alphanumeric(),
        Lexeme::Capture { .. } => false,
    });
    (is_regex && !inside.starts_with('/') || inside.starts_with(char::is_alphanumeric))
        .then_some(inside)
}

//! Finds the spellings that mean one thing here and another in Express, Fastify or Hono, so that
//! set-up can warn of them.

use crate::groups::takes_slash;
use crate::lexer::{Lexeme, lexemes, name_length};

fn of_capture(
    name: &str,
    constraint: Option<(char, &str)>,
    before: &str,
    after: &str,
) -> Option<String> {
    let tail = after.split('/').next().unwrap_or_default();
    match constraint {
        Some(('(', inside)) if takes_slash(inside) => Some(format!(
            "the constraint of :{name} stays inside one segment here, but takes slashes too in Express 4. To take them, \
             write :{name}{{{inside}}}. To stay inside the segment, leave the slash out of it, as in [^/]+."
        )),
        _ if tail == "+" => Some(format!(
            "the + after :{name} is plain text here. For one segment or more, write :{name}{{.+}}. For a plus, write \\+."
        )),
        None if tail.starts_with(|c: char| c.is_alphanumeric() || c == '$') => Some(format!(
            "the name of :{name} ends before {tail:?}, which is plain text here. Name it with ASCII letters, digits and _, \
             or put a \\ before the text."
        )),
        None if before.ends_with('/')
            && tail.len() > 1
            && tail.starts_with('-')
            && tail[1..].chars().all(|c| c.is_alphanumeric() || c == '-') =>
        {
            Some(format!(
                ":{name}{tail} is :{name} and then the text {tail:?} here, but one name in Hono. For one name, write \
                 :{name}{}. For the text, write :{name}\\{tail}.",
                tail.replace('-', "_"),
            ))
        }
        _ => None,
    }
}

fn of_star(before: &str, after: &str) -> Option<String> {
    let name = &after[..name_length(after)];
    let is_last = after[name.len()..].trim_end_matches('/').is_empty();
    if before.ends_with('*')
        || after.starts_with('*')
        || is_last && (before.is_empty() || before.ends_with('/'))
    {
        return None;
    }
    if name.starts_with(char::is_alphabetic) {
        return Some(format!(
            "*{name} is any text and then {name:?} inside one segment here, but takes whole segments in Express 5. To take \
             them, write :{name}{{.+}}. To stay inside the segment, write *\\{name}."
        ));
    }
    if before == "/" && !is_last {
        return Some(
            "the first * stays inside one segment here, but takes slashes too in Express 4. To take them, write \
             :path{.*} for it. To stay inside the segment, write :name."
                .into(),
        );
    }
    is_last.then(|| {
        "the final * stays inside its segment here, but takes the rest of the path in Express 4, Fastify and Hono. To take \
         the rest, write :rest{.*}. To stay inside the segment, write :rest([^/]*)."
            .into()
    })
}

/// What to tell the author of a pattern that may have been written for another router.
pub fn ambiguity(text: &str) -> Option<String> {
    let is_regex = crate::groups::is_needed(text);
    let ends = lexemes(text).skip(1).map(|(at, _)| at).chain([text.len()]);
    let problem = lexemes(text).zip(ends).find_map(|((start, lexeme), end)| {
        let before = &text[..start];
        let after = &text[end..];
        let is_operator = match lexeme {
            Lexeme::Capture { name, constraint } => return of_capture(name, constraint, before, after),
            Lexeme::Char('*') if !is_regex => return of_star(before, after),
            Lexeme::Char('{') if is_regex => {
                let inside = after.split('}').next().unwrap_or_default();
                let is_name = before.ends_with('/') && name_length(inside) == inside.len();
                let is_count = inside.starts_with(|c: char| c.is_ascii_digit());
                return (is_name || is_count).then(|| {
                    format!(
                        "{{{inside}}} is optional text here, as in Express 5. For a capture, write :name, and for a count, \
                         a constraint such as :name([0-9]{{4}}). For plain braces, write \\{{ and \\}}."
                    )
                });
            }
            // Two in a row are no regular expression, as in `/c++`.
            Lexeme::Char('+') => !before.ends_with(['+', '/']) && !after.starts_with('+'),
            Lexeme::Char('$') => after.is_empty(),
            Lexeme::Char(c) => matches!(c, '(' | '[' | '|'),
            Lexeme::Escaped(c) => "dwsDWS".contains(c) && !before.ends_with('*'),
        };
        is_operator.then(|| {
            format!(
                "{} is plain text here, but part of a regular expression in Express 4. For that, write a constraint, as in \
                 /:lang(en|de), or a RegExp. For the text, put a \\ before each of ( [ | + $.",
                &text[start..end],
            )
        })
    })?;
    Some(format!("in the pattern {text}, {problem}"))
}

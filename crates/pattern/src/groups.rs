//! The patterns that can't be tested segment by segment, and become one regular expression: those
//! with Express 5's optional groups, as in `/users{/:id}`, and those with a constraint in Hono's
//! braces that can take a slash.

use crate::lexer::{Lexeme, lexemes, name_length};
use crate::parse::{MISPLACED_MARK, Parser, Piece};
use crate::pattern::{Part, WholePath};
use crate::{Case, Extent, PatternError, js_regex};

/// Each group doubles the ways to read a pattern.
const MAX_GROUPS: usize = 6;

const ANY_SEGMENTS: &str = "(?:/[^/]+)*?";

#[derive(Clone)]
enum Token {
    Text(String),
    /// A regular expression, and the name that it is captured under.
    Value(String, Option<u32>),
    /// With whether it was written in braces, and not as `:name?`.
    Group(Vec<Token>, bool),
}

pub(crate) fn takes_slash(constraint: &str) -> bool {
    js_regex::constraint(constraint).is_ok_and(|regex| js_regex::may_match_slash(&regex))
}

/// Braces that don't pair up are plain text.
fn has_groups(text: &str) -> bool {
    let mut depths = lexemes(text).scan(0, |depth, (_, lexeme)| {
        *depth += i32::from(lexeme == Lexeme::Char('{')) - i32::from(lexeme == Lexeme::Char('}'));
        Some(*depth)
    });
    let extremes = depths.try_fold((0, 0), |(deepest, _), depth| {
        (depth >= 0).then_some((depth.max(deepest), depth))
    });
    matches!(extremes, Some((1.., 0)))
}

pub(crate) fn is_needed(text: &str) -> bool {
    let spans = |(_, lexeme)| matches!(lexeme, Lexeme::Capture { constraint: Some(('{', inside)), .. } if takes_slash(inside));
    text.contains('{') && (has_groups(text) || lexemes(text).any(spans))
}

/// Reads up to the end of the pattern, or of the group that the parser is in.
fn tokens(parser: &mut Parser<'_>, groups: &mut usize) -> Result<Vec<Token>, PatternError> {
    let mut tokens = Vec::new();
    while let Some(next) = parser
        .rest()
        .chars()
        .next()
        .filter(|&next| next != '}' || !parser.has_groups)
    {
        let start = parser.at;
        let rest = parser.rest();
        let token = match next {
            '/' if rest.starts_with("/**")
                && matches!(rest.as_bytes().get(3), None | Some(b'/')) =>
            {
                parser.at += 3;
                Token::Value(ANY_SEGMENTS.into(), None)
            }
            '/' => {
                parser.at += rest.len() - rest.trim_start_matches('/').len();
                Token::Text("/".into())
            }
            '{' if parser.has_groups => {
                parser.at += 1;
                count_group(parser, groups)?;
                let inside = self::tokens(parser, groups)?;
                parser.at += 1;
                Token::Group(inside, true)
            }
            '?' => {
                parser.at += 1;
                count_group(parser, groups)?;
                let fills_segment = matches!(&tokens[..], [.., Token::Text(slash), Token::Value(_, Some(_))] if slash == "/");
                if !fills_segment {
                    return Err(parser.error(start, MISPLACED_MARK));
                }
                Token::Group(tokens.split_off(tokens.len() - 2), false)
            }
            '*' => {
                let name = &rest[1..=name_length(&rest[1..])];
                parser.at += 1 + name.len();
                let is_last = parser.rest().trim_start_matches(['/', '}']).is_empty();
                match name {
                    "" if is_last => Token::Value("(?s:.*)".into(), Some(parser.name(start, "*")?)),
                    "" => Token::Value("[^/]*".into(), None),
                    _ => Token::Value("(?s:.+)".into(), Some(parser.name(start, name)?)),
                }
            }
            _ => match parser.piece()? {
                Piece::Capture { name, constraint } => {
                    Token::Value(constraint.unwrap_or("[^/]+".into()), Some(name))
                }
                Piece::Text(text) => Token::Text(text.replace('/', "%2F")),
                Piece::Star => unreachable!("a star is read above"),
            },
        };
        tokens.push(token);
    }
    Ok(tokens)
}

fn count_group(parser: &Parser<'_>, groups: &mut usize) -> Result<(), PatternError> {
    *groups += 1;
    let problem =
        || format!("a pattern has at most {MAX_GROUPS} optional parts. Write several patterns.");
    if *groups > MAX_GROUPS {
        Err(parser.error(parser.at - 1, problem()))
    } else {
        Ok(())
    }
}

/// Each way to keep or leave out the groups, those that keep one first, as Express tries them.
fn readings(tokens: &[Token]) -> Vec<Vec<Token>> {
    tokens.iter().fold(vec![Vec::new()], |starts, token| {
        let ends = match token {
            Token::Group(inside, _) => [readings(inside), vec![Vec::new()]].concat(),
            _ => vec![vec![token.clone()]],
        };
        starts
            .iter()
            .flat_map(|start| ends.iter().map(move |end| [&start[..], end].concat()))
            .collect()
    })
}

/// The pattern with its braces as plain text, for a path that has them too.
fn with_literal_braces(tokens: &[Token]) -> Vec<Token> {
    let text = |brace: &str| vec![Token::Text(brace.into())];
    let literal = |token: &Token| match token {
        Token::Group(inside, true) => [text("{"), with_literal_braces(inside), text("}")].concat(),
        _ => vec![token.clone()],
    };
    tokens.iter().flat_map(literal).collect()
}

/// The literal segments that a reading starts with.
fn lead(reading: &[Token]) -> Vec<String> {
    let texts: Vec<_> = reading
        .iter()
        .map_while(|token| {
            if let Token::Text(text) = token {
                Some(&**text)
            } else {
                None
            }
        })
        .collect();
    let text = texts.concat()
        + if texts.len() == reading.len() {
            "/"
        } else {
            ""
        };
    let whole = text
        .rsplit_once('/')
        .map_or("", |(whole, _)| whole)
        .split('/')
        .skip(1);
    whole
        .take_while(|segment| !segment.is_empty() && !segment.contains('%'))
        .map(String::from)
        .collect()
}

fn shared_lead(readings: &[Vec<Token>]) -> Vec<Part> {
    let shared = |a: Vec<String>, b| {
        a.into_iter()
            .zip::<Vec<_>>(b)
            .map_while(|(a, b)| (a == b).then_some(a))
            .collect()
    };
    let segments = readings
        .iter()
        .map(|reading| lead(reading))
        .reduce(shared)
        .unwrap_or_default();
    segments
        .into_iter()
        .map(|segment| Part::Literal(segment.into()))
        .collect()
}

/// The tokens of a whole pattern, and the parser that has its names.
fn read(text: &str, extent: Extent, case: Case) -> Result<(Vec<Token>, Parser<'_>), PatternError> {
    let mut parser = Parser::new(text, case);
    parser.has_groups = has_groups(text);
    parser.check_start()?;
    let mut tokens = tokens(&mut parser, &mut 0)?;
    // As elsewhere, a final slash is ignored, and a prefix leaves a final `/*` to its scope.
    if extent == Extent::Prefix && text.ends_with("/*") {
        tokens.pop();
        parser.names.pop();
    }
    tokens.pop_if(|last| matches!(last, Token::Text(text) if text == "/"));
    Ok((tokens, parser))
}

/// A piece of one way to read a pattern.
pub enum Spelled {
    Text(String),
    /// A capture with its name, or a wildcard with none, and its constraint as it was written.
    Value(Option<Box<str>>, Option<String>),
}

/// Each way to read a pattern, as a description of an API lists them.
pub fn spellings(text: &str, extent: Extent) -> Result<Vec<Vec<Spelled>>, PatternError> {
    let (tokens, parser) = read(
        if text == "*" { "/*" } else { text },
        extent,
        Case::Sensitive,
    )?;
    let constraint = |wanted: &str| {
        lexemes(text).find_map(|(_, lexeme)| match lexeme {
            Lexeme::Capture { name, constraint } if name == wanted => {
                Some(constraint?.1.to_owned())
            }
            _ => None,
        })
    };
    let spell = |token| match token {
        Token::Text(text) => Spelled::Text(text),
        Token::Value(_, Some(name)) => {
            let name = &parser.names[name as usize];
            Spelled::Value(Some(name.clone()), constraint(name))
        }
        Token::Value(_, None) => Spelled::Value(None, None),
        Token::Group(..) => unreachable!("a reading has no groups"),
    };
    let opened = |token| match token {
        Token::Value(regex, None) if regex == ANY_SEGMENTS => Token::Group(
            vec![Token::Text("/".into()), Token::Value(regex, None)],
            false,
        ),
        token => token,
    };
    let tokens: Vec<_> = tokens.into_iter().map(opened).collect();
    Ok(readings(&tokens)
        .into_iter()
        .map(|reading| reading.into_iter().map(spell).collect())
        .collect())
}

pub(crate) fn parse(
    text: &str,
    extent: Extent,
    case: Case,
) -> Result<(WholePath, Vec<Box<str>>), PatternError> {
    let (tokens, parser) = read(text, extent, case)?;
    let mut alternatives = Vec::new();
    let mut names = Vec::new();
    let may_be_literal = parser.has_groups && !text.contains("{/");
    let literal = if may_be_literal {
        readings(&with_literal_braces(&tokens))
    } else {
        Vec::new()
    };
    let readings = [literal, readings(&tokens)].concat();
    let lead = shared_lead(&readings);
    for reading in readings {
        let piece = |token| match token {
            Token::Text(text) => regex::escape(&text),
            Token::Value(regex, name) => {
                names.extend(name);
                format!("({}{regex})", if name.is_some() { "" } else { "?:" })
            }
            Token::Group(..) => unreachable!("a reading has no groups"),
        };
        let regex: String = reading.into_iter().map(piece).collect();
        alternatives.push(match (extent, regex.strip_suffix('/')) {
            (Extent::Prefix, Some(start)) => start.to_owned(),
            _ => regex,
        });
    }
    let end = if extent == Extent::Prefix {
        "(?:/|$)"
    } else {
        "/?$"
    };
    let regex = js_regex::build(&format!("^(?:{}){end}", alternatives.join("|")), case);
    let regex = regex.map_err(|problem| parser.error(0, problem))?;
    Ok((
        WholePath {
            regex,
            names,
            extent,
            lead,
        },
        parser.names,
    ))
}

//! From a command's syntax, as the manual writes it, to the tree that COMMAND DOCS shows.
//!
//! `[a]` is optional, `[a | b]` and `<a | b>` are choices, `a [a ...]` repeats, and a word in capitals is a token.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Key,
    String,
    Integer,
    Double,
    Pattern,
    UnixTime,
    Token,
    OneOf,
    Block,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Arg {
    pub name: String,
    pub kind: Kind,
    pub token: Option<String>,
    pub optional: bool,
    pub multiple: bool,
    pub parts: Vec<Arg>,
}

impl Arg {
    fn new(name: &str, kind: Kind, token: Option<&str>) -> Self {
        Self {
            name: name.to_lowercase(),
            kind,
            token: token.map(String::from),
            optional: false,
            multiple: false,
            parts: Vec::new(),
        }
    }

    fn group(kind: Kind, mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let names: Vec<_> = parts.iter().map(|part| part.name.as_str()).collect();
        let name = names.join("-");
        Self {
            parts,
            ..Self::new(&name, kind, None)
        }
    }
}

pub fn parse(syntax: &str) -> Vec<Arg> {
    let spaced = ["[", "]", "<", ">"]
        .into_iter()
        .fold(syntax.to_owned(), |text, bracket| {
            text.replace(bracket, &format!(" {bracket} "))
        });
    sequence(&mut spaced.split_whitespace().peekable())
}

type SyntaxWords<'a> = std::iter::Peekable<std::str::SplitWhitespace<'a>>;

fn sequence(words: &mut SyntaxWords) -> Vec<Arg> {
    let is_name = |word: &&str| word.starts_with(|c: char| c.is_ascii_lowercase());
    let mut args = Vec::new();
    while let Some(word) = words.next_if(|word| !["]", ">", "|", "..."].contains(word)) {
        let arg = if word == "[" || word == "<" {
            bracket(words, &mut args)
        } else if is_name(&word) {
            Arg::new(word, kind_of(word), None)
        } else if let Some(name) = words.next_if(is_name) {
            Arg::new(name, kind_of(name), Some(word))
        } else {
            Arg::new(word, Kind::Token, Some(word))
        };
        args.push(arg);
    }
    args
}

/// What follows an opening bracket. A repetition takes the place of what it repeats in `before`.
fn bracket(words: &mut SyntaxWords, before: &mut Vec<Arg>) -> Arg {
    let first = sequence(words);
    let arg = if words.next_if_eq(&"...").is_some() {
        // What comes first may have a token that its repetitions lack.
        let repeated = before.split_off(before.len() - first.len());
        Arg {
            multiple: true,
            ..Arg::group(Kind::Block, repeated)
        }
    } else {
        let mut choices = vec![Arg::group(Kind::Block, first)];
        while words.next_if_eq(&"|").is_some() {
            choices.push(Arg::group(Kind::Block, sequence(words)));
        }
        Arg {
            optional: words.peek() == Some(&"]"),
            ..Arg::group(Kind::OneOf, choices)
        }
    };
    assert!(
        matches!(words.next(), Some("]" | ">")),
        "a bracket is closed"
    );
    arg
}

fn kind_of(name: &str) -> Kind {
    match name {
        "key" | "source" | "destination" => Kind::Key,
        "pattern" => Kind::Pattern,
        "float" | "weight" => Kind::Double,
        "unix-time-seconds" | "unix-time-milliseconds" => Kind::UnixTime,
        "count" | "cursor" | "integer" | "limit" | "maxlen" | "milliseconds" | "numfields"
        | "nummembers" | "numkeys" | "offset" | "seconds" => Kind::Integer,
        _ => Kind::String,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_syntax_becomes_the_tree_that_it_describes() {
        let choices = vec![
            Arg::new("seconds", Kind::Integer, Some("EX")),
            Arg::new("keepttl", Kind::Token, Some("KEEPTTL")),
        ];
        let pair = ["field", "value"].map(|name| Arg::new(name, Kind::String, None));
        let expected = [
            Arg::new("key", Kind::Key, None),
            Arg {
                optional: true,
                ..Arg::group(Kind::OneOf, choices)
            },
            Arg::new("numfields", Kind::Integer, Some("FIELDS")),
            Arg {
                multiple: true,
                ..Arg::group(Kind::Block, pair.into())
            },
        ];
        let syntax = "key [EX seconds | KEEPTTL] FIELDS numfields field value [field value ...]";
        assert_eq!(parse(syntax), expected);
    }
}

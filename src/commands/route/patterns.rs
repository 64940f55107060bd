//! The key patterns of `ebb.route-hashes`.

use std::iter::zip;

use memchr::memmem::Finder;

use crate::commands::glob;

pub struct Patterns(Vec<Pattern>);

/// Each hash command of the server meets every pattern, so the usual ones do not go byte by byte.
enum Pattern {
    /// Plain bytes before, between and after its stars.
    Starred {
        start: Box<[u8]>,
        middle: Vec<Finder<'static>>,
        end: Box<[u8]>,
    },
    Other(Box<[u8]>),
}

impl Patterns {
    pub const NONE: Self = Self(Vec::new());

    /// Each word is a pattern, with or without the tilde of an ACL rule.
    pub fn parse(text: &[u8]) -> Self {
        let words = text.split(u8::is_ascii_whitespace);
        Self(
            words
                .filter(|word| !word.is_empty())
                .map(Pattern::new)
                .collect(),
        )
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn matches(&self, key: &[u8]) -> bool {
        self.0.iter().any(|pattern| pattern.matches(key))
    }
}

impl Pattern {
    fn new(word: &[u8]) -> Self {
        let word = word.strip_prefix(b"~").unwrap_or(word);
        let parts = Vec::from_iter(word.split(|&byte| byte == b'*'));
        match parts[..] {
            [start, ref middle @ .., end] if !word.iter().any(|byte| b"?[\\".contains(byte)) => {
                let middle = middle.iter().map(|part| Finder::new(part).into_owned());
                Self::Starred {
                    start: start.into(),
                    middle: middle.collect(),
                    end: end.into(),
                }
            }
            _ => Self::Other(word.into()),
        }
    }

    #[inline]
    fn matches(&self, key: &[u8]) -> bool {
        let (start, middle, end) = match self {
            Self::Starred { start, middle, end } => (start, middle, end),
            Self::Other(pattern) => return glob::matches(pattern, key),
        };
        // Most keys differ within a byte or two, which is sooner than a call would return.
        key.len() >= start.len() + end.len()
            && zip(start, key).all(|(one, other)| one == other)
            && zip(end.iter().rev(), key.iter().rev()).all(|(one, other)| one == other)
            && (middle.iter())
                .try_fold(&key[start.len()..key.len() - end.len()], |rest, part| {
                    Some(&rest[part.find(rest)? + part.needle().len()..])
                })
                .is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::{Patterns, glob};

    #[test]
    fn a_key_matches_if_any_word_does_as_a_glob() {
        let mut rng = fastrand::Rng::with_seed(12);
        let mut text = |alphabet: &[u8], most| {
            let len = rng.usize(..=most);
            Vec::from_iter((0..len).map(|_| alphabet[rng.usize(..alphabet.len())]))
        };
        let mut matched = 0;
        for _ in 0..20_000 {
            let (setting, key) = (text(b"aaabb****?[]\\ ", 8), text(b"aaabb*\\", 5));
            let mut words = setting.split(|&byte| byte == b' ');
            let expected = words.any(|word| !word.is_empty() && glob::matches(word, &key));
            assert_eq!(Patterns::parse(&setting).matches(&key), expected);
            matched += usize::from(expected);
        }
        assert!((1000..19_000).contains(&matched));
    }

    #[test]
    fn one_tilde_before_a_pattern_is_not_part_of_it() {
        let patterns = Patterns::parse(b"~a:* ~~b");
        assert!(patterns.matches(b"a:1") && patterns.matches(b"~b"));
        assert!(!patterns.matches(b"~a:1") && !patterns.matches(b"b"));
    }
}

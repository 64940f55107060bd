//! The key patterns of `ebb.route-hashes`, `ebb.route-sets` and `ebb.route-except`.

use std::iter::zip;

use memchr::memmem::Finder;

use crate::commands::glob;

pub struct Patterns {
    parsed: Vec<(Sieve, Pattern)>,
    text: Vec<u8>,
}

/// The first and the last eight bytes of a key, as little-endian words. A shorter key leaves zeros.
type Ends = [u64; 2];

#[inline]
fn ends_of(key: &[u8]) -> Ends {
    if let Some((&first, &last)) = key.first_chunk().zip(key.last_chunk()) {
        return [first, last].map(u64::from_le_bytes);
    }
    let word = key
        .iter()
        .rfold(0, |word, &byte| word << 8 | u64::from(byte));
    [word, word.unbounded_shl(64 - 8 * key.len() as u32)]
}

/// What a pattern fixes of a key's [`Ends`]. For most patterns that decides, in one step.
struct Sieve {
    mask: Ends,
    bits: Ends,
    /// A key of this length or more that passes is a match.
    decides_from: usize,
}

/// Each hash or set command of the server meets every pattern, so the usual ones do not go byte by byte.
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
    pub const NONE: Self = Self {
        parsed: Vec::new(),
        text: Vec::new(),
    };

    /// Each word is a pattern, with or without the tilde of an ACL rule.
    pub fn parse(text: &[u8]) -> Self {
        let patterns = words(text).map(Pattern::new);
        Self {
            parsed: Vec::from_iter(patterns.map(|pattern| (Sieve::of(&pattern), pattern))),
            text: text.into(),
        }
    }

    /// As they were written.
    pub fn words(&self) -> impl Iterator<Item = &[u8]> {
        words(&self.text)
    }

    pub fn has_all_of(&self, other: &Self) -> bool {
        other
            .words()
            .all(|word| self.words().any(|own| own == word))
    }

    pub fn is_empty(&self) -> bool {
        self.parsed.is_empty()
    }

    #[inline]
    pub fn matches(&self, key: &[u8]) -> bool {
        let ends = ends_of(key);
        self.parsed.iter().any(|(sieve, pattern)| {
            (0..2).all(|side| ends[side] & sieve.mask[side] == sieve.bits[side])
                && (key.len() >= sieve.decides_from || pattern.matches(key))
        })
    }

    /// Whether a key that matches `pattern` might match.
    pub fn can_overlap(&self, pattern: &[u8]) -> bool {
        if !pattern.iter().any(is_special) {
            return self.matches(pattern);
        }
        let pattern = Pattern::new(&[b"~", pattern].concat());
        let (start, end) = pattern.plain_ends();
        self.can_match(start, end)
    }

    /// Whether a key that begins and ends so might match.
    pub fn can_match(&self, start: &[u8], end: &[u8]) -> bool {
        self.parsed.iter().any(|(_, pattern)| {
            let (own_start, own_end) = pattern.plain_ends();
            zip(own_start, start).all(|(one, other)| one == other)
                && zip(own_end.iter().rev(), end.iter().rev()).all(|(one, other)| one == other)
        })
    }
}

fn is_special(byte: &u8) -> bool {
    b"*?[\\".contains(byte)
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    (text.split(u8::is_ascii_whitespace)).filter(|word| !word.is_empty())
}

impl Sieve {
    fn of(pattern: &Pattern) -> Self {
        let (start, end) = pattern.plain_ends();
        let fixed = |start: &[u8], end: &[u8]| [ends_of(start)[0], ends_of(end)[1]];
        let is_all = matches!(pattern, Pattern::Starred { middle, .. } if middle.is_empty())
            && start.len().max(end.len()) <= 8;
        Self {
            mask: fixed(&vec![u8::MAX; start.len()], &vec![u8::MAX; end.len()]),
            bits: fixed(start, end),
            decides_from: if is_all {
                start.len() + end.len()
            } else {
                usize::MAX
            },
        }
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

    /// What all keys that match begin and end with.
    fn plain_ends(&self) -> (&[u8], &[u8]) {
        match self {
            Self::Starred { start, end, .. } => (start, end),
            Self::Other(pattern) => (pattern.split(is_special).next().unwrap_or_default(), &[]),
        }
    }

    #[inline(never)]
    fn matches(&self, key: &[u8]) -> bool {
        let (start, middle, end) = match self {
            Self::Starred { start, middle, end } => (start, middle, end),
            Self::Other(pattern) => return glob::matches(pattern, key),
        };
        // The parts are too short for a call that compares them to pay.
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
            let (setting, key) = (text(b"aaabb\0****?[]\\ ", 8), text(b"aaabb\0*\\", 10));
            let mut words = setting.split(|&byte| byte == b' ');
            let expected = words.any(|word| !word.is_empty() && glob::matches(word, &key));
            assert_eq!(Patterns::parse(&setting).matches(&key), expected);
            for (start, end) in (0..=key.len()).map(|at| key.split_at(at)) {
                assert!(!expected || Patterns::parse(&setting).can_match(start, end));
            }
            matched += usize::from(expected);
        }
        assert!((1000..19_000).contains(&matched));
    }

    #[test]
    fn all_of_a_long_start_or_end_counts() {
        let patterns = Patterns::parse(b"0123456789* *abcdefghij");
        assert!(patterns.matches(b"0123456789") && patterns.matches(b"-abcdefghij"));
        assert!(!patterns.matches(b"01234567-9") && !patterns.matches(b"-a-cdefghij"));
    }

    #[test]
    fn one_tilde_before_a_pattern_is_not_part_of_it() {
        let patterns = Patterns::parse(b"~a:* ~~b");
        assert!(patterns.matches(b"a:1") && patterns.matches(b"~b"));
        assert!(!patterns.matches(b"~a:1") && !patterns.matches(b"b"));
    }
}

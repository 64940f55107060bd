//! Reading arguments. Nothing here knows of the host, so it can be fuzzed by itself.
//!
//! A function that takes a whole command gets its name too, and at least as many arguments as its
//! arity demands.

pub mod convert;
#[cfg(test)]
pub mod fuzz;
pub mod hash;
pub mod increx;
pub mod listed;
pub mod set;
pub mod sort;
pub mod sorted_sets;
pub mod time;

use std::ops::RangeInclusive;

use super::error::{Error, Result};
use super::glob;
pub use crate::text::strict_integer;

/// An argument.
pub trait Word: AsRef<[u8]> + Copy {
    /// Whether it is this keyword, in any case.
    #[inline(always)]
    fn is(&self, keyword: &str) -> bool {
        let (word, keyword) = (self.as_ref(), keyword.as_bytes());
        // For a keyword that is known here, this comes to a mask and a comparison.
        let differences = word.iter().zip(keyword).map(|(byte, wanted)| {
            let case = if wanted.is_ascii_alphabetic() {
                0x20
            } else {
                0
            };
            (byte ^ wanted) & !case
        });
        word.len() == keyword.len() && differences.fold(0, |all, bits| all | bits) == 0
    }

    /// What it stands for among some keywords.
    #[inline(always)]
    fn among<T: Copy>(&self, keywords: &[(&str, T)]) -> Option<T> {
        let bytes = self.as_ref();
        for &(keyword, meaning) in keywords {
            if bytes.is(keyword) {
                return Some(meaning);
            }
        }
        None
    }
}

impl<W: AsRef<[u8]> + Copy> Word for W {}

#[inline]
pub fn integer(word: impl Word) -> Result<i64> {
    strict_integer(word.as_ref()).ok_or(Error::NotInteger)
}

#[inline]
pub fn positive(word: impl Word) -> Option<usize> {
    strict_integer(word.as_ref())
        .filter(|&number| number > 0)?
        .try_into()
        .ok()
}

/// How many to pick at random.
#[derive(Clone, Copy)]
pub enum Picks {
    Distinct(usize),
    Repeating(usize),
}

pub fn picks(word: impl Word) -> Result<Picks> {
    match integer(word)? {
        i64::MIN => Err(Error::CountOutOfRange),
        count @ 0.. => Ok(Picks::Distinct(count as usize)),
        count => Ok(Picks::Repeating(count.unsigned_abs() as usize)),
    }
}

/// Redis reads a cursor with `strtoull`, which allows leading space, a plus sign and zeroes.
pub fn cursor(word: impl Word) -> Result<u64> {
    let text = str::from_utf8(word.as_ref().trim_ascii_start()).ok();
    text.and_then(|text| text.parse().ok())
        .ok_or(Error::InvalidCursor)
}

/// The options of a scan.
pub struct Scan<W> {
    pattern: Option<W>,
    pub count: usize,
    pub no_values: bool,
}

impl<W: Word> Scan<W> {
    pub fn parse(mut options: &[W]) -> Result<Self> {
        let mut scan = Self {
            pattern: None,
            count: 10,
            no_values: false,
        };
        loop {
            options = match options {
                [] => return Ok(scan),
                [option, count, rest @ ..] if option.is("COUNT") => {
                    integer(*count)?;
                    scan.count = positive(*count).ok_or(Error::Syntax)?;
                    rest
                }
                [option, pattern, rest @ ..] if option.is("MATCH") => {
                    scan.pattern = Some(*pattern);
                    rest
                }
                [option, rest @ ..] if option.is("NOVALUES") => {
                    scan.no_values = true;
                    rest
                }
                _ => return Err(Error::Syntax),
            };
        }
    }

    pub fn matches(&self, name: &[u8]) -> bool {
        self.pattern
            .is_none_or(|pattern| glob::matches(pattern.as_ref(), name))
    }
}

/// Two bounds as in ZRANGEBYSCORE, but exact over 64 bits. `None` if nothing lies between them.
pub fn range(min: impl Word, max: impl Word) -> Result<Option<RangeInclusive<i64>>> {
    let min = bound(min.as_ref(), 1)?.max(i64::MIN.into());
    let max = bound(max.as_ref(), -1)?.min(i64::MAX.into());
    Ok((min <= max).then_some(min as i64..=max as i64))
}

/// As [`range`], of deadlines.
pub fn millis_range(min: impl Word, max: impl Word) -> Result<Option<RangeInclusive<u64>>> {
    let range = range(min, max)?.filter(|range| *range.end() >= 0);
    Ok(range.map(|range| *range.start().max(&0) as u64..=*range.end() as u64))
}

/// An exclusive bound is moved one step `inward`.
fn bound(bytes: &[u8], inward: i128) -> Result<i128> {
    const INFINITIES: [(&str, i128); 3] = [("-inf", -1 << 64), ("+inf", 1 << 64), ("inf", 1 << 64)];
    let (number, step) = bytes
        .strip_prefix(b"(")
        .map_or((bytes, 0), |number| (number, inward));
    let number = number
        .among(&INFINITIES)
        .or_else(|| strict_integer(number).map(i128::from));
    Ok(number.ok_or(Error::InvalidBound)? + step)
}

/// What LIMIT keeps of a range.
#[derive(Clone, Copy)]
pub struct Limit {
    pub offset: usize,
    pub count: usize,
}

impl Limit {
    pub const ALL: Self = Self {
        offset: 0,
        count: usize::MAX,
    };

    /// Reads `[LIMIT offset count]` and one optional keyword, in any order, and says whether the
    /// keyword was there. As in ZRANGEBYSCORE, a negative count is all and a negative offset none.
    #[inline]
    pub fn parse_with<W: Word>(keyword: &str, options: &[W]) -> Result<(Self, bool)> {
        Self::parse_among(Some(keyword), options)
    }

    /// With no keyword.
    pub fn parse<W: Word>(options: &[W]) -> Result<Self> {
        Self::parse_among(None, options).map(|(limit, _)| limit)
    }

    #[inline]
    fn parse_among<W: Word>(keyword: Option<&str>, mut options: &[W]) -> Result<(Self, bool)> {
        let (mut limit, mut found) = (Self::ALL, false);
        let or_all =
            |word: &W| Ok::<_, Error>(usize::try_from(integer(*word)?).unwrap_or(usize::MAX));
        loop {
            options = match options {
                [] => return Ok((limit, found)),
                [option, offset, count, rest @ ..] if option.is("LIMIT") => {
                    limit = Self {
                        offset: or_all(offset)?,
                        count: or_all(count)?,
                    };
                    rest
                }
                [option, rest @ ..] if keyword.is_some_and(|keyword| option.is(keyword)) => {
                    found = true;
                    rest
                }
                _ => return Err(Error::Syntax),
            };
        }
    }

    /// How many are kept of `len`.
    pub fn keeps(self, len: usize) -> usize {
        len.saturating_sub(self.offset).min(self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_integer_has_exactly_one_spelling() {
        for number in [0, 7, -7, i64::MAX, i64::MIN] {
            assert_eq!(integer(&number.to_string()), Ok(number));
        }
        let too_large = [
            "9223372036854775808",
            "-9223372036854775809",
            "99999999999999999999",
        ];
        for text in ["", "-", "-0", "007", "+1", "1.0", " 1", "1 ", "1\0"]
            .into_iter()
            .chain(too_large)
        {
            assert_eq!(integer(text), Err(Error::NotInteger), "{text:?}");
        }
    }

    #[test]
    fn bounds_are_exact_at_the_ends_of_64_bits() {
        assert_eq!(range("-inf", "+INF"), Ok(Some(i64::MIN..=i64::MAX)));
        assert_eq!(range("(-inf", "(5"), Ok(Some(i64::MIN..=4)));
        assert_eq!(
            range("(9223372036854775806", "inf"),
            Ok(Some(i64::MAX..=i64::MAX))
        );
        assert_eq!(range("(9223372036854775807", "+inf"), Ok(None));
        assert_eq!(range("-inf", "-inf"), Ok(None));
        assert_eq!(range("(1", "(2"), Ok(None));
        assert_eq!(range("1.5", "2"), Err(Error::InvalidBound));
    }
}

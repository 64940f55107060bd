//! The arguments of the set commands.

use smallvec::SmallVec;

use super::listed::{Condition, OptionReader, unknown};
use super::time::{Expiry, TimeUnit};
use super::{Scan, Word, positive, strict_integer};
use crate::commands::error::{Error, Result};
use crate::keyspace::Kind;
use crate::set::Member;
use crate::time::Now;

pub type Members<'a> = SmallVec<[Member<&'a [u8]>; 8]>;

/// Reads members to add. Returns the first that is text, if any is.
#[inline(always)]
pub fn members<'a>(words: &'a [impl Word], members: &mut Members<'a>) -> Option<&'a [u8]> {
    let mut text = None;
    for word in words {
        let member = Member::of(word.as_ref());
        if let (None, Member::Text(word)) = (text, member) {
            text = Some(word);
        }
        members.push(member);
    }
    text
}

pub struct AddEx<'a, W> {
    pub condition: Condition,
    pub expiry: Expiry,
    pub max_len: Option<usize>,
    pub names: &'a [W],
    /// How the time was given, if one was.
    pub unit: Option<TimeUnit>,
}

#[inline]
pub fn addex<W: Word>(args: &[W], now: Now) -> Result<AddEx<'_, W>> {
    let (mut condition, mut expiry, mut max_len) = (Condition::default(), None, None);
    let mut options = OptionReader::new(Kind::Set, args, 2);
    while let Some(option) = options.next() {
        if options.opens_list(option) {
            options.read_list(1, Error::InvalidListLength)?;
        } else if options.read_expiry(option, ("KEEPTTL", Expiry::Keep), now, &mut expiry)?
            || condition.read(Kind::Set, option)?
        {
        } else if option.is("MAXLEN") {
            options.read_max_len(&mut max_len)?;
        } else {
            return Err(unknown(option));
        }
    }
    let (unit, names) = (options.unit, options.finish()?);
    Ok(AddEx {
        unit,
        condition,
        expiry: expiry.unwrap_or(Expiry::Clear),
        max_len,
        names,
    })
}

/// The count of SPOP.
pub fn pop_count(word: impl Word) -> Result<u64> {
    natural(word).ok_or(Error::CountNegative)
}

/// Reads `numkeys key [key ...] [LIMIT limit]` from a whole command. No limit is `u64::MAX`.
/// APPROX, where it is allowed, changes nothing.
pub fn keys_and_limit<W: Word>(args: &[W], allows_approx: bool) -> Result<(&[W], u64)> {
    let count = positive(args[1]).ok_or(Error::KeyCountNotPositive)?;
    let split = args[2..].split_at_checked(count);
    let (keys, mut options) = split.ok_or(Error::KeyCountTooGreat)?;
    let mut limit = 0;
    while let Some(option) = options.split_off_first() {
        if option.is("LIMIT")
            && let Some(value) = options.split_off_first()
        {
            limit = natural(*value).ok_or(Error::LimitNegative)?;
        } else if !(allows_approx && option.is("APPROX")) {
            return Err(Error::Syntax);
        }
    }
    Ok((keys, if limit == 0 { u64::MAX } else { limit }))
}

/// The options of SSCAN, which are those of HSCAN less one.
pub fn scan<W: Word>(options: &[W]) -> Result<Scan<W>> {
    let mut names = options.iter().step_by(2);
    match names.position(|name| name.is("NOVALUES")) {
        None => Scan::parse(options),
        Some(pairs) => Scan::parse(&options[..2 * pairs]).and(Err(Error::NoValuesInSet)),
    }
}

fn natural(word: impl Word) -> Option<u64> {
    strict_integer(word.as_ref())?.try_into().ok()
}

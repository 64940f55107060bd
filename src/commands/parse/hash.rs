//! The arguments of the hash commands.

use super::listed::{Condition, OptionReader, arity, unknown};
use super::time::{Expiry, TimeUnit};
use super::{Picks, Word, picks};
use crate::commands::error::{Error, Result};
use crate::keyspace::Kind;
use crate::time::Now;

/// `key field value [field value ...]`
#[inline]
pub fn pairs<W: Word>(args: &[W]) -> Result<&[[W; 2]]> {
    match args[2..].as_chunks() {
        (pairs, []) => Ok(pairs),
        _ => Err(arity(args)),
    }
}

pub fn getex<W: Word>(args: &[W], now: Now) -> Result<(Expiry, &[W])> {
    let (mut options, mut expiry) = (OptionReader::new(Kind::Hash, args, 2), None);
    while let Some(option) = options.next() {
        if options.opens_list(option) {
            options.read_list(1, Error::InvalidListLength)?;
        } else if !options.read_expiry(option, ("PERSIST", Expiry::Clear), now, &mut expiry)? {
            return Err(unknown(option));
        }
    }
    Ok((expiry.unwrap_or(Expiry::Keep), options.finish()?))
}

/// `key field expected new [EX s | PX ms | EXAT s | PXAT ms | PERSIST]`
pub fn cas<W: Word>(args: &[W], now: Now) -> Result<Expiry> {
    let (expiry, rest) = match &args[5..] {
        [option, rest @ ..] if option.is("PERSIST") => (Expiry::Clear, rest),
        [option, time, rest @ ..] => {
            let unit = TimeUnit::named(*option).ok_or(Error::Syntax)?;
            (Expiry::At(unit.deadline(args[0], *time, now)?), rest)
        }
        rest => (Expiry::Keep, rest),
    };
    rest.is_empty().then_some(expiry).ok_or(Error::Syntax)
}

pub struct SetEx<'a, W> {
    pub condition: Condition,
    pub expiry: Expiry,
    pub max_len: Option<usize>,
    pub pairs: &'a [[W; 2]],
}

#[inline]
pub fn setex<W: Word>(args: &[W], now: Now) -> Result<SetEx<'_, W>> {
    let mut condition = Condition::default();
    let (mut options, mut expiry, mut max_len) =
        (OptionReader::new(Kind::Hash, args, 2), None, None);
    while let Some(option) = options.next() {
        if options.opens_list(option) {
            options.read_list(2, Error::InvalidListLength)?;
        } else if options.read_expiry(option, ("KEEPTTL", Expiry::Keep), now, &mut expiry)?
            || condition.read(Kind::Hash, option)?
        {
        } else if option.is("MAXLEN") {
            options.read_max_len(&mut max_len)?;
        } else {
            return Err(unknown(option));
        }
    }
    Ok(SetEx {
        condition,
        expiry: expiry.unwrap_or(Expiry::Clear),
        max_len,
        pairs: options.finish()?.as_chunks().0,
    })
}

/// `count [WITHVALUES]`
pub fn random_fields<W: Word>(count: W, options: &[W]) -> Result<(Picks, bool)> {
    match (picks(count)?, options) {
        (picks, []) => Ok((picks, false)),
        (picks @ (Picks::Distinct(count) | Picks::Repeating(count)), [option])
            if option.is("WITHVALUES") =>
        {
            if count > isize::MAX as usize / 2 {
                Err(Error::OutOfRange)
            } else {
                Ok((picks, true))
            }
        }
        _ => Err(Error::Syntax),
    }
}

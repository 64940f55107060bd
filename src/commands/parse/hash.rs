//! The arguments of the hash commands.

use super::time::{Expiry, TimeUnit};
use super::{Picks, Word, picks, positive};
use crate::commands::error::{Error, Quoted, Result};
use crate::ebuckets::{Deadline, Now};

fn arity(args: &[impl Word]) -> Error {
    Error::Arity(Quoted::command(args[0]))
}

/// `key field value [field value ...]`
#[inline]
pub fn pairs<W: Word>(args: &[W]) -> Result<&[[W; 2]]> {
    match args[2..].as_chunks() {
        (pairs, []) => Ok(pairs),
        _ => Err(arity(args)),
    }
}

/// `FIELDS numfields field [field ...]`, and nothing after it.
pub fn fields<W: Word>(words: &[W]) -> Result<&[W]> {
    match words {
        [keyword, count, fields @ ..] if keyword.is("FIELDS") => match positive(*count) {
            None => Err(Error::FieldCountNotPositive),
            Some(count) if count != fields.len() => Err(Error::FieldCountMismatch),
            Some(_) => Ok(fields),
        },
        _ => Err(Error::FieldsMissing),
    }
}

/// The words of a command whose options may stand before or after its list of fields.
struct OptionReader<'a, W> {
    args: &'a [W],
    rest: &'a [W],
    fields: Option<&'a [W]>,
}

impl<'a, W: Word> OptionReader<'a, W> {
    #[inline]
    fn new(args: &'a [W], from: usize) -> Self {
        Self {
            args,
            rest: &args[from..],
            fields: None,
        }
    }

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        self.rest.split_off_first().map(W::as_ref)
    }

    /// Reads what follows FIELDS: a count, and that many times `width` words.
    #[inline]
    fn read_fields(&mut self, width: usize, bad_count: fn() -> Error) -> Result {
        if self.fields.is_some() {
            return Err(Error::FieldsTwice);
        }
        let count = positive(self.next().ok_or_else(|| arity(self.args))?);
        let count = count
            .filter(|&count| count <= i32::MAX as usize)
            .ok_or_else(bad_count)?;
        self.fields = self.rest.split_off(..count * width);
        if self.fields.is_none() {
            return Err(Error::TooFewFields);
        }
        Ok(())
    }

    /// Reads `option` into `expiry` if it is a time or is `other`, and says whether it was.
    #[inline(always)]
    fn read_expiry(
        &mut self,
        option: &[u8],
        (other, meaning): (&'static str, Expiry),
        now: Now,
        expiry: &mut Option<Expiry>,
    ) -> Result<bool> {
        let unit = TimeUnit::named(option);
        if unit.is_none() && !option.is(other) {
            return Ok(false);
        } else if expiry.is_some() {
            return Err(Error::TwoTimes(other));
        }
        *expiry = Some(match unit {
            None => meaning,
            Some(unit) => {
                let Some(time) = self.next() else {
                    return Err(Error::TimeMissing);
                };
                Expiry::At(unit.deadline(self.args[0], time, now)?)
            }
        });
        Ok(true)
    }

    #[inline]
    fn finish(self) -> Result<&'a [W]> {
        self.fields.ok_or(Error::NoFields)
    }
}

fn unknown(option: &[u8]) -> Error {
    Error::UnknownArgument(Quoted::new(option))
}

/// The conditions of HEXPIRE: NX, XX, GT and LT.
#[derive(Clone, Copy, Default)]
pub struct When {
    undated: bool,
    dated: bool,
    later: bool,
    sooner: bool,
}

impl When {
    /// No deadline counts as later than any.
    pub fn allows(self, old: Option<Deadline>, new: Deadline) -> bool {
        match old {
            None => !self.dated && !self.later,
            Some(old) => !self.undated && (!self.later || new > old) && (!self.sooner || new < old),
        }
    }

    /// XX goes with GT or LT, as in Valkey. No other two go together.
    fn clash(self) -> bool {
        self.undated && (self.dated || self.later || self.sooner) || self.later && self.sooner
    }
}

pub fn expire<W: Word>(args: &[W], unit: TimeUnit, now: Now) -> Result<(Deadline, When, &[W])> {
    let deadline = unit.deadline(args[0], args[2], now)?;
    let (mut options, mut when) = (OptionReader::new(args, 3), When::default());
    while let Some(option) = options.next() {
        match option {
            _ if option.is("FIELDS") && options.fields.is_none() && options.rest.len() < 2 => {
                return Err(Error::FieldsCutShort);
            }
            _ if option.is("FIELDS") => {
                options.read_fields(1, || Error::ExpireFieldCountNotPositive)?
            }
            _ if option.is("NX") => when.undated = true,
            _ if option.is("XX") => when.dated = true,
            _ if option.is("GT") => when.later = true,
            _ if option.is("LT") => when.sooner = true,
            _ => return Err(unknown(option)),
        }
    }
    let fields = options.finish()?;
    if when.clash() {
        return Err(Error::ConditionsClash);
    }
    Ok((deadline, when, fields))
}

pub fn getex<W: Word>(args: &[W], now: Now) -> Result<(Expiry, &[W])> {
    let (mut options, mut expiry) = (OptionReader::new(args, 2), None);
    while let Some(option) = options.next() {
        if option.is("FIELDS") {
            options.read_fields(1, || Error::InvalidFieldCount)?;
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
        [option, time, rest @ ..] if let Some(unit) = TimeUnit::named(*option) => {
            (Expiry::At(unit.deadline(args[0], *time, now)?), rest)
        }
        rest => (Expiry::Keep, rest),
    };
    rest.is_empty().then_some(expiry).ok_or(Error::Syntax)
}

pub struct SetEx<'a, W> {
    /// Whether the hash must exist (XX) or be missing (NX).
    pub key_must_exist: Option<bool>,
    /// Whether the fields must all exist (FXX) or all be missing (FNX).
    pub fields_must_exist: Option<bool>,
    pub expiry: Expiry,
    pub max_len: Option<usize>,
    pub pairs: &'a [[W; 2]],
}

#[inline]
pub fn setex<W: Word>(args: &[W], now: Now) -> Result<SetEx<'_, W>> {
    let (mut key_must_exist, mut fields_must_exist) = (None, None);
    let (mut options, mut expiry, mut max_len) = (OptionReader::new(args, 2), None, None);
    while let Some(option) = options.next() {
        if option.is("FIELDS") {
            options.read_fields(2, || Error::InvalidFieldCount)?;
        } else if options.read_expiry(option, ("KEEPTTL", Expiry::Keep), now, &mut expiry)? {
        } else if let Some(exists) = option.among(&[("FXX", true), ("FNX", false)]) {
            if fields_must_exist.replace(exists).is_some() {
                return Err(Error::TwoFieldConditions);
            }
        } else if let Some(exists) = option.among(&[("XX", true), ("NX", false)]) {
            if key_must_exist.replace(exists) == Some(!exists) {
                return Err(Error::TwoKeyConditions);
            }
        } else if option.is("MAXLEN") {
            let len = options
                .next()
                .and_then(positive)
                .ok_or(Error::MaxLenNotPositive)?;
            if max_len.replace(len).is_some() {
                return Err(Error::Syntax);
            }
        } else {
            return Err(unknown(option));
        }
    }
    Ok(SetEx {
        key_must_exist,
        fields_must_exist,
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

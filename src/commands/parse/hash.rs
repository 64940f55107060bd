//! The arguments of the hash commands.

use super::{Picks, Word, integer, picks, positive};
use crate::commands::error::{Error, Quoted, Result};
use crate::ebuckets::{Deadline, Now};

/// How a command spells a time.
#[derive(Clone, Copy)]
pub struct TimeUnit {
    millis: u64,
    from_now: bool,
}

impl TimeUnit {
    pub const EX: Self = Self {
        millis: 1000,
        from_now: true,
    };
    pub const PX: Self = Self {
        millis: 1,
        from_now: true,
    };
    pub const EXAT: Self = Self {
        millis: 1000,
        from_now: false,
    };
    pub const PXAT: Self = Self {
        millis: 1,
        from_now: false,
    };

    #[inline]
    fn named(word: impl Word) -> Option<Self> {
        word.among(&[
            ("EX", Self::EX),
            ("PX", Self::PX),
            ("EXAT", Self::EXAT),
            ("PXAT", Self::PXAT),
        ])
    }

    #[inline]
    fn deadline(self, command: impl Word, time: impl Word, now: Now) -> Result<Deadline> {
        let time = u64::try_from(integer(time)?).map_err(|_| Error::NegativeTime)?;
        let millis = time
            .saturating_mul(self.millis)
            .saturating_add(self.origin(now));
        Deadline::from_millis(millis).ok_or_else(|| Error::InvalidTime(Quoted::command(command)))
    }

    /// A live field's deadline in this unit, rounded up.
    pub fn express(self, deadline: Deadline, now: Now) -> i64 {
        deadline
            .millis()
            .saturating_sub(self.origin(now))
            .div_ceil(self.millis) as i64
    }

    #[inline]
    fn origin(self, now: Now) -> u64 {
        if self.from_now { now.millis() } else { 0 }
    }
}

/// What a command does to a field's deadline.
#[derive(Clone, Copy)]
pub enum Expiry {
    Keep,
    Clear,
    At(Deadline),
}

impl Expiry {
    /// Reads `[EX s | PX ms | EXAT s | PXAT ms | PERSIST]`, and returns what follows too.
    fn parse<W: Word>(command: W, words: &[W], now: Now) -> Result<(Self, &[W])> {
        match words {
            [option, rest @ ..] if option.is("PERSIST") => Ok((Self::Clear, rest)),
            [option, time, rest @ ..] if let Some(unit) = TimeUnit::named(*option) => {
                Ok((Self::At(unit.deadline(command, *time, now)?), rest))
            }
            _ => Ok((Self::Keep, words)),
        }
    }
}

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

/// The condition of HEXPIRE.
#[derive(Clone, Copy)]
pub enum When {
    Always,
    Undated,
    Dated,
    Later,
    Sooner,
}

impl When {
    /// No deadline counts as later than any.
    pub fn allows(self, old: Option<Deadline>, new: Deadline) -> bool {
        match self {
            Self::Always => true,
            Self::Undated => old.is_none(),
            Self::Dated => old.is_some(),
            Self::Later => old.is_some_and(|old| new > old),
            Self::Sooner => old.is_none_or(|old| new < old),
        }
    }
}

pub fn expire<W: Word>(args: &[W], unit: TimeUnit, now: Now) -> Result<(Deadline, When, &[W])> {
    let deadline = unit.deadline(args[0], args[2], now)?;
    let when = args[3].among(&[
        ("NX", When::Undated),
        ("XX", When::Dated),
        ("GT", When::Later),
        ("LT", When::Sooner),
    ]);
    match fields(&args[3 + usize::from(when.is_some())..]) {
        Err(Error::FieldCountNotPositive) => Err(Error::ExpireFieldCountNotPositive),
        fields => Ok((deadline, when.unwrap_or(When::Always), fields?)),
    }
}

pub fn getex<W: Word>(args: &[W], now: Now) -> Result<(Expiry, &[W])> {
    match Expiry::parse(args[0], &args[2..], now)? {
        (_, [_]) => Err(arity(args)),
        (expiry, rest) => Ok((expiry, fields(rest)?)),
    }
}

/// `key field expected new [expiry]`
pub fn cas<W: Word>(args: &[W], now: Now) -> Result<Expiry> {
    match Expiry::parse(args[0], &args[5..], now)? {
        (expiry, []) => Ok(expiry),
        _ => Err(Error::Syntax),
    }
}

pub struct SetEx<'a, W> {
    /// Whether the fields must all exist (FXX) or all be missing (FNX).
    pub must_exist: Option<bool>,
    pub expiry: Expiry,
    pub max_len: Option<usize>,
    pub pairs: &'a [[W; 2]],
}

#[inline]
pub fn setex<W: Word>(args: &[W], now: Now) -> Result<SetEx<'_, W>> {
    let (mut must_exist, mut expiry, mut max_len) = (None, None, None);
    let mut words = args[2..].iter();
    loop {
        let option = words.next().ok_or_else(|| arity(args))?.as_ref();
        let unit = TimeUnit::named(option);
        if unit.is_some() || option.is("KEEPTTL") {
            if expiry.is_some() {
                return Err(Error::TwoTimes);
            }
            expiry = Some(match unit {
                None => Expiry::Keep,
                Some(unit) => Expiry::At(unit.deadline(
                    args[0],
                    *words.next().ok_or(Error::TimeMissing)?,
                    now,
                )?),
            });
        } else if option.is("FIELDS") {
            let [count, rest @ ..] = words.as_slice() else {
                return Err(arity(args));
            };
            let pairs = counted_pairs(*count, rest).unwrap_or_else(|| Err(arity(args)))?;
            return Ok(SetEx {
                must_exist,
                expiry: expiry.unwrap_or(Expiry::Clear),
                max_len,
                pairs,
            });
        } else if let Some(exists) = option.among(&[("FXX", true), ("FNX", false)]) {
            if must_exist.replace(exists).is_some() {
                return Err(Error::TwoConditions);
            }
        } else if option.is("MAXLEN") {
            let len = words
                .next()
                .and_then(|len| positive(*len))
                .ok_or(Error::MaxLenNotPositive)?;
            if max_len.replace(len).is_some() {
                return Err(Error::Syntax);
            }
        } else {
            return Err(Error::UnknownArgument(Quoted::new(option)));
        }
    }
}

/// `None` if the count and the arguments disagree.
#[inline]
fn counted_pairs<W: Word>(count: W, words: &[W]) -> Option<Result<&[[W; 2]]>> {
    let count = positive(count).filter(|&count| count <= i32::MAX as usize);
    match (count, words.as_chunks()) {
        (_, ([], _)) => None,
        (None, _) => Some(Err(Error::SetFieldCountNotPositive)),
        (Some(count), (pairs, odd)) => {
            (odd.is_empty() && count == pairs.len()).then_some(Ok(pairs))
        }
    }
}

/// The options of HINCREX. Its numbers stay as words, as their type depends on `by_float`.
pub struct IncrEx<W> {
    pub by: Option<W>,
    pub by_float: bool,
    pub lower: Option<W>,
    pub upper: Option<W>,
    pub saturate: bool,
    pub expiry: Expiry,
    /// ENX: the deadline is only for a field that has none.
    pub only_if_undated: bool,
}

pub fn increx<W: Word>(args: &[W], now: Now) -> Result<IncrEx<W>> {
    let (mut by, mut lower, mut upper, mut time) = (None, None, None, None);
    let (mut by_float, mut saturate, mut persist, mut enx) = (false, false, false, false);
    let mut words = args[3..].iter().copied();
    while let Some(option) = words.next() {
        let mut value = || words.next().ok_or(Error::Syntax);
        let repeated = match option.as_ref().to_ascii_uppercase().as_slice() {
            b"BYINT" | b"BYFLOAT" => {
                by_float = option.is("BYFLOAT");
                by.replace(value()?).is_some()
            }
            b"LBOUND" => lower.replace(value()?).is_some(),
            b"UBOUND" => upper.replace(value()?).is_some(),
            b"SATURATE" => std::mem::replace(&mut saturate, true),
            b"PERSIST" => std::mem::replace(&mut persist, true),
            b"ENX" => std::mem::replace(&mut enx, true),
            _ => time
                .replace((TimeUnit::named(option).ok_or(Error::Syntax)?, value()?))
                .is_some(),
        };
        if repeated || persist && (enx || time.is_some()) {
            return Err(Error::Syntax);
        }
    }
    let expiry = match time {
        None if enx => return Err(Error::EnxWithoutTime),
        None if persist => Expiry::Clear,
        None => Expiry::Keep,
        Some((_, time)) if integer(time)? <= 0 => {
            return Err(Error::InvalidTime(Quoted::command(args[0])));
        }
        Some((unit, time)) => Expiry::At(unit.deadline(args[0], time, now)?),
    };
    Ok(IncrEx {
        by,
        by_float,
        lower,
        upper,
        saturate,
        expiry,
        only_if_undated: enx,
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

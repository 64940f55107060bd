//! Commands that list their items after a count, as in `FIELDS 2 a b` and `MEMBERS 2 7 9`.

use super::time::{Expiry, TimeUnit};
use super::{Word, positive};
use crate::commands::error::{Error, Noun, Quoted, Result};
use crate::keyspace::Kind;
use crate::time::{Deadline, Now};

pub fn arity(args: &[impl Word]) -> Error {
    Error::Arity(Quoted::command(args[0]))
}

/// `FIELDS numfields field [field ...]` or the same of members, and nothing after it.
#[inline]
pub fn names<W: Word>(kind: Kind, words: &[W]) -> Result<&[W]> {
    match words {
        [word, count, names @ ..] if word.is(Noun(kind).keyword()) => match positive(*count) {
            None => Err(Error::ListLengthNotPositive(Noun(kind))),
            Some(count) if count != names.len() => Err(Error::ListLengthMismatch(Noun(kind))),
            Some(_) => Ok(names),
        },
        _ => Err(Error::ListMisplaced(Noun(kind))),
    }
}

/// What must be so for HSETEX or SADDEX to set anything.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Condition {
    /// Whether the key must exist (XX) or be missing (NX).
    key_must_exist: Option<bool>,
    /// Whether the items must all exist (FXX, MXX) or all be missing (FNX, MNX).
    items_must_exist: Option<bool>,
}

impl Condition {
    /// Reads `option` if it is a condition, and says whether it was.
    #[inline(always)]
    pub fn read(&mut self, kind: Kind, option: &[u8]) -> Result<bool> {
        let (all, none, twice) = match kind {
            Kind::Hash => ("FXX", "FNX", Error::TwoFieldConditions),
            Kind::Set => ("MXX", "MNX", Error::TwoMemberConditions),
        };
        if let Some(exist) = option.among(&[(all, true), (none, false)]) {
            self.items_must_exist
                .replace(exist)
                .map_or(Ok(true), |_| Err(twice))
        } else if let Some(exists) = option.among(&[("XX", true), ("NX", false)]) {
            let clashes = self.key_must_exist.replace(exists) == Some(!exists);
            if clashes {
                Err(Error::TwoKeyConditions)
            } else {
                Ok(true)
            }
        } else {
            Ok(false)
        }
    }

    #[inline(always)]
    pub fn holds(
        self,
        key_exists: impl FnOnce() -> bool,
        mut items_exist: impl Iterator<Item = bool>,
    ) -> bool {
        self.key_must_exist
            .is_none_or(|wanted| key_exists() == wanted)
            && self
                .items_must_exist
                .is_none_or(|wanted| items_exist.all(|it| it == wanted))
    }
}

/// The words of a command whose options may stand before or after its list of fields or members.
pub struct OptionReader<'a, W> {
    noun: Noun,
    args: &'a [W],
    rest: &'a [W],
    list: Option<&'a [W]>,
    /// Of the time that has been read.
    pub unit: Option<TimeUnit>,
}

impl<'a, W: Word> OptionReader<'a, W> {
    #[inline]
    pub fn new(kind: Kind, args: &'a [W], from: usize) -> Self {
        Self {
            noun: Noun(kind),
            args,
            rest: &args[from..],
            list: None,
            unit: None,
        }
    }

    #[inline]
    pub fn next(&mut self) -> Option<&'a [u8]> {
        self.rest.split_off_first().map(W::as_ref)
    }

    #[inline(always)]
    pub fn opens_list(&self, option: &[u8]) -> bool {
        option.is(self.noun.keyword())
    }

    /// Reads what follows the word that opens the list: a count, and that many times `width` words.
    #[inline(always)]
    pub fn read_list(&mut self, width: usize, bad_count: fn(Noun) -> Error) -> Result {
        if self.list.is_some() {
            return Err(Error::ListTwice(self.noun));
        }
        let count = positive(self.next().ok_or_else(|| arity(self.args))?);
        let count = count
            .filter(|&count| count <= i32::MAX as usize)
            .ok_or_else(|| bad_count(self.noun))?;
        self.list = self.rest.split_off(..count * width);
        if self.list.is_none() {
            return Err(Error::ListTooShort);
        }
        Ok(())
    }

    /// Reads `option` into `expiry` if it is a time or is `other`, and says whether it was.
    #[inline(always)]
    pub fn read_expiry(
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
        self.unit = unit;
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

    /// Reads what follows MAXLEN.
    pub fn read_max_len(&mut self, max_len: &mut Option<usize>) -> Result {
        let len = self.next().and_then(positive);
        match max_len.replace(len.ok_or(Error::MaxLenNotPositive)?) {
            Some(_) => Err(Error::Syntax),
            None => Ok(()),
        }
    }

    #[inline]
    pub fn finish(self) -> Result<&'a [W]> {
        self.list.ok_or(Error::ListMissing(self.noun))
    }
}

pub fn unknown(option: &[u8]) -> Error {
    Error::UnknownArgument(Quoted::new(option))
}

/// The conditions of HEXPIRE and SEXPIRE: NX, XX, GT and LT.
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

    /// For a hash XX goes with GT or LT, as in Valkey. No other two go together.
    fn clash(self, kind: Kind) -> bool {
        let compares = self.later || self.sooner;
        self.undated && (self.dated || compares)
            || self.later && self.sooner
            || kind == Kind::Set && self.dated && compares
    }
}

#[inline(always)]
pub fn expire<W: Word>(
    kind: Kind,
    args: &[W],
    unit: TimeUnit,
    now: Now,
) -> Result<(Deadline, When, &[W])> {
    let deadline = unit.deadline(args[0], args[2], now)?;
    let (mut options, mut when) = (OptionReader::new(kind, args, 3), When::default());
    while let Some(option) = options.next() {
        match option {
            _ if options.opens_list(option) && options.list.is_none() && options.rest.len() < 2 => {
                return Err(Error::ListCutShort(Noun(kind)));
            }
            _ if options.opens_list(option) => {
                options.read_list(1, Error::ExpireListLengthNotPositive)?
            }
            _ if option.is("NX") => when.undated = true,
            _ if option.is("XX") => when.dated = true,
            _ if option.is("GT") => when.later = true,
            _ if option.is("LT") => when.sooner = true,
            _ => return Err(unknown(option)),
        }
    }
    let names = options.finish()?;
    if when.clash(kind) {
        return Err(Error::ConditionsClash);
    }
    Ok((deadline, when, names))
}

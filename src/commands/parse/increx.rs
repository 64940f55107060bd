//! The arguments of HINCREX. They are checked in the order in which Redis checks those of INCREX.

use super::time::{Expiry, TimeUnit};
use super::{Word, integer, strict_integer};
use crate::commands::error::{Error, Quoted, Result};
use crate::time::Now;

/// A kind of number that a counter holds.
pub trait Number: Copy {
    /// The least and the greatest finite number.
    fn limits() -> [Self; 2];
    fn parse(bytes: &[u8]) -> Option<Self>;
    fn bad_option(what: &'static str) -> Error;
    fn is_finite(self) -> bool;
    fn is_below(self, other: Self) -> bool;
}

impl Number for i64 {
    fn limits() -> [Self; 2] {
        [Self::MIN, Self::MAX]
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        strict_integer(bytes)
    }

    fn bad_option(what: &'static str) -> Error {
        Error::OptionNotInteger(what)
    }

    fn is_finite(self) -> bool {
        true
    }

    fn is_below(self, other: Self) -> bool {
        self < other
    }
}

/// An increment and its bounds, which are those of the type if none is given.
#[derive(Clone, Copy)]
pub struct Step<N> {
    pub by: N,
    pub lower: N,
    pub upper: N,
}

/// `F` is the float, which only the host has.
pub enum AnyStep<F> {
    Integer(Step<i64>),
    Float(Step<F>),
}

#[derive(Clone, Copy)]
pub struct Options {
    pub saturate: bool,
    pub expiry: Expiry,
    /// ENX: the deadline is only for a field that has none.
    pub only_if_undated: bool,
}

enum Increment<F> {
    Integer(i64),
    Float(F),
}

pub fn parse<W: Word, F: Number>(args: &[W], now: Now) -> Result<(AnyStep<F>, Options)> {
    let (mut by, mut lower, mut upper, mut time) = (None, None, None, None);
    let (mut saturate, mut persist, mut enx) = (false, false, false);
    let mut words = args[3..].iter().copied();
    while let Some(option) = words.next() {
        let mut value = || words.next().ok_or(Error::Syntax);
        match option.as_ref().to_ascii_uppercase().as_slice() {
            b"BYINT" if by.is_none() => by = Some(Increment::Integer(increment(value()?)?)),
            b"BYFLOAT" if by.is_none() => by = Some(Increment::Float(increment(value()?)?)),
            b"LBOUND" if lower.is_none() => lower = Some(value()?),
            b"UBOUND" if upper.is_none() => upper = Some(value()?),
            b"SATURATE" if !saturate => saturate = true,
            b"ENX" if !(enx || persist) => enx = true,
            b"PERSIST" if !(enx || persist) && time.is_none() => persist = true,
            _ => match TimeUnit::named(option) {
                Some(unit) if !persist && time.is_none() => time = Some((unit, value()?)),
                _ => return Err(Error::Syntax),
            },
        }
    }
    let step = match by.unwrap_or(Increment::Integer(1)) {
        Increment::Integer(by) => AnyStep::Integer(step(by, lower, upper)?),
        Increment::Float(by) => AnyStep::Float(step(by, lower, upper)?),
    };
    let expiry = match time {
        None if enx => return Err(Error::EnxWithoutTime),
        None if persist => Expiry::Clear,
        None => Expiry::Keep,
        Some((_, time)) if integer(time)? <= 0 => {
            return Err(Error::InvalidTime(Quoted::command(args[0])));
        }
        Some((unit, time)) => Expiry::At(unit.deadline(args[0], time, now)?),
    };
    Ok((
        step,
        Options {
            saturate,
            expiry,
            only_if_undated: enx,
        },
    ))
}

fn number<N: Number>(word: impl Word, what: &'static str) -> Result<N> {
    N::parse(word.as_ref()).ok_or_else(|| N::bad_option(what))
}

fn increment<N: Number>(word: impl Word) -> Result<N> {
    let by: N = number(word, "Increment")?;
    by.is_finite().then_some(by).ok_or(Error::InfiniteIncrement)
}

fn step<N: Number, W: Word>(by: N, lower: Option<W>, upper: Option<W>) -> Result<Step<N>> {
    let [least, greatest] = N::limits();
    let lower = lower.map_or(Ok(least), |word| number(word, "LBOUND"))?;
    let upper = upper.map_or(Ok(greatest), |word| number(word, "UBOUND"))?;
    if upper.is_below(lower) {
        return Err(Error::BoundsCrossed);
    }
    Ok(Step { by, lower, upper })
}

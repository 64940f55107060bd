//! Commands that treat a field as a number.

use smallvec::SmallVec;

use super::{ensure_room, store, write_field};
use crate::commands::parse::hash::{Expiry, IncrEx};
use crate::commands::parse::{self, strict_integer};
use crate::commands::{Error, Result};
use crate::ebuckets::Now;
use crate::host::{Answer, Ctx, LongDouble, ReplyCtx, Str};
use crate::server::{Event, HashWrite};

pub fn hincrby(ctx: &Ctx, args: &[Str]) -> Result<i64> {
    let by = parse::integer(args[3])?;
    write_field(ctx, args, ctx.now(), |write, name| {
        let sum = current::<i64>(write, name)?
            .checked_add(by)
            .ok_or(Error::Overflow)?;
        store(write, Event::Hincrby, name, sum.to_str(ctx), Expiry::Keep);
        Ok(sum)
    })
}

pub fn hincrbyfloat(ctx: &Ctx, args: &[Str]) -> Result<Vec<u8>> {
    let by = LongDouble::parse(&args[3]).ok_or(Error::NotFloat)?;
    if !by.is_finite() {
        return Err(Error::NotFinite);
    }
    write_field(ctx, args, ctx.now(), |write, name| {
        let sum = current::<LongDouble>(write, name)?
            .checked_plus(by)
            .ok_or(Error::FloatOverflow)?
            .to_text();
        store(
            write,
            Event::Hincrbyfloat,
            name,
            ctx.string(&sum),
            Expiry::Keep,
        );
        Ok(sum)
    })
}

/// The value, and the increment that was applied.
pub enum Counted {
    Integers([i64; 2]),
    Floats([LongDouble; 2]),
}

impl Answer for Counted {
    fn send(self, ctx: &ReplyCtx) {
        match self {
            Self::Integers(pair) => SmallVec::from_buf(pair).send(ctx),
            Self::Floats(pair) => SmallVec::from_buf(pair).send(ctx),
        }
    }
}

pub fn hincrex(ctx: &Ctx, args: &[Str]) -> Result<Counted> {
    let now = ctx.now();
    let options = parse::hash::increx(args, now)?;
    if options.by_float {
        increment(ctx, args, now, &options).map(Counted::Floats)
    } else {
        increment(ctx, args, now, &options).map(Counted::Integers)
    }
}

fn increment<N: Number>(
    ctx: &Ctx,
    args: &[Str],
    now: Now,
    options: &IncrEx<Str>,
) -> Result<[N; 2]> {
    let number = |word: Option<Str>, what| {
        word.map(|word| N::parse(&word).ok_or(N::bad_option(what)))
            .transpose()
    };
    let by = number(options.by, "Increment")?.unwrap_or_else(N::one);
    let (lower, upper) = (
        number(options.lower, "LBOUND")?,
        number(options.upper, "UBOUND")?,
    );
    if !by.is_finite() {
        return Err(Error::InfiniteIncrement);
    }
    if lower
        .zip(upper)
        .is_some_and(|(lower, upper)| upper.is_below(lower))
    {
        return Err(Error::BoundsCrossed);
    }
    write_field(ctx, args, now, |write, name| {
        let old = Some(current::<N>(write, name)?)
            .filter(|old| old.is_finite())
            .ok_or(Error::InfiniteValue)?;
        let change = match bounded_sum(old, by, lower, upper) {
            Ok(sum) => Some((sum, by)),
            Err(bound) if options.saturate => Some((bound, bound.checked_minus(old)?)),
            Err(_) => None,
        };
        if let Some((new, _)) = change {
            let dated = write
                .live()
                .get(&name)
                .is_some_and(|field| field.deadline.is_some());
            let expiry = if options.only_if_undated && dated {
                Expiry::Keep
            } else {
                options.expiry
            };
            store(write, N::EVENT, name, new.to_str(ctx), expiry);
        }
        Ok(change.unwrap_or((old, N::default())).into())
    })
}

/// The sum, or else the bound that it passes. The type's own limits are bounds too.
fn bounded_sum<N: Number>(old: N, by: N, lower: Option<N>, upper: Option<N>) -> Result<N, N> {
    let exact = old.checked_plus(by);
    let sum = exact.unwrap_or_else(|| N::limit(by.is_below(N::default())));
    let below = lower.filter(|&lower| sum.is_below(lower));
    match below.or(upper.filter(|&upper| upper.is_below(sum))) {
        Some(bound) => Err(bound),
        None => exact.ok_or(sum),
    }
}

/// A field's number, which is 0 if it is missing.
fn current<N: Number>(write: &HashWrite, name: Str) -> Result<N> {
    match write.live().get(&name) {
        Some(field) => N::parse(field.value).ok_or(N::BAD_FIELD),
        None => ensure_room(write, 1).map(|()| N::default()),
    }
}

/// The two kinds of counter. The default is 0.
trait Number: Copy + Default {
    const EVENT: Event;
    const BAD_FIELD: Error;

    fn bad_option(what: &'static str) -> Error;
    fn parse(bytes: &[u8]) -> Option<Self>;
    fn one() -> Self;
    /// The least or the greatest finite number.
    fn limit(least: bool) -> Self;
    fn is_finite(self) -> bool;
    fn is_below(self, other: Self) -> bool;
    fn checked_plus(self, other: Self) -> Option<Self>;
    fn checked_minus(self, other: Self) -> Result<Self>;
    fn to_str(self, ctx: &Ctx) -> Str<'_>;
}

impl Number for i64 {
    const EVENT: Event = Event::Hincrby;
    const BAD_FIELD: Error = Error::FieldNotInteger;

    fn bad_option(what: &'static str) -> Error {
        Error::OptionNotInteger(what)
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        strict_integer(bytes)
    }

    fn one() -> Self {
        1
    }

    fn limit(least: bool) -> Self {
        if least { Self::MIN } else { Self::MAX }
    }

    fn is_finite(self) -> bool {
        true
    }

    fn is_below(self, other: Self) -> bool {
        self < other
    }

    fn checked_plus(self, other: Self) -> Option<Self> {
        self.checked_add(other)
    }

    fn checked_minus(self, other: Self) -> Result<Self> {
        self.checked_sub(other).ok_or(Error::AppliedOverflow)
    }

    fn to_str(self, ctx: &Ctx) -> Str<'_> {
        ctx.number(self)
    }
}

impl Number for LongDouble {
    const EVENT: Event = Event::Hincrbyfloat;
    const BAD_FIELD: Error = Error::FieldNotFloat;

    fn bad_option(what: &'static str) -> Error {
        Error::OptionNotFloat(what)
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        Self::parse(bytes)
    }

    fn one() -> Self {
        Self::parse(b"1").expect("a number")
    }

    fn limit(least: bool) -> Self {
        if least {
            Self::default().minus(Self::max())
        } else {
            Self::max()
        }
    }

    fn is_finite(self) -> bool {
        self.is_finite()
    }

    fn is_below(self, other: Self) -> bool {
        self.is_below(other)
    }

    fn checked_plus(self, other: Self) -> Option<Self> {
        Some(self.plus(other)).filter(|sum| sum.is_finite())
    }

    fn checked_minus(self, other: Self) -> Result<Self> {
        Some(self.minus(other))
            .filter(|rest| rest.is_finite())
            .ok_or(Error::AppliedInfinite)
    }

    fn to_str(self, ctx: &Ctx) -> Str<'_> {
        ctx.string(&self.to_text())
    }
}

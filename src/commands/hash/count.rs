//! Commands that treat a field as a number.

use smallvec::SmallVec;

use super::{ensure_room, store, write_field};
use crate::commands::parse::increx::{self, AnyStep, Number, Options, Step};
use crate::commands::parse::{self, time::Expiry};
use crate::commands::{Error, Result};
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
    let (step, options) = increx::parse(args, now)?;
    write_field(ctx, args, now, |write, name| match step {
        AnyStep::Integer(step) => increment(ctx, write, name, step, options).map(Counted::Integers),
        AnyStep::Float(step) => increment(ctx, write, name, step, options).map(Counted::Floats),
    })
}

fn increment<'a, N: Counter>(
    ctx: &'a Ctx,
    write: &mut HashWrite<'a>,
    name: Str<'a>,
    step: Step<N>,
    options: Options,
) -> Result<[N; 2]> {
    let old: N = current(write, name)?;
    if !old.is_finite() {
        return Err(Error::InfiniteValue);
    }
    let new = match bounded_sum(old, step) {
        Ok(sum) => sum,
        Err(bound) if options.saturate => bound,
        Err(_) => return Ok([old, N::default()]),
    };
    // A float can absorb some of the increment, or all.
    let applied = new.checked_minus(old)?;
    let is_dated = write
        .live()
        .get(&name)
        .is_some_and(|field| field.deadline.is_some());
    match options.expiry {
        _ if options.only_if_undated && is_dated => {
            store(write, N::EVENT, name, new.to_str(ctx), Expiry::Keep)
        }
        Expiry::At(deadline) if write.is_past(deadline) => _ = write.delete(name),
        Expiry::Clear if is_dated => write.set_persisting(N::EVENT, name, new.to_str(ctx)),
        expiry => store(write, N::EVENT, name, new.to_str(ctx), expiry),
    }
    Ok([new, applied])
}

/// The sum, or else the bound that it passes.
fn bounded_sum<N: Counter>(old: N, Step { by, lower, upper }: Step<N>) -> Result<N, N> {
    match old.checked_plus(by) {
        None if by.is_below(N::default()) => Err(lower),
        None => Err(upper),
        Some(sum) if upper.is_below(sum) => Err(upper),
        Some(sum) if sum.is_below(lower) => Err(lower),
        Some(sum) => Ok(sum),
    }
}

/// A field's number, which is 0 if it is missing.
fn current<N: Counter>(write: &HashWrite, name: Str) -> Result<N> {
    match write.live().get(&name) {
        Some(field) => field.value.spell(N::parse).ok_or(N::BAD_FIELD),
        None => ensure_room(write, 1).map(|()| N::default()),
    }
}

/// The two kinds of counter. The default is 0.
trait Counter: Number + Default {
    const EVENT: Event;
    const BAD_FIELD: Error;

    fn checked_plus(self, other: Self) -> Option<Self>;
    fn checked_minus(self, other: Self) -> Result<Self>;
    fn to_str(self, ctx: &Ctx) -> Str<'_>;
}

impl Counter for i64 {
    const EVENT: Event = Event::Hincrby;
    const BAD_FIELD: Error = Error::FieldNotInteger;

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
    fn limits() -> [Self; 2] {
        [Self::default().minus(Self::max()), Self::max()]
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        Self::parse(bytes)
    }

    fn bad_option(what: &'static str) -> Error {
        Error::OptionNotFloat(what)
    }

    fn is_finite(self) -> bool {
        self.is_finite()
    }

    fn is_below(self, other: Self) -> bool {
        self.is_below(other)
    }
}

impl Counter for LongDouble {
    const EVENT: Event = Event::Hincrbyfloat;
    const BAD_FIELD: Error = Error::FieldNotFloat;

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

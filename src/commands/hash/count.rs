//! Commands that treat a field as a number.

use smallvec::SmallVec;

use super::{ensure_not_full, store, to_field};
use crate::commands::parse::increx::{self, AnyStep, Number, Options, Step};
use crate::commands::parse::{self, time::Expiry};
use crate::commands::{Error, Result};
use crate::host::{Answer, Ctx, LongDouble, ReplyCtx, Str};
use crate::server::{Event, HashWrite};
use crate::text::Text;
use crate::time::Deadline;

pub fn hincrby(ctx: &Ctx, args: &[Str]) -> Result<i64> {
    let (name, by) = (args[2], parse::integer(args[3])?);
    to_field(ctx, args).verbatim().run(|write| {
        let (old, deadline) = current::<i64>(write, name)?;
        let sum = old.checked_add(by).ok_or(Error::Overflow)?;
        let digits = &mut itoa::Buffer::new();
        write.set_bytes(
            Event::Hincrby,
            name,
            digits.format(sum).as_bytes(),
            deadline,
        );
        Ok(sum)
    })
}

pub fn hincrbyfloat(ctx: &Ctx, args: &[Str]) -> Result<Vec<u8>> {
    let by = LongDouble::parse(&args[3]).ok_or(Error::NotFloat)?;
    if !by.is_finite() {
        return Err(Error::NotFinite);
    }
    let name = args[2];
    to_field(ctx, args).run(|write| {
        let (old, deadline) = current::<LongDouble>(write, name)?;
        let sum = old.checked_plus(by).ok_or(Error::FloatOverflow)?.to_text();
        write.set_bytes(Event::Hincrbyfloat, name, &sum, deadline);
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
    let (name, (step, options)) = (args[2], increx::parse(args, ctx.now())?);
    to_field(ctx, args).run(|write| match step {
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
    let (old, deadline) = current::<N>(write, name)?;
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
    let is_dated = deadline.is_some();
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

/// A field's number, which is 0 if it is missing, and its deadline.
#[inline]
fn current<N: Counter>(write: &HashWrite, name: Str) -> Result<(N, Option<Deadline>)> {
    match write.live().get(&name) {
        Some(field) => Ok((N::of(field.value).ok_or(N::BAD_FIELD)?, field.deadline)),
        None => ensure_not_full(write, 1).map(|()| (N::default(), None)),
    }
}

/// The two kinds of counter. The default is 0.
trait Counter: Number + Default {
    const EVENT: Event;
    const BAD_FIELD: Error;

    fn of(value: Text) -> Option<Self>;
    fn checked_plus(self, other: Self) -> Option<Self>;
    fn checked_minus(self, other: Self) -> Result<Self>;
    fn to_str(self, ctx: &Ctx) -> Str<'_>;
}

impl Counter for i64 {
    const EVENT: Event = Event::Hincrby;
    const BAD_FIELD: Error = Error::FieldNotInteger;

    fn of(value: Text) -> Option<Self> {
        value.integer()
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

    fn of(value: Text) -> Option<Self> {
        value.spell(Self::parse)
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

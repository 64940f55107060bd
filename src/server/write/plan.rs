//! The one way in to a write. A handler says beforehand what it will touch and how it may be replicated:
//!
//! ```ignore
//! HashWrite::to(ctx, key).touching(names).verbatim().run(|write| ...)
//! ```

use std::iter::{self, Empty};
use std::marker::PhantomData;

use super::{Closed, Refusal, Write, reclaim};
use crate::host::{Ctx, KeyKind, Str};
use crate::server::{Event, Expiring, due};
use crate::time::Deadline;

/// The items that a write may touch besides live ones. If they have lapsed, it must find them missing.
pub trait Scope<'a, T: Expiring, E> {
    /// Only for a value in which something has lapsed.
    fn prepare(self, write: Write<'a, T>) -> Result<Write<'a, T>, E>;
}

/// Those with these names, which are reclaimed first.
impl<'a, T: Expiring, E: From<Refusal>, I: Iterator<Item = Str<'a>>> Scope<'a, T, E> for I {
    fn prepare(self, write: Write<'a, T>) -> Result<Write<'a, T>, E> {
        Ok(reclaim::for_write(write, self)?)
    }
}

/// Any item. Those that have lapsed are hidden and not reclaimed, so that no listener runs.
pub struct Unreclaimed;

impl<'a, T: Expiring, E> Scope<'a, T, E> for Unreclaimed {
    fn prepare(self, mut write: Write<'a, T>) -> Result<Write<'a, T>, E> {
        write.leave_lapsed();
        Ok(write)
    }
}

#[must_use]
pub struct Plan<'a, T, S> {
    ctx: &'a Ctx,
    key: Str<'a>,
    scope: S,
    is_verbatim: bool,
    earliest_given: Option<Deadline>,
    names_items: bool,
    is_a_use: bool,
    of: PhantomData<T>,
}

impl<'a, T: Expiring> Write<'a, T> {
    #[inline(always)]
    pub fn to(ctx: &'a Ctx, key: Str<'a>) -> Plan<'a, T, Empty<Str<'a>>> {
        Plan {
            ctx,
            key,
            scope: iter::empty(),
            is_verbatim: false,
            earliest_given: None,
            names_items: true,
            is_a_use: true,
            of: PhantomData,
        }
    }
}

impl<'a, T: Expiring, S> Plan<'a, T, S> {
    #[inline(always)]
    pub fn touching<N>(self, scope: N) -> Plan<'a, T, N> {
        Plan {
            ctx: self.ctx,
            key: self.key,
            scope,
            is_verbatim: self.is_verbatim,
            earliest_given: self.earliest_given,
            names_items: self.names_items,
            is_a_use: self.is_a_use,
            of: PhantomData,
        }
    }

    /// Replicates the command itself where that is safe, which is cheaper than its outcome. Every copy must
    /// come to the same result from the same items: so no relative time, no float and no chance.
    #[inline(always)]
    pub fn verbatim(self) -> Self {
        self.verbatim_giving(None)
    }

    /// The same for a command that gives deadlines. If the earliest is past, copies would not delete.
    #[inline(always)]
    pub fn verbatim_giving(mut self, earliest: Option<Deadline>) -> Self {
        (self.is_verbatim, self.earliest_given) = (true, earliest);
        self
    }

    /// For a command whose events never name the fields or members.
    #[inline(always)]
    pub fn with_bare_events(mut self) -> Self {
        self.names_items = false;
        self
    }

    /// For a key whose use for LRU and LFU the command has counted.
    #[inline(always)]
    pub fn used_already(mut self) -> Self {
        self.is_a_use = false;
        self
    }

    /// Runs `change` on the value, which is empty if the key is missing. If it fails it must have changed nothing.
    #[inline(always)]
    pub fn run<R, E: From<Refusal>>(
        self,
        change: impl FnOnce(&mut Write<'a, T>) -> Result<R, E>,
    ) -> Result<R, E>
    where
        S: Scope<'a, T, E>,
    {
        let (result, closed) = self.run_unannounced(change)?;
        closed.announce();
        result
    }

    /// For a command that has more to do before listeners may run.
    #[inline(always)]
    pub fn run_unannounced<R, E: From<Refusal>>(
        self,
        change: impl FnOnce(&mut Write<'a, T>) -> R,
    ) -> Result<(R, Closed<'a>), E>
    where
        S: Scope<'a, T, E>,
    {
        let Self { ctx, key, .. } = self;
        let open = if self.is_a_use {
            ctx.open_to_write(key)
        } else {
            ctx.open_quietly(key)
        };
        let mut write = Write::open(ctx, key, open)?;
        if write.meets_lapsed() {
            write = self.scope.prepare(write)?;
        }
        write.is_verbatim = self.is_verbatim
            && !write.hides_lapsed
            && !self.earliest_given.is_some_and(|at| write.is_past(at));
        if self.names_items {
            write.name_items_if_wanted();
        }
        Ok((change(&mut write), write.close()))
    }

    /// Puts `value` in place of whatever the key holds, with `expiry` as the key's own. The key keeps its
    /// frequency for LFU. `replicate` tells the copies, unless an empty value has met a missing key.
    /// Without an event, nobody else is told.
    pub fn replace(
        self,
        value: T,
        expiry: Option<i64>,
        event: Option<Event>,
        replicate: impl FnOnce(&T),
    ) {
        let (ctx, name, mut key) = (self.ctx, self.key, self.ctx.open_to_write(self.key));
        if value.is_empty() && key.kind() == KeyKind::Missing {
            return;
        }
        let frequency = key.frequency();
        key.unlink();
        replicate(&value);
        if value.is_empty() {
            drop(key);
            return super::announce(ctx, name, Event::Del);
        }
        due::earn_for(ctx.lock(), &value);
        let Ok(mut write) = Write::<T>::open(ctx, name, key) else {
            unreachable!("the key is missing");
        };
        *write.key = value;
        event.inspect(|&event| write.changed(event));
        let closed = write.close();
        if expiry.is_some() || frequency.is_some() {
            let mut key = ctx.open_quietly(name);
            expiry.inspect(|&millis| key.set_expiry(millis));
            frequency.inspect(|&history| key.set_history(history));
        }
        closed.announce();
    }
}

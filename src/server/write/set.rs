//! The changes that only a set can have.
//!
//! A member comes both as a number and as the client's own word, which is what is replicated.

use std::iter;
use std::ops::RangeInclusive;

use fastrand::Rng;

use super::dated::{DatedWrite, Refusal, Replication, close};
use super::journal::Change;
use super::{Event, rebuild};
use crate::host::{Ctx, Key, Str};
use crate::intset::IntSet;
use crate::server::expiry::reclaim;
use crate::server::{SET_BATCH, emit_members};
use crate::set::{Live, Set};
use crate::time::{Deadline, Now, Ttl};

pub type SetWrite<'a> = DatedWrite<'a, Set>;

impl<'a> SetWrite<'a> {
    /// As [`Self::run`], for a command that needs no time of its own and names no member in its
    /// events. For a set without deadlines it does not even read the clock.
    #[inline(always)]
    pub fn run_untimed<R, E: From<Refusal>>(
        ctx: &'a Ctx,
        key: Str<'a>,
        named: &[Str<'a>],
        change: impl FnOnce(&mut Self) -> Result<R, E>,
    ) -> Result<R, E> {
        let mut write = Self::open_untimed(ctx, key, ctx.open_to_write(key))?;
        if write.must_mind_lapsed() {
            write = reclaim::for_write(write, named.iter().copied())?;
        }
        let result = change(&mut write);
        close!(write).announce();
        result
    }

    /// As [`Self::run_untimed`], for a command that touches members which it does not name. If any
    /// have lapsed, `touched` picks those that must expire first.
    #[inline(always)]
    pub fn run_over<R, E: From<Refusal>>(
        ctx: &'a Ctx,
        key: Str<'a>,
        touched: impl FnOnce(Live) -> Result<IntSet, E>,
        change: impl FnOnce(&mut Self) -> Result<R, E>,
    ) -> Result<R, E> {
        let mut write = Self::open_untimed(ctx, key, ctx.open_to_write(key))?;
        if write.must_mind_lapsed() {
            let lapsed = touched(write.live())?;
            write = write.without(&lapsed)?;
        }
        let result = change(&mut write);
        close!(write).announce();
        result
    }

    #[cold]
    fn without(self, lapsed: &IntSet) -> Result<Self, Refusal> {
        let (ctx, key, now) = (self.ctx(), self.key(), self.now);
        drop(self);
        let mut members = lapsed.iter();
        while members.len() > 0 {
            ctx.step(|ctx| {
                let batch = members.by_ref().take(SET_BATCH);
                let batch = Vec::from_iter(batch.map(|member| ctx.number(member)));
                let write = SetWrite::open(ctx, key, ctx.open_quietly(key), None, now)?;
                reclaim::for_write(write, batch.into_iter()).map(drop)
            })?;
        }
        let write = Self::open(ctx, key, ctx.open_quietly(key), None, now)?;
        reclaim::for_write(write, iter::empty())
    }

    #[inline(always)]
    fn open_untimed(ctx: &'a Ctx, name: Str<'a>, key: Key<'a>) -> Result<Self, Refusal> {
        let mut write = Self::open(ctx, name, key, None, Now::EPOCH)?;
        if write.value().as_plain().is_none() {
            write.now = ctx.now();
        }
        Ok(write)
    }

    /// In place of reclaiming, so that no listener runs.
    #[inline(always)]
    fn hide_lapsed(&mut self) {
        if self.must_mind_lapsed() {
            self.leave_lapsed();
        }
    }

    /// For a command that needs the time after all.
    pub fn read_clock(&mut self) {
        if self.value().as_plain().is_some() {
            self.now = self.ctx().now();
        }
    }

    #[inline]
    pub fn live(&self) -> Live<'_> {
        self.write.live(self.now)
    }

    /// Adds a member with no deadline, unless it is there. Returns whether it is new.
    #[inline(always)]
    pub fn insert(&mut self, name: Str<'a>, member: i64) -> bool {
        if self.is_hidden(name) {
            return self.put(name, member, None);
        }
        let is_new = self.write.value_mut().insert(member);
        if is_new {
            self.record(Change::Set(None), [name]);
            self.announce(Event::Sadd, name);
        }
        is_new
    }

    /// Adds a member or replaces its deadline, and returns whether it is new. A deadline that is past
    /// removes it instead.
    #[inline]
    pub fn put(&mut self, name: Str<'a>, member: i64, deadline: Option<Deadline>) -> bool {
        if deadline.is_some_and(|deadline| self.is_past(deadline)) {
            self.delete(name);
            return false;
        }
        let was_hidden = self.is_hidden(name);
        let old = self.write.value_mut().put(member, deadline);
        if old != Ttl::of(deadline) {
            self.record(Change::Set(deadline), [name]);
            self.announce(Event::Sadd, name);
            if deadline.is_some() {
                self.announce(Event::Sexpire, name);
                self.deadlines_set += 1;
            }
        }
        !old.exists() || was_hidden
    }

    /// As [`Self::insert`] for each of `more`. Returns how many are new.
    pub fn absorb(&mut self, more: IntSet) -> u64 {
        let (ctx, key, len) = (self.ctx(), self.key(), self.live().len());
        if self.is_journalled() {
            for member in self.live().lapsed_among(&more).iter() {
                self.put(ctx.number(member), member, None);
            }
        }
        let copy = self.is_journalled().then(|| more.clone());
        let stored = self.write.len();
        self.write.value_mut().absorb(more);
        if self.write.len() > stored {
            self.write.changed(Event::Sadd);
            if let Some(more) = copy {
                self.flush_journal();
                rebuild::rebuild_members(&more, key, &mut |name, args| ctx.replicate(name, args));
            }
        }
        self.live().len() - len
    }

    /// Removes the members in `range`, and returns how many of them were live. It must be the command's
    /// only change. Lapsed ones that could not be reclaimed go too, as they will from every copy.
    #[inline(always)]
    pub fn remove_range(&mut self, range: RangeInclusive<i64>) -> u64 {
        let count = self.live().within(range.clone()).len();
        if count > 0 {
            self.unlinks = count == self.write.len();
            if !self.unlinks {
                self.write.value_mut().remove_range(range);
            }
            self.replication = Replication::AsItCame;
            self.write.changed(Event::Srem);
        }
        count
    }

    /// Removes `count` live members at random, or all, and returns them. It must be the command's only
    /// change.
    #[inline(always)]
    pub fn pop(&mut self, count: u64, rng: &mut Rng) -> IntSet {
        let (ctx, key, len) = (self.ctx(), self.key(), self.write.len());
        let popped = match self.write.value_mut().as_plain_mut() {
            Some(members) => members.pop(count, rng),
            None => self.pop_from_dated_form(count, rng),
        };
        // A replica would pick other members, so it is told which went.
        if popped.len() == len && len > SET_BATCH as u64 {
            let (min, max) = (ctx.string(b"-inf"), ctx.string(b"+inf"));
            ctx.replicate(c"ebb.sremrange", &[key, min, max]);
        } else {
            emit_members(c"ebb.srem", key, &popped, |name, args| {
                ctx.replicate(name, args);
            });
        }
        if !popped.is_empty() {
            self.replication = Replication::Done;
            self.write.changed(Event::Spop);
        }
        popped
    }

    fn pop_from_dated_form(&mut self, count: u64, rng: &mut Rng) -> IntSet {
        let popped = self.live().sample(count, rng);
        self.unlinks = popped.len() == self.write.len();
        if !self.unlinks {
            for member in popped.iter() {
                self.write.value_mut().remove(member);
            }
        }
        popped
    }

    /// Moves the live member that `pick` chooses, if any, with its deadline. The destination must then
    /// hold nothing or a set with room for it. What it had there does not count, so every copy can run
    /// the command as it came.
    #[inline(always)]
    pub fn move_member<E: From<Refusal>>(
        ctx: &'a Ctx,
        [source, destination]: [Str<'a>; 2],
        pick: impl FnOnce(Live) -> Result<Option<i64>, E>,
    ) -> Result<(), E> {
        let mut from = Self::open_untimed(ctx, source, ctx.open_to_write(source))?;
        from.hide_lapsed();
        let Some(member) = pick(from.live())? else {
            return Ok(());
        };
        let deadline = from.write.value_mut().remove(member).deadline();
        from.replication = Replication::AsItCame;
        from.write.changed(Event::Srem);
        let from = close!(from);

        let mut to = Self::open_untimed(ctx, destination, ctx.open_quietly(destination))?;
        to.hide_lapsed();
        to.replication = Replication::Done;
        match to.write.value_mut().put(member, deadline) {
            old if old == Ttl::of(deadline) => {}
            old if !old.at(to.now).exists() => to.write.changed(Event::Sadd),
            _ if deadline.is_some() => to.write.changed(Event::Sexpire),
            _ => to.write.changed(Event::Spersist),
        }
        let to = close!(to);
        from.announce();
        to.announce();
        Ok(())
    }
}

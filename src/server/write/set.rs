//! The changes that only a set can have.
//!
//! A member comes both parsed and as the client's own word, which is what is replicated.

use std::iter;
use std::ops::RangeInclusive;

use fastrand::Rng;

use super::journal::Change;
use super::plan::Scope;
use super::rebuild::{self, SET_BATCH, with_members};
use super::{Refusal, Write, reclaim};
use crate::host::{Ctx, Str};
use crate::intset::IntSet;
use crate::server::Event;
use crate::set::{Live, Member, Set};
use crate::time::{Deadline, Ttl};

pub type SetWrite<'a> = Write<'a, Set>;

/// Those that a function picks, for a command that touches members which it does not name. They are
/// reclaimed first.
pub struct LapsedMembers<F>(pub F);

impl<'a, E: From<Refusal>, F: FnOnce(Live) -> Result<Set, E>> Scope<'a, Set, E>
    for LapsedMembers<F>
{
    #[cold]
    fn prepare(self, write: SetWrite<'a>) -> Result<SetWrite<'a>, E> {
        let (ctx, key, time, lapsed) = (write.ctx, write.name, write.time, self.0(write.live())?);
        drop(write);
        let mut result = Ok(());
        with_members(key, lapsed.stored(), |args| {
            let reclaim = |ctx: &Ctx| {
                let write = SetWrite::reopen(ctx, key, ctx.flags(), time)?;
                reclaim::for_write(write, args[1..].iter().copied()).map(drop)
            };
            result = result.and_then(|()| ctx.step(reclaim));
        });
        result?;
        iter::empty().prepare(SetWrite::reopen(ctx, key, ctx.flags(), time)?)
    }
}

/// A member on its way from one set to another.
#[must_use]
pub struct Moving<'a>(Member<&'a [u8]>, Option<Deadline>);

impl<'a> SetWrite<'a> {
    #[inline]
    pub fn live(&self) -> Live<'_> {
        self.key.live(self.time.now())
    }

    /// Adds a member with no deadline, unless it is there. Returns whether it is new.
    #[inline(always)]
    pub fn insert(&mut self, name: Str<'a>, member: Member<&[u8]>) -> bool {
        if self.is_hidden(name) {
            return self.put(name, member, None);
        }
        let is_new = self.key.insert(member);
        if is_new {
            self.record(Change::Set(None), [name]);
            self.changed_item(Event::Sadd, name);
        }
        is_new
    }

    /// Adds a member or replaces its deadline, and returns whether it is new. A deadline that is past
    /// removes it instead.
    #[inline]
    pub fn put(
        &mut self,
        name: Str<'a>,
        member: Member<&[u8]>,
        deadline: Option<Deadline>,
    ) -> bool {
        if deadline.is_some_and(|deadline| self.is_past(deadline)) {
            self.delete(name);
            return false;
        }
        let was_hidden = self.is_hidden(name);
        let old = self.key.put(member, deadline);
        if old != Ttl::of(deadline) {
            self.record(Change::Set(deadline), [name]);
            self.changed_item(Event::Sadd, name);
            if deadline.is_some() {
                self.changed_item(Event::Sexpire, name);
                self.deadlines_set += 1;
            }
        }
        !old.exists() || was_hidden
    }

    /// As [`Self::insert`] for each of `more`. Returns how many are new.
    pub fn absorb(&mut self, more: IntSet) -> u64 {
        let len = self.live().len();
        if more.is_empty() {
            return 0;
        } else if !self.is_verbatim {
            for member in self.live().integers().lapsed_among(&more).iter() {
                self.put(self.ctx.number(member), Member::Integer(member), None);
            }
        }
        let (copy, stored) = ((!self.is_verbatim).then(|| more.clone()), self.key.len());
        self.key.integers_mut().absorb(more);
        if self.key.len() > stored {
            self.changed(Event::Sadd);
            if let Some(more) = copy {
                self.replicate_apart(|ctx, key| {
                    rebuild::rebuild_members(&more, key, &mut |name, args| {
                        ctx.replicate(name, args)
                    })
                });
            }
        }
        self.live().len() - len
    }

    /// Removes the members in `range`, and returns how many of them were live. It must be all that the
    /// command does. Lapsed ones that could not be reclaimed go too, as they will from every copy.
    #[inline(always)]
    pub fn remove_range(&mut self, range: RangeInclusive<i64>) -> u64 {
        let count = self.live().integers().within(range.clone()).len();
        if count > 0 {
            self.unlinks = count == self.key.len();
            if !self.unlinks {
                self.key.integers_mut().remove_range(range);
            }
            self.replicate_apart(|ctx, _| ctx.replicate_verbatim());
            self.changed(Event::Srem);
        }
        count
    }

    /// Removes `count` live members at random, or all, and returns them. It must be the command's last change.
    #[inline(always)]
    pub fn pop(&mut self, count: u64, rng: &mut Rng) -> Set {
        let integers = self.key.integers().len();
        let plain = match self.key.parts_mut() {
            (Some(part), None) => part.as_plain_mut(),
            _ => None,
        };
        let popped = match plain {
            Some(members) => members.pop(count, rng).into(),
            None => self.pop_one_by_one(count, rng),
        };
        // A replica would pick other members, so it is told which went.
        self.replicate_apart(|ctx, key| {
            let remove = |set: &Set| {
                with_members(key, set.stored(), |args| ctx.replicate(c"ebb.srem", args))
            };
            if integers <= SET_BATCH as u64 || popped.integers().len() < integers {
                return remove(&popped);
            }
            let (min, max) = (ctx.string(b"-inf"), ctx.string(b"+inf"));
            ctx.replicate(c"ebb.sremrange", &[key, min, max]);
            remove(&Set::of_parts(Default::default(), popped.text().cloned()));
        });
        if !popped.is_empty() {
            self.changed(Event::Spop);
        }
        popped
    }

    fn pop_one_by_one(&mut self, count: u64, rng: &mut Rng) -> Set {
        let popped = self.live().sample(count, rng);
        self.unlinks = popped.len() == self.key.len();
        if !self.unlinks {
            popped.stored().for_each(|member| match member {
                Member::Integer(integer) => {
                    _ = self.key.remove(Member::Integer(integer), &mut |_| ())
                }
                Member::Text(text) => {
                    _ = text.spell(|text| self.key.remove(Member::Text(text), &mut |_| ()))
                }
            });
        }
        popped
    }

    /// The first half of SMOVE, for a live member. What the destination has does not count, so every copy
    /// can run the command as it came.
    #[inline(always)]
    pub fn move_out<'m>(&mut self, member: Member<&'m [u8]>) -> Moving<'m> {
        let mut deadline = None;
        self.replicate_apart(|ctx, _| ctx.replicate_verbatim());
        self.changed(Event::Srem);
        self.key.remove(member, &mut |item| deadline = item.1);
        Moving(member, deadline)
    }

    #[inline(always)]
    pub fn move_in(&mut self, Moving(member, deadline): Moving) {
        match self.key.put(member, deadline) {
            old if old == Ttl::of(deadline) => {}
            old if !old.at(self.time.now()).exists() => self.changed(Event::Sadd),
            _ if deadline.is_some() => self.changed(Event::Sexpire),
            _ => self.changed(Event::Spersist),
        }
    }
}

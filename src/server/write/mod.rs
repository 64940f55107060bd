//! The one path that every write takes: open the key, reclaim what is in the way, change, close, announce.
//!
//! `plan` is the way in. Each change made through a [`Write`] is recorded for replication and for events by
//! that same call, so no command can forget to, or replicate something other than what it did. What only
//! one type can do is in `hash` and `set`.

mod cut;
mod hash;
mod journal;
mod plan;
pub mod rebuild;
pub mod reclaim;
mod set;
pub mod stream;
mod subkeys;
mod tracking;

pub use hash::HashWrite;
pub use plan::{Plan, Unreclaimed};
pub use set::{LapsedMembers, SetWrite};

use super::event::Events;
use super::{Event, Expiring, Time, due};
use crate::host::{Ctx, Flags, Key, Str, WriteKey, WrongType};
use crate::keyspace::Kind;
use crate::time::{Deadline, Now, Ttl};
use journal::{Change, Journal};
use subkeys::Named;

/// Why a key could not be opened for a write.
#[derive(Clone, Copy)]
pub enum Refusal {
    WrongType,
    /// An item must expire first, and the stream for it may be on another node.
    Resharding(Kind),
    /// An item must expire first, and another server may yet give it more time.
    NotOursToExpire(Kind),
}

/// One key, open for a change.
pub struct Write<'a, T: Expiring> {
    ctx: &'a Ctx,
    name: Str<'a>,
    key: WriteKey<'a, T>,
    /// Asked for only when something has lapsed or is past.
    flags: Option<Flags>,
    time: Time,
    /// The earliest deadline as the schedule has it.
    scheduled: Option<Deadline>,
    /// Whether the copies get the command itself, and not the journal.
    is_verbatim: bool,
    journal: Journal<'a, T>,
    events: Events,
    /// The items that each event names, if anyone wants to know.
    named: Option<Box<Named<'a>>>,
    deadlines_set: usize,
    /// Whether the items that the write touches may have lapsed and still be there.
    hides_lapsed: bool,
    /// Whether the key goes with all that it holds, which the host can free on another thread.
    unlinks: bool,
}

impl<'a, T: Expiring> Write<'a, T> {
    #[inline(always)]
    fn open(ctx: &'a Ctx, name: Str<'a>, key: Key<'a>) -> Result<Self, Refusal> {
        let key = key.write::<T>().map_err(|WrongType| Refusal::WrongType)?;
        Ok(Self {
            ctx,
            name,
            scheduled: key.earliest(),
            key,
            flags: None,
            time: Time::Unread,
            is_verbatim: false,
            journal: Journal::default(),
            events: Events::NONE,
            named: None,
            deadlines_set: 0,
            hides_lapsed: false,
            unlinks: false,
        })
    }

    /// For reclaiming, which is no use of the key.
    fn reopen(ctx: &'a Ctx, name: Str<'a>, flags: Flags, time: Time) -> Result<Self, Refusal> {
        let mut write = Self::open(ctx, name, ctx.open_quietly(name))?;
        (write.flags, write.time) = (Some(flags), time);
        Ok(write)
    }

    /// With its lapsed items.
    #[inline]
    pub fn value(&self) -> &T {
        &self.key
    }

    #[inline]
    pub fn ttl_of(&self, name: Str) -> Ttl {
        self.key.ttl_of(&name).at(self.time.now())
    }

    #[inline]
    pub fn has_changed(&self) -> bool {
        !self.events.as_slice().is_empty()
    }

    /// Whether an item that is given this deadline must be deleted instead.
    #[inline]
    pub fn is_past(&mut self, deadline: Deadline) -> bool {
        deadline.millis() <= self.read_clock().millis()
            && !self.is_replay()
            && !self.flags().is_import_mode()
    }

    /// Gives an existing item a deadline. Returns false if that is past, and the item deleted.
    pub fn expire(&mut self, name: Str<'a>, deadline: Deadline) -> bool {
        if self.is_past(deadline) {
            self.delete(name);
            return false;
        }
        self.redate(T::DIALECT.dated, name, Some(deadline));
        self.deadlines_set += 1;
        true
    }

    /// Takes the deadline from an item that has one.
    pub fn persist(&mut self, name: Str<'a>) {
        self.redate(T::DIALECT.persisted, name, None);
    }

    /// Returns whether there was such an item.
    #[inline(always)]
    pub fn delete(&mut self, name: Str<'a>) -> bool {
        self.take(name, &mut |_| ())
    }

    /// As [`Self::delete`], and shows the item to `visit`.
    #[inline(always)]
    pub fn take(&mut self, name: Str<'a>, visit: &mut dyn FnMut(T::Item<'_>)) -> bool {
        !self.is_hidden(name) && self.remove(T::DIALECT.deleted, name, visit)
    }

    fn redate(&mut self, event: Event, name: Str<'a>, deadline: Option<Deadline>) {
        self.key.redate(&name, deadline);
        self.record(Change::Redate(deadline), [name]);
        self.changed_item(event, name);
    }

    #[inline(always)]
    fn remove(&mut self, event: Event, name: Str<'a>, visit: &mut dyn FnMut(T::Item<'_>)) -> bool {
        let was_there = self.key.take(&name, visit);
        if was_there {
            self.record(Change::Delete, [name]);
            self.changed_item(event, name);
        }
        was_there
    }

    #[inline(always)]
    fn read_clock(&mut self) -> Now {
        if let Time::Unread = self.time {
            self.time = Time::Clock(self.ctx.now());
        }
        self.time.now()
    }

    fn flags(&mut self) -> Flags {
        *self.flags.get_or_insert_with(|| self.ctx.flags())
    }

    /// Only a primary decides that an item has lapsed, and it sends the deletion when it does. To ask the host
    /// takes time, so this is asked only when the answer matters.
    fn is_replay(&mut self) -> bool {
        let is_replay = self.flags().is_replay();
        if is_replay {
            self.time = Time::Senders;
        }
        is_replay
    }

    /// Whether anything in the value has lapsed, to this command.
    #[inline(always)]
    fn meets_lapsed(&mut self) -> bool {
        self.scheduled
            .is_some_and(|at| at.has_lapsed(self.read_clock()))
            && !self.is_replay()
    }

    /// Makes the write work round lapsed items, and leave them in the value.
    fn leave_lapsed(&mut self) {
        self.hides_lapsed = true;
        self.time = Time::for_reading(self.ctx, self.scheduled);
    }

    fn has_lapsed(&self, name: Str) -> bool {
        self.key.ttl_of(&name).has_lapsed(self.time.now())
    }

    #[inline]
    fn is_hidden(&self, name: Str) -> bool {
        self.hides_lapsed && self.has_lapsed(name)
    }

    #[inline(always)]
    fn name_items_if_wanted(&mut self) {
        if subkeys::are_wanted(self.ctx, const { T::DIALECT.expired.describe().0 }) {
            self.named = Some(Named::new(self.key.db()));
        }
    }

    #[inline(always)]
    fn record<const N: usize>(&mut self, change: Change, args: [Str<'a>; N]) {
        if !self.is_verbatim {
            self.journal.record(self.ctx, self.name, change, args);
        }
    }

    /// For a change that the journal has no form for. `replicate` sends it, after those so far.
    #[inline(always)]
    fn replicate_apart(&mut self, replicate: impl FnOnce(&'a Ctx, Str<'a>)) {
        assert!(!self.is_verbatim, "the outcome is replicated");
        self.journal.flush(self.ctx);
        replicate(self.ctx, self.name);
    }

    /// Each event is published once, in the order in which it first came.
    #[inline(always)]
    fn changed(&mut self, event: Event) {
        self.events.add(event);
    }

    #[inline(always)]
    fn changed_item(&mut self, event: Event, name: Str<'a>) {
        self.changed(event);
        if let Some(named) = &mut self.named {
            crate::mem::cold_path();
            named.push(event, name);
        }
    }

    /// Updates the schedule, replicates, and stores the value or deletes a key that is left empty.
    #[inline(always)]
    fn close(mut self) -> Closed<'a> {
        let (ctx, name) = (self.ctx, self.name);
        if self.key.earliest() != self.scheduled {
            due::reschedule(ctx, self.key.db(), &name, &mut *self.key, self.scheduled);
        }
        if self.deadlines_set > 0 {
            due::earn(ctx.lock(), self.time.now(), || self.deadlines_set);
        }
        let is_deleted = self.unlinks || self.key.is_empty();
        if self.has_changed() {
            if self.is_verbatim {
                ctx.replicate_verbatim();
            }
            self.journal.flush(ctx);
            self.key.settle();
            let reclaimed_in = tracking::has_reclaimed_from(ctx, name).then(|| self.key.db());
            self.key.close_modified(ctx, self.unlinks);
            reclaimed_in.inspect(|&db| ctx.signal_modified_by_server(db, name));
        }
        Closed {
            ctx,
            name,
            events: self.events,
            named: self.named,
            is_deleted,
        }
    }
}

/// A write that is done, and of which no listener has been told. Other modules may change any key when
/// they are, so a command that changes two keys closes both first.
#[must_use]
pub struct Closed<'a> {
    ctx: &'a Ctx,
    name: Str<'a>,
    events: Events,
    named: Option<Box<Named<'a>>>,
    is_deleted: bool,
}

impl Closed<'_> {
    #[inline(always)]
    pub fn announce(self) {
        for &event in self.events.as_slice() {
            match &self.named {
                Some(named) => named.notify(self.ctx, event, self.name),
                None => event.notify(self.ctx, self.name),
            }
        }
        if self.is_deleted && !self.events.as_slice().is_empty() {
            Event::Del.notify(self.ctx, self.name);
        }
    }
}

/// Tells watchers and listeners of a change that no [`Write`] has made. No key may be open.
pub fn announce(ctx: &Ctx, key: Str, event: Event) {
    if tracking::has_reclaimed_from(ctx, key) {
        let db = ctx.open_quietly(key).db();
        ctx.signal_modified_by_server(db, key);
    } else {
        ctx.signal_modified(key);
    }
    event.notify(ctx, key);
}

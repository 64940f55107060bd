//! The one way to change a value whose items may have deadlines: open the key, reclaim, change, finish.
//!
//! Each change made through [`DatedWrite`] is replicated and announced by that same call, so no
//! command can forget to, or replicate something other than what it did. What only one type can do
//! is in `hash` and `set`.

use smallvec::SmallVec;

use super::journal::{Change, Journal};
use super::{Event, Write, subkeys};
use crate::host::{Ctx, Flags, Key, Str, WrongType};
use crate::keyspace::{DbId, Kind};
use crate::server::expiry::expiring::{Expiring, Item};
use crate::server::expiry::{authority, cycle, keyspace, reclaim};
use crate::time::{Deadline, Now, Ttl};

/// Why a key could not be opened for a write.
#[derive(Clone, Copy)]
pub enum Refusal {
    WrongType,
    /// An item must expire first, and the stream for it may be on another node.
    Resharding(Kind),
    /// An item must expire first, and another server may yet give it more time.
    NotOursToExpire(Kind),
}

/// What the other copies of the data are sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Replication {
    /// The journal.
    Outcome,
    AsItCame,
    /// They have been told.
    Done,
}

pub struct DatedWrite<'a, T: Expiring> {
    pub(super) write: Write<'a, T>,
    /// Asked for only when something has lapsed or is past.
    flags: Option<Flags>,
    pub(super) now: Now,
    /// The earliest deadline as the schedule has it.
    scheduled: Option<Deadline>,
    pub(super) replication: Replication,
    journal: Journal<'a, T>,
    pub(super) deadlines_set: usize,
    /// Whether the items that the write names may have lapsed and still be there.
    meets_lapsed: bool,
    /// Whether the key goes with all that it holds, which the host can free on another thread.
    pub(super) unlinks: bool,
    /// The items that each event names, if anyone wants to know.
    subkeys: Option<Vec<(Event, Str<'a>)>>,
}

/// The first half of [`DatedWrite::finish`], which gives a [`super::Closed`]. A function would copy the
/// whole write, which shows in the cheapest commands.
macro_rules! close {
    ($write:ident) => {{
        $write.conclude();
        $write.write.close($write.unlinks)
    }};
}
pub(super) use close;

impl<'a, T: Expiring> DatedWrite<'a, T> {
    /// Runs `change` on the value at `key`. To it, those of the `named` items that have lapsed are
    /// missing, and it must touch no others but live ones.
    /// If `change` fails it must have changed nothing.
    #[inline]
    pub fn run<R, E: From<Refusal>>(
        ctx: &'a Ctx,
        key: Str<'a>,
        now: Now,
        named: impl Iterator<Item = Str<'a>>,
        change: impl FnOnce(&mut Self) -> Result<R, E>,
    ) -> Result<R, E> {
        let mut write = Self::open(ctx, key, ctx.open_to_write(key), None, now)?;
        if write.must_mind_lapsed() {
            write = reclaim::for_write(write, named)?;
        }
        write.name_in_events_if_wanted();
        let result = change(&mut write);
        write.finish();
        result
    }

    #[inline(always)]
    pub(in crate::server) fn open(
        ctx: &'a Ctx,
        name: Str<'a>,
        key: Key<'a>,
        flags: Option<Flags>,
        now: Now,
    ) -> Result<Self, Refusal> {
        let write = Write::<T>::with_key(ctx, name, key).map_err(|WrongType| Refusal::WrongType)?;
        Ok(Self {
            scheduled: write.earliest(),
            write,
            flags,
            now,
            replication: Replication::Outcome,
            journal: Journal::default(),
            deadlines_set: 0,
            meets_lapsed: false,
            unlinks: false,
            subkeys: None,
        })
    }

    /// Whether anything has lapsed, to this command.
    #[inline(always)]
    pub(super) fn must_mind_lapsed(&mut self) -> bool {
        self.scheduled.is_some_and(|at| at.has_lapsed(self.now)) && !self.is_replay()
    }

    /// Whether an item that is given this deadline must be deleted instead.
    #[inline]
    pub fn is_past(&mut self, deadline: Deadline) -> bool {
        deadline.millis() <= self.now.millis()
            && !self.is_replay()
            && !self.flags().is_import_mode()
    }

    /// Only a primary decides that an item has lapsed, and it sends the deletion when it does. So to
    /// a command that is replayed nothing has, from the moment at which that would show.
    fn is_replay(&mut self) -> bool {
        let is_replay = self.flags().is_replay();
        if is_replay {
            self.now = Now::EPOCH;
        }
        is_replay
    }

    /// Replicates the command as it came, which is cheaper. Every copy must come to the same
    /// result from the same items: so no relative time, no float and no item but the named.
    #[inline]
    pub fn replicate_as_is(&mut self) {
        if !self.meets_lapsed {
            self.replication = Replication::AsItCame;
        }
    }

    #[inline]
    pub fn has_changed(&self) -> bool {
        self.write.has_changed()
    }

    #[inline]
    pub fn ttl_of(&self, name: Str) -> Ttl {
        self.write.ttl_of(&name).at(self.now)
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
        self.write.value_mut().redate(&name, deadline);
        self.record(Change::Redate(deadline), [name]);
        self.announce(event, name);
    }

    #[inline(always)]
    pub(in crate::server) fn remove(
        &mut self,
        event: Event,
        name: Str<'a>,
        visit: &mut dyn FnMut(T::Item<'_>),
    ) -> bool {
        let was_there = self.write.value_mut().take(&name, visit);
        if was_there {
            self.record(Change::Delete, [name]);
            self.announce(event, name);
        }
        was_there
    }

    /// Expires lapsed items, soonest first, until `visit` has seen one and answered false.
    pub(in crate::server) fn expire_lapsed(&mut self, mut visit: impl FnMut(T::Item<'_>) -> bool) {
        let (ctx, mut names) = (self.ctx(), SmallVec::<[_; 64]>::new());
        self.write.value_mut().pop_lapsed(self.now, &mut |item| {
            names.push(item.name(ctx));
            visit(item)
        });
        for name in names {
            self.record(Change::Delete, [name]);
            self.announce(T::DIALECT.expired, name);
        }
    }

    /// Expires a value in which all has lapsed, without visiting its items.
    pub(in crate::server) fn expire_whole(mut self) {
        self.ctx().replicate(c"UNLINK", &[self.key()]);
        self.write.changed(T::DIALECT.expired);
        self.unlinks = true;
        self.finish();
    }

    /// Makes the write work round lapsed items, where they are not this server's to reclaim.
    pub(in crate::server) fn leave_lapsed(&mut self) {
        self.meets_lapsed = true;
        self.now = authority::as_seen_by_caller(self.ctx(), Some(self.value()), self.now);
    }

    #[inline]
    pub(super) fn is_hidden(&self, name: Str) -> bool {
        self.meets_lapsed && self.has_lapsed(name)
    }

    pub(in crate::server) fn has_lapsed(&self, name: Str) -> bool {
        self.write.ttl_of(&name).has_lapsed(self.now)
    }

    /// With its lapsed items.
    #[inline]
    pub fn value(&self) -> &T {
        &self.write
    }

    pub(in crate::server) fn now(&self) -> Now {
        self.now
    }

    pub(in crate::server) fn ctx(&self) -> &'a Ctx {
        self.write.ctx()
    }

    pub(in crate::server) fn key(&self) -> Str<'a> {
        self.write.name()
    }

    pub(in crate::server) fn db(&self) -> DbId {
        self.write.db()
    }

    #[inline(always)]
    pub(in crate::server) fn name_in_events_if_wanted(&mut self) {
        let (class, _) = const { T::DIALECT.expired.describe() };
        if subkeys::are_wanted(self.ctx(), class) {
            self.subkeys = Some(Vec::new());
        }
    }

    pub(in crate::server) fn names_in_events(&self) -> bool {
        self.subkeys.is_some()
    }

    pub(in crate::server) fn flags(&mut self) -> Flags {
        *self.flags.get_or_insert_with(|| self.write.ctx().flags())
    }

    /// Says that the schedule has the key down for `deadline`, whatever its earliest is.
    pub(in crate::server) fn was_scheduled_for(&mut self, deadline: Deadline) {
        self.scheduled = Some(deadline);
    }

    #[inline(always)]
    pub(super) fn is_journalled(&self) -> bool {
        self.replication == Replication::Outcome
    }

    #[inline(always)]
    pub(super) fn record<const N: usize>(&mut self, change: Change, args: [Str<'a>; N]) {
        if self.is_journalled() {
            self.journal.record(self.ctx(), self.key(), change, args);
        }
    }

    /// For a change that is replicated by other means, and must come after those so far.
    #[inline(always)]
    pub(super) fn flush_journal(&mut self) {
        self.journal.flush(self.ctx());
    }

    #[inline(always)]
    pub(super) fn announce(&mut self, event: Event, name: Str<'a>) {
        self.write.changed(event);
        if let Some(subkeys) = &mut self.subkeys {
            std::hint::cold_path();
            subkeys.push((event, name));
        }
    }

    /// Replicates, updates the schedule, and ends the write.
    #[inline(always)]
    pub(in crate::server) fn finish(mut self) {
        let named = self.subkeys.take().map(|named| (named, self.db()));
        close!(self).announce_with(|event, ctx, key| match &named {
            Some((named, db)) => subkeys::notify(ctx, event, *db, key, named),
            None => event.notify(ctx, key),
        });
    }

    /// For [`close`].
    #[inline(always)]
    pub(super) fn conclude(&mut self) {
        let (ctx, key) = (self.ctx(), self.key());
        if self.write.earliest() != self.scheduled {
            keyspace::reschedule(ctx, self.db(), &key, self.write.value_mut(), self.scheduled);
        }
        if self.has_changed() {
            match self.replication {
                Replication::Outcome => self.flush_journal(),
                Replication::AsItCame => ctx.replicate_verbatim(),
                Replication::Done => {}
            }
            self.write.value_mut().settle();
        }
        if self.deadlines_set > 0 {
            cycle::earn(ctx.lock(), self.now, || self.deadlines_set);
        }
    }
}

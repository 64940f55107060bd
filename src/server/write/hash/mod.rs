//! The one way to change a hash: open the key, reclaim, change, finish.
//!
//! Each change made through [`HashWrite`] is replicated and announced by that same call, so no
//! command can forget to, or replicate something other than what it did.

mod cut;

use smallvec::SmallVec;

use super::journal::{Change, Journal};
use super::{Event, Write, subkeys};
use crate::ebuckets::{Deadline, Now};
use crate::hash::{Field, Hash, Live, Policy};
use crate::host::{Ctx, Flags, Key, Str, WrongType};
use crate::schedule::DbId;
use crate::server::expiry::{authority, cycle, keyspace, reclaim};
use crate::server::settings;

/// Why a hash could not be opened for a write.
#[derive(Clone, Copy)]
pub enum Refusal {
    WrongType,
    /// A field must expire first, and the stream for it may be on another node.
    Resharding,
    /// A field must expire first, and another server may yet give it more time.
    NotOursToExpire,
}

pub struct HashWrite<'a> {
    write: Write<'a, Hash>,
    /// Asked for only when something has lapsed or is past.
    flags: Option<Flags>,
    now: Now,
    policy: Policy,
    /// The earliest deadline as the schedule has it.
    scheduled: Option<Deadline>,
    /// `None` if the command is replicated as it came.
    journal: Option<Journal<'a>>,
    deadlines_set: usize,
    /// Whether the fields that the write names may have lapsed and still be there.
    meets_lapsed: bool,
    /// The fields that each event names, if anyone wants to know.
    subkeys: Option<Vec<(Event, Str<'a>)>>,
}

impl<'a> HashWrite<'a> {
    /// Runs `change` on the hash at `key`. To it, those of the `named` fields that have lapsed are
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
        if write.hash().has_lapsed_fields(now) && !write.is_replay() {
            write = reclaim::for_write(write, named)?;
        }
        let result = change(&mut write);
        write.finish(false);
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
        let write =
            Write::<Hash>::with_key(ctx, name, key).map_err(|WrongType| Refusal::WrongType)?;
        Ok(Self {
            scheduled: write.earliest(),
            write,
            flags,
            now,
            policy: settings::policy(),
            journal: Some(Journal::default()),
            deadlines_set: 0,
            meets_lapsed: false,
            subkeys: subkeys::are_wanted(ctx).then(Vec::new),
        })
    }

    #[inline]
    pub fn live(&self) -> Live<'_> {
        self.write.live(self.now)
    }

    #[inline]
    pub fn has_room_for(&self, fields: usize) -> bool {
        self.write.len() + fields <= Hash::MAX_LEN
    }

    /// Whether a field that is given this deadline must be deleted instead.
    #[inline]
    pub fn is_past(&mut self, deadline: Deadline) -> bool {
        deadline.millis() <= self.now.millis()
            && !self.is_replay()
            && !self.flags().is_import_mode()
    }

    /// Only a primary decides that a field has lapsed, and it sends the deletion when it does. So to
    /// a command that is replayed nothing has, from the moment at which that would show.
    fn is_replay(&mut self) -> bool {
        let is_replay = self.flags().is_replay();
        if is_replay {
            self.now = Now::EPOCH;
        }
        is_replay
    }

    /// Replicates the command as it came, which is cheaper. Every copy must come to the same
    /// result from the same fields: so no relative time, no float and no field but the named.
    #[inline]
    pub fn replicate_as_is(&mut self) {
        if !self.meets_lapsed {
            self.journal = None;
        }
    }

    /// Adds or replaces a field, and returns whether it is new.
    #[inline(always)]
    pub fn set(
        &mut self,
        event: Event,
        name: Str<'a>,
        value: Str<'a>,
        deadline: Option<Deadline>,
    ) -> bool {
        self.record(Change::Set(deadline), [name, value]);
        self.put(event, name, &value, deadline)
    }

    /// As [`Self::set`], for a value that the host has no string of.
    #[inline]
    pub fn set_bytes(
        &mut self,
        event: Event,
        name: Str<'a>,
        value: &[u8],
        deadline: Option<Deadline>,
    ) {
        if self.journal.is_some() {
            self.record(Change::Set(deadline), [name, self.ctx().string(value)]);
        }
        self.put(event, name, value, deadline);
    }

    #[inline(always)]
    fn put(
        &mut self,
        event: Event,
        name: Str<'a>,
        value: &[u8],
        deadline: Option<Deadline>,
    ) -> bool {
        self.announce(event, name);
        let was_hidden = self.is_hidden(name);
        let hash = self.write.value_mut();
        hash.set(&name, value, deadline, self.policy) || was_hidden
    }

    /// As [`Self::set`], with a deadline that is news. One that is past deletes the field again.
    #[inline(always)]
    pub fn set_expiring(
        &mut self,
        event: Event,
        name: Str<'a>,
        value: Str<'a>,
        deadline: Deadline,
    ) {
        if self.is_past(deadline) {
            self.write.value_mut().remove(&name, &mut |_| ());
            self.record(Change::Delete, [name]);
            self.announce(event, name);
            self.announce(Event::Hdel, name);
        } else {
            self.set(event, name, value, Some(deadline));
            self.announce(Event::Hexpire, name);
            self.deadlines_set += 1;
        }
    }

    /// As [`Self::set`], for a field whose loss of its deadline is news.
    pub fn set_persisting(&mut self, event: Event, name: Str<'a>, value: Str<'a>) {
        self.set(event, name, value, None);
        self.announce(Event::Hpersist, name);
    }

    /// Gives an existing field a deadline. Returns false if that is past, and the field deleted.
    pub fn expire(&mut self, name: Str<'a>, deadline: Deadline) -> bool {
        if self.is_past(deadline) {
            self.delete(name);
            return false;
        }
        self.redate(Event::Hexpire, name, Some(deadline));
        self.deadlines_set += 1;
        true
    }

    /// Takes the deadline from a field that has one.
    pub fn persist(&mut self, name: Str<'a>) {
        self.redate(Event::Hpersist, name, None);
    }

    /// Returns whether there was such a field.
    pub fn delete(&mut self, name: Str<'a>) -> bool {
        self.take(name, &mut |_| ())
    }

    /// As [`Self::delete`], and shows the field to `visit`.
    pub fn take(&mut self, name: Str<'a>, visit: &mut dyn FnMut(Field)) -> bool {
        !self.is_hidden(name) && self.remove(Event::Hdel, name, visit)
    }

    fn redate(&mut self, event: Event, name: Str<'a>, deadline: Option<Deadline>) {
        self.write
            .value_mut()
            .set_deadline(&name, deadline, self.policy);
        self.record(Change::Redate(deadline), [name]);
        self.announce(event, name);
    }

    pub(in crate::server) fn remove(
        &mut self,
        event: Event,
        name: Str<'a>,
        visit: &mut dyn FnMut(Field),
    ) -> bool {
        let was_there = self.write.value_mut().remove(&name, visit);
        if was_there {
            self.record(Change::Delete, [name]);
            self.announce(event, name);
        }
        was_there
    }

    /// Expires lapsed fields, soonest first, until `visit` has seen one and answered false.
    pub(in crate::server) fn expire_lapsed(&mut self, mut visit: impl FnMut(Field) -> bool) {
        let (ctx, mut names) = (self.ctx(), SmallVec::<[_; 64]>::new());
        self.write.value_mut().pop_lapsed(self.now, &mut |field| {
            names.push(ctx.text(field.name));
            visit(field)
        });
        for name in names {
            self.record(Change::Delete, [name]);
            self.announce(Event::Hexpired, name);
        }
    }

    /// Expires a hash in which all has lapsed, without visiting its fields.
    pub(in crate::server) fn expire_whole(mut self) {
        self.ctx().replicate(c"UNLINK", &[self.key()]);
        self.write.changed(Event::Hexpired);
        self.finish(true);
    }

    /// Makes the write work round lapsed fields, where they are not this server's to reclaim.
    pub(in crate::server) fn leave_lapsed_fields(&mut self) {
        self.meets_lapsed = true;
        self.now = authority::as_seen_by_caller(self.ctx(), Some(self.hash()), self.now);
    }

    #[inline]
    fn is_hidden(&self, name: Str) -> bool {
        self.meets_lapsed && self.has_lapsed(name)
    }

    pub(in crate::server) fn has_lapsed(&self, name: Str) -> bool {
        self.write
            .get(&name)
            .is_some_and(|field| field.has_lapsed(self.now))
    }

    pub(in crate::server) fn hash(&self) -> &Hash {
        &self.write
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

    pub(in crate::server) fn names_fields_in_events(&self) -> bool {
        self.subkeys.is_some()
    }

    pub(in crate::server) fn flags(&mut self) -> Flags {
        *self.flags.get_or_insert_with(|| self.write.ctx().flags())
    }

    /// Says that the schedule has the hash down for `deadline`, whatever its earliest is.
    pub(in crate::server) fn was_scheduled_for(&mut self, deadline: Deadline) {
        self.scheduled = Some(deadline);
    }

    #[inline(always)]
    fn record<const N: usize>(&mut self, change: Change, args: [Str<'a>; N]) {
        if let Some(journal) = &mut self.journal {
            journal.record(self.write.ctx(), self.write.name(), change, args);
        }
    }

    #[inline(always)]
    fn announce(&mut self, event: Event, name: Str<'a>) {
        self.write.changed(event);
        if let Some(subkeys) = &mut self.subkeys {
            std::hint::cold_path();
            subkeys.push((event, name));
        }
    }

    /// Replicates, updates the schedule, and ends the write. With `unlink` the key goes.
    #[inline]
    pub(in crate::server) fn finish(mut self, unlink: bool) {
        let (ctx, key) = (self.ctx(), self.key());
        if self.write.has_changed() {
            match &mut self.journal {
                Some(journal) => journal.flush(ctx),
                None => ctx.replicate_verbatim(),
            }
            self.write.value_mut().pack_if_small(self.policy);
        }
        if self.write.earliest() != self.scheduled {
            keyspace::reschedule(ctx, self.db(), &key, self.write.value_mut(), self.scheduled);
        }
        if self.deadlines_set > 0 {
            cycle::earn(ctx, self.now, self.deadlines_set);
        }
        let db = self.subkeys.is_some().then(|| self.db());
        let named = self.subkeys.zip(db);
        self.write
            .close(unlink)
            .announce_with(|event, ctx, key| match &named {
                Some((named, db)) => subkeys::notify(ctx, event, *db, key, named),
                None => event.notify(ctx, key),
            });
    }
}

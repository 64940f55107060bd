//! The changes that only a hash can have.

use super::Write;
use super::journal::Change;
use crate::hash::{Hash, Live};
use crate::host::Str;
use crate::server::Event;
use crate::server::learning::{policy, policy_again};
use crate::time::Deadline;

pub type HashWrite<'a> = Write<'a, Hash>;

impl<'a> HashWrite<'a> {
    #[inline]
    pub fn live(&self) -> Live<'_> {
        self.key.live(self.time.now())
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

    /// Sets the fields of an empty hash, all with one deadline that is not past. Returns how many they are.
    pub fn fill(&mut self, pairs: &[[Str<'a>; 2]], deadline: Option<Deadline>) -> usize {
        for &[name, value] in pairs {
            self.record(Change::Set(deadline), [name, value]);
            self.changed_item(Event::Hset, name);
            if deadline.is_some() {
                self.note_expiring(name);
            }
        }
        self.key.fill(policy(self.ctx.lock()), |filler| {
            let is_new = |[name, value]: &&[Str; 2]| filler.set(name, value, deadline);
            pairs.iter().filter(is_new).count()
        })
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
        if !self.is_verbatim {
            self.record(Change::Set(deadline), [name, self.ctx.string(value)]);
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
        let lock = self.ctx.lock();
        let policy = if self.has_changed() {
            policy_again(lock)
        } else {
            policy(lock)
        };
        self.changed_item(event, name);
        let was_hidden = self.is_hidden(name);
        self.key.set(&name, value, deadline, policy) || was_hidden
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
            self.key.remove(&name, &mut |_| ());
            self.record(Change::Delete, [name]);
            self.changed_item(event, name);
            self.changed_item(Event::Hdel, name);
        } else {
            self.set(event, name, value, Some(deadline));
            self.note_expiring(name);
        }
    }

    #[inline(always)]
    fn note_expiring(&mut self, name: Str<'a>) {
        self.changed_item(Event::Hexpire, name);
        self.deadlines_set += 1;
    }

    /// As [`Self::set`], for a field whose loss of its deadline is news.
    pub fn set_persisting(&mut self, event: Event, name: Str<'a>, value: Str<'a>) {
        self.set(event, name, value, None);
        self.changed_item(Event::Hpersist, name);
    }
}

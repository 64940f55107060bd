//! The changes that only a hash can have.

use super::Event;
use super::dated::DatedWrite;
use super::journal::Change;
use crate::hash::{Hash, Live};
use crate::host::Str;
use crate::server::settings;
use crate::time::Deadline;

pub type HashWrite<'a> = DatedWrite<'a, Hash>;

impl<'a> HashWrite<'a> {
    #[inline]
    pub fn live(&self) -> Live<'_> {
        self.write.live(self.now)
    }

    #[inline]
    pub fn has_room_for(&self, fields: usize) -> bool {
        self.write.len() + fields <= Hash::MAX_LEN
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
        if self.is_journalled() {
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
        hash.set(&name, value, deadline, settings::policy()) || was_hidden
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
}

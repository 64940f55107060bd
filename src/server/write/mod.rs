//! The one path that every write takes. [`Write`] is how it ends, whatever the type.

mod cut;
mod dated;
mod event;
mod hash;
mod journal;
pub mod rebuild;
mod set;
mod subkeys;
pub mod tracking;

use std::ops::Deref;

pub use dated::{DatedWrite, Refusal};
pub use event::Event;
pub use hash::HashWrite;
pub use set::SetWrite;

use crate::host::{Ctx, Key, Str, Value, WriteKey, WrongType};
use crate::keyspace::DbId;
use event::Events;

/// One key, open for a change. A missing key is an empty value.
///
/// Change the value through [`Self::value_mut`], name what happened with [`Self::changed`],
/// replicate the outcome, and [`Self::finish`]. A write that is dropped instead must have changed
/// nothing, and tells nobody.
pub struct Write<'a, T: Value> {
    ctx: &'a Ctx,
    name: Str<'a>,
    key: WriteKey<'a, T>,
    events: Events,
}

impl<'a, T: Value> Write<'a, T> {
    #[inline]
    pub fn with_key(ctx: &'a Ctx, name: Str<'a>, key: Key<'a>) -> Result<Self, WrongType> {
        Ok(Self {
            ctx,
            name,
            key: key.write()?,
            events: Events::NONE,
        })
    }

    #[inline]
    pub fn ctx(&self) -> &'a Ctx {
        self.ctx
    }

    #[inline]
    pub fn name(&self) -> Str<'a> {
        self.name
    }

    pub(super) fn db(&self) -> DbId {
        self.key.db()
    }

    /// The key's own.
    pub(super) fn expiry(&self) -> Option<i64> {
        self.key.expiry()
    }

    #[inline]
    pub fn value_mut(&mut self) -> &mut T {
        &mut self.key
    }

    /// Each event is published once, in the order in which it was first named.
    #[inline(always)]
    pub fn changed(&mut self, event: Event) {
        self.events.add(event);
    }

    #[inline]
    pub fn has_changed(&self) -> bool {
        !self.events.as_slice().is_empty()
    }

    /// Stores the value or deletes a key left empty, and then tells watchers and listeners.
    #[inline]
    pub fn finish(self) {
        self.close(false).announce();
    }

    /// The first half of [`Self::finish`]. With `unlink` the key goes, whatever it holds.
    #[inline(always)]
    fn close(self, unlink: bool) -> Closed<'a> {
        let Self {
            ctx,
            name,
            key,
            events,
        } = self;
        let deleted = unlink || key.is_empty();
        if unlink || !events.as_slice().is_empty() {
            let reclaimed_in = tracking::has_reclaimed_from(ctx, name).then(|| key.db());
            key.close_modified(ctx, unlink);
            if let Some(db) = reclaimed_in {
                ctx.signal_modified_by_server(db, name);
            }
        }
        Closed {
            ctx,
            name,
            events,
            deleted,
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

/// A write that is done, and of which no listener has been told. Other modules may change any key when
/// they are, so a command that changes two keys closes both first.
#[must_use]
struct Closed<'a> {
    ctx: &'a Ctx,
    name: Str<'a>,
    events: Events,
    deleted: bool,
}

impl Closed<'_> {
    #[inline]
    fn announce(self) {
        self.announce_with(Event::notify);
    }

    /// `notify` sends each event that was named.
    #[inline(always)]
    fn announce_with(self, notify: impl Fn(Event, &Ctx, Str)) {
        if self.events.as_slice().is_empty() {
            return;
        }
        for &event in self.events.as_slice() {
            notify(event, self.ctx, self.name);
        }
        if self.deleted && !self.events.contains(Event::Del) {
            Event::Del.notify(self.ctx, self.name);
        }
    }
}

impl<T: Value> Deref for Write<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.key
    }
}

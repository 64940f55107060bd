//! Telling watchers, subscribers and other modules of a change.

use std::ffi::CStr;

use libc::c_int;
use redis_module::raw;

use super::{Ctx, OwnedStr, Str, quirks};
use crate::keyspace::DbId;

/// The letter of `notify-keyspace-events` under which an event is published.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(i32)]
pub enum EventClass {
    Generic = raw::REDISMODULE_NOTIFY_GENERIC,
    List = raw::REDISMODULE_NOTIFY_LIST,
    Hash = raw::REDISMODULE_NOTIFY_HASH,
    Set = raw::REDISMODULE_NOTIFY_SET,
    SortedSet = raw::REDISMODULE_NOTIFY_ZSET,
    Stream = raw::REDISMODULE_NOTIFY_STREAM,
}

/// The kinds of channel on which the host itself publishes the fields or members of an event.
#[derive(Clone, Copy)]
pub struct SubkeyChannels(c_int);

impl SubkeyChannels {
    /// Their letters, in the order of their bits.
    pub const LETTERS: &[u8] = b"STIV";
    const FIRST_BIT: usize = 19;

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, letter: u8) -> bool {
        let bit = Self::LETTERS.iter().position(|&known| known == letter);
        bit.is_some_and(|bit| self.0 >> bit & 1 != 0)
    }
}

impl Ctx {
    /// Breaks WATCH and invalidates client-side caches.
    #[inline]
    pub fn signal_modified(&self, key: Str) {
        // SAFETY: the context and the string are live.
        unsafe { api!(RedisModule_SignalModifiedKey)(self.raw, key.raw()) };
    }

    /// As [`Self::signal_modified`], for a change that is not the caller's doing. A caller that has asked
    /// not to hear of its own changes hears of this one.
    pub fn signal_modified_by_server(&self, db: DbId, key: Str) {
        self.lock().detached(|server| {
            server.select(db);
            server.signal_modified(key);
        });
    }

    /// Other modules may run commands in response, so no key may be open.
    #[inline]
    pub fn notify(&self, class: EventClass, event: &CStr, key: Str) {
        let (class, event) = (class as c_int, event.as_ptr());
        // SAFETY: the context and the strings are live.
        unsafe { api!(RedisModule_NotifyKeyspaceEvent)(self.raw, class, event, key.raw()) };
    }

    /// As [`Self::notify`], and also on the [`Self::subkey_channels`].
    pub fn notify_with_subkeys(&self, class: EventClass, event: &CStr, key: Str, names: &[Str]) {
        let Some(notify) = quirks::notify_with_subkeys() else {
            return self.notify(class, event, key);
        };
        let (class, list, len) = (class as c_int, names.as_ptr().cast(), names.len() as c_int);
        // SAFETY: the context and the strings are live, and the host only reads the list.
        unsafe { notify(self.raw, class, event.as_ptr(), key.raw(), list, len) };
    }

    #[inline]
    pub fn subkey_channels(&self, class: EventClass) -> SubkeyChannels {
        // SAFETY: the lock is held.
        let letters = quirks::notify_with_subkeys()
            .map(|_| unsafe { api!(RedisModule_GetNotifyKeyspaceEvents)() });
        let letters = letters.filter(|letters| letters & class as c_int != 0);
        let all = (1 << SubkeyChannels::LETTERS.len()) - 1;
        SubkeyChannels(letters.unwrap_or(0) >> SubkeyChannels::FIRST_BIT & all)
    }

    /// As PUBLISH does, so in a cluster it reaches the subscribers of every node.
    pub fn publish(&self, channel: &[u8], message: &[u8]) {
        let (channel, message) = (OwnedStr::new(channel), OwnedStr::new(message));
        let [channel, message] = [&channel, &message].map(|it| it.as_str().raw());
        // SAFETY: the context and the strings are live.
        unsafe { api!(RedisModule_PublishMessage)(self.raw, channel, message) };
    }
}

//! Open keys.
//!
//! A value is lent out as a reference that lasts while its key is open. So while a key is open
//! for writing it must not be opened again, and while it is open at all nothing may change it:
//! no call of a command and no notification.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr;

use libc::{c_int, c_void};
use redis_module::raw::{self, RedisModuleKey};
use smallvec::SmallVec;

use super::data_type::{hand_over, view, word};
use super::{Ctx, OK, Str, Value, quirks, wall_clock};
use crate::keyspace::{DbId, Kind};

pub(super) const READ: c_int = raw::REDISMODULE_READ as c_int;
const WRITE: c_int = READ | raw::REDISMODULE_WRITE as c_int;
/// Leaves LRU, LFU and the hit counters alone, on every host.
const QUIET: c_int = WRITE | raw::REDISMODULE_OPEN_KEY_NOTOUCH as c_int;

/// For reading a key that has just been looked up, with no effect. Redis 7.0 still counts a hit.
pub(super) const AGAIN: c_int =
    READ | (raw::REDISMODULE_OPEN_KEY_NOTOUCH | raw::REDISMODULE_OPEN_KEY_NOEFFECTS) as c_int;

/// The key holds another type.
pub struct WrongType;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum KeyKind {
    Missing,
    NativeHash,
    NativeSet,
    SortedSet,
    Stream,
    Other,
}

impl KeyKind {
    #[inline]
    pub fn native(kind: Kind) -> Self {
        match kind {
            Kind::Hash => Self::NativeHash,
            Kind::Set => Self::NativeSet,
        }
    }
}

/// # Safety
///
/// `key` must be open or null.
#[inline]
pub(super) unsafe fn kind_of(key: *mut RedisModuleKey) -> KeyKind {
    // SAFETY: the caller makes the same promise.
    match unsafe { api!(RedisModule_KeyType)(key) } as isize {
        raw::REDISMODULE_KEYTYPE_EMPTY => KeyKind::Missing,
        raw::REDISMODULE_KEYTYPE_HASH => KeyKind::NativeHash,
        raw::REDISMODULE_KEYTYPE_SET => KeyKind::NativeSet,
        raw::REDISMODULE_KEYTYPE_ZSET => KeyKind::SortedSet,
        raw::REDISMODULE_KEYTYPE_STREAM => KeyKind::Stream,
        _ => KeyKind::Other,
    }
}

/// What the policy of eviction goes by. A key that is made anew starts afresh.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum History {
    IdleMillis(i64),
    Frequency(i64),
}

/// A key of any type. A missing key that was opened for reading has a null handle, which the
/// functions used on it accept.
pub struct Key<'a>(pub(super) *mut RedisModuleKey, PhantomData<Str<'a>>);

impl Ctx {
    #[inline]
    pub fn open<'a>(&'a self, name: Str<'a>) -> Key<'a> {
        self.open_as(name, READ)
    }

    #[inline]
    pub fn open_to_write<'a>(&'a self, name: Str<'a>) -> Key<'a> {
        self.open_as(name, WRITE)
    }

    /// For writes of the module's own, which do not count as a use of the key. Never for a read:
    /// opening for writing deletes a key whose TTL looks past, even where only a primary should.
    pub fn open_quietly<'a>(&'a self, name: Str<'a>) -> Key<'a> {
        self.open_as(name, QUIET)
    }

    /// For a look at the type that does not count as a use of the key.
    pub fn peek<'a>(&'a self, name: Str<'a>) -> Key<'a> {
        // A primary deletes a key whose TTL has passed however it is opened.
        let is_quieter = quirks::counts_every_read() && self.flags().is_primary();
        self.open_as(name, if is_quieter { QUIET } else { AGAIN })
    }

    #[inline]
    pub(super) fn open_as<'a>(&'a self, name: Str<'a>, mode: c_int) -> Key<'a> {
        // SAFETY: the context and the name are live, and outlast the key.
        Key(
            unsafe { api!(RedisModule_OpenKey)(self.raw, name.raw(), mode) },
            PhantomData,
        )
    }
}

impl<'a> Key<'a> {
    #[inline]
    pub fn kind(&self) -> KeyKind {
        // SAFETY: the handle is open or null.
        unsafe { kind_of(self.0) }
    }

    #[inline]
    pub fn holds<T: Value>(&self) -> bool {
        // SAFETY: the handle is open or null.
        T::data_type().raw() == unsafe { api!(RedisModule_ModuleTypeGetType)(self.0) }
    }

    #[inline]
    pub fn read<T: Value>(self) -> Result<ReadKey<'a, T>, WrongType> {
        // SAFETY: the word is a `T`, and is only read.
        let value = self.word_of::<T>()?.map(|word| unsafe { view(word) });
        Ok(ReadKey { value, _key: self })
    }

    /// The key must have been opened for writing.
    #[inline]
    pub fn write<T: Value>(self) -> Result<WriteKey<'a, T>, WrongType> {
        let stored = self.word_of::<T>()?;
        // SAFETY: the word is a `T`, and `WriteKey` tells the host if it moves.
        let value = stored.map_or_else(ManuallyDrop::default, |word| unsafe { view(word) });
        Ok(WriteKey {
            key: self,
            value,
            stored,
        })
    }

    /// Deletes the key, whatever it holds. A large value is freed on another thread.
    pub fn unlink(&mut self) {
        assert!(!self.0.is_null());
        // SAFETY: the handle is open, and no view of the value exists.
        unsafe { api!(RedisModule_UnlinkKey)(self.0) };
    }

    /// Ask this and not the context: inside MULTI, Valkey's answer there can be another database.
    pub fn db(&self) -> DbId {
        assert!(!self.0.is_null());
        // SAFETY: the handle is open.
        DbId(unsafe { api!(RedisModule_GetDbIdFromModuleKey)(self.0) } as usize)
    }

    /// The key's own expiry, in Unix milliseconds.
    pub fn expiry(&self) -> Option<i64> {
        // Redis 8 crashes if it is asked about a key that is open for writing and missing.
        if self.kind() == KeyKind::Missing {
            return None;
        }
        // SAFETY: the handle is open, and has a value.
        unsafe {
            if quirks::has_absolute_expiry() {
                return Some(api!(RedisModule_GetAbsExpire)(self.0)).filter(|&millis| millis >= 0);
            }
            within_a_millisecond(|now| {
                let left = api!(RedisModule_GetExpire)(self.0);
                (left >= 0).then(|| now + left)
            })
        }
    }

    pub fn set_expiry(&mut self, millis: i64) {
        assert!(!self.0.is_null());
        // SAFETY: the handle is open, and the host refuses if the key is missing.
        unsafe {
            if quirks::has_absolute_expiry() {
                api!(RedisModule_SetAbsExpire)(self.0, millis);
            } else {
                within_a_millisecond(|now| {
                    api!(RedisModule_SetExpire)(self.0, (millis - now).max(0))
                });
            }
        }
    }

    /// `None` if the key is missing.
    pub fn history(&self) -> Option<History> {
        self.frequency().or_else(|| {
            let mut millis = -1;
            if !self.0.is_null() {
                // SAFETY: the handle is open. The host gives -1 for a missing key.
                unsafe { api!(RedisModule_GetLRU)(self.0, &raw mut millis) };
            }
            (millis >= 0).then_some(History::IdleMillis(millis))
        })
    }

    /// The history, if it counts uses. After a use, an idle time is the same for any key.
    pub fn frequency(&self) -> Option<History> {
        let mut count = -1;
        if !self.0.is_null() {
            // SAFETY: the handle is open. The host gives -1 for a missing key, or under another policy.
            unsafe { api!(RedisModule_GetLFU)(self.0, &raw mut count) };
        }
        (count >= 0).then_some(History::Frequency(count))
    }

    /// The key may be open for reading, or missing.
    pub fn set_history(&self, history: History) {
        // A page that is not written to stays shared with a fork.
        if self.history().is_none_or(|old| old == history) {
            return;
        }
        // SAFETY: the handle is open, and the host takes any time.
        let set_idle = |time| unsafe { api!(RedisModule_SetLRU)(self.0, time) };
        match history {
            // SAFETY: the handle is open, and the count is one that the host gave.
            History::Frequency(count) => _ = unsafe { api!(RedisModule_SetLFU)(self.0, count) },
            History::IdleMillis(millis) => {
                set_idle(millis);
                if matches!(self.history(), Some(History::IdleMillis(set)) if set.abs_diff(millis) > 2000)
                {
                    set_idle(quirks::idle_time_if_misread(millis));
                }
            }
        }
    }

    /// Appends an entry, making the stream if need be, and returns its id as text. `None` if the
    /// key holds another type or the stream has no id left. Blocked readers wake when it closes.
    pub fn stream_append(&mut self, ctx: &'a Ctx, fields_and_values: &[Str]) -> Option<Str<'a>> {
        assert!(!self.0.is_null());
        let mut id = raw::RedisModuleStreamID { ms: 0, seq: 0 };
        let flags = raw::REDISMODULE_STREAM_ADD_AUTOID as c_int;
        let (argv, pairs) = (
            fields_and_values.as_ptr().cast_mut().cast(),
            fields_and_values.len() / 2,
        );
        // SAFETY: the handle is open, and the host only reads the live strings.
        let status =
            unsafe { api!(RedisModule_StreamAdd)(self.0, flags, &raw mut id, argv, pairs as i64) };
        let [mut millis, mut count] = [itoa::Buffer::new(); 2];
        let mut text = SmallVec::<[u8; 48]>::new();
        for part in [millis.format(id.ms), "-", count.format(id.seq)] {
            text.extend_from_slice(part.as_bytes());
        }
        (status == OK).then(|| ctx.string(&text))
    }

    /// Trims a stream to about `len` entries. Returns its exact length if any went.
    pub fn stream_trim(&mut self, len: usize) -> Option<usize> {
        let flags = raw::REDISMODULE_STREAM_TRIM_APPROX as c_int;
        // SAFETY: the handle is open or null, and the host checks the type.
        unsafe {
            let trimmed = api!(RedisModule_StreamTrimByLength)(self.0, flags, len as i64);
            (trimmed > 0).then(|| api!(RedisModule_ValueLength)(self.0))
        }
    }

    #[inline]
    pub(super) fn word_of<T: Value>(&self) -> Result<Option<*mut c_void>, WrongType> {
        if self.holds::<T>() {
            // SAFETY: the handle is open.
            Ok(Some(unsafe {
                api!(RedisModule_ModuleTypeGetValue)(self.0)
            }))
        } else if self.kind() == KeyKind::Missing {
            Ok(None)
        } else {
            Err(WrongType)
        }
    }
}

/// Repeats `work`, which is told the time, until the host's clock has stood still for it.
fn within_a_millisecond<R>(work: impl Fn(i64) -> R) -> R {
    loop {
        let now = wall_clock().millis();
        let result = work(now as i64);
        if wall_clock().millis() == now {
            return result;
        }
    }
}

impl Drop for Key<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the handle is open or null, and is not used again.
        unsafe { api!(RedisModule_CloseKey)(self.0) }
    }
}

pub struct ReadKey<'a, T: Value> {
    value: Option<ManuallyDrop<T>>,
    _key: Key<'a>,
}

impl<T: Value> ReadKey<'_, T> {
    /// `None` if the key is missing.
    #[inline]
    pub fn value(&self) -> Option<&T> {
        self.value.as_deref()
    }
}

/// A key's value, to change. A missing key is an empty value. Closing the key creates it, tells
/// the host where the value has moved, or deletes it, as the value then requires.
pub struct WriteKey<'a, T: Value> {
    key: Key<'a>,
    value: ManuallyDrop<T>,
    /// The word that the host holds.
    stored: Option<*mut c_void>,
}

impl<T: Value> WriteKey<'_, T> {
    pub fn db(&self) -> DbId {
        self.key.db()
    }

    pub fn expiry(&self) -> Option<i64> {
        self.key.expiry()
    }

    /// Closes the key, which with `unlink` goes with all that it holds. Breaks WATCH and invalidates
    /// client-side caches, without the second look-up that [`Ctx::signal_modified`] can cost. A key
    /// that was filled and emptied again is made and deleted, as listeners expect.
    #[inline(always)]
    pub fn close_modified(self, ctx: &Ctx, unlink: bool) {
        let mut this = ManuallyDrop::new(self);
        let delete = unlink || this.is_empty();
        // SAFETY: `this` is never dropped, so its value and its key are each given up once.
        unsafe {
            this.close(delete, true);
            ctx.set_closing_signals(true);
            ptr::drop_in_place(&raw mut this.key);
        }
        ctx.set_closing_signals(false);
    }

    /// # Safety
    ///
    /// The value must not be used again.
    #[inline]
    unsafe fn close(&mut self, delete: bool, is_modified: bool) {
        // SAFETY: the view ends here, before the host can call back with the same value. The key
        // is open for writing, and the host takes the word.
        unsafe {
            let value = ManuallyDrop::take(&mut self.value);
            let (key, data_type) = (self.key.0, T::data_type().raw());
            let status = match self.stored {
                None if delete && !is_modified => return,
                None => api!(RedisModule_ModuleTypeSetValue)(key, data_type, hand_over(value)),
                Some(stored) => match word(value) {
                    same if same == stored => OK,
                    moved => api!(RedisModule_ModuleTypeReplaceValue)(
                        key,
                        data_type,
                        moved,
                        ptr::null_mut(),
                    ),
                },
            };
            assert!(status == OK, "the key is open for writing");
        }
        if delete {
            self.key.unlink();
        }
    }
}

impl<T: Value> Deref for WriteKey<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Value> DerefMut for WriteKey<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T: Value> Drop for WriteKey<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the last use.
        unsafe { self.close(self.value.is_empty(), false) }
    }
}

//! Reading and making the host's own types through their keys, which sends no event.

use std::ptr;

use libc::{c_int, c_void};
use redis_module::raw;

use super::{Key, KeyKind, OK, OwnedStr, Str, quirks};

impl Key<'_> {
    /// The number of elements of a native value.
    pub fn native_len(&self) -> usize {
        // SAFETY: the handle is open or null.
        unsafe { api!(RedisModule_ValueLength)(self.0) }
    }

    /// The value of a field of a native hash.
    pub fn native_field(&self, name: Str) -> Option<OwnedStr> {
        assert!(self.kind() == KeyKind::NativeHash);
        let (mut value, end) = (ptr::null_mut(), ptr::null::<c_void>());
        // SAFETY: the handle is open, and the list of names ends in null. The value is ours to free.
        unsafe {
            api!(RedisModule_HashGet)(self.0, 0, name.raw(), &raw mut value, end);
            OwnedStr::from_raw(value)
        }
    }

    /// As HPEXPIRETIME, for fields that a native hash has. `None` if the host tells that only by the command.
    pub fn native_deadlines<'a>(&self, names: impl Iterator<Item = Str<'a>>) -> Option<Vec<i64>> {
        const EXPIRE_TIME: c_int = 1 << 5;
        // SAFETY: the handle is open or null, and the host checks the type.
        let has_any = unsafe { quirks::earliest_of_hash()?(self.0) } >= 0;
        let deadline = |name: Str| {
            let (mut millis, end) = (-1_i64, ptr::null::<c_void>());
            if has_any {
                // SAFETY: the key is an open hash, this host has the flag, and the list ends in null.
                unsafe {
                    api!(RedisModule_HashGet)(self.0, EXPIRE_TIME, name.raw(), &raw mut millis, end)
                };
            }
            // For a field without one, a table gives a time beyond the host's own 48 bits.
            if millis < 1 << 48 { millis } else { -1 }
        };
        Some(names.map(deadline).collect())
    }

    /// Appends to a native list, making it if need be. The key must be open for writing. If a listener
    /// has put another type there, nothing is done, as on a copy.
    pub fn list_append(&mut self, element: Str) {
        assert!(!self.0.is_null());
        let tail = raw::REDISMODULE_LIST_TAIL as c_int;
        // SAFETY: the handle is open, and the host copies the live string.
        unsafe { api!(RedisModule_ListPush)(self.0, tail, element.raw()) };
    }

    /// The same for a member of a sorted set.
    pub fn add_scored(&mut self, score: f64, member: Str) {
        assert!(!self.0.is_null());
        // SAFETY: the handle is open, the host copies the live string, and it takes null for no flags.
        unsafe { api!(RedisModule_ZsetAdd)(self.0, score, member.raw(), ptr::null_mut()) };
    }

    /// `None` unless the key is a sorted set that has the member.
    pub fn score(&self, member: Str) -> Option<f64> {
        let mut score = 0.0;
        // SAFETY: the handle is open, and the string live.
        let mut find =
            || unsafe { api!(RedisModule_ZsetScore)(self.0, member.raw(), &raw mut score) };
        (self.kind() == KeyKind::SortedSet && find() == OK).then_some(score)
    }

    /// Visits the members, if the key is a sorted set.
    pub fn for_each_scored(&self, mut visit: impl FnMut(&[u8], f64)) {
        if self.kind() != KeyKind::SortedSet {
            return;
        }
        // SAFETY: the handle is open, and nothing changes an open key. Each string is ours to free.
        unsafe {
            api!(RedisModule_ZsetFirstInScoreRange)(self.0, f64::NEG_INFINITY, f64::INFINITY, 0, 0);
            while api!(RedisModule_ZsetRangeEndReached)(self.0) == 0 {
                let mut score = 0.0;
                let member = api!(RedisModule_ZsetRangeCurrentElement)(self.0, &raw mut score);
                OwnedStr::from_raw(member).inspect(|member| visit(&member.as_str(), score));
                api!(RedisModule_ZsetRangeNext)(self.0);
            }
            api!(RedisModule_ZsetRangeStop)(self.0);
        }
    }
}

//! Finding values without using their keys, to mark them.

use std::mem::ManuallyDrop;

use libc::c_void;
use redis_module::raw::{RedisModuleCtx, RedisModuleKey, RedisModuleString};

use super::data_type::{view, word};
use super::key::AGAIN;
use super::string::bytes_of;
use super::{Ctx, Value};
use crate::schedule::DbId;

type Visit<'a, T> = &'a mut dyn FnMut(&[u8], &mut T);

impl Ctx {
    /// Selects each database that has keys. Not for use in a command.
    pub fn databases_in_use(&self) -> impl Iterator<Item = DbId> {
        let all = (0..).map(DbId).take_while(|&db| self.select(db));
        // SAFETY: the context is live.
        all.filter(|_| unsafe { api!(RedisModule_DbSize)(self.raw) } != 0)
    }

    /// As [`Self::for_each_value`], for one key whose own TTL has not passed.
    pub fn visit_value<T: Value>(&self, name: &[u8], visit: Visit<T>) {
        let key = self.open_as(self.string(name), AGAIN);
        if let Ok(Some(stored)) = key.word_of::<T>() {
            // SAFETY: the word is a `T`, and its key is open.
            unsafe { visit_in_place(stored, name, visit) };
        }
    }

    /// Visits each `T` of the selected database with its key, at least once, even where the key's own TTL has passed.
    /// `visit` must leave the value's contents alone, and must touch no key.
    pub fn for_each_value<T: Value>(&self, mut visit: Visit<T>) {
        // SAFETY: the context is live, the cursor is ours, and `visit` outlasts the scan.
        unsafe {
            let cursor = api!(RedisModule_ScanCursorCreate)();
            while api!(RedisModule_Scan)(
                self.raw,
                cursor,
                Some(on_key::<T>),
                (&raw mut visit).cast(),
            ) != 0
            {}
            api!(RedisModule_ScanCursorDestroy)(cursor);
        }
    }
}

unsafe extern "C" fn on_key<T: Value>(
    _: *mut RedisModuleCtx,
    name: *mut RedisModuleString,
    key: *mut RedisModuleKey,
    visit: *mut c_void,
) {
    // SAFETY: the host passes a live name, an open or null key, and the `Visit` given above.
    unsafe {
        if api!(RedisModule_ModuleTypeGetType)(key) == T::data_type().raw() {
            let stored = api!(RedisModule_ModuleTypeGetValue)(key);
            visit_in_place(stored, bytes_of(name), *visit.cast::<Visit<T>>());
        }
    }
}

/// # Safety
///
/// `stored` must be a live `T` of which there is no other view.
unsafe fn visit_in_place<T: Value>(stored: *mut c_void, name: &[u8], visit: Visit<T>) {
    // SAFETY: the caller says so, and a move is caught below.
    let mut value = unsafe { view::<T>(stored) };
    visit(name, &mut value);
    assert!(
        word(ManuallyDrop::into_inner(value)) == stored,
        "the value has not moved"
    );
}

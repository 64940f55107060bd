//! Walking the keys of the selected database.

use std::mem::ManuallyDrop;

use libc::c_void;
use redis_module::raw::{RedisModuleCtx, RedisModuleKey, RedisModuleString};

use super::data_type::{view, word};
use super::string::bytes_of;
use super::{Ctx, Value};

type Visit<'a, T> = &'a mut dyn FnMut(&[u8], &mut T);

impl Ctx {
    pub fn db_is_empty(&self) -> bool {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_DbSize)(self.raw) == 0 }
    }

    /// Visits each `T` with its key, at least once, even where the key's own TTL has passed.
    /// `visit` must leave the value's contents alone, and must not call the host.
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
            let mut value = view::<T>(stored);
            (*visit.cast::<Visit<T>>())(bytes_of(name), &mut value);
            assert!(
                word(ManuallyDrop::into_inner(value)) == stored,
                "the value has not moved"
            );
        }
    }
}

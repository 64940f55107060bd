//! Finding values without using their keys, to mark them.
//!
//! A visit must leave the value's contents alone, and must touch no key.

use std::mem::ManuallyDrop;

use libc::c_void;
use redis_module::raw::{RedisModuleCtx, RedisModuleKey, RedisModuleScanCursor, RedisModuleString};

use super::data_type::{view, word};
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

    /// Visits the `T` at a key of the selected database, unless the key's own TTL has passed.
    pub fn visit_value<T: Value>(&self, name: &[u8], visit: Visit<T>) {
        let key = self.peek(self.string(name));
        if let Ok(Some(stored)) = key.word_of::<T>() {
            // SAFETY: the word is a `T`, and its key is open.
            unsafe { visit_in_place(stored, name, visit) };
        }
    }
}

/// A walk over all databases, which may pause between steps. It meets each key that stays where it
/// is at least once, even if the key's own TTL has passed. Not for use in a command.
pub struct Walk {
    db: DbId,
    cursor: *mut RedisModuleScanCursor,
}

impl Walk {
    pub fn new() -> Self {
        // SAFETY: it only allocates.
        let cursor = unsafe { api!(RedisModule_ScanCursorCreate)() };
        Self {
            db: DbId(0),
            cursor,
        }
    }

    /// Visits each `T` among the next few keys. Returns false once the walk is over.
    pub fn step<T: Value>(
        &mut self,
        ctx: &Ctx,
        mut visit: impl FnMut(DbId, &[u8], &mut T),
    ) -> bool {
        let db = self.db;
        if !ctx.select(db) {
            return false;
        }
        let mut visit: Visit<T> = &mut |key, value| visit(db, key, value);
        // SAFETY: the context is live, the cursor is ours, and `visit` outlasts the call.
        unsafe {
            let data = (&raw mut visit).cast();
            if api!(RedisModule_Scan)(ctx.raw, self.cursor, Some(on_key::<T>), data) == 0 {
                api!(RedisModule_ScanCursorRestart)(self.cursor);
                self.db.0 += 1;
            }
        }
        true
    }
}

impl Drop for Walk {
    fn drop(&mut self) {
        // SAFETY: the cursor is ours, and is not used again.
        unsafe { api!(RedisModule_ScanCursorDestroy)(self.cursor) };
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

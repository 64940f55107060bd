//! Finding values without using their keys, to mark them.
//!
//! A visit must leave the value's contents alone, and must touch no key.

use std::mem::ManuallyDrop;

use libc::c_void;
use redis_module::raw::{RedisModuleCtx, RedisModuleKey, RedisModuleScanCursor, RedisModuleString};

use super::data_type::{view, word};
use super::string::bytes_of;
use super::{Ctx, Value};
use crate::keyspace::DbId;

type Visit<'a> = &'a mut dyn FnMut(Found);

/// A key of any type. Its handle is open or null, and nothing else has a view of its value.
pub struct Found<'a> {
    pub name: &'a [u8],
    key: *mut RedisModuleKey,
}

impl Found<'_> {
    /// Visits the value, if it is a `T`.
    pub fn visit<T: Value>(&mut self, visit: impl FnOnce(&mut T)) {
        // SAFETY: the handle is open or null. The word is a `T`, its view is the only one, and a move
        // is caught below.
        let (stored, mut value) = unsafe {
            if api!(RedisModule_ModuleTypeGetType)(self.key) != T::data_type().raw() {
                return;
            }
            let stored = api!(RedisModule_ModuleTypeGetValue)(self.key);
            (stored, view::<T>(stored))
        };
        visit(&mut value);
        assert!(
            word(ManuallyDrop::into_inner(value)) == stored,
            "the value has not moved"
        );
    }
}

impl Ctx {
    /// Selects each database that has keys. Not for use in a command.
    pub fn databases_in_use(&self) -> impl Iterator<Item = DbId> {
        let all = (0..).map(DbId).take_while(|&db| self.select(db));
        // SAFETY: the context is live.
        all.filter(|_| unsafe { api!(RedisModule_DbSize)(self.raw) } != 0)
    }

    /// Visits a key of the selected database, which is missing if its own TTL has passed.
    pub fn visit_key(&self, name: &[u8], visit: impl FnOnce(Found)) {
        let open = self.peek(self.string(name));
        visit(Found { name, key: open.0 });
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

    /// Visits the next few keys. Returns false once the walk is over.
    pub fn step(&mut self, ctx: &Ctx, mut visit: impl FnMut(DbId, Found)) -> bool {
        let db = self.db;
        if !ctx.select(db) {
            return false;
        }
        let mut visit: Visit = &mut |found| visit(db, found);
        // SAFETY: the context is live, the cursor is ours, and `visit` outlasts the call.
        unsafe {
            let data = (&raw mut visit).cast();
            if api!(RedisModule_Scan)(ctx.raw, self.cursor, Some(on_key), data) == 0 {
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

unsafe extern "C" fn on_key(
    _: *mut RedisModuleCtx,
    name: *mut RedisModuleString,
    key: *mut RedisModuleKey,
    visit: *mut c_void,
) {
    // SAFETY: the host passes a live name, an open or null key, and the `Visit` given above.
    let (name, visit) = unsafe { (bytes_of(name), &mut *visit.cast::<Visit>()) };
    visit(Found { name, key });
}

//! Scanning the keys, or the items of a native value, which is no use of them.
//!
//! A visit must leave the value's contents alone, and must touch no key.

use std::mem::ManuallyDrop;
use std::ptr;

use libc::c_void;
use redis_module::raw::{RedisModuleCtx, RedisModuleKey, RedisModuleScanCursor, RedisModuleString};

use super::data_type::{view, word};
use super::key::kind_of;
use super::string::bytes_of;
use super::{Ctx, HostLock, Key, KeyKind, Locked, NativeSize, OwnedStr, Value};
use crate::keyspace::DbId;

/// Where SWAPDB has taken the keys that each database began with. Those past the end have stayed.
static PLACES: Locked<Vec<DbId>> = Locked::new(Vec::new());

type Visit<'a> = &'a mut dyn FnMut(Found);

/// A key of any type. Its handle is open or null, and nothing else has a view of its value.
pub struct Found<'a> {
    pub name: &'a [u8],
    key: *mut RedisModuleKey,
}

impl Found<'_> {
    pub fn kind(&self) -> KeyKind {
        // SAFETY: the handle is open or null.
        unsafe { kind_of(self.key) }
    }

    pub fn holds<T: Value>(&self) -> bool {
        // SAFETY: the handle is open or null.
        T::data_type().raw() == unsafe { api!(RedisModule_ModuleTypeGetType)(self.key) }
    }

    /// Visits the value, if it is a `T`.
    pub fn visit<T: Value>(&mut self, visit: impl FnOnce(&mut T)) {
        if !self.holds::<T>() {
            return;
        }
        // SAFETY: the handle is open. The word is a `T`, its view is the only one, and a move
        // is caught below.
        let (stored, mut value) = unsafe {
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
        all.filter(|_| self.keys_in_database() != 0)
    }

    fn keys_in_database(&self) -> u64 {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_DbSize)(self.raw) }
    }

    /// Visits a key of the selected database, which is missing if its own TTL has passed.
    pub fn visit_key(&self, name: &[u8], visit: impl FnOnce(Found)) {
        let open = self.peek(self.string(name));
        visit(Found { name, key: open.0 });
    }
}

impl HostLock<'_> {
    /// Of any type, in all databases.
    pub fn count_keys(self) -> u64 {
        self.detached(|ctx| (ctx.databases_in_use().map(|_| ctx.keys_in_database())).sum())
    }
}

/// How far a scan has come.
pub struct Cursor(*mut RedisModuleScanCursor);

impl Cursor {
    pub fn new() -> Self {
        // SAFETY: it only allocates.
        Self(unsafe { api!(RedisModule_ScanCursorCreate)() })
    }
}

impl Drop for Cursor {
    fn drop(&mut self) {
        // SAFETY: the cursor is ours, and is not used again.
        unsafe { api!(RedisModule_ScanCursorDestroy)(self.0) };
    }
}

/// A walk over all databases, which may pause between steps. It meets each key that stays in its
/// database at least once, even if the key's own TTL has passed. It follows a database through SWAPDB,
/// after [`HostLock::ask_for_flushes_and_swaps`]. Not for use with the context of a command.
pub struct Walk {
    /// The database that it is in, by its place in [`PLACES`].
    at: usize,
    /// `None` once that has been walked.
    cursor: Option<Cursor>,
}

impl Walk {
    pub fn new() -> Self {
        Self {
            at: 0,
            cursor: Some(Cursor::new()),
        }
    }

    /// Where the keys of the last step are now.
    pub fn db(&self, lock: HostLock) -> DbId {
        let moved = PLACES.borrow(lock).get(self.at).copied();
        moved.unwrap_or(DbId(self.at))
    }

    /// Visits the next few keys. Returns false once the walk is over.
    pub fn step(&mut self, ctx: &Ctx, mut visit: impl FnMut(DbId, Found)) -> bool {
        let cursor = self.cursor.take().unwrap_or_else(|| {
            self.at += 1;
            Cursor::new()
        });
        let db = self.db(ctx.lock());
        if !ctx.select(db) {
            return false;
        }
        let mut visit: Visit = &mut |found| visit(db, found);
        // SAFETY: the context is live, the cursor is ours, and `visit` outlasts the call.
        let more = unsafe {
            api!(RedisModule_Scan)(ctx.raw, cursor.0, Some(on_key), (&raw mut visit).cast())
        };
        self.cursor = (more != 0).then_some(cursor);
        true
    }
}

pub(super) fn on_swap(lock: HostLock, one: DbId, other: DbId) {
    let mut places = PLACES.borrow(lock);
    let unmoved = places.len()..=one.max(other).0;
    places.extend(unmoved.map(DbId));
    for place in places.iter_mut().filter(|it| [one, other].contains(it)) {
        *place = if *place == one { other } else { one };
    }
}

type VisitItem<'a> = &'a mut dyn FnMut(OwnedStr, Option<OwnedStr>);

impl Key<'_> {
    /// Visits the next few fields of a native hash with their values, or members of a native set, but for
    /// those that have lapsed. Returns whether more may follow.
    pub fn scan_items(
        &self,
        cursor: &mut Cursor,
        size: &mut NativeSize,
        mut visit: impl FnMut(OwnedStr, Option<OwnedStr>),
    ) -> bool {
        unsafe extern "C" fn on_item(
            _: *mut RedisModuleKey,
            name: *mut RedisModuleString,
            value: *mut RedisModuleString,
            visit: *mut c_void,
        ) {
            // SAFETY: the host passes a live name, a live value or null, and the `VisitItem` given
            // below. What it holds for us is ours to free.
            unsafe {
                let hold = |string: *mut RedisModuleString| match string.is_null() {
                    true => None,
                    false => {
                        OwnedStr::from_raw(api!(RedisModule_HoldString)(ptr::null_mut(), string))
                    }
                };
                (*visit.cast::<VisitItem>())(hold(name).expect("not null"), hold(value));
            }
        }
        let mut is_filled = false;
        let mut visit: VisitItem = &mut |name, value| {
            is_filled = true;
            visit(name, value);
        };
        // SAFETY: the handle is open or null, the cursor is ours, and `visit` outlasts the call.
        let more = unsafe {
            api!(RedisModule_ScanKey)(self.0, cursor.0, Some(on_item), (&raw mut visit).cast())
        };
        size.add_step(is_filled);
        more != 0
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

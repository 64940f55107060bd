//! The module's data types, and the callbacks by which the host handles their values.

use std::alloc::Layout;
use std::ffi::CStr;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering};

use libc::{c_int, c_void};
use redis_module::raw::{
    self, RedisModuleDefragCtx, RedisModuleDigest, RedisModuleIO, RedisModuleKeyOptCtx,
    RedisModuleString, RedisModuleType,
};

use super::load::registered;
use super::string::bytes_of;
use super::{Aof, Ctx, Digest, HostLock, LoadError, RdbReader, RdbWriter, Str, log_warning};
use crate::codec::{Corrupt, Version};
use crate::keyspace::DbId;
use crate::mem::Mover;

/// The alignment that every host's allocator gives.
pub(super) const HOST_ALIGN: usize = 8;

/// A type's name, of exactly nine characters, its identity once registered, and a count of its values.
pub struct DataType {
    pub name: &'static CStr,
    raw: AtomicPtr<RedisModuleType>,
    count: AtomicUsize,
    was_none: AtomicBool,
}

impl DataType {
    pub const fn new(name: &'static CStr) -> Self {
        Self {
            name,
            raw: AtomicPtr::new(ptr::null_mut()),
            count: AtomicUsize::new(0),
            was_none: AtomicBool::new(false),
        }
    }

    /// How many values the host holds, with those that it has yet to free.
    pub fn count(&self) -> usize {
        self.count.load(Ordering::Relaxed)
    }

    /// Whether the last value has been freed since this last said so.
    #[inline]
    pub fn have_all_gone(&self) -> bool {
        self.was_none.load(Ordering::Relaxed) && self.was_none.swap(false, Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn raw(&self) -> *mut RedisModuleType {
        self.raw.load(Ordering::Relaxed)
    }
}

/// What a key can hold. The default value is empty, and a key that is left empty is deleted.
///
/// Values are dropped on any thread, so dropping may touch shared state only through atomics.
pub trait Value: Default + Clone + Send + 'static {
    /// That of the format which [`Self::save`] writes.
    const VERSION: Version;

    fn data_type() -> &'static DataType;

    /// The word that the host keeps. Only a change to the contents, or `defrag`, may alter it.
    fn into_raw(self) -> NonNull<u8>;

    /// A key that is named twice is read through two values at once. So the result must hold no
    /// `Box` of what `raw` points at: [`crate::mem::Tagged`] has none.
    ///
    /// # Safety
    ///
    /// `raw` must come from [`Self::into_raw`]. Once a value made from it is changed or dropped, no
    /// other may be used or dropped.
    unsafe fn from_raw(raw: NonNull<u8>) -> Self;

    fn is_empty(&self) -> bool;
    fn bytes(&self) -> usize;
    fn free_effort(&self) -> usize;
    fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> Option<u64>;
    fn save(&self, rdb: &mut RdbWriter);
    fn load(lock: HostLock, rdb: &mut RdbReader, version: Version) -> Result<Self, Corrupt>;
    fn rewrite(&self, key: Str, aof: &mut Aof);
    fn digest(&self, digest: &mut Digest);

    /// The value was loaded for this key. The host may yet discard it without a word.
    fn loaded(&mut self, _lock: HostLock, _db: DbId, _key: &[u8]) {}

    /// The value is leaving this key, to be freed or to go to another. A flush skips this.
    fn unlinked(&mut self, _lock: HostLock, _db: DbId, _key: &[u8]) {}

    /// The value is a copy, on its way to a key.
    fn copied(&mut self, _lock: HostLock) {}

    /// The host is done with the value. This runs on any thread.
    fn freed(&mut self) {}
}

/// Names a [`Value`]'s type, and forwards the methods on memory to the structure's own, which
/// cannot implement the trait because it knows nothing of the host.
macro_rules! forward_value {
    ($name:literal) => {
        #[inline]
        fn data_type() -> &'static $crate::host::DataType {
            static TYPE: $crate::host::DataType = $crate::host::DataType::new($name);
            &TYPE
        }

        #[inline]
        fn into_raw(self) -> std::ptr::NonNull<u8> {
            self.into_raw()
        }

        #[inline]
        unsafe fn from_raw(raw: std::ptr::NonNull<u8>) -> Self {
            // SAFETY: the caller makes the same promise.
            unsafe { Self::from_raw(raw) }
        }

        #[inline]
        fn is_empty(&self) -> bool {
            self.is_empty()
        }

        fn bytes(&self) -> usize {
            self.bytes()
        }

        fn free_effort(&self) -> usize {
            self.free_effort()
        }

        fn defrag(&mut self, cursor: u64, mover: &mut dyn $crate::mem::Mover) -> Option<u64> {
            self.defrag(cursor, mover)
        }
    };
}
pub(crate) use forward_value;

impl Ctx {
    pub fn register_type<T: Value>(&self) -> Result<(), LoadError> {
        let mut methods = raw::RedisModuleTypeMethods {
            // The last version that Redis 7.0 knows.
            version: 4,
            rdb_load: Some(rdb_load::<T>),
            rdb_save: Some(rdb_save::<T>),
            aof_rewrite: Some(aof_rewrite::<T>),
            mem_usage: Some(mem_usage::<T>),
            digest: Some(digest::<T>),
            free: Some(free::<T>),
            aux_load: None,
            aux_save: None,
            aux_save_triggers: 0,
            free_effort: Some(free_effort::<T>),
            unlink: None,
            copy: Some(copy::<T>),
            defrag: Some(defrag::<T>),
            mem_usage2: None,
            free_effort2: None,
            unlink2: Some(unlink::<T>),
            copy2: None,
            aux_save2: None,
        };
        let DataType { name, raw, .. } = T::data_type();
        // SAFETY: the context is live, and the host copies the name and the methods.
        let created = unsafe {
            api!(RedisModule_CreateDataType)(
                self.raw,
                name.as_ptr(),
                T::VERSION.0,
                &raw mut methods,
            )
        };
        raw.store(created, Ordering::Relaxed);
        registered(created.is_null().into(), name)
    }
}

/// A value that stays the host's.
///
/// # Safety
///
/// `raw` must be a live `T` of the host's. Views that are only read may overlap, but one that is
/// changed must be alone. If it moves the value, the caller must tell the host.
#[inline]
pub(super) unsafe fn view<T: Value>(raw: *const c_void) -> ManuallyDrop<T> {
    // SAFETY: the host holds only words from `into_raw`, and the view is never dropped.
    ManuallyDrop::new(unsafe { T::from_raw(NonNull::new_unchecked(raw.cast_mut().cast())) })
}

#[inline]
pub(super) fn word<T: Value>(value: T) -> *mut c_void {
    value.into_raw().as_ptr().cast()
}

/// The word of a value that the host is given, and will free.
#[inline]
pub(super) fn hand_over<T: Value>(value: T) -> *mut c_void {
    T::data_type().count.fetch_add(1, Ordering::Relaxed);
    word(value)
}

unsafe extern "C" fn rdb_load<T: Value>(io: *mut RedisModuleIO, version: c_int) -> *mut c_void {
    // SAFETY: `io` and the key's name, if there is one, are live for this call, under the lock.
    let (mut rdb, lock, db, key) = unsafe {
        let key = api!(RedisModule_GetKeyNameFromIO)(io);
        let db = usize::try_from(api!(RedisModule_GetDbIdFromIO)(io))
            .ok()
            .map(DbId);
        (
            RdbReader::new(io),
            HostLock::assume(),
            db,
            (!key.is_null()).then(|| bytes_of(key)),
        )
    };
    match T::load(lock, &mut rdb, Version(version)) {
        Ok(mut value) => {
            if let Some((db, key)) = db.zip(key) {
                value.loaded(lock, db, key);
            }
            hand_over(value)
        }
        Err(reason) => {
            let key = key.unwrap_or_default();
            let key = key[..key.len().min(128)].escape_ascii();
            log_warning(format_args!("cannot load key \"{key}\": {reason}"));
            ptr::null_mut()
        }
    }
}

unsafe extern "C" fn rdb_save<T: Value>(io: *mut RedisModuleIO, value: *mut c_void) {
    // SAFETY: the host passes a live stream and a live `T`.
    unsafe { view::<T>(value).save(&mut RdbWriter::new(io)) }
}

unsafe extern "C" fn aof_rewrite<T: Value>(
    io: *mut RedisModuleIO,
    key: *mut RedisModuleString,
    value: *mut c_void,
) {
    // SAFETY: the host passes a live stream, name and `T`. The name may lie on its stack, where no
    // reference to it can be taken, so a copy is used.
    unsafe {
        let key = super::OwnedStr::new(bytes_of(key));
        view::<T>(value).rewrite(key.as_str(), &mut Aof::new(io));
    }
}

unsafe extern "C" fn mem_usage<T: Value>(value: *const c_void) -> usize {
    // SAFETY: the host passes a live `T`.
    unsafe { view::<T>(value) }.bytes()
}

unsafe extern "C" fn digest<T: Value>(digest: *mut RedisModuleDigest, value: *mut c_void) {
    // SAFETY: the host passes a live digest and a live `T`.
    unsafe { view::<T>(value).digest(&mut Digest::new(digest)) }
}

unsafe extern "C" fn free<T: Value>(value: *mut c_void) {
    // SAFETY: the host passes a `T` that it never uses again.
    ManuallyDrop::into_inner(unsafe { view::<T>(value) }).freed();
    let data_type = T::data_type();
    if data_type.count.fetch_sub(1, Ordering::Relaxed) == 1 {
        data_type.was_none.store(true, Ordering::Relaxed);
    }
}

unsafe extern "C" fn free_effort<T: Value>(
    _: *mut RedisModuleString,
    value: *const c_void,
) -> usize {
    // SAFETY: the host passes a live `T`.
    unsafe { view::<T>(value) }.free_effort()
}

unsafe extern "C" fn copy<T: Value>(
    _: *mut RedisModuleString,
    _: *mut RedisModuleString,
    value: *const c_void,
) -> *mut c_void {
    // SAFETY: the host passes a live `T`, under the lock.
    let (value, lock) = unsafe { (view::<T>(value), HostLock::assume()) };
    let mut copy = T::clone(&value);
    copy.copied(lock);
    hand_over(copy)
}

unsafe extern "C" fn unlink<T: Value>(key: *mut RedisModuleKeyOptCtx, value: *const c_void) {
    // SAFETY: the host passes a live key and `T`, under the lock. Nothing else has a view of the
    // value, and `unlinked` leaves its contents, and so its word, alone.
    unsafe {
        let db = DbId(api!(RedisModule_GetDbIdFromOptCtx)(key) as usize);
        let name = bytes_of(api!(RedisModule_GetKeyNameFromOptCtx)(key));
        view::<T>(value).unlinked(HostLock::assume(), db, name);
    }
}

struct HostMover(*mut RedisModuleDefragCtx);

// SAFETY: the host returns null and keeps the block, or returns a copy and frees the block.
unsafe impl Mover for HostMover {
    unsafe fn relocate(&mut self, block: NonNull<u8>, layout: Layout) -> NonNull<u8> {
        if layout.align() > HOST_ALIGN {
            return block;
        }
        // SAFETY: at this alignment, a block of the global allocator is one of the host's.
        let moved = unsafe { api!(RedisModule_DefragAlloc)(self.0, block.as_ptr().cast()) };
        NonNull::new(moved.cast()).unwrap_or(block)
    }

    fn should_stop(&mut self) -> bool {
        // SAFETY: the context is live while the mover is.
        unsafe { api!(RedisModule_DefragShouldStop)(self.0) != 0 }
    }
}

unsafe extern "C" fn defrag<T: Value>(
    ctx: *mut RedisModuleDefragCtx,
    _: *mut RedisModuleString,
    value: *mut *mut c_void,
) -> c_int {
    // SAFETY: the host passes a live context and the place where it keeps a `T`, and that place
    // gets the value's new word. For a small value there is no cursor, and it never asks to stop.
    unsafe {
        let mut cursor = 0;
        api!(RedisModule_DefragCursorGet)(ctx, &raw mut cursor);
        let mut moved = view::<T>(*value);
        let next = moved.defrag(cursor, &mut HostMover(ctx));
        *value = word(ManuallyDrop::into_inner(moved));
        if let Some(next) = next {
            api!(RedisModule_DefragCursorSet)(ctx, next);
        }
        next.is_some().into()
    }
}

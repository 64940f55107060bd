//! The context of a call from the host, and state that only such a call may touch.

use std::cell::{RefCell, RefMut};
use std::marker::PhantomData;

use libc::c_int;
use redis_module::raw::{self, RedisModuleCtx};
use smallvec::SmallVec;

use super::{OK, OwnedStr, Str};
use crate::keyspace::{DbId, Kind};
use crate::text::Text;

/// Proof that the host's global lock is held: by the main thread, or by another module's thread
/// that is calling a command.
#[derive(Clone, Copy)]
pub struct HostLock<'a>(PhantomData<&'a *const ()>);

impl HostLock<'_> {
    /// # Safety
    ///
    /// The host must have called the module with its lock held.
    pub(super) unsafe fn assume() -> Self {
        Self(PhantomData)
    }

    /// Those of the [`Flags`] that do not depend on who is calling.
    #[inline]
    pub fn server_flags(self) -> Flags {
        // SAFETY: the lock is held, and the host needs no context for these.
        Flags(unsafe { api!(RedisModule_GetContextFlags)(std::ptr::null_mut()) } as u32)
    }
}

/// A global that the host's lock guards.
pub struct Guarded<T>(T);

// SAFETY: every access needs a `HostLock`, so no two threads are ever inside at once.
unsafe impl<T> Sync for Guarded<T> {}

impl<T> Guarded<T> {
    pub const fn new(value: T) -> Self {
        Self(value)
    }

    #[inline]
    pub fn get<'a>(&'a self, _: HostLock<'a>) -> &'a T {
        &self.0
    }
}

/// One that is changed by one borrower at a time.
pub struct Locked<T>(Guarded<RefCell<T>>);

impl<T> Locked<T> {
    pub const fn new(value: T) -> Self {
        Self(Guarded::new(RefCell::new(value)))
    }

    /// Panics if it is borrowed already.
    #[inline]
    pub fn borrow<'a>(&'a self, lock: HostLock<'a>) -> RefMut<'a, T> {
        self.0.get(lock).borrow_mut()
    }
}

/// The state of the server, and the kind of client that is calling.
#[derive(Clone, Copy)]
pub struct Flags(pub(super) u32);

impl Flags {
    fn any(self, bits: u32) -> bool {
        self.0 & bits != 0
    }

    /// The command comes from a primary or from the AOF.
    pub fn is_replay(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_REPLICATED) || self.is_loading()
    }

    pub fn is_loading(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_LOADING)
    }

    pub fn is_primary(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_MASTER)
    }

    pub fn is_cluster(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_CLUSTER)
    }

    /// A fork is saving, for which the system copies each page that is written to.
    pub fn has_child(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_ACTIVE_CHILD)
    }

    /// Whether the host deletes keys to stay under `maxmemory`.
    pub fn evicts(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_EVICT)
    }

    pub(super) fn has_aof(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_AOF)
    }

    /// The reply goes to a script or another module, which takes it apart.
    pub fn is_reply_parsed(self) -> bool {
        let cannot_block = self.any(raw::REDISMODULE_CTX_FLAGS_DENY_BLOCKING);
        self.is_in_script() || cannot_block && !self.is_in_multi()
    }

    pub fn is_resp3(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_RESP3)
    }

    /// In MULTI or in a script.
    pub fn is_in_transaction(self) -> bool {
        self.is_in_multi() || self.is_in_script()
    }

    pub(super) fn is_in_multi(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_MULTI)
    }

    pub fn is_in_script(self) -> bool {
        self.any(raw::REDISMODULE_CTX_FLAGS_LUA)
    }
}

pub struct Words {
    pub pxat: Str<'static>,
    pub fields: Str<'static>,
    pub members: Str<'static>,
    pub one: Str<'static>,
    /// What an entry of the expired stream calls its parts.
    pub key: Str<'static>,
    pub field: Str<'static>,
    pub member: Str<'static>,
    pub value: Str<'static>,
    pub deadline: Str<'static>,
}

impl Words {
    /// What opens a list of a type's items in a command.
    #[inline]
    pub fn list_of(&self, kind: Kind) -> Str<'static> {
        match kind {
            Kind::Hash => self.fields,
            Kind::Set => self.members,
        }
    }
}

/// Invariant: `raw` is live and the host's lock is held. That and live [`Str`]s are all that most
/// of the API asks for.
pub struct Ctx {
    pub(super) raw: *mut RedisModuleCtx,
    /// Strings that last until the call returns to the host.
    strings: RefCell<SmallVec<[OwnedStr; 4]>>,
}

impl Ctx {
    /// # Safety
    ///
    /// `raw` must be the context of a call from the host that outlasts the result.
    #[inline]
    pub(super) unsafe fn new(raw: *mut RedisModuleCtx) -> Self {
        Self {
            raw,
            strings: RefCell::default(),
        }
    }

    #[inline]
    pub fn lock(&self) -> HostLock<'_> {
        HostLock(PhantomData)
    }

    /// A copy of `bytes` that lasts as long as the context.
    #[inline]
    pub fn string(&self, bytes: &[u8]) -> Str<'_> {
        let string = OwnedStr::new(bytes);
        // SAFETY: `strings` keeps it alive, and only ever grows.
        let borrowed = unsafe { Str::from_raw(string.as_str().raw()) };
        self.strings.borrow_mut().push(string);
        borrowed.expect("not null")
    }

    #[inline]
    pub fn text(&self, text: Text) -> Str<'_> {
        text.spell(|bytes| self.string(bytes))
    }

    #[inline]
    pub fn number(&self, number: impl itoa::Integer) -> Str<'_> {
        self.string(itoa::Buffer::new().format(number).as_bytes())
    }

    /// Words that replicated commands share, so that no write allocates them.
    #[inline]
    pub fn words(&self) -> &'static Words {
        static WORDS: Locked<Option<&Words>> = Locked::new(None);
        WORDS.borrow(self.lock()).get_or_insert_with(|| {
            let word = |word: &str| OwnedStr::new(word.as_bytes()).leak();
            Box::leak(Box::new(Words {
                pxat: word("PXAT"),
                fields: word("FIELDS"),
                members: word("MEMBERS"),
                one: word("1"),
                key: word("key"),
                field: word("field"),
                member: word("member"),
                value: word("value"),
                deadline: word("deadline"),
            }))
        })
    }

    /// A context for one step of long work, whose strings are freed when the step ends.
    pub fn step<R>(&self, work: impl FnOnce(&Self) -> R) -> R {
        // SAFETY: it is the same call from the host.
        work(&unsafe { Self::new(self.raw) })
    }

    #[inline]
    pub fn flags(&self) -> Flags {
        // SAFETY: the context is live.
        Flags(unsafe { api!(RedisModule_GetContextFlags)(self.raw) } as u32)
    }

    /// Whether writes are paused. To replicate anything then would crash the server.
    pub fn is_paused(&self) -> bool {
        // SAFETY: the lock is held.
        unsafe { api!(RedisModule_AvoidReplicaTraffic)() != 0 }
    }

    /// Returns whether there is such a database. Not for use in a command, where it would change
    /// the client's own database.
    pub fn select(&self, db: DbId) -> bool {
        // SAFETY: the context is live, and the host checks the number.
        unsafe { api!(RedisModule_SelectDb)(self.raw, db.0 as c_int) == OK }
    }
}

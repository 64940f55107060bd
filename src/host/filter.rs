//! Seeing each command before the host looks it up, and giving it another name.
//!
//! A filter sees the commands of clients, scripts, other modules, a primary and a slot import, and
//! those of a transaction as they are queued. It sees none from an AOF, and none that ebb calls. It
//! knows neither the database nor who sends.

use std::collections::BTreeSet;
use std::ffi::CStr;
use std::ptr;

use libc::c_int;
use redis_module::raw::{self, RedisModuleCommandFilter, RedisModuleCommandFilterCtx};

use super::string::bytes_of;
use super::{Ctx, HostLock, OwnedStr, Str, replicate};

pub trait Filter {
    fn see(command: Incoming);
}

/// A filter that the host has, until it is removed.
pub struct Installed(*mut RedisModuleCommandFilter);

impl Ctx {
    pub fn install_filter<F: Filter>(&self) -> Installed {
        unsafe extern "C" fn see<F: Filter>(command: *mut RedisModuleCommandFilterCtx) {
            // SAFETY: filters run under the lock.
            F::see(Incoming(command, unsafe { HostLock::assume() }));
        }
        let flags = raw::REDISMODULE_CMDFILTER_NOSELF as c_int;
        // SAFETY: the context is live.
        Installed(unsafe {
            api!(RedisModule_RegisterCommandFilter)(self.raw, Some(see::<F>), flags)
        })
    }

    pub fn remove_filter(&self, filter: Installed) {
        // SAFETY: the filter is ours, and is not running: a filter is given no context.
        unsafe { api!(RedisModule_UnregisterCommandFilter)(self.raw, filter.0) };
    }
}

/// A command that is live while the filter runs.
pub struct Incoming<'a>(*mut RedisModuleCommandFilterCtx, HostLock<'a>);

impl<'a> Incoming<'a> {
    #[inline]
    pub fn lock(&self) -> HostLock<'a> {
        self.1
    }

    /// The number of arguments, with the name.
    #[inline]
    pub fn arg_count(&self) -> usize {
        // SAFETY: the command is live.
        unsafe { api!(RedisModule_CommandFilterArgsCount)(self.0) as usize }
    }

    /// The name is argument 0.
    #[inline]
    pub fn arg(&self, at: usize) -> Option<&[u8]> {
        // SAFETY: past the end the host gives null. Only a rename frees an argument, and that takes
        // `self`.
        unsafe {
            let arg = api!(RedisModule_CommandFilterArgGet)(self.0, at as c_int);
            (!arg.is_null()).then(|| bytes_of(arg))
        }
    }

    pub fn rename(self, name: &CStr) {
        self.set_name(OwnedStr::new(name.to_bytes()));
    }

    /// As [`Self::rename`], with no allocation, and so that the command's handler can tell.
    #[inline]
    pub fn rename_to_alias(self, alias: &mut Alias) {
        self.set_name(alias.lend());
    }

    #[inline]
    fn set_name(self, name: OwnedStr) {
        // SAFETY: a command has a name to replace, and the host takes our reference.
        unsafe { api!(RedisModule_CommandFilterArgReplace)(self.0, 0, name.leak().raw()) };
    }
}

/// A command's name in a string of the module's own. Its address tells a handler that the filter gave
/// the name, however long a transaction or a pause has held the command. No client can forge that.
///
/// A string bears only so many references, and nothing tells when the host drops a command unrun. So
/// a string that may be near the limit is retired, and is recognised for ever after. That leaks one
/// small string for millions of commands that were refused, or were in one transaction.
pub struct Alias {
    current: OwnedStr,
    retired: BTreeSet<usize>,
    /// The host holds no more references to `current` than this.
    lent: usize,
    /// So many of those have run since the replication queue was last known to be empty.
    run: usize,
    emptied: u64,
}

impl Alias {
    /// A command that is queued and then replicated as it came holds two references.
    const MOST_LENT: usize = replicate::MOST_LENT / 2;

    pub fn new(name: &CStr) -> Self {
        Self {
            current: OwnedStr::new(name.to_bytes()),
            retired: BTreeSet::new(),
            lent: 0,
            run: 0,
            emptied: 0,
        }
    }

    /// Whether a running command has its name from this alias. Ask once for each.
    #[inline]
    pub fn claims(&mut self, lock: HostLock, name: Str) -> bool {
        if name.raw() != self.current.as_str().raw() {
            return !self.retired.is_empty() && self.retired.contains(&name.raw().addr());
        }
        let emptied = replicate::times_emptied(lock);
        if emptied != self.emptied {
            self.lent = self.lent.saturating_sub(self.run);
            (self.run, self.emptied) = (0, emptied);
        }
        self.run += 1;
        true
    }

    #[inline]
    fn lend(&mut self) -> OwnedStr {
        if self.lent == Self::MOST_LENT {
            self.retire();
        }
        self.lent += 1;
        let raw = self.current.as_str().raw();
        // SAFETY: the string is live, and the new reference passes to the result.
        unsafe {
            api!(RedisModule_RetainString)(ptr::null_mut(), raw);
            OwnedStr::from_raw(raw).expect("not null")
        }
    }

    #[cold]
    fn retire(&mut self) {
        let fresh = OwnedStr::new(&self.current.as_str());
        let old = std::mem::replace(&mut self.current, fresh).leak();
        self.retired.insert(old.raw().addr());
        (self.lent, self.run) = (0, 0);
    }
}

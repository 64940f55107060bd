//! Settings, kept here and reached through the host's CONFIG.

use std::ffi::CStr;
use std::ops::RangeInclusive;
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use libc::{c_char, c_int, c_void};
use redis_module::raw::{self, RedisModuleCtx, RedisModuleString};

use super::load::registered;
use super::string::bytes_of;
use super::{Ctx, ERR, HostLock, LoadError, Locked, OK, OwnedStr, Str};

type ErrorSlot = *mut *mut RedisModuleString;

/// `bytes` as one word for a config file or `redis-cli`.
pub fn argument(bytes: &[u8]) -> String {
    match bytes.escape_ascii().to_string() {
        plain if plain.len() == bytes.len() && !plain.is_empty() && !plain.contains(' ') => plain,
        escaped => format!("\"{escaped}\""),
    }
}

/// The host hands this back to each callback.
fn private<T>(setting: &'static T) -> *mut c_void {
    ptr::from_ref(setting).cast_mut().cast()
}

/// # Safety
///
/// `data` must come from [`private`] for a `T`.
unsafe fn setting<T>(data: *mut c_void) -> &'static T {
    // SAFETY: it was a static reference.
    unsafe { &*data.cast() }
}

pub struct FlagSetting {
    name: &'static CStr,
    value: AtomicBool,
}

impl FlagSetting {
    pub const fn new(name: &'static CStr, default: bool) -> Self {
        Self {
            name,
            value: AtomicBool::new(default),
        }
    }

    pub fn get(&self) -> bool {
        self.value.load(Relaxed)
    }

    pub fn register(&'static self, ctx: &Ctx) -> Result<(), LoadError> {
        unsafe extern "C" fn get(_: *const c_char, data: *mut c_void) -> c_int {
            // SAFETY: registered below.
            unsafe { setting::<FlagSetting>(data) }.get().into()
        }
        unsafe extern "C" fn set(
            _: *const c_char,
            value: c_int,
            data: *mut c_void,
            _: ErrorSlot,
        ) -> c_int {
            // SAFETY: registered below.
            unsafe { setting::<FlagSetting>(data) }
                .value
                .store(value != 0, Relaxed);
            OK
        }
        let (name, default) = (self.name.as_ptr(), self.get().into());
        // SAFETY: the context is live, and the setting is static.
        let status = unsafe {
            api!(RedisModule_RegisterBoolConfig)(
                ctx.raw,
                name,
                default,
                0,
                Some(get),
                Some(set),
                None,
                private(self),
            )
        };
        registered(status, self.name)
    }
}

pub struct NumberSetting {
    name: &'static CStr,
    value: AtomicUsize,
    range: RangeInclusive<usize>,
    flags: u32,
}

impl NumberSetting {
    /// The host refuses values outside `range`.
    pub const fn new(name: &'static CStr, default: usize, range: RangeInclusive<usize>) -> Self {
        Self {
            name,
            value: AtomicUsize::new(default),
            range,
            flags: 0,
        }
    }

    /// Lets the value be written with a unit, as `8kb`.
    pub const fn of_bytes(mut self) -> Self {
        self.flags = raw::REDISMODULE_CONFIG_MEMORY;
        self
    }

    #[inline]
    pub fn get(&self) -> usize {
        self.value.load(Relaxed)
    }

    pub fn register(&'static self, ctx: &Ctx) -> Result<(), LoadError> {
        unsafe extern "C" fn get(_: *const c_char, data: *mut c_void) -> i64 {
            // SAFETY: registered below.
            unsafe { setting::<NumberSetting>(data) }.get() as i64
        }
        unsafe extern "C" fn set(
            _: *const c_char,
            value: i64,
            data: *mut c_void,
            _: ErrorSlot,
        ) -> c_int {
            // SAFETY: registered below.
            unsafe { setting::<NumberSetting>(data) }
                .value
                .store(value as usize, Relaxed);
            OK
        }
        let [default, min, max] =
            [self.get(), *self.range.start(), *self.range.end()].map(|n| n as i64);
        // SAFETY: the context is live, and the setting is static.
        let status = unsafe {
            api!(RedisModule_RegisterNumericConfig)(
                ctx.raw,
                self.name.as_ptr(),
                default,
                self.flags,
                min,
                max,
                Some(get),
                Some(set),
                None,
                private(self),
            )
        };
        registered(status, self.name)
    }
}

/// Puts the settings as a whole into effect, or says why they are refused.
type Check = fn(&Ctx) -> Result<(), &'static str>;

/// Any bytes, and empty by default.
pub struct TextSetting {
    name: &'static CStr,
    value: Locked<Option<OwnedStr>>,
    is_empty: AtomicBool,
    check: Check,
}

impl TextSetting {
    /// `check` runs once CONFIG SET has stored all its values. If it fails, they are all undone.
    pub const fn new(name: &'static CStr, check: Check) -> Self {
        Self {
            name,
            value: Locked::new(None),
            is_empty: AtomicBool::new(true),
            check,
        }
    }

    /// Without the module's.
    pub fn name(&self) -> &'static CStr {
        self.name
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.is_empty.load(Relaxed)
    }

    /// A copy, so that it outlasts a change of the setting.
    pub fn get<'a>(&self, ctx: &'a Ctx) -> Str<'a> {
        ctx.string(
            self.value
                .borrow(ctx.lock())
                .as_ref()
                .map_or(&[], |value| value.as_str().bytes()),
        )
    }

    /// The host runs no check on the values that it loads at start.
    pub fn check_loaded(&self, ctx: &Ctx) -> Result<(), LoadError> {
        (self.check)(ctx).map_err(|reason| LoadError(format!("bad setting: {reason}")))
    }

    pub fn register(&'static self, ctx: &Ctx) -> Result<(), LoadError> {
        unsafe extern "C" fn get(_: *const c_char, data: *mut c_void) -> *mut RedisModuleString {
            // SAFETY: registered below, and called under the lock. The host copies the string.
            let mut value = unsafe {
                setting::<TextSetting>(data)
                    .value
                    .borrow(HostLock::assume())
            };
            value
                .get_or_insert_with(|| OwnedStr::new(b""))
                .as_str()
                .raw()
        }
        unsafe extern "C" fn set(
            _: *const c_char,
            value: *mut RedisModuleString,
            data: *mut c_void,
            _: ErrorSlot,
        ) -> c_int {
            // SAFETY: registered below, and called under the lock with a live string.
            let (text, lock, bytes) = unsafe {
                (
                    setting::<TextSetting>(data),
                    HostLock::assume(),
                    bytes_of(value),
                )
            };
            text.is_empty.store(bytes.is_empty(), Relaxed);
            *text.value.borrow(lock) = Some(OwnedStr::new(bytes));
            OK
        }
        unsafe extern "C" fn apply(
            ctx: *mut RedisModuleCtx,
            data: *mut c_void,
            error: ErrorSlot,
        ) -> c_int {
            // SAFETY: registered below, and called with a live context. The host frees the error.
            unsafe {
                let Err(reason) = (setting::<TextSetting>(data).check)(&Ctx::new(ctx)) else {
                    return OK;
                };
                *error = OwnedStr::new(reason.as_bytes()).leak().raw();
            }
            ERR
        }
        // SAFETY: the context is live, and the setting is static.
        let status = unsafe {
            api!(RedisModule_RegisterStringConfig)(
                ctx.raw,
                self.name.as_ptr(),
                c"".as_ptr(),
                0,
                Some(get),
                Some(set),
                Some(apply),
                private(self),
            )
        };
        registered(status, self.name)
    }
}

impl Ctx {
    /// Takes the registered settings' values from the config file or from MODULE LOADEX.
    pub fn load_settings(&self) -> Result<(), LoadError> {
        // SAFETY: the context is live.
        let status = unsafe { api!(RedisModule_LoadConfigs)(self.raw) };
        registered(status, c"the ebb.* settings")
    }
}

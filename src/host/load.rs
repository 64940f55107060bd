//! Loading the module, and its log.

use std::ffi::CStr;
use std::fmt::Display;
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use libc::c_int;
use redis_module::raw::{self, RedisModuleCtx};

use super::native_size::usable_size;
use super::reply::one_line;
use super::{Ctx, ERR, HostLock, OK, acceptance, alarm, detached, quirks};
use crate::mem;

const HANDLE_ATOMIC_SLOT_MIGRATION: u32 = 1 << 5;

/// The module's options that never change.
static OPTIONS: AtomicU32 = AtomicU32::new(0);

/// Why the module could not load.
pub struct LoadError(pub String);

/// Defines the functions by which the host loads the module, and unloads it if it then refuses it.
macro_rules! module {
    ($name:literal, $init:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn RedisModule_OnLoad(
            ctx: *mut $crate::host::ffi::RedisModuleCtx,
            _: *mut *mut $crate::host::ffi::RedisModuleString,
            argc: $crate::host::ffi::c_int,
        ) -> $crate::host::ffi::c_int {
            let init: fn(&$crate::host::Ctx) -> _ = $init;
            // SAFETY: these are the host's own arguments.
            unsafe { $crate::host::load(ctx, argc, $name, init) }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn RedisModule_OnUnload(
            _: *mut $crate::host::ffi::RedisModuleCtx,
        ) -> $crate::host::ffi::c_int {
            // SAFETY: the host is calling.
            unsafe { $crate::host::unload() }
        }
    };
}
pub(crate) use module;

/// # Safety
///
/// `ctx` must be the context with which the host is loading the module.
pub unsafe fn load(
    ctx: *mut RedisModuleCtx,
    argc: c_int,
    name: &CStr,
    init: fn(&Ctx) -> Result<(), LoadError>,
) -> c_int {
    // SAFETY: this fills the API table, before anything uses it or allocates.
    let ctx = unsafe {
        if raw::Export_RedisModule_Init(
            ctx,
            name.as_ptr(),
            version(),
            raw::REDISMODULE_APIVER_1 as c_int,
        ) != OK
        {
            return ERR;
        }
        Ctx::new(ctx)
    };
    if let Err(LoadError(reason)) = prepare(&ctx, argc).and_then(|()| init(&ctx)) {
        // SAFETY: the context is live, and the text is an argument, not the format.
        unsafe { log_to(ctx.raw, c"warning", &reason) };
        // SAFETY: the host drops a module that fails to load, and does not call it to unload.
        unsafe { unload() };
        return ERR;
    }
    acceptance::watch(&ctx);
    // A panic is a bug. Stopping keeps damaged state from being saved or replicated.
    std::panic::set_hook(Box::new(|panic| {
        log_warning(panic);
        // SAFETY: the strings are static. The host writes its crash report and does not return.
        unsafe { api!(RedisModule__Assert)(c"ebb does not panic".as_ptr(), c"ebb".as_ptr(), 0) }
    }));
    OK
}

/// Takes back what the host would not. It never unloads a module that has been in use, which has types.
///
/// # Safety
///
/// The host must be unloading the module.
pub unsafe fn unload() -> c_int {
    // SAFETY: the host holds its lock, and calls nothing more.
    unsafe {
        alarm::remove(HostLock::assume());
        detached::free(HostLock::assume());
    }
    OK
}

fn prepare(ctx: &Ctx, argc: c_int) -> Result<(), LoadError> {
    if !quirks::is_supported() {
        return Err(LoadError("ebb needs Redis 7.0 or later, or Valkey".into()));
    }
    if argc > 0 {
        return Err(LoadError(
            "ebb takes no arguments: use its ebb.* settings".into(),
        ));
    }
    mem::set_has_size_classes(has_size_classes());
    let migration = if quirks::announces_slot_imports() {
        HANDLE_ATOMIC_SLOT_MIGRATION
    } else {
        0
    };
    let options = raw::REDISMODULE_OPTIONS_HANDLE_IO_ERRORS
        | raw::REDISMODULE_OPTIONS_HANDLE_REPL_ASYNC_LOAD
        | migration;
    OPTIONS.store(options, Relaxed);
    ctx.set_closing_signals(false);
    detached::create(ctx);
    Ok(())
}

impl Ctx {
    /// Says whether the host takes a key that was open for writing to be modified when it closes.
    #[inline]
    pub(super) fn set_closing_signals(&self, signals: bool) {
        let quiet = if signals {
            0
        } else {
            raw::REDISMODULE_OPTION_NO_IMPLICIT_SIGNAL_MODIFIED
        };
        let options = OPTIONS.load(Relaxed) | quiet;
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_SetModuleOptions)(self.raw, options as c_int) };
    }
}

/// Whether the host's allocator has jemalloc's size classes, and so rounds an awkward size far up.
fn has_size_classes() -> bool {
    const AWKWARD: usize = 4097;
    usable_size(AWKWARD) >= mem::size_class(AWKWARD)
}

/// As MODULE LIST shows it: 1.2.3 is 10203.
fn version() -> c_int {
    let parts = env!("CARGO_PKG_VERSION").split('.');
    parts.fold(0, |number, part| number * 100 + part.parse().unwrap_or(0))
}

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    // SAFETY: the host writes exactly `N` bytes.
    unsafe { api!(RedisModule_GetRandomBytes)(bytes.as_mut_ptr(), N) };
    bytes
}

pub fn log_warning(message: impl Display) {
    log(c"warning", &message);
}

pub fn log_notice(message: impl Display) {
    log(c"notice", &message);
}

fn log(level: &CStr, message: &dyn Display) {
    // SAFETY: logging needs no context.
    unsafe { log_to(ptr::null_mut(), level, &format_args!("ebb: {message}")) }
}

/// # Safety
///
/// `ctx` must be null or live.
unsafe fn log_to(ctx: *mut RedisModuleCtx, level: &CStr, message: &dyn Display) {
    // SAFETY: the text is an argument, not the format.
    unsafe {
        api!(RedisModule_Log)(
            ctx,
            level.as_ptr(),
            c"%s".as_ptr(),
            one_line(message).as_ptr(),
        )
    }
}

/// Turns the status of a registration into a result.
pub(super) fn registered(status: c_int, what: &CStr) -> Result<(), LoadError> {
    match status {
        OK => Ok(()),
        _ => Err(LoadError(format!(
            "the server refused to register {}",
            what.to_string_lossy()
        ))),
    }
}

//! A context of the module's own, for work that is no client's or that was given no context.

use std::ptr;

use libc::c_void;
use redis_module::raw::RedisModuleCtx;

use super::{Ctx, HostLock, Locked};

/// Live from the start of loading until the host unloads the module.
static DETACHED: Locked<*mut RedisModuleCtx> = Locked::new(ptr::null_mut());

pub(super) fn create(ctx: &Ctx) {
    // SAFETY: the context is live.
    *DETACHED.borrow(ctx.lock()) =
        unsafe { api!(RedisModule_GetDetachedThreadSafeContext)(ctx.raw) };
}

/// # Safety
///
/// No more of the module may run.
pub(super) unsafe fn free(lock: HostLock) {
    let raw = std::mem::take(&mut *DETACHED.borrow(lock));
    if !raw.is_null() {
        // SAFETY: the context is ours, and the caller promises that it is not used again.
        unsafe { api!(RedisModule_FreeThreadSafeContext)(raw) };
    }
}

impl HostLock<'_> {
    /// Unlike that of a command, this context may select any database.
    pub fn detached<R>(self, work: impl FnOnce(&Ctx) -> R) -> R {
        let raw = *DETACHED.borrow(self);
        // SAFETY: the context is live while the module is, and the lock is held.
        work(&unsafe { Ctx::new(raw) })
    }

    /// Runs `work` after the commands of this pass of the event loop, or else when the host is free again.
    pub fn soon(self, work: fn(&Ctx)) {
        unsafe extern "C" fn on_timer(ctx: *mut RedisModuleCtx, work: *mut c_void) {
            // SAFETY: the host passes a live context, and the function that it was given below.
            unsafe { std::mem::transmute::<*mut c_void, fn(&Ctx)>(work)(&Ctx::new(ctx)) };
        }
        // SAFETY: the context is live, and the host only keeps the data.
        self.detached(|ctx| unsafe {
            api!(RedisModule_CreateTimer)(ctx.raw, 0, Some(on_timer), work as *mut c_void)
        });
    }
}

//! Receiving the host's calls of a command.

use std::fmt::Display;

use libc::c_int;
use redis_module::raw::{RedisModuleCtx, RedisModuleString};

use super::{Ctx, KeyUse, OK, ReplyCtx, Str};

pub type EntryPoint =
    unsafe extern "C" fn(*mut RedisModuleCtx, *mut *mut RedisModuleString, c_int) -> c_int;

/// Makes an [`EntryPoint`] of a function that replies, or returns an error. It gets the command's
/// name and as many arguments as its arity demands.
macro_rules! handler {
    ($keys:expr, $run:expr) => {{
        unsafe extern "C" fn entry(
            ctx: *mut $crate::host::ffi::RedisModuleCtx,
            argv: *mut *mut $crate::host::ffi::RedisModuleString,
            argc: $crate::host::ffi::c_int,
        ) -> $crate::host::ffi::c_int {
            // SAFETY: these are the host's own arguments.
            let call = unsafe { $crate::host::Call::new(ctx, argv, argc) };
            if !(const { $crate::host::KeySpec::are_counted($keys) } && call.names_counted_keys()) {
                call.run($run);
            }
            0
        }
        entry
    }};
}
pub(crate) use handler;

pub struct Call<'a> {
    ctx: ReplyCtx,
    args: &'a [Str<'a>],
}

impl Call<'_> {
    /// # Safety
    ///
    /// The arguments must be those of a call from the host that outlasts the result.
    #[inline(always)]
    pub unsafe fn new(
        ctx: *mut RedisModuleCtx,
        argv: *mut *mut RedisModuleString,
        argc: c_int,
    ) -> Self {
        // SAFETY: the context and `argc` strings are live, and `Str` is one pointer.
        unsafe {
            Self {
                ctx: ReplyCtx(Ctx::new(ctx)),
                args: std::slice::from_raw_parts(argv.cast(), argc as usize),
            }
        }
    }

    #[inline(always)]
    pub fn run<E: Display>(&self, run: impl FnOnce(&ReplyCtx, &[Str]) -> Result<(), E>) {
        if let Err(error) = run(&self.ctx, self.args) {
            self.ctx.reply_error(&error);
        }
    }

    /// Returns whether the host calls only to ask where the keys are, and has then been told.
    pub fn names_counted_keys(&self) -> bool {
        // SAFETY: the context and the strings are live, and only positions among them are named.
        unsafe {
            if api!(RedisModule_IsKeysPositionRequest)(self.ctx.raw) == 0 {
                return false;
            }
            let mut count = 0;
            if let [_, word, keys @ ..] = self.args
                && api!(RedisModule_StringToLongLong)(word.raw(), &raw mut count) == OK
                && (0..=keys.len() as i64).contains(&count)
            {
                for position in 2..2 + count as c_int {
                    let usage = KeyUse::READ.0 as c_int;
                    api!(RedisModule_KeyAtPosWithFlags)(self.ctx.raw, position, usage);
                }
            }
        }
        true
    }
}

//! Receiving the host's calls of a command.

use std::fmt::Display;

use libc::c_int;
use redis_module::raw::{RedisModuleCtx, RedisModuleString};

use super::{Ctx, KeySpec, KeyUse, OK, ReplyCtx, Str};

pub type EntryPoint =
    unsafe extern "C" fn(*mut RedisModuleCtx, *mut *mut RedisModuleString, c_int) -> c_int;

/// What runs a command.
pub trait Handler {
    const KEYS: &[KeySpec];

    /// Replies, or returns an error. It gets the command's name and as many arguments as its arity demands.
    fn run(ctx: &ReplyCtx, args: &[Str]) -> Result<(), impl Display>;
}

/// The host passes a command no data of its own, so each needs a function of its own.
pub const fn entry_point<H: Handler>() -> EntryPoint {
    unsafe extern "C" fn entry<H: Handler>(
        ctx: *mut RedisModuleCtx,
        argv: *mut *mut RedisModuleString,
        argc: c_int,
    ) -> c_int {
        // SAFETY: the context and `argc` strings are live, and `Str` is one pointer.
        let (ctx, args) = unsafe {
            (
                ReplyCtx(Ctx::new(ctx)),
                std::slice::from_raw_parts(argv.cast(), argc as usize),
            )
        };
        if !(const { KeySpec::are_counted(H::KEYS) } && names_counted_keys(&ctx, args))
            && let Err(error) = H::run(&ctx, args)
        {
            ctx.reply_error(&error);
        }
        OK
    }
    entry::<H>
}

/// Returns whether the host calls only to ask where the keys are, and has then been told.
fn names_counted_keys(ctx: &Ctx, args: &[Str]) -> bool {
    // SAFETY: the context and the strings are live, and only positions among them are named.
    unsafe {
        if api!(RedisModule_IsKeysPositionRequest)(ctx.raw) == 0 {
            return false;
        }
        let mut count = 0;
        if let [_, word, keys @ ..] = args
            && api!(RedisModule_StringToLongLong)(word.raw(), &raw mut count) == OK
            && (0..=keys.len() as i64).contains(&count)
        {
            for position in 2..2 + count as c_int {
                let usage = KeyUse::READ.0 as c_int;
                api!(RedisModule_KeyAtPosWithFlags)(ctx.raw, position, usage);
            }
        }
    }
    true
}

//! Running one of the host's commands for the caller.

use std::ffi::CStr;

use super::parse::hash::getex;
use super::parse::time::Expiry;
use super::{Error, Result};
use crate::host::{Ctx, Reply, Str};

/// How the reply of a native command, if it is no error, tells that the command has changed its key.
#[derive(Clone, Copy)]
pub enum Changed {
    Never,
    Always,
    /// It is a number above 0, or has one.
    IfPositive,
    /// It is 1, and the command has two keys.
    IfMoved,
    /// It is a value, or has one.
    IfFound,
    /// It has a value, and the command gives a time. With PERSIST nothing tells.
    IfFoundAndDated,
}

pub fn call<'a>(ctx: &'a Ctx, command: &CStr, args: &[Str]) -> Result<Reply<'a>> {
    let reply = ctx.call_for_caller(command, args);
    reply.ok_or_else(|| Error::not_passed_on(command))
}

/// As [`call`], for a command that may change its first argument.
///
/// The host takes a called command for another client's, and would tell a caller that caches of its own
/// change. It goes by who signalled last.
pub fn write<'a>(
    ctx: &'a Ctx,
    command: &CStr,
    args: &[Str],
    changed: Changed,
) -> Result<Reply<'a>> {
    let reply = call(ctx, command, args)?;
    let is_found = || {
        reply.is_string() || reply.is_filled_set() || reply.elements().any(|value| !value.is_null())
    };
    let has_changed = match changed {
        Changed::Never => false,
        Changed::Always => !reply.is_error(),
        Changed::IfPositive => reply.integer() > 0 || reply.elements().any(|it| it.integer() > 0),
        Changed::IfMoved => reply.integer() > 0 && *args[0] != *args[1],
        Changed::IfFound => is_found(),
        Changed::IfFoundAndDated => {
            let whole = [&[ctx.string(command.to_bytes())], args].concat();
            matches!(getex(&whole, ctx.now()), Ok((Expiry::At(_), _))) && is_found()
        }
    };
    if has_changed {
        let keys = &args[..1 + usize::from(matches!(changed, Changed::IfMoved))];
        keys.iter().for_each(|&key| ctx.signal_modified(key));
    }
    Ok(reply)
}

//! EBB.IMPORT and EBB.EXPORT: turning a key of the host's own type into ebb's, and back.
//!
//! Both replicate as the commands that build the result. A replica may see other fields as lapsed,
//! or be a newer server, so it could not be trusted to convert the key to the same thing.

mod hash;
mod set;

use std::ffi::CStr;

use super::error::Quoted;
use super::parse::Word;
use super::{Error, Result, keeping_history};
use crate::hash::Hash;
use crate::host::{Ctx, KeyKind, Str};
use crate::server::rebuild::{NEEDED_ANEW, replicate_anew};
use crate::server::{self, Emit, Event, Expiring, Write, announce};
use crate::set::Set;

enum Holds {
    Nothing,
    NativeHash,
    NativeSet,
    Hash,
    Set,
}

/// Runs `convert` for what the key holds. That is no use of the key, which keeps its history.
fn converting<R>(ctx: &Ctx, key: Str, convert: impl FnOnce(Holds) -> Result<R>) -> Result<R> {
    let open = ctx.open_quietly(key);
    let holds = match open.kind() {
        KeyKind::Missing => Holds::Nothing,
        KeyKind::NativeHash => Holds::NativeHash,
        KeyKind::NativeSet => Holds::NativeSet,
        _ if open.holds::<Hash>() => Holds::Hash,
        _ if open.holds::<Set>() => Holds::Set,
        _ => return Err(Error::WrongType),
    };
    let history = open.history();
    drop(open);
    keeping_history(ctx, key, history, || convert(holds))
}

pub fn import(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let key = args[1];
    converting(ctx, key, |holds| match holds {
        Holds::NativeHash => {
            require(ctx, key, &[(c"HGETALL", &[]), (c"ebb.hset", &["f", "v"])])?;
            hash::import(ctx, key)
        }
        Holds::NativeSet => {
            require(ctx, key, &[(c"SMEMBERS", &[]), (c"ebb.sadd", &["0"])])?;
            set::import(ctx, key)
        }
        Holds::Nothing | Holds::Hash | Holds::Set => Ok(false),
    })
}

/// Leaves no native hash or set at a routed key. That needs no permission, as the same rules hold for both
/// kinds there.
pub fn import_routed(ctx: &Ctx, key: Str) -> Result {
    converting(ctx, key, |holds| {
        let import = match holds {
            Holds::NativeHash => hash::import,
            Holds::NativeSet => set::import,
            Holds::Nothing | Holds::Hash | Holds::Set => return Ok(()),
        };
        ensure_present(ctx, [])?;
        if !import(ctx, key)? {
            ctx.call_for_caller(c"UNLINK", &[key]);
        }
        Ok(())
    })
}

pub fn export(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let drop_deadlines = match &args[2..] {
        [] => false,
        [option] if option.is("DROPTTL") => true,
        _ => return Err(Error::Syntax),
    };
    converting(ctx, args[1], |holds| match holds {
        Holds::Hash => hash::export(ctx, args[1], drop_deadlines),
        Holds::Set => set::export(ctx, args[1], drop_deadlines),
        Holds::Nothing | Holds::NativeHash | Holds::NativeSet => Ok(false),
    })
}

/// A command, and after its key enough arguments to meet its arity.
type Sample = (&'static CStr, &'static [&'static str]);

/// Checks that the user may run these commands on `key`: those that read what is there and write
/// what will be. Else converting would be a way round a rule that names one type's commands.
fn require(ctx: &Ctx, key: Str, commands: &[Sample]) -> Result {
    ensure_present(ctx, commands.iter().map(|&(name, _)| name))?;
    let caller = ctx.caller();
    for (name, rest) in commands {
        let mut command = vec![ctx.string(name.to_bytes()), key];
        command.extend(rest.iter().map(|word| ctx.string(word.as_bytes())));
        if !caller.may_run(&command) {
            return Err(Error::Forbidden(Quoted::command(name.to_bytes())));
        }
    }
    Ok(())
}

/// Checks that `rename-command` has left these commands, and those that any conversion needs.
fn ensure_present(ctx: &Ctx, commands: impl IntoIterator<Item = &'static CStr>) -> Result {
    let mut names = NEEDED_ANEW.into_iter().chain(commands);
    match names.find(|name| !ctx.has_command(name.to_bytes())) {
        None => Ok(()),
        Some(missing) => Err(Error::CallFailed(format!(
            "{} has been renamed",
            missing.to_string_lossy()
        ))),
    }
}

/// Puts `value` in place of the native one. Returns false if it is empty, because every item had
/// lapsed, so that the key is as good as missing.
fn replace_native<T: Expiring>(ctx: &Ctx, key: Str, value: T) -> Result<bool> {
    if value.is_empty() {
        return Ok(false);
    }
    let expiry = ctx.open_quietly(key).expiry();
    Write::to(ctx, key).replace(value, expiry, Some(Event::Import), |value| {
        replicate_anew(ctx, key, expiry, |emit| value.rebuild(key, emit))
    });
    Ok(true)
}

/// Puts the native value that `rebuild`'s commands build in place of the `T` at `key`. If the host
/// refuses one, as it does while the key's slot is migrating, the `T` goes back.
fn replace_with_native<T: Expiring>(ctx: &Ctx, key: Str, rebuild: impl Fn(&T, Emit)) -> Result {
    let open = ctx.open_quietly(key);
    let (expiry, db) = (open.expiry(), open.db());
    let mut value: T = std::mem::take(&mut *open.write()?);
    server::unschedule(ctx.lock(), db, &key, &mut value);
    let mut result = Ok(());
    rebuild(&value, &mut |command, args| {
        if result.is_ok() {
            result = ctx.call(command, args).map(drop);
        }
    });
    if let Err(reason) = result {
        Write::to(ctx, key).replace(value, expiry, None, |_| ());
        let error = if ctx.flags().is_cluster() {
            Error::CallFailedInCluster
        } else {
            Error::CallFailed
        };
        return Err(error(reason));
    }
    expiry.inspect(|&millis| ctx.open_quietly(key).set_expiry(millis));
    replicate_anew(ctx, key, expiry, |emit| rebuild(&value, emit));
    announce(ctx, key, Event::Export);
    Ok(())
}

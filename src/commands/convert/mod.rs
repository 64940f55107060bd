//! EBB.IMPORT and EBB.EXPORT: turning a key of the host's own type into ebb's, and back. `job`
//! does that to all keys.
//!
//! Both replicate as the commands that build the result. A replica may see other fields as lapsed,
//! or be a newer server, so it could not be trusted to convert the key to the same thing.

mod hash;
pub mod job;
mod report;
mod set;

use std::ffi::CStr;

use super::error::Quoted;
use super::parse::Word;
use super::set::ensure_takes;
use super::{Error, Result, keeping_history, native};
use crate::hash::Hash;
use crate::host::{Ctx, Key, KeyKind, Str};
use crate::keyspace::Kind;
use crate::server::rebuild::{NEEDED_ANEW, replicate_anew};
use crate::server::{self, Emit, Event, Expiring, Write, announce};
use crate::set::Set;

enum Holds {
    Nothing,
    Native(Kind),
    Hash,
    Set,
}

impl Holds {
    fn of(key: &Key) -> Result<Self> {
        Ok(match key.kind() {
            KeyKind::Missing => Self::Nothing,
            KeyKind::NativeHash => Self::Native(Kind::Hash),
            KeyKind::NativeSet => Self::Native(Kind::Set),
            _ if key.holds::<Hash>() => Self::Hash,
            _ if key.holds::<Set>() => Self::Set,
            _ => return Err(Error::WrongType),
        })
    }
}

/// Whose ACL a conversion must meet.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rights {
    Callers,
    All,
}

/// Runs `convert` for what the key holds. That is no use of the key, which keeps its history.
fn converting<R>(ctx: &Ctx, key: Str, convert: impl FnOnce(Holds) -> Result<R>) -> Result<R> {
    let open = ctx.open_quietly(key);
    let (holds, history) = (Holds::of(&open)?, open.history());
    drop(open);
    keeping_history(ctx, key, history, || convert(holds))
}

pub fn import(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let key = args[1];
    converting(ctx, key, |holds| {
        let Holds::Native(kind) = holds else {
            return Ok(false);
        };
        let commands: [Sample; 2] = match kind {
            Kind::Hash => [(c"HGETALL", &[]), (c"ebb.hset", &["f", "v"])],
            Kind::Set => [(c"SMEMBERS", &[]), (c"ebb.sadd", &["0"])],
        };
        require(ctx, key, &commands, Rights::Callers)?;
        import_native(ctx, key, kind)
    })
}

/// Leaves no native hash or set at a routed key. That needs no permission, as the same rules hold for both
/// kinds there.
pub fn import_routed(ctx: &Ctx, key: Str) -> Result {
    converting(ctx, key, |holds| {
        if let Holds::Native(kind) = holds {
            ensure_present(ctx, [])?;
            if !import_native(ctx, key, kind)? {
                ctx.call_for_caller(c"UNLINK", &[key]);
            }
        }
        Ok(())
    })
}

fn import_native(ctx: &Ctx, key: Str, kind: Kind) -> Result<bool> {
    if kind == Kind::Hash {
        let (hash, _) = hash::read(ctx, key, usize::MAX, || server::policy(ctx.lock()))?;
        return Ok(replace_native(ctx, key, hash));
    }
    let set = native::read_set(ctx, key)?;
    ensure_takes(ctx, key, &set)?;
    Ok(replace_native(ctx, key, set))
}

pub fn export(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let drop_deadlines = match &args[2..] {
        [] => false,
        [option] if option.is("DROPTTL") => true,
        _ => return Err(Error::Syntax),
    };
    converting(ctx, args[1], |holds| match holds {
        Holds::Hash => hash::export(ctx, args[1], drop_deadlines, Rights::Callers),
        Holds::Set => set::export(ctx, args[1], drop_deadlines, Rights::Callers),
        Holds::Nothing | Holds::Native(_) => Ok(false),
    })
}

/// A command, and after its key enough arguments to meet its arity.
type Sample = (&'static CStr, &'static [&'static str]);

/// Checks that the user may run these commands on `key`: those that read what is there and write
/// what will be. Else converting would be a way round a rule that names one type's commands.
fn require(ctx: &Ctx, key: Str, commands: &[Sample], rights: Rights) -> Result {
    ensure_present(ctx, commands.iter().map(|&(name, _)| name))?;
    if rights == Rights::All {
        return Ok(());
    }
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
fn replace_native<T: Expiring>(ctx: &Ctx, key: Str, value: T) -> bool {
    let open = ctx.open_quietly(key);
    // Outside a command the clock of Redis 7.0 moves on, so the key's own TTL may have just run out.
    if value.is_empty() || open.kind() == KeyKind::Missing {
        return false;
    }
    let expiry = open.expiry();
    drop(open);
    Write::to(ctx, key).replace(value, expiry, Some(Event::Import), |value| {
        replicate_anew(ctx, key, expiry, |emit| value.rebuild(key, emit))
    });
    true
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

//! Passing a command to the host.
//!
//! The host builds such a reply whole, beyond the reach of the client's output limit.

use std::ffi::CStr;

use super::rules::Changed;
use super::state::Route;
use crate::commands::parse::Picks;
use crate::commands::parse::hash::{getex, random_fields};
use crate::commands::parse::time::Expiry;
use crate::commands::{Error, Result};
use crate::host::{Ctx, KeyKind, OwnedStr, Reply, ReplyCtx, Str};

/// Enough to make the cost of a call small.
const PICKS_AT_ONCE: usize = 256;

pub fn pass_on(ctx: &ReplyCtx, args: &[Str], route: &Route) -> Result {
    if let [_, key, count, options @ ..] = args
        && route.rule.name == c"ebb.hrandfield"
        && let Ok((Picks::Repeating(count @ PICKS_AT_ONCE..), _)) = random_fields(*count, options)
        && ctx.peek(*key).kind() == KeyKind::NativeHash
    {
        pass_on_picks(ctx, *key, count, options);
    } else {
        ctx.reply_with(&write(
            ctx,
            route.bare_name(),
            &args[1..],
            route.rule.changed,
        )?);
    }
    Ok(())
}

/// A negative count has no bound, so the picks are fetched a few at a time while the client takes them.
fn pass_on_picks(ctx: &ReplyCtx, key: Str, count: usize, options: &[Str]) {
    ctx.reply_array_of_unknown_len(|| {
        let mut len = 0;
        for done in (0..count).step_by(PICKS_AT_ONCE) {
            let wanted = OwnedStr::number(-(PICKS_AT_ONCE.min(count - done) as i64));
            let picks = call(
                ctx,
                c"hrandfield",
                &[&[key, wanted.as_str()], options].concat(),
            );
            let items = picks.iter().flat_map(Reply::elements);
            let given = items.map(|item| ctx.reply_with(&item)).count();
            len += given;
            if given == 0 || ctx.is_caller_cut_off() {
                break;
            }
        }
        len
    });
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
    let is_found = || reply.elements().any(|value| !value.is_null());
    let has_changed = match changed {
        Changed::Never => false,
        Changed::Always => !reply.is_error(),
        Changed::IfPositive => reply.integer() > 0 || reply.elements().any(|it| it.integer() > 0),
        Changed::IfFound => is_found(),
        Changed::IfFoundAndDated => {
            let whole = [&[ctx.string(command.to_bytes())], args].concat();
            matches!(getex(&whole, ctx.now()), Ok((Expiry::At(_), _))) && is_found()
        }
    };
    if has_changed {
        ctx.signal_modified(args[0]);
    }
    Ok(reply)
}

//! Passing a command to the host.
//!
//! The host builds such a reply whole, beyond the reach of the client's output limit.

use std::ffi::CStr;

use super::state::{self, Route};
use crate::commands::parse::{self, Picks, hash::random_fields};
use crate::commands::pass::{call, write};
use crate::commands::{Result, cursor};
use crate::host::{KeyKind, OwnedStr, Reply, ReplyCtx, Str};

/// Enough to make the cost of a call small.
const PICKS_AT_ONCE: usize = 256;

pub fn pass_on(ctx: &ReplyCtx, args: &[Str], route: &Route) -> Result {
    state::count_passed(ctx.lock());
    if let [_, key, count, options @ ..] = args
        && (route.bare_name() == c"hrandfield"
            || route.bare_name() == c"srandmember" && options.is_empty())
        && let Ok((Picks::Repeating(count @ PICKS_AT_ONCE..), _)) = random_fields(*count, options)
        && ctx.peek(*key).kind() == KeyKind::native(route.kind)
    {
        pass_on_picks(ctx, route.bare_name(), *key, count, options);
    } else if let [_, key, from, options @ ..] = args
        && [c"hscan", c"sscan"].contains(&route.bare_name())
        && parse::cursor(*from).is_ok_and(cursor::is_ebbs)
    {
        let args = [&[*key, ctx.number(0)], options].concat();
        ctx.reply_with(&call(ctx, route.bare_name(), &args)?);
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
fn pass_on_picks(ctx: &ReplyCtx, command: &CStr, key: Str, count: usize, options: &[Str]) {
    ctx.reply_array_of_unknown_len(|| {
        let mut len = 0;
        for done in (0..count).step_by(PICKS_AT_ONCE) {
            let wanted = OwnedStr::number(-(PICKS_AT_ONCE.min(count - done) as i64));
            let picks = call(ctx, command, &[&[key, wanted.as_str()], options].concat());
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

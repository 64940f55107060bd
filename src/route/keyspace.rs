//! TYPE and SCAN, to which a routed hash of ebb's is a hash.

use super::{access, state};
use crate::commands::parse::Word;
use crate::commands::table::role::Basic;
use crate::commands::{Error, Result, pass};
use crate::hash::Hash;
use crate::host::{Answer, Incoming, Reply, ReplyCtx, Str, Value};

/// Each further look at a page follows the expiry of some keys in it, and a page spans at most ten times
/// COUNT buckets. Among nothing but expired keys it takes some tens.
const MOST_LOOKS: usize = 1000;

pub fn takes_type(command: &Incoming) -> bool {
    command.arg_count() == 2
        && command
            .arg(1)
            .is_some_and(|key| state::matches(command.lock(), key))
}

pub fn takes_scan(command: &Incoming) -> bool {
    asks_for_hashes((2..).map_while(|at| command.arg(at)))
}

pub fn type_of(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let key = args[1];
    access::require_basic(ctx, &ctx.caller(), Basic(c"type", 2), key)?;
    if state::matches(ctx.lock(), &key) && ctx.peek(key).holds::<Hash>() {
        c"hash".send(ctx);
    } else if let Some(kind) = ctx.call_for_caller(c"type", &[key]) {
        ctx.reply_with(&kind);
    } else {
        // The transaction has deleted the key from a slot on the move.
        c"none".send(ctx);
    }
    Ok(())
}

/// The host scans the same page for each of the two types. Opening the keys instead would not do: in
/// a cluster's transaction, the host looks for any key in that transaction's slot.
pub fn scan(ctx: &ReplyCtx, args: &[Str]) -> Result {
    access::require_basic(ctx, &ctx.caller(), Basic(c"scan", 2), args[1])?;
    let ebbs_type = [
        ctx.string(b"TYPE"),
        ctx.string(Hash::data_type().name.to_bytes()),
    ];
    let for_ebbs = [&args[1..], &ebbs_type].concat();
    for _ in 0..MOST_LOOKS {
        let natives = pass::call(ctx, c"scan", &args[1..])?;
        let page = natives.page();
        let Some([cursor, keys]) = page.filter(|_| asks_for_hashes(args[2..].iter().copied()))
        else {
            ctx.reply_with(&natives);
            return Ok(());
        };
        let ebbs = pass::call(ctx, c"scan", &for_ebbs)?;
        // A scan deletes keys whose TTL has passed, and the next then goes further.
        let Some([_, more]) = ebbs
            .page()
            .filter(|[next, _]| next.bytes() == cursor.bytes())
        else {
            continue;
        };
        let is_routed = |key: &Reply| state::matches(ctx.lock(), key.bytes());
        let keys = Vec::from_iter(keys.elements().chain(more.elements().filter(is_routed)));
        ctx.reply_array(2);
        ctx.reply_bulk(cursor.bytes());
        ctx.reply_array(keys.len());
        keys.iter().for_each(|key| ctx.reply_bulk(key.bytes()));
        return Ok(());
    }
    Err(Error::ScanUnsettled)
}

/// Whether the last TYPE among SCAN's options is `hash`.
fn asks_for_hashes(mut options: impl Iterator<Item = impl Word>) -> bool {
    let mut asks = false;
    while let Some((option, value)) = options.next().zip(options.next()) {
        if option.is("TYPE") {
            asks = value.is("hash");
        }
    }
    asks
}

//! TYPE and SCAN, to which a routed hash or set of ebb's is a hash or a set.

use super::access;
use crate::commands::parse::Word;
use crate::commands::table::role::Basic;
use crate::commands::{Error, Result, pass, routed};
use crate::hash::Hash;
use crate::host::{Answer, Incoming, Reply, ReplyCtx, Str, Value};
use crate::keyspace::Kind;
use crate::set::Set;

/// Each further look at a page follows the expiry of some keys in it, and a page spans at most ten times
/// COUNT buckets. Among nothing but expired keys it takes some tens.
const MOST_LOOKS: usize = 1000;

pub fn takes_type(command: &Incoming) -> bool {
    let is_routed = |key| {
        Kind::ALL
            .iter()
            .any(|&kind| routed::matches(command.lock(), kind, key))
    };
    command.arg_count() == 2 && command.arg(1).is_some_and(is_routed)
}

pub fn takes_scan(command: &Incoming) -> bool {
    let kind = kind_asked_for((2..).map_while(|at| command.arg(at)));
    kind.is_some_and(|kind| routed::can_match(command.lock(), kind, b"", b""))
}

pub fn type_of(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let key = args[1];
    access::require_basic(ctx, &ctx.caller(), Basic(c"type", 2), key)?;
    let is_routed = |kind| routed::matches(ctx.lock(), kind, &key);
    if is_routed(Kind::Hash) && ctx.peek(key).holds::<Hash>() {
        c"hash".send(ctx);
    } else if is_routed(Kind::Set) && ctx.peek(key).holds::<Set>() {
        c"set".send(ctx);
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
    let Some(kind) = kind_asked_for(args[2..].iter().copied()) else {
        ctx.reply_with(&pass::call(ctx, c"scan", &args[1..])?);
        return Ok(());
    };
    let name = [Hash::data_type(), Set::data_type()][kind as usize].name;
    let for_ebbs = [
        &args[1..],
        &[b"TYPE", name.to_bytes()].map(|word| ctx.string(word)),
    ]
    .concat();
    for _ in 0..MOST_LOOKS {
        let natives = pass::call(ctx, c"scan", &args[1..])?;
        let Some([cursor, keys]) = natives.page() else {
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
        let is_routed = |key: &Reply| routed::matches(ctx.lock(), kind, key.bytes());
        let keys = Vec::from_iter(keys.elements().chain(more.elements().filter(is_routed)));
        ctx.reply_array(2);
        ctx.reply_bulk(cursor.bytes());
        ctx.reply_array(keys.len());
        keys.iter().for_each(|key| ctx.reply_bulk(key.bytes()));
        return Ok(());
    }
    Err(Error::ScanUnsettled)
}

/// That of the last TYPE among SCAN's options, if it is `hash` or `set`.
fn kind_asked_for(mut options: impl Iterator<Item = impl Word>) -> Option<Kind> {
    let mut kind = None;
    while let Some((option, value)) = options.next().zip(options.next()) {
        if option.is("TYPE") {
            kind = value.among(&[("hash", Kind::Hash), ("set", Kind::Set)]);
        }
    }
    kind
}

//! Reading a key of the host's own type a page at a time, so that no copy of it all is ever held.

use std::ffi::CStr;

use crate::commands::error::{Noun, Quoted};
use crate::commands::{Error, Result};
use crate::host::{Ctx, Reply, Str, quirks};
use crate::keyspace::Kind;
use crate::time::{Deadline, Ttl};

/// Pages grow to so many items while they stay under so many bytes.
const MOST_ITEMS: usize = 256;
const MOST_BYTES: usize = 256 << 10;

/// Shows `visit` the words that the command `scan` gives, some of which may come twice. If that has
/// been renamed, they come all at once from `whole`.
pub fn for_each_page(
    ctx: &Ctx,
    key: Str,
    [scan, whole]: [&CStr; 2],
    mut visit: impl FnMut(&Ctx, &[Reply]) -> Result,
) -> Result {
    if !ctx.has_command(scan.to_bytes()) {
        let all = ctx.call(whole, &[key]).map_err(Error::CallFailed)?;
        let words = Vec::from_iter(all.elements());
        let mut pages = words.chunks(2 * MOST_ITEMS);
        return pages.try_for_each(|words| ctx.step(|ctx| visit(ctx, words)));
    }
    let (mut cursor, mut count) = (b"0".to_vec(), 1);
    loop {
        ctx.step(|ctx| {
            let (from, option) = (ctx.string(&cursor), ctx.string(b"COUNT"));
            let reply = ctx.call(scan, &[key, from, option, ctx.number(count)]);
            let reply = reply.map_err(Error::CallFailed)?;
            let Some([next, page]) = reply.page() else {
                return Err(Error::CallFailed("a scan gave no page".into()));
            };
            let words = Vec::from_iter(page.elements());
            let bytes: usize = words.iter().map(|word| word.bytes().len()).sum();
            count = (count * MOST_BYTES / bytes.max(1)).clamp(1, MOST_ITEMS.min(2 * count));
            cursor = next.bytes().into();
            visit(ctx, &words)
        })?;
        if cursor == b"0" {
            return Ok(());
        }
    }
}

/// Of each of these fields or members. One that has lapsed is missing.
pub fn deadlines<'a>(
    ctx: &Ctx,
    key: Str,
    kind: Kind,
    names: impl ExactSizeIterator<Item = &'a Reply<'a>>,
) -> Result<Vec<Ttl>> {
    let (command, has_deadlines) = match kind {
        Kind::Hash => (c"HPEXPIRETIME", quirks::has_field_expiry()),
        Kind::Set => (c"SPEXPIRETIME", ctx.has_command(b"SPEXPIRETIME")),
    };
    if names.len() == 0 || !has_deadlines {
        return Ok(vec![Ttl::Forever; names.len()]);
    }
    let mut args = vec![key, ctx.words().list_of(kind), ctx.number(names.len())];
    args.extend(names.map(|name| ctx.string(name.bytes())));
    let reply = ctx.call(command, &args).map_err(Error::CallFailed)?;
    let deadline = |(millis, name): (Reply, &Str)| match millis.integer() {
        ..-1 => Ok(Ttl::Missing),
        -1 => Ok(Ttl::Forever),
        millis => match Deadline::from_millis(millis as u64) {
            None => Err(Error::DeadlineTooFar(Noun(kind), Quoted::new(name))),
            Some(deadline) => Ok(Ttl::Until(deadline)),
        },
    };
    reply.elements().zip(&args[3..]).map(deadline).collect()
}

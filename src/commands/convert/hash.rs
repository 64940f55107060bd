//! Converting hashes.

use super::native::for_each_page;
use super::{Emit, replace_native, replace_with_native, require};
use crate::commands::error::Quoted;
use crate::commands::{Error, Result, room};
use crate::ebuckets::{Deadline, Now};
use crate::hash::{Hash, Live};
use crate::host::{Ctx, Reply, Str, quirks};
use crate::mem::size_class;
use crate::server;

/// What a field takes in a large native hash beyond its name and value, on the least thrifty of the
/// hosts, and what its deadline adds.
const NATIVE_FIELD: usize = 56;
const NATIVE_DEADLINE: usize = 24;

/// Returns false if every field has lapsed, so that the key is as good as missing.
pub fn import(ctx: &Ctx, key: Str) -> Result<bool> {
    let mut hash = Hash::default();
    for_each_page(ctx, key, [c"HSCAN", c"HGETALL"], |ctx, words| {
        let pairs = words.as_chunks().0;
        if hash.len() + pairs.len() > Hash::MAX_LEN {
            return Err(Error::HashFull);
        }
        for ([name, value], millis) in pairs.iter().zip(deadlines(ctx, key, pairs)?) {
            let (name, value) = (name.bytes(), value.bytes());
            let deadline = match millis {
                ..-1 => continue,
                -1 => None,
                _ => Some(
                    Deadline::from_millis(millis as u64)
                        .ok_or_else(|| Error::DeadlineTooFar(Quoted::new(name)))?,
                ),
            };
            hash.set(name, value, deadline, server::policy());
        }
        Ok(())
    })?;
    if hash.is_empty() {
        return Ok(false);
    }
    let db = ctx.open_quietly(key).db();
    let rebuild = |hash: &Hash, emit: Emit| server::rebuild_hash(hash, key, emit);
    replace_native(ctx, key, hash, rebuild, |hash| {
        server::schedule(ctx, db, &key, hash)
    })?;
    Ok(true)
}

/// As HPEXPIRETIME gives them: -1 for no deadline, and -2 for a field that has lapsed.
fn deadlines(ctx: &Ctx, key: Str, pairs: &[[Reply; 2]]) -> Result<Vec<i64>> {
    if pairs.is_empty() || !quirks::has_field_expiry() {
        return Ok(vec![-1; pairs.len()]);
    }
    let mut args = vec![key, ctx.words().fields, ctx.number(pairs.len())];
    args.extend(pairs.iter().map(|[name, _]| ctx.string(name.bytes())));
    let reply = ctx
        .call(c"HPEXPIRETIME", &args)
        .map_err(Error::CallFailed)?;
    Ok(reply.elements().map(|millis| millis.integer()).collect())
}

/// Returns false if every field has lapsed, so that the key is gone.
pub fn export(ctx: &Ctx, key: Str, drop_deadlines: bool) -> Result<bool> {
    // The host deletes a field that is given the present millisecond, and its replicas do not.
    let now = Now::from_millis(ctx.now().millis() + 1);
    let open = ctx.open_quietly(key).read::<Hash>()?;
    let live = Live::new(open.value(), now);
    let (len, dated) = (
        live.len(),
        !drop_deadlines && live.count_deadlines(&(0..=u64::MAX)) > 0,
    );
    let mut native = 0;
    live.for_each(|field| {
        let deadline = field
            .deadline
            .filter(|_| dated)
            .map_or(0, |_| NATIVE_DEADLINE);
        let [name, value] = [field.name, field.value].map(|text| size_class(text.len() + 4));
        native += NATIVE_FIELD + deadline + name + value;
    });
    let ours = open.value().map_or(0, Hash::bytes);
    drop(open);

    require(ctx, key, &[(c"ebb.hgetall", &[]), (c"HSET", &["f", "v"])])?;
    if dated && !quirks::has_field_expiry() {
        return Err(Error::DeadlinesWouldBeLost);
    } else if dated {
        require(ctx, key, &[(c"HPEXPIREAT", &["0", "FIELDS", "1", "f"])])?;
    }
    room::for_export(ctx, native, ours)?;
    server::reclaim_all(ctx, key, now)?;
    if len == 0 {
        return Ok(false);
    }
    let db = ctx.open_quietly(key).db();
    replace_with_native(
        ctx,
        key,
        |hash, emit| rebuild_native(ctx, key, hash, dated, emit),
        |hash| server::unschedule(ctx.lock(), db, &key, hash),
        |hash| server::schedule(ctx, db, &key, hash),
    )?;
    Ok(true)
}

fn rebuild_native(ctx: &Ctx, key: Str, hash: &Hash, with_deadlines: bool, emit: Emit) {
    server::for_each_batch(hash, |fields| {
        ctx.step(|ctx| {
            let pairs = fields.iter().flat_map(|field| [field.name, field.value]);
            let args: Vec<_> = [key]
                .into_iter()
                .chain(pairs.map(|text| ctx.text(text)))
                .collect();
            emit(c"HSET", &args);
            if let Some(deadline) = fields[0].deadline.filter(|_| with_deadlines) {
                let head = [
                    key,
                    ctx.number(deadline.millis()),
                    ctx.words().fields,
                    ctx.number(fields.len()),
                ];
                let names = args[1..].iter().step_by(2).copied();
                emit(
                    c"HPEXPIREAT",
                    &head.into_iter().chain(names).collect::<Vec<_>>(),
                );
            }
        });
    });
}

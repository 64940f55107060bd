//! Converting hashes.

use super::{Emit, replace_native, replace_with_native, require};
use crate::commands::native::{deadlines, for_each_page};
use crate::commands::{Error, Result, room};
use crate::hash::{Hash, Live};
use crate::host::{Ctx, Str, quirks};
use crate::keyspace::Kind;
use crate::mem::size_class;
use crate::server;
use crate::time::Now;

/// What a field takes in a large native hash beyond its name and value, on the least thrifty of the
/// hosts, and what its deadline adds.
const NATIVE_FIELD: usize = 56;
const NATIVE_DEADLINE: usize = 24;

pub fn import(ctx: &Ctx, key: Str) -> Result<bool> {
    let mut hash = Hash::default();
    for_each_page(ctx, key, [c"HSCAN", c"HGETALL"], |ctx, words| {
        let pairs = words.as_chunks().0;
        if hash.len() + pairs.len() > Hash::MAX_LEN {
            return Err(Error::HashFull);
        }
        let names = pairs.iter().map(|[name, _]| name.bytes());
        let ttls = deadlines(ctx, key, Kind::Hash, names)?;
        hash.fill(server::policy(ctx.lock()), |filler| {
            for ([name, value], ttl) in pairs.iter().zip(ttls).filter(|(_, ttl)| ttl.exists()) {
                filler.set(name.bytes(), value.bytes(), ttl.deadline());
            }
        });
        Ok(())
    })?;
    replace_native(ctx, key, hash)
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
    room::for_reclaiming_all::<Hash>(ctx, key, now)?;
    server::reclaim_all::<Hash>(ctx, key, now)?;
    if len == 0 {
        return Ok(false);
    }
    replace_with_native(ctx, key, |hash, emit| {
        rebuild_native(ctx, key, hash, dated, emit)
    })?;
    Ok(true)
}

fn rebuild_native(ctx: &Ctx, key: Str, hash: &Hash, with_deadlines: bool, emit: Emit) {
    server::rebuild::for_each_batch(hash, |fields| {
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

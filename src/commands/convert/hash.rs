//! Converting hashes.

use super::{Emit, Rights, replace_with_native, require};
use crate::commands::native::for_each_page;
use crate::commands::{Error, Result, room};
use crate::hash::{Hash, Live, Policy};
use crate::host::{Ctx, NativeSize, Str, quirks};
use crate::keyspace::Kind;
use crate::mem::size_class;
use crate::server;
use crate::time::Now;

/// What a field takes in a large native hash beyond its name and value, on the least thrifty of the
/// hosts, and what its deadline adds.
const NATIVE_FIELD: usize = 56;
const NATIVE_DEADLINE: usize = 24;

/// The native hash at `key` as one of ebb's, unless it holds more than `most_bytes`.
pub fn read<'a>(
    ctx: &Ctx,
    key: Str,
    most_bytes: usize,
    policy: impl Fn() -> Policy<'a>,
) -> Result<(Hash, NativeSize)> {
    let mut hash = Hash::default();
    let size = for_each_page(ctx, key, Kind::Hash, most_bytes, |items| {
        if hash.len() + items.len() > Hash::MAX_LEN {
            return Err(Error::HashFull);
        }
        hash.fill(policy(), |filler| {
            for item in items {
                filler.set(item.name(), item.value().unwrap_or_default(), item.deadline);
            }
        });
        Ok(())
    })?;
    Ok((hash, size))
}

/// Returns false if every field has lapsed, so that the key is gone.
pub fn export(ctx: &Ctx, key: Str, drop_deadlines: bool, rights: Rights) -> Result<bool> {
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

    require(
        ctx,
        key,
        &[(c"ebb.hgetall", &[]), (c"HSET", &["f", "v"])],
        rights,
    )?;
    if dated && !quirks::has_field_expiry() {
        return Err(Error::DeadlinesWouldBeLost);
    } else if dated {
        require(
            ctx,
            key,
            &[(c"HPEXPIREAT", &["0", "FIELDS", "1", "f"])],
            rights,
        )?;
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

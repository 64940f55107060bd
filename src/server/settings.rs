//! The `ebb.*` settings, which docs/operations.md describes.

use std::time::Duration;

use crate::hash::Policy;
use crate::host::{Ctx, FlagSetting, LoadError, NumberSetting, SubkeyChannels, TextSetting};
use crate::keyspace::hash_tag;
use crate::schedule::Pace;

pub static ACTIVE_EXPIRE: FlagSetting = FlagSetting::new(c"active-expire", true);
/// Five times the shortest rest, so that an idle server mostly reclaims. At 1000, the slowest 1% of PINGs
/// during a backlog came close to 2 ms on a quiet machine.
static SLICE_MICROS: NumberSetting =
    NumberSetting::new(c"active-expire-slice-us", 750, 50..=100_000);
static CPU_PERCENT: NumberSetting = NumberSetting::new(c"active-expire-cpu-percent", 100, 1..=100);
/// Clients also pay for sending what a slice has replicated, and for caches that it has emptied. This
/// leaves them half after that.
static BUSY_CPU_PERCENT: NumberSetting =
    NumberSetting::new(c"active-expire-busy-cpu-percent", 40, 1..=100);
static PACKED_MAX_FIELDS: NumberSetting = NumberSetting::new(
    c"packed-max-fields",
    Policy::DEFAULT.packed_max_fields,
    0..=Policy::DEFAULT.packed_max_fields,
);
static PACKED_MAX_BYTES: NumberSetting = NumberSetting::new(
    c"packed-max-bytes",
    Policy::DEFAULT.packed_max_bytes,
    0..=Policy::DEFAULT.packed_max_bytes,
)
.of_bytes();
pub static SHARE_NAMES: FlagSetting = FlagSetting::new(c"share-names", true);
/// Off, since a table outlives the values that it was learnt from.
pub static COMPRESS_VALUES: FlagSetting = FlagSetting::new(c"compress-values", false);
pub static STREAM: TextSetting = TextSetting::new(c"expired-stream", check_stream);
pub static STREAM_PREFIX: TextSetting = TextSetting::new(c"expired-stream-prefix", check_stream);
pub static STREAM_MAXLEN: NumberSetting =
    NumberSetting::new(c"expired-stream-maxlen", 1_000_000, 0..=isize::MAX as usize);
pub static NOTIFY_SUBKEYS: TextSetting = TextSetting::new(c"notify-subkeys", check_subkeys);

pub fn register(ctx: &Ctx) -> Result<(), LoadError> {
    let numbers = [
        &SLICE_MICROS,
        &CPU_PERCENT,
        &BUSY_CPU_PERCENT,
        &PACKED_MAX_FIELDS,
        &PACKED_MAX_BYTES,
        &STREAM_MAXLEN,
    ];
    let texts = [&STREAM, &STREAM_PREFIX, &NOTIFY_SUBKEYS];
    let flags = [&ACTIVE_EXPIRE, &SHARE_NAMES, &COMPRESS_VALUES];
    flags.into_iter().try_for_each(|flag| flag.register(ctx))?;
    numbers
        .into_iter()
        .try_for_each(|number| number.register(ctx))?;
    texts.into_iter().try_for_each(|text| text.register(ctx))?;
    ctx.load_settings()?;
    texts
        .into_iter()
        .try_for_each(|text| text.check_loaded(ctx))
}

fn check_stream(ctx: &Ctx) -> Result<(), &'static str> {
    if STREAM.is_empty() {
        return Ok(());
    }
    if !(ctx.has_command(b"XADD") && ctx.has_command(b"XTRIM")) {
        return Err(
            "ebb.expired-stream is replicated with XADD and XTRIM, which have been renamed",
        );
    }
    let (stream, prefix) = (STREAM.get(ctx), STREAM_PREFIX.get(ctx));
    if ctx.flags().is_cluster()
        && hash_tag(&prefix).is_none_or(|tag| hash_tag(&stream) != Some(tag))
    {
        return Err(
            "in a cluster, ebb.expired-stream-prefix and ebb.expired-stream must share a hash tag, \
                    such as {app}, so that the keys and the stream lie in one slot",
        );
    }
    Ok(())
}

fn check_subkeys(ctx: &Ctx) -> Result<(), &'static str> {
    if NOTIFY_SUBKEYS
        .get(ctx)
        .iter()
        .all(|letter| SubkeyChannels::LETTERS.contains(letter))
    {
        Ok(())
    } else {
        Err("ebb.notify-subkeys takes only the letters S, T, I and V")
    }
}

/// For a change that stores no field.
#[inline]
pub fn limits() -> Policy<'static> {
    Policy {
        packed_max_fields: PACKED_MAX_FIELDS.get(),
        packed_max_bytes: PACKED_MAX_BYTES.get(),
        ..Policy::DEFAULT
    }
}

pub fn has_expired_stream() -> bool {
    !STREAM.is_empty()
}

pub fn pace() -> Pace {
    Pace {
        slice: Duration::from_micros(SLICE_MICROS.get() as u64),
        cpu_percent: CPU_PERCENT.get() as u32,
        busy_cpu_percent: BUSY_CPU_PERCENT.get() as u32,
    }
}

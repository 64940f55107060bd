//! What a native hash or set adds to `used_memory`.
//!
//! `MEMORY USAGE` will not do for that. Redis leaves out the allocator's rounding, and counts links that
//! its tables never allocate, so that a saving worked out from it can be twice the real one. Nor may a
//! module call it on a cluster's replica. So the size is added up from the items as they are scanned,
//! and from the number of steps that the scan takes, which is the number of buckets. The host is asked
//! only where it is exact and the layout cannot be seen: on Valkey, and for Redis's templates.
//!
//! Weak spot: a host that is newer than `quirks` knows is taken to store as the newest known one does.

use std::sync::LazyLock;

use super::{Ctx, Str, quirks};
use crate::keyspace::Kind;
use crate::mem::allocation_size;
use crate::text::strict_integer;

const WORD: usize = size_of::<usize>();
/// The header of any value, and what the host wraps a module's in besides.
const OBJECT: usize = 2 * WORD;
/// A table without its buckets.
const TABLE: usize = 7 * WORD;
/// The links by which a field or a key stands in an index by deadline.
const DEADLINE: usize = 2 * WORD;
/// Its share of that index, as measured with deadlines that are seconds apart.
const INDEXED: usize = 6;
/// The share of a hash with deadlines in Valkey's table of such keys, as measured. It leaves that out of the size.
const UNTOLD_INDEX: usize = 16;
/// So many of them need no index.
const LISTED_DEADLINES: usize = 16;
/// The default of `hash-max-listpack-value`.
const LONGEST_LISTED: usize = 64;
/// The longest field that shares one allocation with its value, where any does.
const JOINED: usize = 128;

/// The bytes that the host's allocator sets aside for a request.
pub(super) fn usable_size(request: usize) -> usize {
    // SAFETY: the block is the host's own, and is freed once.
    unsafe {
        let block = api!(RedisModule_Alloc)(request);
        let size = api!(RedisModule_MallocSize)(block);
        api!(RedisModule_Free)(block);
        size
    }
}

/// The same without an allocation. Debian's jemalloc lacks the odd multiples of 8 that Redis's own has.
fn held(request: usize) -> usize {
    static IS_COARSE: LazyLock<bool> = LazyLock::new(|| usable_size(3 * WORD) == 4 * WORD);
    if request > WORD && *IS_COARSE {
        return allocation_size(request).next_multiple_of(2 * WORD);
    }
    allocation_size(request)
}

fn rounding(request: usize) -> usize {
    held(request) - request
}

/// A string with its header and its terminator.
fn string(len: usize) -> usize {
    let header = match len {
        1..32 => 1,
        0 | 32..256 => 3,
        256..65_536 => 5,
        _ => 9,
    };
    header + len + 1
}

/// An entry of a listpack, with the length that follows it.
fn listed(text: &[u8]) -> usize {
    let entry = match (strict_integer(text), text.len()) {
        (Some(0..128), _) => 1,
        (Some(-4096..4096), _) => 2,
        (Some(number), _) => 1 + [2, 3, 4, 8, 8, 8, 8][signed_bytes(number) - 2],
        (None, len @ ..64) => 1 + len,
        (None, len @ ..4096) => 2 + len,
        (None, len) => 5 + len,
    };
    entry + entry.ilog2() as usize / 7 + 1
}

fn signed_bytes(number: i64) -> usize {
    (65 - (number ^ number >> 63).leading_zeros() as usize).div_ceil(8)
}

/// A field of a table, without the link to it.
fn field(name: usize, value: usize, is_dated: bool) -> usize {
    // A flag needs the longer header.
    let flagged = |len: usize| string(len).max(len + 4);
    let own = if is_dated {
        DEADLINE + flagged(name)
    } else {
        string(name)
    };
    if !quirks::joins_fields_and_values() {
        held(own) + held(string(value))
    } else if own + flagged(value) <= JOINED {
        held(own + flagged(value))
    } else {
        held(own.max(flagged(name)) + WORD) + held(string(value))
    }
}

/// What a hash with deadlines keeps so as to stand in the index of keys.
fn dated_header() -> usize {
    DEADLINE + WORD + usize::from(!quirks::keeps_names_in_values()) * WORD
}

/// The size of a native value, as it is scanned.
#[derive(Default)]
pub struct NativeSize {
    /// The steps of the scan. A compact value takes one.
    steps: usize,
    /// Those that met an item.
    filled_steps: usize,
    items: usize,
    dated: usize,
    /// The items as they would be in a listpack, and in a table.
    listed: usize,
    loose: usize,
    has_long_value: bool,
    /// What the allocator adds to the values that are too short to note it in their header.
    rounding: usize,
    /// The bytes that the widest member needs in a set of integers, or `usize::MAX` after one of text.
    width: usize,
}

impl NativeSize {
    pub(super) fn add_step(&mut self, is_filled: bool) {
        self.steps += 1;
        self.filled_steps += usize::from(is_filled);
    }

    /// A member has no value.
    pub fn add(&mut self, name: &[u8], value: Option<&[u8]>, is_dated: bool) {
        self.items += 1;
        self.dated += usize::from(is_dated);
        self.listed += listed(name) + value.map_or(0, listed);
        if let Some(value) = value {
            self.loose += field(name.len(), value.len(), is_dated);
            self.has_long_value |= value.len() > LONGEST_LISTED;
            if value.len() < 32 {
                self.rounding += rounding(string(value.len()));
            }
        } else {
            self.loose += held(string(name.len()));
            let width = strict_integer(name).map(|number| signed_bytes(number).next_power_of_two());
            self.width = self.width.max(width.unwrap_or(usize::MAX));
        }
    }

    /// The length of the items so far, and a few bytes for each.
    pub fn contents(&self) -> usize {
        self.listed
    }

    /// Once all of `key` has been added. No key may be open.
    pub fn bytes(&self, ctx: &Ctx, key: Str, kind: Kind) -> usize {
        let (is_compact, compact) = (self.steps == 1, self.compact(kind));
        let is_told = quirks::tells_exact_sizes();
        let may_be_template = is_compact && kind == Kind::Hash && quirks::has_templates();
        let told = (is_told || may_be_template).then(|| ctx.told_size(key));
        match told.flatten() {
            Some(bytes) if is_told => bytes + usize::from(self.dated > 0) * UNTOLD_INDEX,
            // A template's values lie in one listpack, unless one is long.
            Some(bytes) if self.dated == 0 && bytes != compact => match self.has_long_value {
                true => bytes + self.rounding + rounding((2 + self.items) * WORD),
                false => held(bytes),
            },
            _ if !is_compact => self.table(kind),
            _ if self.dated == 0 => held(compact),
            _ => held(compact) + held(dated_header()) + INDEXED,
        }
    }

    fn compact(&self, kind: Kind) -> usize {
        const ENDS: usize = 7;
        const NO_TIME: usize = 2;
        const TIME: usize = 10;
        match (kind, self.dated) {
            (Kind::Set, _) if self.width <= WORD => WORD + self.items * self.width.max(2),
            (_, 0) => ENDS + self.listed,
            (_, dated) => ENDS + self.listed + dated * TIME + (self.items - dated) * NO_TIME,
        }
    }

    fn table(&self, kind: Kind) -> usize {
        // A table with more items than buckets is moving them to one of twice as many.
        let (buckets, spread) = match self.items > self.steps {
            true => (3 * self.steps, 3 * self.steps / 2),
            false => (self.steps, self.steps),
        };
        let has_short_links = match kind {
            Kind::Hash => quirks::joins_fields_and_values(),
            Kind::Set => quirks::links_members_without_values(),
        };
        let links = if has_short_links {
            // The last item of each bucket needs none. Keys with the same fields collide alike, so chance does
            // not even out over them: it stands in only for the buckets that a step takes together.
            let likely =
                |buckets| buckets as f64 * (1.0 - (-(self.items as f64) / buckets as f64).exp());
            let in_use = self.filled_steps + (likely(spread) - likely(self.steps)).round() as usize;
            self.items.saturating_sub(in_use) * held(2 * WORD)
        } else {
            self.items * held(3 * WORD)
        };
        let own = TABLE + usize::from(quirks::counts_bytes_in_tables()) * WORD;
        let (own, index) = match self.dated {
            0 => (own, 0),
            1..=LISTED_DEADLINES => (own + dated_header(), INDEXED),
            dated => (own + dated_header(), (1 + dated) * INDEXED),
        };
        held(own) + held(buckets * WORD) + links + self.loose + index
    }
}

/// What a module's value of so many `bytes` adds to `used_memory`, in place of a native one.
pub fn wrapped_size(bytes: usize, allocations: usize) -> usize {
    let own = if allocations > 1 { bytes } else { held(bytes) };
    own + held(OBJECT) + quirks::bytes_of_a_key_made_anew()
}

/// What a key takes whatever it holds, its own TTL aside.
pub fn key_size(name: &[u8]) -> usize {
    WORD + match quirks::keeps_names_in_values() {
        true => held(named_object(name, false)),
        false => held(3 * WORD) + held(string(name.len())) + held(OBJECT),
    }
}

fn named_object(name: &[u8], has_ttl: bool) -> usize {
    let has_room_for_ttl = has_ttl || name.len() >= 128;
    OBJECT + usize::from(has_room_for_ttl) * WORD + 1 + string(name.len())
}

impl Ctx {
    /// `MEMORY USAGE`, less the key's share.
    fn told_size(&self, key: Str) -> Option<usize> {
        let [usage, samples, all] =
            [b"USAGE".as_slice(), b"SAMPLES", b"0"].map(|it| self.string(it));
        let whole = self.call(c"MEMORY", &[usage, key, samples, all]).ok()?;
        let object = named_object(&key, self.peek(key).expiry().is_some());
        let is_rounded = quirks::tells_exact_sizes();
        (usize::try_from(whole.integer()).ok()?).checked_sub(if is_rounded {
            held(object)
        } else {
            object
        })
    }
}

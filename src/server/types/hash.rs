//! The type `ebbhashex`, as the host and expiry see it.

use std::ops::Range;

use super::follow_value;
use crate::codec::{self, Corrupt, Version};
use crate::hash::{Field, Hash};
use crate::host::{Aof, Ctx, Digest, HostLock, RdbReader, RdbWriter, Str, Value, forward_value};
use crate::keyspace::{DbId, Kind};
use crate::server::expiring::{Dialect, Expiring, Item};
use crate::server::expiry::keyspace;
use crate::server::write::rebuild::{emit_fields, for_each_batch, rebuild_hash};
use crate::server::{Emit, Event, due, policy, settings};
use crate::time::{Deadline, Now, Ttl};

impl Value for Hash {
    forward_value!(c"ebbhashex");
    follow_value!();

    const VERSION: Version = codec::hash::VERSION;

    fn save(&self, rdb: &mut RdbWriter) {
        codec::hash::save(self, rdb);
    }

    fn load(lock: HostLock, rdb: &mut RdbReader, version: Version) -> Result<Self, Corrupt> {
        codec::hash::load(rdb, version, policy(lock))
    }

    fn rewrite(&self, key: Str, aof: &mut Aof) {
        for_each_batch(self, |fields| {
            emit_fields(key, fields, |command, args| aof.emit(command, args))
        });
    }

    fn digest(&self, digest: &mut Digest) {
        self.for_each(|field| {
            let deadline = field.deadline.map(Deadline::to_bytes);
            let deadline = deadline.as_ref().map_or(&[][..], |bytes| bytes);
            field.spell(|name, value| digest.add(&[name, value, deadline]));
        });
    }
}

impl Item for Field<'_> {
    #[inline]
    fn name(self, ctx: &Ctx) -> Str<'_> {
        ctx.text(self.name)
    }

    fn value(self, ctx: &Ctx) -> Option<Str<'_>> {
        Some(ctx.text(self.value))
    }

    fn deadline(self) -> Option<Deadline> {
        self.deadline
    }

    #[inline]
    fn plain_len(self) -> usize {
        Field::plain_len(&self)
    }
}

impl Expiring for Hash {
    const KIND: Kind = Kind::Hash;
    const DIALECT: Dialect = Dialect {
        deleted: Event::Hdel,
        dated: Event::Hexpire,
        persisted: Event::Hpersist,
        expired: Event::Hexpired,
        put: Some(c"ebb.hset"),
        put_with_options: c"ebb.hsetex",
        expire_at: c"ebb.hpexpireat",
        persist: c"ebb.hpersist",
        delete: c"ebb.hdel",
    };
    type Item<'a> = Field<'a>;

    fn len(&self) -> u64 {
        self.len() as u64
    }

    #[inline]
    fn earliest(&self) -> Option<Deadline> {
        self.earliest()
    }

    fn has_only_lapsed(&self, now: Now) -> bool {
        self.has_only_lapsed_fields(now)
    }

    #[inline]
    fn ttl_of(&self, name: &[u8]) -> Ttl {
        self.get(name)
            .map_or(Ttl::Missing, |field| Ttl::of(field.deadline))
    }

    #[inline]
    fn redate(&mut self, name: &[u8], deadline: Option<Deadline>) {
        self.set_deadline(name, deadline, settings::limits());
    }

    #[inline]
    fn take(&mut self, name: &[u8], visit: &mut dyn FnMut(Field)) -> bool {
        self.remove(name, visit)
    }

    fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Field) -> bool) {
        self.pop_lapsed(now, visit);
    }

    fn count_before(&self, time: Now) -> usize {
        self.stored().count_before(time)
    }

    fn for_each_by_deadline(&self, ranks: Range<usize>, visit: &mut dyn FnMut(Field)) {
        let all = self.stored();
        all.for_each_deadline(&(0..=u64::MAX), ranks.start, ranks.len(), visit);
    }

    fn copy_without(&self, lock: HostLock, ranks: Range<usize>) -> Option<Self> {
        self.copy_without(ranks, policy(lock))
    }

    fn rebuild(&self, key: Str, emit: Emit) {
        rebuild_hash(self, key, emit);
    }

    #[inline]
    fn settle(&mut self) {
        self.pack_if_small(settings::limits());
    }

    #[inline]
    fn is_stray(&self) -> bool {
        self.is_stray()
    }

    fn set_stray(&mut self, is_stray: bool) {
        self.set_stray(is_stray);
    }
}

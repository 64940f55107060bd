//! The type `ebbintset`, as the host and expiry see it.

use std::ops::Range;

use super::follow_value;
use crate::codec::{self, Corrupt, Version};
use crate::host::{Aof, Ctx, Digest, HostLock, RdbReader, RdbWriter, Str, Value, forward_value};
use crate::keyspace::{DbId, Kind};
use crate::server::expiring::{Dialect, Expiring, Item};
use crate::server::expiry::keyspace;
use crate::server::write::rebuild::rebuild_set;
use crate::server::{Emit, Event, due};
use crate::set::{self, Integers, Member, Set};
use crate::time::{Deadline, Now, Ttl};

/// The digest of a larger set is that of its runs, or a small one could take hours.
const DIGEST_BY_MEMBERS: u64 = 1 << 24;

impl Value for Set {
    forward_value!(c"ebbintset");
    follow_value!();

    const VERSION: Version = codec::set::DATED;

    fn save(&self, rdb: &mut RdbWriter) {
        codec::set::save(self, rdb);
    }

    fn load(_: HostLock, rdb: &mut RdbReader, version: Version) -> Result<Self, Corrupt> {
        codec::set::load(rdb, version)
    }

    fn rewrite(&self, key: Str, aof: &mut Aof) {
        rebuild_set(self, key, &mut |command, args| aof.emit(command, args));
    }

    fn digest(&self, digest: &mut Digest) {
        let undated = self.integers().undated();
        if undated.len() <= DIGEST_BY_MEMBERS {
            for member in undated.iter() {
                digest.add(&[&member.to_le_bytes()]);
            }
        } else {
            undated.for_each_run(|run| {
                digest.add(&[&run.first.to_le_bytes(), &run.last.to_le_bytes()])
            });
        }
        for (member, deadline) in self.integers().dated(Integers::EVERY) {
            digest.add(&[&member.to_le_bytes(), &deadline.to_bytes()]);
        }
        self.text().inspect(|text| Value::digest(*text, digest));
    }
}

impl Item for set::Item<'_> {
    #[inline]
    fn name(self, ctx: &Ctx) -> Str<'_> {
        self.0.spell(|member| ctx.string(member))
    }

    fn value(self, _: &Ctx) -> Option<Str<'_>> {
        None
    }

    fn deadline(self) -> Option<Deadline> {
        self.1
    }

    fn plain_len(self) -> usize {
        match self.0 {
            Member::Integer(integer) => size_of_val(&integer),
            Member::Text(text) => text.plain_len(),
        }
    }
}

impl Expiring for Set {
    const KIND: Kind = Kind::Set;
    const DIALECT: Dialect = Dialect {
        deleted: Event::Srem,
        dated: Event::Sexpire,
        persisted: Event::Spersist,
        expired: Event::Sexpired,
        // SADD would leave a deadline alone.
        put: None,
        put_with_options: c"ebb.saddex",
        expire_at: c"ebb.spexpireat",
        persist: c"ebb.spersist",
        delete: c"ebb.srem",
    };
    type Item<'a> = set::Item<'a>;

    fn len(&self) -> u64 {
        self.len()
    }

    #[inline]
    fn earliest(&self) -> Option<Deadline> {
        self.earliest()
    }

    fn has_only_lapsed(&self, now: Now) -> bool {
        self.live(now).is_empty()
    }

    #[inline]
    fn ttl_of(&self, name: &[u8]) -> Ttl {
        self.get(Member::of(name))
    }

    fn redate(&mut self, name: &[u8], deadline: Option<Deadline>) {
        self.put(Member::of(name), deadline);
    }

    #[inline(always)]
    fn take(&mut self, name: &[u8], visit: &mut dyn FnMut(set::Item)) -> bool {
        self.remove(Member::of(name), visit)
    }

    fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(set::Item) -> bool) {
        self.pop_lapsed(now, visit);
    }

    fn count_before(&self, time: Now) -> usize {
        self.count_before(time)
    }

    fn for_each_by_deadline(&self, ranks: Range<usize>, visit: &mut dyn FnMut(set::Item)) {
        self.stored().for_each_by_deadline(ranks, visit);
    }

    fn copy_without(&self, _: HostLock, ranks: Range<usize>) -> Option<Self> {
        self.copy_without(ranks)
    }

    fn rebuild(&self, key: Str, emit: Emit) {
        rebuild_set(self, key, emit);
    }

    #[inline]
    fn settle(&mut self) {
        self.settle();
    }

    #[inline]
    fn is_stray(&self) -> bool {
        self.is_stray()
    }

    fn set_stray(&mut self, is_stray: bool) {
        self.set_stray(is_stray);
    }
}

//! The type `ebbhashex`, as the host sees it.

use std::ffi::CStr;

use crate::codec::{self, Corrupt};
use crate::ebuckets::Deadline;
use crate::hash::{Field, Hash};
use crate::host::{
    self, Aof, Digest, HostLock, OwnedStr, RdbReader, RdbWriter, Str, Value, forward_value,
};
use crate::schedule::DbId;
use crate::server::expiry::{keyspace, strays};
use crate::server::settings;

/// The most fields in one command that rebuilds a hash.
const BATCH: usize = 64;

impl Value for Hash {
    forward_value!(c"ebbhashex");

    fn save(&self, rdb: &mut RdbWriter) {
        codec::hash::save(self, rdb);
    }

    fn load(rdb: &mut RdbReader) -> Result<Self, Corrupt> {
        codec::hash::load(rdb, settings::policy())
    }

    fn rewrite(&self, key: Str, aof: &mut Aof) {
        rebuild_hash(self, key, |command, args| aof.emit(command, args));
    }

    fn digest(&self, digest: &mut Digest) {
        self.for_each(|field| {
            let deadline = field.deadline.map(Deadline::to_bytes);
            let deadline = deadline.as_ref().map_or(&[][..], |bytes| bytes);
            field.spell(|name, value| digest.add(&[name, value, deadline]));
        });
    }

    fn loaded(&mut self, lock: HostLock, db: DbId, key: &[u8]) {
        if host::are_arrivals_announced() {
            keyspace::note_loaded(lock, db, key, self);
        }
        strays::mark(self);
    }

    fn unlinked(&mut self, lock: HostLock, db: DbId, key: &[u8]) {
        keyspace::unschedule(lock, db, key, self);
        strays::mark(self);
    }

    fn copied(&mut self) {
        strays::mark(self);
    }

    fn freed(&mut self) {
        strays::unmark(self);
    }
}

/// Emits the commands that build `hash` at `key`, lapsed fields included.
pub fn rebuild_hash(hash: &Hash, key: Str, mut emit: impl FnMut(&CStr, &[Str])) {
    for_each_batch(hash, |deadline, fields| {
        let mut args = vec![OwnedStr::new(&key)];
        if let Some(deadline) = deadline {
            args.extend([OwnedStr::new(b"PXAT"), OwnedStr::number(deadline.millis())]);
            args.extend([OwnedStr::new(b"FIELDS"), OwnedStr::number(fields.len())]);
        }
        args.extend(
            fields
                .iter()
                .flat_map(|field| [field.name, field.value])
                .map(|text| text.spell(OwnedStr::new)),
        );
        emit(
            if deadline.is_some() {
                c"ebb.hsetex"
            } else {
                c"ebb.hset"
            },
            OwnedStr::as_strs(&args),
        );
    });
}

/// Visits all fields, in short runs that share a deadline.
pub fn for_each_batch(hash: &Hash, mut visit: impl FnMut(Option<Deadline>, &[Field])) {
    let mut batch: Vec<Field> = Vec::new();
    hash.for_each(|field| {
        if batch
            .first()
            .is_some_and(|first| first.deadline != field.deadline || batch.len() == BATCH)
        {
            visit(batch[0].deadline, &batch);
            batch.clear();
        }
        batch.push(field);
    });
    if let Some(first) = batch.first() {
        visit(first.deadline, &batch);
    }
}

//! The type `ebbhashex`, as the host sees it.

use crate::codec::{self, Corrupt};
use crate::ebuckets::Deadline;
use crate::hash::{Field, Hash};
use crate::host::{self, Aof, Digest, HostLock, RdbReader, RdbWriter, Str, Value, forward_value};
use crate::schedule::DbId;
use crate::server::expiry::{keyspace, strays};
use crate::server::settings;
use crate::server::write::rebuild::emit_fields;

/// The most fields in one command that rebuilds a hash.
const BATCH: usize = 64;
/// Such a command holds a copy of its fields, so it also ends after so many bytes.
const BATCH_BYTES: usize = 1 << 20;

impl Value for Hash {
    forward_value!(c"ebbhashex");

    fn save(&self, rdb: &mut RdbWriter) {
        codec::hash::save(self, rdb);
    }

    fn load(rdb: &mut RdbReader) -> Result<Self, Corrupt> {
        codec::hash::load(rdb, settings::policy())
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

/// Visits all fields, in short runs that share a deadline.
pub fn for_each_batch(hash: &Hash, mut visit: impl FnMut(&[Field])) {
    let (mut batch, mut bytes) = (Vec::<Field>::new(), 0);
    hash.for_each(|field| {
        let is_full = batch.len() == BATCH || bytes >= BATCH_BYTES;
        if batch
            .first()
            .is_some_and(|first| first.deadline != field.deadline || is_full)
        {
            visit(&batch);
            batch.clear();
            bytes = 0;
        }
        batch.push(field);
        bytes += field.stored_len();
    });
    if !batch.is_empty() {
        visit(&batch);
    }
}

//! The type `ebbintset`, as the host sees it.

use std::ffi::CStr;

use crate::codec::{self, Corrupt};
use crate::host::{Aof, Digest, OwnedStr, RdbReader, RdbWriter, Str, Value, forward_value};
use crate::intset::IntSet;
use crate::server::rebuild_set;

/// The most members in one command that the module makes up.
pub const SET_BATCH: usize = 512;
/// The digest of a larger set is that of its runs, or a small one could take hours.
const DIGEST_BY_MEMBERS: u64 = 1 << 24;

impl Value for IntSet {
    forward_value!(c"ebbintset");

    fn save(&self, rdb: &mut RdbWriter) {
        codec::set::save(self, rdb);
    }

    fn load(rdb: &mut RdbReader) -> Result<Self, Corrupt> {
        codec::set::load(rdb)
    }

    fn rewrite(&self, key: Str, aof: &mut Aof) {
        rebuild_set(self, key, &mut |command, args| aof.emit(command, args));
    }

    fn digest(&self, digest: &mut Digest) {
        if self.len() <= DIGEST_BY_MEMBERS {
            self.iter()
                .for_each(|member| digest.add(&[&member.to_le_bytes()]));
        } else {
            self.for_each_run(|run| {
                digest.add(&[&run.first.to_le_bytes(), &run.last.to_le_bytes()])
            });
        }
    }
}

/// Emits `command key member ...` as often as it takes to name every member of `set`.
pub fn emit_members(command: &CStr, key: Str, set: &IntSet, mut emit: impl FnMut(&CStr, &[Str])) {
    let mut members = set.iter();
    while members.len() > 0 {
        let batch = members.by_ref().take(SET_BATCH);
        let batch: Vec<_> = batch.map(OwnedStr::number).collect();
        emit(command, &[&[key], OwnedStr::as_strs(&batch)].concat());
    }
}

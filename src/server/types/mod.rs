//! The host's callbacks for each type.

mod hash;
mod set;

use crate::host::{HostLock, Locked};
use crate::keyspace::{DbId, Kind};

pub type OnLoaded = fn(HostLock, Kind, DbId, &[u8]);

/// Is told the key of each value that is loaded.
pub static ON_LOADED: Locked<OnLoaded> = Locked::new(|_, _, _, _| ());

/// The [`crate::host::Value`] hooks by which the schedule follows a value from key to key.
macro_rules! follow_value {
    () => {
        fn loaded(&mut self, lock: HostLock, db: DbId, key: &[u8]) {
            keyspace::note_loaded(lock, db, key, self);
            (super::ON_LOADED.borrow(lock))(lock, Self::KIND, db, key);
            self.copied(lock);
        }

        fn unlinked(&mut self, lock: HostLock, db: DbId, key: &[u8]) {
            due::unschedule(lock, db, key, self);
            due::mark_stray(self);
        }

        fn copied(&mut self, lock: HostLock) {
            due::earn_for(lock, self);
            due::mark_stray(self);
        }

        fn freed(&mut self) {
            due::unmark_stray(self);
        }
    };
}
use follow_value;

//! The host's callbacks for each type.

mod hash;
mod set;

/// The [`crate::host::Value`] hooks by which the schedule follows a value from key to key.
macro_rules! follow_value {
    () => {
        fn loaded(&mut self, lock: HostLock, db: DbId, key: &[u8]) {
            keyspace::note_loaded(lock, db, key, self);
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

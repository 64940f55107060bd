//! Guessing which keys commands give a value to, where keyspace events cannot be listened to.
//!
//! Such an event could not be undone: it tells the destination's database, and nothing tells where
//! the client was. So a command filter notes the names instead. It sees a command as it is queued,
//! without its database, and not at all from an AOF or under another name. So a name is only a place
//! to look.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Ctx, Filter, HostLock, Incoming, Locked, quirks};
use crate::keyspace::{DbId, KeyName};

/// The commands, and which argument is the destination.
const COMMANDS: [(&[u8], usize); 6] = [
    (b"RENAME", 2),
    (b"RENAMENX", 2),
    (b"COPY", 2),
    (b"MOVE", 1),
    (b"RESTORE", 1),
    (b"RESTORE-ASKING", 1),
];

static IS_FILTERING: AtomicBool = AtomicBool::new(false);
static NOTED: Locked<Vec<KeyName>> = Locked::new(Vec::new());

/// Whether [`super::ServerEvent::KeyLoaded`] and [`super::ServerEvent::KeyArrived`] come.
pub fn are_arrivals_announced() -> bool {
    !IS_FILTERING.load(Relaxed)
}

/// Starts the filter, if this server needs it. With one database, as in most clusters, none does.
pub(super) fn start(ctx: &Ctx) {
    if quirks::key_events_switch_the_database() && ctx.select(DbId(1)) {
        ctx.select(DbId(0));
        ctx.install_filter::<Destinations>();
        IS_FILTERING.store(true, Relaxed);
    }
}

/// The destinations that commands have named since the last call.
pub fn take_destinations(lock: HostLock) -> Vec<KeyName> {
    std::mem::take(&mut NOTED.borrow(lock))
}

struct Destinations;

impl Filter for Destinations {
    fn see(command: Incoming) {
        let name = command.arg(0).unwrap_or_default();
        let known = COMMANDS
            .iter()
            .find(|(known, _)| name.eq_ignore_ascii_case(known));
        if let Some(destination) = known.and_then(|&(_, at)| command.arg(at)) {
            NOTED.borrow(command.lock()).push(KeyName::new(destination));
            command.lock().ask_for_before_sleep();
        }
    }
}

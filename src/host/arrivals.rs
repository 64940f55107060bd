//! Finding the keys that commands give a value to, where keyspace events cannot be listened to.
//!
//! Such an event could not be undone: it tells the destination's database, and nothing tells where
//! the client was. So a command filter notes the names instead. It sees a command as it is queued
//! and without its database, so a name is only a place to look, once its client has moved on.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use redis_module::raw::{self, RedisModuleCommandFilterCtx};

use super::string::bytes_of;
use super::{Ctx, HostLock, Locked, OK, quirks};
use crate::schedule::{DbId, KeyName};

/// The commands, and which argument is the destination.
const COMMANDS: [(&[u8], i32); 6] = [
    (b"RENAME", 2),
    (b"RENAMENX", 2),
    (b"COPY", 2),
    (b"MOVE", 1),
    (b"RESTORE", 1),
    (b"RESTORE-ASKING", 1),
];

static IS_FILTERING: AtomicBool = AtomicBool::new(false);
/// For each client's id.
static NOTED: Locked<BTreeMap<u64, Vec<KeyName>>> = Locked::new(BTreeMap::new());

/// The names that were last taken.
static TAKEN: Locked<Vec<KeyName>> = Locked::new(Vec::new());

/// Whether [`super::ServerEvent::KeyLoaded`] and [`super::ServerEvent::KeyArrived`] come.
pub fn are_arrivals_announced() -> bool {
    !IS_FILTERING.load(Relaxed)
}

/// Starts the filter, if this server needs it. With one database, as in most clusters, none does.
pub(super) fn start(ctx: &Ctx) {
    if quirks::key_events_switch_the_database() && ctx.select(DbId(1)) {
        ctx.select(DbId(0));
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_RegisterCommandFilter)(ctx.raw, Some(note), 0) };
        IS_FILTERING.store(true, Relaxed);
    }
}

/// The destinations of commands that have run or been refused, for the end of each turn of the event
/// loop. Each is given twice: a client that a pause has just let go runs only in the next turn.
pub(super) fn take(lock: HostLock) -> Vec<KeyName> {
    let mut noted = NOTED.borrow(lock);
    let done = noted.extract_if(.., |&client, _| !has_commands_waiting(client));
    let mut names: Vec<_> = done.flat_map(|(_, names)| names).collect();
    names.extend(std::mem::replace(&mut *TAKEN.borrow(lock), names.clone()));
    names
}

/// In MULTI, or held by a pause. A script's client is not found, and its commands have run.
fn has_commands_waiting(client: u64) -> bool {
    let waiting = raw::REDISMODULE_CLIENTINFO_FLAG_MULTI | raw::REDISMODULE_CLIENTINFO_FLAG_BLOCKED;
    let mut info = raw::RedisModuleClientInfo {
        version: 1,
        flags: 0,
        id: 0,
        addr: [0; _],
        port: 0,
        db: 0,
    };
    // SAFETY: the structure is of the version that it names.
    let status = unsafe { api!(RedisModule_GetClientInfoById)((&raw mut info).cast(), client) };
    status == OK && info.flags & u64::from(waiting) != 0
}

unsafe extern "C" fn note(filter: *mut RedisModuleCommandFilterCtx) {
    // SAFETY: filters run under the lock with a live command. Past its end, an argument is null.
    unsafe {
        let arg = |at| {
            let arg = api!(RedisModule_CommandFilterArgGet)(filter, at);
            (!arg.is_null()).then(|| bytes_of(arg))
        };
        let name = arg(0).unwrap_or_default();
        let command = COMMANDS
            .iter()
            .find(|(known, _)| name.eq_ignore_ascii_case(known));
        if let Some(destination) = command.and_then(|&(_, at)| arg(at)) {
            let client = api!(RedisModule_CommandFilterGetClientId)(filter);
            let mut noted = NOTED.borrow(HostLock::assume());
            noted
                .entry(client)
                .or_default()
                .push(KeyName::new(destination));
        }
    }
}

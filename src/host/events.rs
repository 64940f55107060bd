//! What the host tells the module: server events, keyspace events and requests for INFO.

use std::ffi::CStr;
use std::ops::RangeInclusive;

use libc::{c_char, c_int, c_void};
use redis_module::raw::{
    self, RedisModuleCtx, RedisModuleEvent, RedisModuleInfoCtx, RedisModuleString,
};

use super::load::registered;
use super::string::bytes_of;
use super::{Ctx, HostLock, LoadError, OK, Str, quirks, replicate};
use crate::schedule::DbId;

/// Valkey's event for CLUSTER MIGRATESLOTS. Redis gives the same number to another.
const VALKEY_SLOT_MIGRATION: u64 = 19;
const IMPORT_STARTED: u64 = 0;
const IMPORT_ABORTED: u64 = 2;
const IMPORT_COMPLETED: u64 = 4;

#[repr(C)]
struct ValkeySlotMigration {
    version: u64,
    job_name: [c_char; 41],
    ranges: *const [c_int; 2],
    range_count: u32,
}

pub enum ServerEvent<'a> {
    Cron,
    /// The event loop is about to wait. Only hosts whose quirks need it are asked for this.
    BeforeSleep,
    /// One database, or all, is about to be emptied.
    Flush {
        db: Option<DbId>,
        in_background: bool,
    },
    SwapDb(DbId, DbId),
    /// A replica begins to load a data set beside the one that it has.
    SideLoadStarted,
    SideLoadEnded {
        swapped_in: bool,
    },
    /// A key that was read from an RDB or a RESTORE payload is now in a database.
    KeyLoaded(&'a [u8]),
    /// RENAME, MOVE or COPY has put a value under this key of the selected database.
    KeyArrived(&'a [u8]),
    /// Another node begins to send these slots, which stay its own until the import ends.
    SlotImportStarted(Vec<RangeInclusive<u16>>),
    SlotImportEnded(Vec<RangeInclusive<u16>>),
}

pub trait Listener {
    fn on_event(ctx: &Ctx, event: ServerEvent);
    fn on_info(lock: HostLock, info: &mut Info);
}

/// The module's section of INFO, while the host is asking for it.
pub struct Info(*mut RedisModuleInfoCtx);

impl Info {
    /// The host puts the module's name before `name`.
    pub fn field(&mut self, name: &CStr, value: u64) {
        // SAFETY: the section is live, and the host copies the name.
        unsafe { api!(RedisModule_InfoAddFieldULongLong)(self.0, name.as_ptr(), value) };
    }
}

impl Ctx {
    pub fn listen<L: Listener>(&self) -> Result<(), LoadError> {
        let keyspace = raw::REDISMODULE_NOTIFY_GENERIC | raw::REDISMODULE_NOTIFY_LOADED;
        let subscribe = |id| {
            let event = RedisModuleEvent { id, dataver: 1 };
            // SAFETY: the context is live.
            unsafe {
                api!(RedisModule_SubscribeToServerEvent)(self.raw, event, Some(on_server::<L>))
            }
        };
        for id in [
            raw::REDISMODULE_EVENT_CRON_LOOP,
            raw::REDISMODULE_EVENT_FLUSHDB,
            raw::REDISMODULE_EVENT_SWAPDB,
            raw::REDISMODULE_EVENT_REPL_ASYNC_LOAD,
        ] {
            registered(subscribe(id), c"a server event")?;
        }
        if quirks::crashes_waking_readers_at_shutdown() {
            registered(
                subscribe(raw::REDISMODULE_EVENT_EVENTLOOP),
                c"the event loop",
            )?;
        }
        if quirks::announces_slot_imports() {
            registered(subscribe(VALKEY_SLOT_MIGRATION), c"slot migrations")?;
        }
        // SAFETY: the context is live.
        unsafe {
            let status =
                api!(RedisModule_SubscribeToKeyspaceEvents)(self.raw, keyspace, Some(on_key::<L>));
            registered(status, c"keyspace events")?;
            registered(
                api!(RedisModule_RegisterInfoFunc)(self.raw, Some(on_info::<L>)),
                c"INFO",
            )
        }
    }

    /// `None` on a host too old to tell.
    pub fn slot_of(&self, key: Str) -> Option<u16> {
        // SAFETY: the API table is set, and the string is live.
        unsafe { raw::RedisModule_ClusterKeySlot.map(|slot_of| slot_of(key.raw()) as u16) }
    }
}

unsafe extern "C" fn on_server<L: Listener>(
    ctx: *mut RedisModuleCtx,
    event: RedisModuleEvent,
    subevent: u64,
    data: *mut c_void,
) {
    // SAFETY: the host passes a live context, and the data that belongs to the event.
    unsafe {
        let event = match (event.id, subevent) {
            (raw::REDISMODULE_EVENT_CRON_LOOP, _) => {
                replicate::note_empty_queue(HostLock::assume());
                ServerEvent::Cron
            }
            (
                raw::REDISMODULE_EVENT_EVENTLOOP,
                raw::REDISMODULE_SUBEVENT_EVENTLOOP_BEFORE_SLEEP,
            ) => ServerEvent::BeforeSleep,
            (raw::REDISMODULE_EVENT_FLUSHDB, raw::REDISMODULE_SUBEVENT_FLUSHDB_START) => {
                let flush = &*data.cast::<raw::RedisModuleFlushInfo>();
                let db = usize::try_from(flush.dbnum).ok().map(DbId);
                ServerEvent::Flush {
                    db,
                    in_background: flush.sync == 0,
                }
            }
            (raw::REDISMODULE_EVENT_SWAPDB, _) => {
                let swap = &*data.cast::<raw::RedisModuleSwapDbInfo>();
                ServerEvent::SwapDb(
                    DbId(swap.dbnum_first as usize),
                    DbId(swap.dbnum_second as usize),
                )
            }
            (
                raw::REDISMODULE_EVENT_REPL_ASYNC_LOAD,
                raw::REDISMODULE_SUBEVENT_REPL_ASYNC_LOAD_STARTED,
            ) => ServerEvent::SideLoadStarted,
            (raw::REDISMODULE_EVENT_REPL_ASYNC_LOAD, end) => ServerEvent::SideLoadEnded {
                swapped_in: end == raw::REDISMODULE_SUBEVENT_REPL_ASYNC_LOAD_COMPLETED,
            },
            (VALKEY_SLOT_MIGRATION, IMPORT_STARTED) => ServerEvent::SlotImportStarted(slots(data)),
            (VALKEY_SLOT_MIGRATION, IMPORT_ABORTED | IMPORT_COMPLETED) => {
                ServerEvent::SlotImportEnded(slots(data))
            }
            _ => return,
        };
        L::on_event(&Ctx::new(ctx), event);
    }
}

/// # Safety
///
/// `data` must be that of Valkey's slot migration event.
unsafe fn slots(data: *mut c_void) -> Vec<RangeInclusive<u16>> {
    // SAFETY: the host's structure holds `range_count` pairs of first and last slots.
    unsafe {
        let migration = &*data.cast::<ValkeySlotMigration>();
        let ranges = (0..migration.range_count as usize).map(|at| migration.ranges.add(at).read());
        ranges
            .map(|[first, last]| first as u16..=last as u16)
            .collect()
    }
}

unsafe extern "C" fn on_key<L: Listener>(
    ctx: *mut RedisModuleCtx,
    _: c_int,
    event: *const c_char,
    key: *mut RedisModuleString,
) -> c_int {
    // SAFETY: the host passes a live context, event name and key name. The key name may lie on its
    // stack, so only its bytes are passed on.
    unsafe {
        let event = match CStr::from_ptr(event).to_bytes() {
            b"loaded" | b"restore" => ServerEvent::KeyLoaded(bytes_of(key)),
            b"rename_to" | b"move_to" | b"copy_to" => ServerEvent::KeyArrived(bytes_of(key)),
            _ => return OK,
        };
        L::on_event(&Ctx::new(ctx), event);
    }
    OK
}

unsafe extern "C" fn on_info<L: Listener>(info: *mut RedisModuleInfoCtx, for_crash_report: c_int) {
    // In a crash the module's state may be borrowed or damaged.
    // SAFETY: otherwise the host passes a live section, under the lock.
    unsafe {
        if for_crash_report == 0 && api!(RedisModule_InfoAddSection)(info, c"".as_ptr()) == OK {
            L::on_info(HostLock::assume(), &mut Info(info));
        }
    }
}

//! What the host tells the module: server events, keyspace events and requests for INFO.

use std::ffi::CStr;

use libc::{c_char, c_int, c_void};
use redis_module::raw::{
    self, RedisModuleCtx, RedisModuleEvent, RedisModuleEventCallback, RedisModuleInfoCtx,
    RedisModuleString,
};

use super::load::registered;
use super::string::bytes_of;
use super::{
    Ctx, HostLock, LoadError, Locked, OK, Slots, acceptance, aof_user, arrivals, cluster, latency,
    on_demand, quirks, replicate, scan,
};
use crate::keyspace::DbId;

/// On Valkey the event of CLUSTER MIGRATESLOTS, and on Redis that of a trim, with other data.
const SLOTS_EVENT: u64 = 19;
const TRIM_IN_BACKGROUND: u64 = 2;

pub enum ServerEvent<'a> {
    Cron,
    /// The event loop is about to wait. This comes only after [`HostLock::ask_for_before_sleep`].
    BeforeSleep,
    /// One database, or all, is about to be emptied. This and the next come only after
    /// [`HostLock::ask_for_flushes_and_swaps`].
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
    /// A data set has been loaded, or has failed to.
    LoadEnded,
    /// The keys in these slots are about to go, with no other word.
    SlotsTrimmed(Slots),
}

pub trait Listener {
    fn on_event(ctx: &Ctx, event: ServerEvent);
}

/// What fills the module's section of INFO.
static REPORT: Locked<fn(HostLock, &mut Info)> = Locked::new(|_, _| ());

/// The module's section of INFO, while the host is asking for it.
pub struct Info(*mut RedisModuleInfoCtx);

impl Info {
    /// The host puts the module's name before `name`.
    pub fn field(&mut self, name: &CStr, value: u64) {
        // SAFETY: the section is live, and the host copies the name.
        unsafe { api!(RedisModule_InfoAddFieldULongLong)(self.0, name.as_ptr(), value) };
    }

    pub fn word(&mut self, name: &CStr, value: &CStr) {
        // SAFETY: the section is live, and the host copies both strings.
        unsafe { api!(RedisModule_InfoAddFieldCString)(self.0, name.as_ptr(), value.as_ptr()) };
    }
}

impl Ctx {
    pub(super) fn subscribe(
        &self,
        id: u64,
        callback: RedisModuleEventCallback,
    ) -> Result<(), LoadError> {
        let event = RedisModuleEvent { id, dataver: 1 };
        // SAFETY: the context is live.
        let status = unsafe { api!(RedisModule_SubscribeToServerEvent)(self.raw, event, callback) };
        registered(status, c"a server event")
    }

    pub fn listen<L: Listener>(&self) -> Result<(), LoadError> {
        let keyspace = raw::REDISMODULE_NOTIFY_GENERIC | raw::REDISMODULE_NOTIFY_LOADED;
        on_demand::prepare(self.lock(), Some(on_server::<L>));
        arrivals::start(self);
        let has_slots_event =
            quirks::announces_slot_imports() || quirks::trims_slots_in_background();
        let events = [
            raw::REDISMODULE_EVENT_CRON_LOOP,
            raw::REDISMODULE_EVENT_REPL_ASYNC_LOAD,
            raw::REDISMODULE_EVENT_LOADING,
        ];
        for id in events
            .into_iter()
            .chain(has_slots_event.then_some(SLOTS_EVENT))
        {
            self.subscribe(id, Some(on_server::<L>))?;
        }
        if quirks::has_import_mode() {
            self.lock().ask_for_config_changes();
            self.read_import_mode();
        }
        if !arrivals::are_arrivals_announced() {
            return Ok(());
        }
        // SAFETY: the context is live.
        let status = unsafe {
            api!(RedisModule_SubscribeToKeyspaceEvents)(self.raw, keyspace, Some(on_key::<L>))
        };
        registered(status, c"keyspace events")
    }

    pub fn serve_info(&self, report: fn(HostLock, &mut Info)) -> Result<(), LoadError> {
        *REPORT.borrow(self.lock()) = report;
        // SAFETY: the context is live.
        let status = unsafe { api!(RedisModule_RegisterInfoFunc)(self.raw, Some(on_info)) };
        registered(status, c"INFO")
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
        let ctx = &Ctx::new(ctx);
        acceptance::confirm(ctx.lock());
        let event = match (event.id, subevent) {
            (raw::REDISMODULE_EVENT_CRON_LOOP, _) => {
                replicate::note_empty_queue(ctx.lock());
                on_demand::on_cron(ctx.lock());
                ServerEvent::Cron
            }
            (
                raw::REDISMODULE_EVENT_EVENTLOOP,
                raw::REDISMODULE_SUBEVENT_EVENTLOOP_BEFORE_SLEEP,
            ) => ServerEvent::BeforeSleep,
            (
                raw::REDISMODULE_EVENT_LOADING,
                raw::REDISMODULE_SUBEVENT_LOADING_ENDED | raw::REDISMODULE_SUBEVENT_LOADING_FAILED,
            ) => {
                aof_user::on_load_ended(ctx);
                ServerEvent::LoadEnded
            }
            (raw::REDISMODULE_EVENT_LOADING, raw::REDISMODULE_SUBEVENT_LOADING_AOF_START) => {
                return aof_user::on_replay_started(ctx);
            }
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
                let [one, other] =
                    [swap.dbnum_first, swap.dbnum_second].map(|db| DbId(db as usize));
                scan::on_swap(ctx.lock(), one, other);
                ServerEvent::SwapDb(one, other)
            }
            (
                raw::REDISMODULE_EVENT_REPL_ASYNC_LOAD,
                raw::REDISMODULE_SUBEVENT_REPL_ASYNC_LOAD_STARTED,
            ) => ServerEvent::SideLoadStarted,
            (raw::REDISMODULE_EVENT_REPL_ASYNC_LOAD, end) => ServerEvent::SideLoadEnded {
                swapped_in: end == raw::REDISMODULE_SUBEVENT_REPL_ASYNC_LOAD_COMPLETED,
            },
            (raw::REDISMODULE_EVENT_CONFIG, _) => {
                latency::on_config_changed(ctx.lock());
                return ctx.read_import_mode();
            }
            (SLOTS_EVENT, _) if quirks::announces_slot_imports() => {
                return cluster::on_migration(ctx.lock(), subevent, data);
            }
            (SLOTS_EVENT, TRIM_IN_BACKGROUND) => ServerEvent::SlotsTrimmed(cluster::trimmed(data)),
            _ => return,
        };
        L::on_event(ctx, event);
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
        let ctx = &Ctx::new(ctx);
        acceptance::confirm(ctx.lock());
        L::on_event(ctx, event);
    }
    OK
}

unsafe extern "C" fn on_info(info: *mut RedisModuleInfoCtx, for_crash_report: c_int) {
    // In a crash the module's state may be borrowed or damaged.
    // SAFETY: otherwise the host passes a live section, under the lock.
    unsafe {
        if for_crash_report == 0 && api!(RedisModule_InfoAddSection)(info, c"".as_ptr()) == OK {
            let report = *REPORT.borrow(HostLock::assume());
            report(HostLock::assume(), &mut Info(info));
        }
    }
}

//! What the host calls besides commands, and the one path that every write takes.
//!
//! Imports point one way: `types` uses `expiry`, which uses `write`, which uses the single files.

pub mod authority;
mod background;
pub mod chores;
mod due;
mod event;
mod expiring;
mod expiry;
mod learning;
mod settings;
mod state;
mod types;
mod write;

pub use authority::Time;
pub use due::unschedule;
pub use event::Event;
pub use expiring::{Emit, Expiring};
pub use learning::policy;
pub use settings::{has_expired_stream, limits};
pub use state::rng;
pub use write::reclaim::reclaim_all;
pub use write::{
    HashWrite, LapsedMembers, Plan, Refusal, SetWrite, Unreclaimed, Write, announce, rebuild,
};

use crate::hash::{self, Hash};
use crate::host::{self, Ctx, HostLock, Info, Listener, LoadError, ServerEvent, Value};
use crate::keyspace::Kind;
use crate::schedule::Schedule;
use crate::set::Set;
use expiry::{cycle, keyspace, strays};
use state::{STATE, Way};

/// Declares the settings and the types. Settings come first, as the one step that a user's mistake
/// can make fail, and a host does not undo every later one.
pub fn register(ctx: &Ctx) -> Result<(), LoadError> {
    settings::register(ctx)?;
    learning::start(ctx.lock());
    hash::set_hash_key(&host::random_bytes());
    let mut state = STATE.borrow(ctx.lock());
    state.rng.seed(u64::from_ne_bytes(host::random_bytes()));
    state.schedule = Schedule::new(ctx.flags().is_cluster());
    drop(state);
    ctx.register_types(|ctx| {
        ctx.register_type::<Hash>()?;
        ctx.register_type::<Set>()
    })
}

pub fn start(ctx: &Ctx, on_loaded: types::OnLoaded) -> Result<(), LoadError> {
    *types::ON_LOADED.borrow(ctx.lock()) = on_loaded;
    ctx.listen::<Server>()?;
    ctx.install_alarm(cycle::on_timer)
}

struct Server;

impl Listener for Server {
    fn on_event(ctx: &Ctx, event: ServerEvent) {
        match event {
            ServerEvent::Cron => {
                keyspace::on_cron(ctx);
                strays::on_cron(ctx);
                cycle::on_cron(ctx);
                learning::on_cron(ctx.lock());
            }
            ServerEvent::BeforeSleep => {
                strays::on_before_sleep(ctx);
                cycle::on_before_sleep(ctx);
            }
            ServerEvent::Flush { db, in_background } => {
                learning::on_flush(ctx.lock());
                keyspace::on_flush(ctx, db, in_background);
            }
            ServerEvent::SwapDb(one, other) => keyspace::on_swap(ctx, one, other),
            ServerEvent::SideLoadStarted => keyspace::on_side_load_started(ctx),
            ServerEvent::SideLoadEnded { swapped_in } => {
                keyspace::on_side_load_ended(ctx, swapped_in)
            }
            ServerEvent::KeyLoaded(key) => keyspace::on_key_loaded(ctx, key),
            ServerEvent::KeyArrived(key) => keyspace::on_key_arrived(ctx, key),
            ServerEvent::LoadEnded => strays::on_load_ended(ctx),
            ServerEvent::SlotsTrimmed(slots) => keyspace::on_slots_trimmed(ctx, slots),
        }
    }
}

pub fn on_info(lock: HostLock, info: &mut Info) {
    let state = STATE.borrow(lock);
    let stats = &state.stats;
    let scheduled = |kind| state.schedule.len(kind) as u64;
    let [fields, members] = Kind::ALL.map(|kind| stats.reclaimed[kind as usize]);
    info.field(c"hashes_with_deadlines", scheduled(Kind::Hash));
    info.field(c"reclaimed_by_cron", fields[Way::Cron as usize]);
    info.field(c"reclaimed_by_timer", fields[Way::Timer as usize]);
    info.field(c"reclaimed_by_write", fields[Way::Write as usize]);
    info.field(c"oldest_due_ms", state.oldest_due_ms());
    info.field(c"reclaim_time_us", stats.reclaim_time.as_micros() as u64);
    info.field(c"expired_stream_added", stats.stream_added);
    info.field(c"expired_stream_lost", stats.stream_lost);
    info.field(c"sets_with_deadlines", scheduled(Kind::Set));
    info.field(c"members_reclaimed_by_cron", members[Way::Cron as usize]);
    info.field(c"members_reclaimed_by_timer", members[Way::Timer as usize]);
    info.field(c"members_reclaimed_by_write", members[Way::Write as usize]);
    learning::on_info(lock, info);
    info.field(c"hashes", Hash::data_type().count() as u64);
    info.field(c"sets", Set::data_type().count() as u64);
}

/// How expiry is doing.
pub struct Health {
    pub oldest_due_ms: u64,
    pub is_reclaiming_on: bool,
    pub is_stream_failing: bool,
}

pub fn health(lock: HostLock) -> Health {
    let state = STATE.borrow(lock);
    Health {
        oldest_due_ms: state.oldest_due_ms(),
        is_reclaiming_on: settings::ACTIVE_EXPIRE.get(),
        is_stream_failing: state.stream_is_failing && has_expired_stream(),
    }
}

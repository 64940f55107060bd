//! Subscribing to server events only when they are needed.
//!
//! On Redis 7.0 any subscription costs each round trip of each client about 50 instructions, and one to
//! the event loop 1,700. That one is given up again after a period of cron in which nobody has asked.

use redis_module::raw::{self, RedisModuleEventCallback};

use super::{HostLock, Locked};

struct Subscriptions {
    callback: RedisModuleEventCallback,
    to_databases: bool,
    to_event_loop: bool,
    event_loop_was_asked_for: bool,
}

static SUBSCRIPTIONS: Locked<Subscriptions> = Locked::new(Subscriptions {
    callback: None,
    to_databases: false,
    to_event_loop: false,
    event_loop_was_asked_for: false,
});

pub(super) fn prepare(lock: HostLock, callback: RedisModuleEventCallback) {
    SUBSCRIPTIONS.borrow(lock).callback = callback;
}

impl HostLock<'_> {
    /// Has [`super::ServerEvent::Flush`] and [`super::ServerEvent::SwapDb`] come from now on.
    #[inline]
    pub fn ask_for_flushes_and_swaps(self) {
        let mut made = SUBSCRIPTIONS.borrow(self);
        if !std::mem::replace(&mut made.to_databases, true) {
            set(self, raw::REDISMODULE_EVENT_FLUSHDB, made.callback);
            set(self, raw::REDISMODULE_EVENT_SWAPDB, made.callback);
        }
    }

    /// Has [`super::ServerEvent::BeforeSleep`] come at the end of this pass, and maybe of some more.
    pub fn ask_for_before_sleep(self) {
        let mut made = SUBSCRIPTIONS.borrow(self);
        made.event_loop_was_asked_for = true;
        if !std::mem::replace(&mut made.to_event_loop, true) {
            set(self, raw::REDISMODULE_EVENT_EVENTLOOP, made.callback);
        }
    }

    /// Has the module told of each CONFIG SET, for a setting of the host's that it remembers.
    pub(super) fn ask_for_config_changes(self) {
        let callback = SUBSCRIPTIONS.borrow(self).callback;
        set(self, raw::REDISMODULE_EVENT_CONFIG, callback);
    }
}

pub(super) fn on_cron(lock: HostLock) {
    let mut made = SUBSCRIPTIONS.borrow(lock);
    if !std::mem::take(&mut made.event_loop_was_asked_for) && made.to_event_loop {
        // The host is walking its list of subscriptions now, and must not lose one meanwhile.
        lock.soon(|ctx| {
            let mut made = SUBSCRIPTIONS.borrow(ctx.lock());
            if !made.event_loop_was_asked_for && std::mem::take(&mut made.to_event_loop) {
                set(ctx.lock(), raw::REDISMODULE_EVENT_EVENTLOOP, None);
            }
        });
    }
}

#[cold]
fn set(lock: HostLock, event: u64, callback: RedisModuleEventCallback) {
    let result = lock.detached(|ctx| ctx.subscribe(event, callback));
    assert!(result.is_ok(), "every host has the event");
}

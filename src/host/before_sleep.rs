//! Hearing of the end of a pass of the event loop, only when that is needed.
//!
//! A subscription costs each round trip of each client about 1,700 instructions. So it is made on demand,
//! and given up after a period of cron in which nobody has asked.

use redis_module::raw::{self, RedisModuleEventCallback};

use super::{Ctx, HostLock, Locked};

struct Subscription {
    callback: RedisModuleEventCallback,
    is_made: bool,
    was_asked_for: bool,
}

static SUBSCRIPTION: Locked<Subscription> = Locked::new(Subscription {
    callback: None,
    is_made: false,
    was_asked_for: false,
});

pub(super) fn prepare(lock: HostLock, callback: RedisModuleEventCallback) {
    SUBSCRIPTION.borrow(lock).callback = callback;
}

impl HostLock<'_> {
    /// Has [`super::ServerEvent::BeforeSleep`] come at the end of this pass, and maybe of some more.
    pub fn ask_for_before_sleep(self) {
        let mut subscription = SUBSCRIPTION.borrow(self);
        subscription.was_asked_for = true;
        if !std::mem::replace(&mut subscription.is_made, true) {
            self.detached(|ctx| set(ctx, subscription.callback));
        }
    }
}

pub(super) fn on_cron(lock: HostLock) {
    let mut subscription = SUBSCRIPTION.borrow(lock);
    if !std::mem::take(&mut subscription.was_asked_for) && subscription.is_made {
        // The host is walking its list of subscriptions now, and must not lose one meanwhile.
        lock.soon(|ctx| {
            let mut subscription = SUBSCRIPTION.borrow(ctx.lock());
            if !subscription.was_asked_for && std::mem::take(&mut subscription.is_made) {
                set(ctx, None);
            }
        });
    }
}

fn set(ctx: &Ctx, callback: RedisModuleEventCallback) {
    let result = ctx.subscribe(raw::REDISMODULE_EVENT_EVENTLOOP, callback);
    assert!(result.is_ok(), "every host has the event");
}

//! Waiting until the host has accepted the module.
//!
//! It can still refuse after the module has loaded, for a misspelt setting, and then unloads it. Redis
//! 7.0 does not unload a module that has types, and tells it nothing. So there the types wait for the
//! first command or event, which come only if the module has stayed.

use super::{Ctx, Filter, HostLock, Incoming, Installed, LoadError, Locked, quirks};

type Step = fn(&Ctx) -> Result<(), LoadError>;

static WAITING: Locked<Option<Step>> = Locked::new(None);
static FILTER: Locked<Option<Installed>> = Locked::new(None);

impl Ctx {
    /// Has `register` run before anything can need the types.
    pub fn register_types(&self, register: Step) -> Result<(), LoadError> {
        if !quirks::keeps_a_refused_module_with_types() {
            return register(self);
        }
        *WAITING.borrow(self.lock()) = Some(register);
        Ok(())
    }
}

/// For the end of loading.
pub(super) fn watch(ctx: &Ctx) {
    if WAITING.borrow(ctx.lock()).is_some() {
        *FILTER.borrow(ctx.lock()) = Some(ctx.install_filter::<FirstCommand>());
    }
}

/// For each command and event that may be the first.
pub(super) fn confirm(lock: HostLock) {
    let Some(register) = WAITING.borrow(lock).take() else {
        return;
    };
    if let Err(LoadError(reason)) = lock.detached(register) {
        panic!("{reason}");
    }
    lock.soon(|ctx| {
        if let Some(filter) = FILTER.borrow(ctx.lock()).take() {
            ctx.remove_filter(filter);
        }
    });
}

struct FirstCommand;

impl Filter for FirstCommand {
    fn see(command: Incoming) {
        confirm(command.lock());
    }
}

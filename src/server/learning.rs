//! What the server has learnt from its hashes, and when it forgets.
//!
//! Forgetting is never a matter of safety: what a record needs lasts as long as the record does.

use std::cell::{OnceCell, RefCell};

use super::settings::{self, COMPRESS_VALUES, SHARE_NAMES};
use crate::hash::{Hash, Policy};
use crate::host::{Guarded, HostLock, Info, Value};
use crate::text::{Compressor, Dictionary, Pace};

#[derive(Default)]
struct Learnt {
    names: RefCell<Dictionary>,
    values: RefCell<Compressor>,
}

static LEARNT: Guarded<OnceCell<Learnt>> = Guarded::new(OnceCell::new());

#[inline]
fn learnt(lock: HostLock<'_>) -> &Learnt {
    LEARNT.get(lock).get_or_init(Learnt::default)
}

/// Takes the memory that it always needs.
pub fn start(lock: HostLock) {
    learnt(lock);
}

/// For the first field that a command stores. Unless the server is loading, it may take one step of a lesson.
#[inline]
pub fn policy(lock: HostLock<'_>) -> Policy<'_> {
    let policy = policy_again(lock);
    if let Some(values) = policy.values {
        let mut values = values.borrow_mut();
        // The last hash can go, and another come, between two runs of cron.
        if Hash::data_type().have_all_gone() {
            values.forget();
        }
        values.set_pace(|| {
            lock.ask_for_flushes_and_swaps();
            if lock.server_flags().is_loading() {
                Pace::Any
            } else {
                Pace::One
            }
        });
    }
    policy
}

/// For its further fields.
#[inline]
pub fn policy_again(lock: HostLock<'_>) -> Policy<'_> {
    let Learnt { names, values } = learnt(lock);
    Policy {
        names: SHARE_NAMES.get().then_some(names),
        values: COMPRESS_VALUES.get().then_some(values),
        ..settings::limits()
    }
}

/// A lazy flush frees its hashes so late that others may have come.
pub fn on_flush(lock: HostLock) {
    learnt(lock).values.borrow_mut().forget();
}

pub fn on_cron(lock: HostLock) {
    let Learnt { names, values } = learnt(lock);
    let (mut names, mut values) = (names.borrow_mut(), values.borrow_mut());
    let are_all_gone = Hash::data_type().have_all_gone() || Hash::data_type().count() == 0;
    names.sweep();
    if are_all_gone || !SHARE_NAMES.get() {
        names.forget_counts();
    }
    if are_all_gone || !COMPRESS_VALUES.get() {
        values.forget();
    } else {
        values.step();
        values.sweep();
    }
}

pub fn on_info(lock: HostLock, info: &mut Info) {
    let Learnt { names, values } = learnt(lock);
    let (names, values) = (names.borrow(), values.borrow());
    info.field(c"shared_names", names.len() as u64);
    info.field(c"value_tables", values.tables() as u64);
    info.field(c"learnt_bytes", (names.bytes() + values.bytes()) as u64);
}

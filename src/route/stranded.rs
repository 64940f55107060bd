//! Finding ebb's keys that no pattern routes, on which bare commands get WRONGTYPE.

use std::fmt::{self, Display};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::state;
use crate::commands::error::Quoted;
use crate::commands::routed::{self, Scope};
use crate::hash::Hash;
use crate::host::{Ctx, Found, HostLock, Locked, Value, Walk, log_warning};
use crate::keyspace::{DbId, Kind};
use crate::server::chores::{self, Chore, HasTime, Progress};
use crate::set::Set;

/// A search remembers so many changes of the settings that came while it ran.
const MOST_CHANGES: usize = 16;

static CHORE: Chore = Chore(work);
/// With what was routed before each change.
static SEARCH: Locked<Option<(Walk, Vec<Scope>)>> = Locked::new(None);

pub struct Stranded {
    pub kind: Kind,
    pub name: Box<[u8]>,
    pub db: DbId,
}

impl Stranded {
    pub fn of(lock: HostLock, db: DbId, found: &Found) -> Option<Self> {
        let kind = match () {
            () if found.holds::<Hash>() => Kind::Hash,
            () if found.holds::<Set>() => Kind::Set,
            () => return None,
        };
        Self::named(lock, kind, db, found.name)
    }

    #[inline]
    fn named(lock: HostLock, kind: Kind, db: DbId, name: &[u8]) -> Option<Self> {
        (!routed::matches(lock, kind, name)).then(|| Self {
            kind,
            name: name.into(),
            db,
        })
    }

    fn warn(&self) {
        log_warning(format_args!(
            "some of ebb's keys are not routed, such as {self}, and bare commands on them get WRONGTYPE: \
             if they have lost their pattern, put it back, or run EBB.CONVERT EXPORT"
        ));
    }
}

impl Display for Stranded {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "\"{}\" in database {}",
            Quoted::new(&self.name),
            self.db.0
        )
    }
}

pub fn are_there_keys() -> bool {
    Hash::data_type().count() + Set::data_type().count() > 0
}

/// A pattern can also be taken out of the config file. This warns of the first key that may have lost one.
pub fn on_loaded(lock: HostLock, kind: Kind, db: DbId, name: &[u8]) {
    static HAS_WARNED: AtomicBool = AtomicBool::new(false);
    if state::was_used()
        && !HAS_WARNED.load(Relaxed)
        && let Some(key) = Stranded::named(lock, kind, db, name)
    {
        HAS_WARNED.store(true, Relaxed);
        key.warn();
    }
}

/// Logs a warning, from the background, if a key that `former` routed is stranded now.
pub fn look_for(ctx: &Ctx, former: Scope) {
    if !are_there_keys() {
        return;
    }
    let mut search = SEARCH.borrow(ctx.lock());
    let mut scopes = search.take().map_or(Vec::new(), |(_, scopes)| scopes);
    scopes.truncate(MOST_CHANGES - 1);
    scopes.push(former);
    *search = Some((Walk::new(), scopes));
    chores::begin(ctx, &CHORE);
}

fn work(ctx: &Ctx, has_time: HasTime) -> Progress {
    let mut search = SEARCH.borrow(ctx.lock());
    let mut first = None;
    while let Some((walk, scopes)) = &mut *search {
        let was_routed = |key: &Stranded| scopes.iter().any(|it| it.matches(key.kind, &key.name));
        let has_more = walk.step(ctx, |db, found| {
            first =
                (first.take()).or_else(|| Stranded::of(ctx.lock(), db, &found).filter(was_routed));
        });
        first.iter().for_each(Stranded::warn);
        if first.is_some() || !has_more {
            *search = None;
        } else if !has_time() {
            return Progress::Ready;
        }
    }
    Progress::Over
}

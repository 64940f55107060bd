//! Finding ebb's keys that no pattern routes, on which bare commands get WRONGTYPE.

use std::fmt::{self, Display};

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
    db: DbId,
}

impl Stranded {
    pub fn of(lock: HostLock, db: DbId, found: &Found) -> Option<Self> {
        let kind = match () {
            () if found.holds::<Hash>() => Kind::Hash,
            () if found.holds::<Set>() => Kind::Set,
            () => return None,
        };
        let name = found.name;
        (!routed::matches(lock, kind, name)).then(|| Self {
            kind,
            name: name.into(),
            db,
        })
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
        if let Some(key) = &first {
            log_warning(format_args!(
                "some of ebb's keys are no longer routed, such as {key}, and bare commands on them get \
                 WRONGTYPE: put the pattern back, or run EBB.CONVERT EXPORT"
            ));
        }
        if first.is_some() || !has_more {
            *search = None;
        } else if !has_time() {
            return Progress::Ready;
        }
    }
    Progress::Over
}

//! What a command has to do with routing, as its row in the table says it.

use std::ffi::CStr;

use super::Handler;
use crate::commands::Result;
use crate::commands::pass::Changed;
use crate::commands::stand_in::StandIn;
use crate::host::{Ctx, Incoming, Str};

/// A command of the host's own, and its least number of arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Basic(pub &'static CStr, pub usize);

pub const HGET: Basic = Basic(c"hget", 3);
pub const HGETALL: Basic = Basic(c"hgetall", 2);
pub const HLEN: Basic = Basic(c"hlen", 2);
pub const HSET: Basic = Basic(c"hset", 4);
pub const HDEL: Basic = Basic(c"hdel", 3);
/// It counts only on a host with field expiry.
pub const DATE: Basic = Basic(c"hpexpireat", 6);
pub const SISMEMBER: Basic = Basic(c"sismember", 3);
pub const SMEMBERS: Basic = Basic(c"smembers", 2);
pub const SCARD: Basic = Basic(c"scard", 2);
pub const SADD: Basic = Basic(c"sadd", 3);
pub const SREM: Basic = Basic(c"srem", 3);
pub const SUNION: Basic = Basic(c"sunion", 2);
pub const SDIFF: Basic = Basic(c"sdiff", 2);
pub const SUNIONSTORE: Basic = Basic(c"sunionstore", 3);

type Question = fn(&Ctx, &[Str]) -> Result<bool>;

#[derive(Clone, Copy)]
pub enum Role {
    /// It works on the hash or set that its first argument names.
    One(Rule),
    /// It works on several sets.
    Several(Rule),
    /// It takes the place of the host's command whenever `takes` says so. With `is_for_host`, that of a
    /// primary or another module goes on to the host, and so does a user's if this allows it.
    Replacement {
        takes: fn(&Incoming) -> bool,
        is_for_host: Option<Question>,
        changed: Changed,
    },
    /// It reads a key of either type, and for each is like this command.
    Look([Basic; 2]),
    Conversion,
    /// It has no key.
    Admin,
}

#[derive(Clone, Copy)]
pub struct Rule {
    /// Whether Redis has the command, so that it is served under its bare name too.
    pub has_bare_name: bool,
    pub changed: Changed,
    /// What a user must be allowed where the host has no such command, so that no ACL was written
    /// with it in mind. A deadline is a way to delete.
    pub like: &'static [Basic],
    /// Serves a native key there. For several sets, it serves any mix of them on any host.
    pub stand_in: Option<StandIn>,
    /// Whether it takes MAXLEN, with which it deletes items that it does not name.
    pub can_cut: bool,
    /// Serves it under its bare name, in place of its own handler.
    pub bare_handler: Option<Handler>,
}

impl Rule {
    const NONE: Self = Self {
        has_bare_name: false,
        changed: Changed::Never,
        like: &[],
        stand_in: None,
        can_cut: false,
        bare_handler: None,
    };
    const BARE: Self = Self {
        has_bare_name: true,
        ..Self::NONE
    };
}

/// A command that every host has.
pub const fn old(changed: Changed) -> Role {
    Role::One(Rule {
        changed,
        ..Rule::BARE
    })
}

/// A command that only some hosts have.
pub const fn new(changed: Changed, like: &'static [Basic], stand_in: StandIn) -> Role {
    Role::One(Rule {
        changed,
        like,
        stand_in: Some(stand_in),
        ..Rule::BARE
    })
}

/// A command over several sets. Only some hosts have one that is `like` another.
pub const fn several(changed: Changed, like: &'static [Basic], mixed: StandIn) -> Role {
    Role::Several(Rule {
        changed,
        like,
        stand_in: Some(mixed),
        ..Rule::BARE
    })
}

/// A command that no host has.
pub const fn own(like: &'static [Basic]) -> Role {
    Role::One(Rule { like, ..Rule::NONE })
}

impl Role {
    /// What only a hash or set command has is empty for the others.
    pub fn rule(self) -> Rule {
        match self {
            Self::One(rule) | Self::Several(rule) => rule,
            Self::Replacement { changed, .. } => Rule {
                changed,
                ..Rule::BARE
            },
            Self::Look(_) | Self::Conversion | Self::Admin => Rule::NONE,
        }
    }

    pub const fn when_bare(mut self, handler: Handler) -> Self {
        if let Self::One(rule) = &mut self {
            rule.bare_handler = Some(handler);
        }
        self
    }

    pub const fn cutting(mut self) -> Self {
        if let Self::One(rule) = &mut self {
            rule.can_cut = true;
        }
        self
    }
}

//! What a command has to do with routing, as its row in the table says it.

use std::ffi::CStr;

use crate::commands::hash::native::StandIn;
use crate::commands::pass::Changed;
use crate::host::{Access, Family, Incoming, KeySpec};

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

#[derive(Clone, Copy)]
pub enum Role {
    /// It works on the hash that its first argument names.
    Hash(Rule),
    /// It takes the place of the host's command whenever `takes` says so. With `only_for_users`, that of
    /// a primary or another module goes on to the host.
    Replacement {
        takes: fn(&Incoming) -> bool,
        only_for_users: bool,
    },
    /// Any other write, and a write of the host's that it is like.
    Write(Basic),
    Nothing,
}

#[derive(Clone, Copy)]
pub struct Rule {
    /// Whether Redis has the command, so that it is served under its bare name too.
    pub has_bare_name: bool,
    pub changed: Changed,
    /// What a user must be allowed where the host has no such command, so that no ACL was written
    /// with it in mind. A deadline is a way to delete.
    pub like: &'static [Basic],
    /// Serves a native hash there.
    pub stand_in: Option<StandIn>,
    /// Whether it takes MAXLEN, with which it deletes fields that it does not name.
    pub can_cut: bool,
}

impl Rule {
    const NONE: Self = Self {
        has_bare_name: false,
        changed: Changed::Never,
        like: &[],
        stand_in: None,
        can_cut: false,
    };
    const BARE: Self = Self {
        has_bare_name: true,
        ..Self::NONE
    };
}

/// A command that every host has.
pub const fn old(changed: Changed) -> Role {
    Role::Hash(Rule {
        changed,
        ..Rule::BARE
    })
}

/// A command that only some hosts have.
pub const fn new(changed: Changed, like: &'static [Basic], stand_in: StandIn) -> Role {
    Role::Hash(Rule {
        changed,
        like,
        stand_in: Some(stand_in),
        ..Rule::BARE
    })
}

/// A command that no host has.
pub const fn own(like: &'static [Basic]) -> Role {
    Role::Hash(Rule { like, ..Rule::NONE })
}

impl Role {
    /// What only a hash command has is empty for the others.
    pub fn rule(self) -> Rule {
        match self {
            Self::Hash(rule) => rule,
            Self::Replacement { .. } => Rule::BARE,
            Self::Write(_) | Self::Nothing => Rule::NONE,
        }
    }

    pub const fn cutting(mut self) -> Self {
        if let Self::Hash(rule) = &mut self {
            rule.can_cut = true;
        }
        self
    }

    /// For a row that names none. A hash command without a role does not compile.
    pub const fn or(named: &[Self], family: Family, access: Access, keys: &[KeySpec]) -> Self {
        match (named, family, access) {
            ([role], ..) => *role,
            (_, Family::Hash, _) => panic!("a hash command needs a role"),
            (_, _, Access::Read) => Self::Nothing,
            (_, Family::Set, _) if keys[0].overwrites() => Self::Write(Basic(c"sunionstore", 3)),
            (_, Family::Set, _) => Self::Write(Basic(c"sadd", 3)),
            _ => Self::Write(HSET),
        }
    }
}

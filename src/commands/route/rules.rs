//! What routing knows of each command, beyond the table of commands.

use std::ffi::CStr;

use self::Changed::{Always, IfFound, IfFoundAndDated, IfPositive};
use super::native::{self, StandIn};
use crate::commands::parse::sort::Variant;
use crate::commands::parse::time::TimeUnit;
use crate::host::{Access, Family, KeySpec};

/// A command of the host's own, and its least number of arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Basic(pub &'static CStr, pub usize);

const HGET: Basic = Basic(c"hget", 3);
const HGETALL: Basic = Basic(c"hgetall", 2);
const HLEN: Basic = Basic(c"hlen", 2);
const HSET: Basic = Basic(c"hset", 4);
pub const HDEL: Basic = Basic(c"hdel", 3);
const SADD: Basic = Basic(c"sadd", 3);
const STORE: Basic = Basic(c"sunionstore", 3);
/// It counts only on a host with field expiry.
pub const DATE: Basic = Basic(c"hpexpireat", 6);

pub struct Rule {
    /// With the prefix.
    pub name: &'static CStr,
    /// Whether Redis has the command, so that it is served under its bare name too.
    pub is_routed: bool,
    /// What a user must be allowed where the host has no such command, so that no ACL was written
    /// with it in mind. A deadline is a way to delete.
    pub like: &'static [Basic],
    /// Serves a native hash there.
    pub native: Option<StandIn>,
    /// Whether it takes MAXLEN, with which it deletes fields that it does not name.
    pub can_cut: bool,
    pub changed: Changed,
}

/// How the reply of a native command, if it is no error, tells that the command has changed the hash.
#[derive(Clone, Copy)]
pub enum Changed {
    Never,
    Always,
    /// It is a number above 0, or has one.
    IfPositive,
    /// It has a value.
    IfFound,
    /// It has a value, and the command gives a time. With PERSIST nothing tells.
    IfFoundAndDated,
}

/// A command that every host has.
const fn old(name: &'static CStr) -> Rule {
    Rule {
        name,
        is_routed: true,
        like: &[],
        native: None,
        can_cut: false,
        changed: Changed::Never,
    }
}

/// A command that only some hosts have.
const fn new(name: &'static CStr, like: &'static [Basic], native: StandIn) -> Rule {
    Rule {
        like,
        native: Some(native),
        ..old(name)
    }
}

const fn expire(name: &'static CStr, native: StandIn) -> Rule {
    new(name, &[HSET, HDEL], native).changing(IfPositive)
}

/// A command that no host has.
const fn own(name: &'static CStr, like: &'static [Basic]) -> Rule {
    Rule {
        is_routed: false,
        like,
        ..old(name)
    }
}

impl Rule {
    const fn changing(self, changed: Changed) -> Self {
        Self { changed, ..self }
    }
}

/// The filter seeks a name from the top, so the busiest come first.
#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    old(c"ebb.hget"), old(c"ebb.hset").changing(Always), old(c"ebb.hgetall"), old(c"ebb.hmget"),
    old(c"ebb.hincrby").changing(Always), old(c"ebb.hdel").changing(IfPositive),
    old(c"ebb.hmset").changing(Always), old(c"ebb.hexists"), old(c"ebb.hlen"),
    old(c"ebb.hsetnx").changing(IfPositive), old(c"ebb.hstrlen"), old(c"ebb.hkeys"), old(c"ebb.hvals"),
    old(c"ebb.hincrbyfloat").changing(Always), old(c"ebb.hscan"), old(c"ebb.hrandfield"),

    Rule { can_cut: true, ..new(c"ebb.hsetex", &[HSET, HDEL, DATE], native::hsetex).changing(IfPositive) },
    new(c"ebb.hgetex", &[HGET, HSET, HDEL, DATE], native::hgetex).changing(IfFoundAndDated),
    new(c"ebb.hgetdel", &[HGET, HDEL], native::hgetdel).changing(IfFound),
    expire(c"ebb.hexpire", |ctx, args| native::hexpire(ctx, args, TimeUnit::EX)),
    expire(c"ebb.hpexpire", |ctx, args| native::hexpire(ctx, args, TimeUnit::PX)),
    expire(c"ebb.hexpireat", |ctx, args| native::hexpire(ctx, args, TimeUnit::EXAT)),
    expire(c"ebb.hpexpireat", |ctx, args| native::hexpire(ctx, args, TimeUnit::PXAT)),
    new(c"ebb.hpersist", &[HSET], native::no_deadlines).changing(IfPositive),
    new(c"ebb.httl", &[HGET], native::no_deadlines),
    new(c"ebb.hpttl", &[HGET], native::no_deadlines),
    new(c"ebb.hexpiretime", &[HGET], native::no_deadlines),
    new(c"ebb.hpexpiretime", &[HGET], native::no_deadlines),

    own(c"ebb.hcas", &[HGET, HSET, HDEL, DATE]),
    own(c"ebb.hcad", &[HGET, HDEL]),
    own(c"ebb.hincrex", &[HGET, HSET, HDEL, DATE]),
    own(c"ebb.hload", &[HSET, HDEL, DATE]),
    own(c"ebb.hdeadlines", &[HGETALL]),
    own(c"ebb.info", &[HLEN]),
];

/// What a command has to do with routing.
#[derive(Clone, Copy)]
pub enum Role {
    /// It has this place in [`RULES`].
    Ruled(usize),
    /// Any other write: its keys, and a write of the host's that it is like.
    Write(&'static [KeySpec], Basic),
    Sort(Variant),
    Nothing,
}

impl Role {
    /// A hash command without a rule does not compile.
    pub const fn of(name: &CStr, family: Family, access: Access, keys: &'static [KeySpec]) -> Self {
        let mut at = 0;
        while at < RULES.len() {
            if RULES[at]
                .name
                .to_bytes()
                .eq_ignore_ascii_case(name.to_bytes())
            {
                return Self::Ruled(at);
            }
            at += 1;
        }
        match (family, access) {
            (Family::Hash, _) => panic!("a hash command needs a rule"),
            (Family::Sortable, Access::Read) => Self::Sort(Variant::ReadOnly),
            (Family::Sortable, _) => Self::Sort(Variant::Sort),
            (_, Access::Read) => Self::Nothing,
            (Family::Set, _) if keys[0].overwrites() => Self::Write(keys, STORE),
            (Family::Set, _) => Self::Write(keys, SADD),
            (Family::Keyspace, _) => Self::Write(keys, HSET),
        }
    }
}

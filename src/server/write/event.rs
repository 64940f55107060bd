//! The keyspace events that writes send.

use std::ffi::CStr;

use crate::host::{Ctx, EventClass, Str};

/// A keyspace event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    Del,
    Hset,
    Hdel,
    Hincrby,
    Hincrbyfloat,
    Hexpire,
    Hpersist,
    Hexpired,
    Sadd,
    Srem,
    Spop,
    Sinterstore,
    Sunionstore,
    Sdiffstore,
    Xadd,
    Xtrim,
    Import,
    Export,
}

impl Event {
    fn describe(self) -> (EventClass, &'static CStr) {
        use EventClass::{Generic, Hash, Set, Stream};
        match self {
            Self::Del => (Generic, c"del"),
            Self::Hset => (Hash, c"hset"),
            Self::Hdel => (Hash, c"hdel"),
            Self::Hincrby => (Hash, c"hincrby"),
            Self::Hincrbyfloat => (Hash, c"hincrbyfloat"),
            Self::Hexpire => (Hash, c"hexpire"),
            Self::Hpersist => (Hash, c"hpersist"),
            Self::Hexpired => (Hash, c"hexpired"),
            Self::Sadd => (Set, c"sadd"),
            Self::Srem => (Set, c"srem"),
            Self::Spop => (Set, c"spop"),
            Self::Sinterstore => (Set, c"sinterstore"),
            Self::Sunionstore => (Set, c"sunionstore"),
            Self::Sdiffstore => (Set, c"sdiffstore"),
            Self::Xadd => (Stream, c"xadd"),
            Self::Xtrim => (Stream, c"xtrim"),
            Self::Import => (Generic, c"ebb.import"),
            Self::Export => (Generic, c"ebb.export"),
        }
    }

    pub fn name(self) -> &'static CStr {
        self.describe().1
    }

    /// No key may be open.
    #[inline]
    pub fn notify(self, ctx: &Ctx, key: Str) {
        let (class, name) = self.describe();
        ctx.notify(class, name, key);
    }
}

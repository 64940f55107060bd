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
    Sexpire,
    Spersist,
    Sexpired,
    Sinterstore,
    Sunionstore,
    Sdiffstore,
    Zinterstore,
    Zunionstore,
    Zdiffstore,
    Sortstore,
    Xadd,
    Xtrim,
    Import,
    Export,
}

impl Event {
    #[inline]
    pub const fn describe(self) -> (EventClass, &'static CStr) {
        use EventClass::{Generic, Hash, List, Set, SortedSet, Stream};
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
            Self::Sexpire => (Set, c"sexpire"),
            Self::Spersist => (Set, c"spersist"),
            Self::Sexpired => (Set, c"sexpired"),
            Self::Sinterstore => (Set, c"sinterstore"),
            Self::Sunionstore => (Set, c"sunionstore"),
            Self::Sdiffstore => (Set, c"sdiffstore"),
            Self::Zinterstore => (SortedSet, c"zinterstore"),
            Self::Zunionstore => (SortedSet, c"zunionstore"),
            Self::Zdiffstore => (SortedSet, c"zdiffstore"),
            Self::Sortstore => (List, c"sortstore"),
            Self::Xadd => (Stream, c"xadd"),
            Self::Xtrim => (Stream, c"xtrim"),
            Self::Import => (Generic, c"ebb.import"),
            Self::Export => (Generic, c"ebb.export"),
        }
    }

    /// No key may be open.
    #[inline]
    pub fn notify(self, ctx: &Ctx, key: Str) {
        let (class, name) = self.describe();
        ctx.notify(class, name, key);
    }
}

/// The events of one write, each once, in the order in which they were first named.
#[derive(Clone, Copy)]
pub struct Events {
    /// A bit for each.
    named: u32,
    len: u8,
    /// No command names more than four.
    order: [Event; 7],
}

impl Events {
    pub const NONE: Self = Self {
        named: 0,
        len: 0,
        order: [Event::Del; 7],
    };

    #[inline]
    pub fn add(&mut self, event: Event) {
        if !self.contains(event) {
            self.order[usize::from(self.len)] = event;
            self.len += 1;
            self.named |= 1 << event as u32;
        }
    }

    #[inline]
    fn contains(&self, event: Event) -> bool {
        self.named >> event as u32 & 1 != 0
    }

    #[inline]
    pub fn as_slice(&self) -> &[Event] {
        &self.order[..usize::from(self.len)]
    }
}

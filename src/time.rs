//! Points in time, in Unix milliseconds.

use std::time::Duration;

/// The last millisecond in which a field or a member is alive. It fits in 48 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Deadline(u64);

impl Deadline {
    /// In the year 4199. Redis stops here too, so every deadline can be exported to it.
    pub const MAX: Self = Self((1 << 46) - 1);
    pub const EPOCH: Self = Self(0);
    pub const BYTES: usize = 6;

    pub fn from_millis(millis: u64) -> Option<Self> {
        (millis <= Self::MAX.0).then_some(Self(millis))
    }

    /// For milliseconds that came from a deadline.
    #[inline]
    pub fn from_stored(millis: u64) -> Self {
        debug_assert!(millis <= Self::MAX.0);
        Self(millis)
    }

    pub fn millis(self) -> u64 {
        self.0
    }

    pub fn has_lapsed(self, now: Now) -> bool {
        self.0 < now.0
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let [bytes @ .., _, _] = self.0.to_le_bytes();
        bytes
    }

    /// `None` if the bytes spell more than [`Self::MAX`].
    #[inline]
    pub fn from_bytes([a, b, c, d, e, f]: [u8; Self::BYTES]) -> Option<Self> {
        Self::from_millis(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]))
    }
}

/// The time against which deadlines are judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Now(u64);

impl Now {
    /// A time at which nothing has lapsed.
    pub const EPOCH: Self = Self(0);
    /// A time at which every deadline has.
    pub const END: Self = Self(Deadline::MAX.0 + 1);

    pub fn from_millis(millis: u64) -> Self {
        Self(millis)
    }

    pub fn millis(self) -> u64 {
        self.0
    }
}

/// What a value knows of one field or member, which is what HTTL tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ttl {
    Missing,
    Forever,
    Until(Deadline),
}

impl Ttl {
    /// Of one that is there.
    #[inline]
    pub fn of(deadline: Option<Deadline>) -> Self {
        deadline.map_or(Self::Forever, Self::Until)
    }

    #[inline]
    pub fn forever_if(exists: bool) -> Self {
        if exists { Self::Forever } else { Self::Missing }
    }

    #[inline]
    pub fn exists(self) -> bool {
        self != Self::Missing
    }

    #[inline]
    pub fn deadline(self) -> Option<Deadline> {
        match self {
            Self::Until(deadline) => Some(deadline),
            Self::Missing | Self::Forever => None,
        }
    }

    #[inline]
    pub fn has_lapsed(self, now: Now) -> bool {
        matches!(self, Self::Until(deadline) if deadline.has_lapsed(now))
    }

    /// As readers see it.
    #[inline]
    pub fn at(self, now: Now) -> Self {
        if self.has_lapsed(now) {
            Self::Missing
        } else {
            self
        }
    }
}

/// For measuring work. Both count from any fixed moment.
#[derive(Clone, Copy)]
pub struct Clocks {
    pub elapsed: Duration,
    /// How long the thread has run.
    pub running: Duration,
}

impl Clocks {
    pub const ZERO: Self = Self {
        elapsed: Duration::ZERO,
        running: Duration::ZERO,
    };
}

//! Points in time, in Unix milliseconds.

/// The last millisecond in which a field is alive. It fits in 48 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Deadline(pub(super) u64);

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

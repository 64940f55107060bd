//! Times and deadlines in arguments.

use super::{Word, integer};
use crate::commands::error::{Error, Quoted, Result};
use crate::time::{Deadline, Now};

/// How a command spells a time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TimeUnit {
    millis: u64,
    from_now: bool,
}

impl TimeUnit {
    pub const EX: Self = Self::new(1000, true);
    pub const PX: Self = Self::new(1, true);
    pub const EXAT: Self = Self::new(1000, false);
    pub const PXAT: Self = Self::new(1, false);

    const fn new(millis: u64, from_now: bool) -> Self {
        Self { millis, from_now }
    }

    #[inline(always)]
    pub(super) fn named(word: impl Word) -> Option<Self> {
        word.among(&[
            ("EX", Self::EX),
            ("PX", Self::PX),
            ("EXAT", Self::EXAT),
            ("PXAT", Self::PXAT),
        ])
    }

    #[inline]
    pub(super) fn deadline(
        self,
        command: impl Word,
        time: impl Word,
        now: Now,
    ) -> Result<Deadline> {
        let time = u64::try_from(integer(time)?).map_err(|_| Error::NegativeTime)?;
        let millis = time
            .saturating_mul(self.millis)
            .saturating_add(self.origin(now));
        Deadline::from_millis(millis).ok_or_else(|| Error::InvalidTime(Quoted::command(command)))
    }

    /// A live item's deadline in this unit, rounded up.
    pub fn express(self, deadline: Deadline, now: Now) -> i64 {
        deadline
            .millis()
            .saturating_sub(self.origin(now))
            .div_ceil(self.millis) as i64
    }

    #[inline]
    fn origin(self, now: Now) -> u64 {
        if self.from_now { now.millis() } else { 0 }
    }
}

/// What a command does to the deadline of a field or a member.
#[derive(Clone, Copy)]
pub enum Expiry {
    Keep,
    Clear,
    At(Deadline),
}

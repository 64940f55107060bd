//! The three contenders.

use std::ops::{Index, IndexMut};

/// A server and the commands that it is measured through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The module's commands, loaded into Redis 8.10.
    Ebb,
    /// The native commands of a Redis 8.10 without the module. Ratios are to this side.
    Redis,
    /// The native commands of Valkey 9.
    Valkey,
}

impl Side {
    pub const ALL: [Self; 3] = [Self::Ebb, Self::Redis, Self::Valkey];

    /// The name that `SERVERS=` knows it by.
    pub fn id(self) -> &'static str {
        match self {
            Self::Ebb => "ebb",
            Self::Redis => "redis",
            Self::Valkey => "valkey",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Ebb => "ebb",
            Self::Redis => "Redis 8.10",
            Self::Valkey => "Valkey 9",
        }
    }

    /// What goes before the name of a hash or set command.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Ebb => "EBB.",
            Self::Redis | Self::Valkey => "",
        }
    }
}

/// One value for each side.
#[derive(Clone, Copy, Default)]
pub struct BySide<T>([T; 3]);

impl<T> BySide<T> {
    pub fn from_fn(value: impl FnMut(Side) -> T) -> Self {
        Self(Side::ALL.map(value))
    }
}

impl<T> Index<Side> for BySide<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self.0[side as usize]
    }
}

impl<T> IndexMut<Side> for BySide<T> {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self.0[side as usize]
    }
}

/// A measurement of each side that takes part in the run.
pub type Figures = BySide<Option<f64>>;

impl Figures {
    /// Divides every figure by the same number.
    pub fn per(self, count: u64) -> Self {
        Self::from_fn(|side| Some(self[side]? / count as f64))
    }

    /// Divides each figure by the same side's figure in `base`.
    pub fn over(self, base: Self) -> Self {
        Self::from_fn(|side| Some(self[side]? / base[side]?))
    }
}

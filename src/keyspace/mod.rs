//! Where a key is and what it holds: its name, family, database, slot and type.

pub mod families;
mod key_name;
mod slot;

pub use key_name::KeyName;
pub use slot::{Slot, hash_tag};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DbId(pub usize);

/// The module's types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Hash,
    Set,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::Hash, Self::Set];
}

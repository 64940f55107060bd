//! The stored formats, which docs/format.md gives byte by byte.
//!
//! They record what a value means, not how it lies in memory. Loading trusts nothing: it rebuilds
//! the structures through their ordinary operations.

#[cfg(test)]
pub mod fuzz;
pub mod hash;
pub mod set;
mod stream;

use std::slice::Chunks;

pub use stream::{Sink, Source};

/// The version of a type's format. The host stores it with each value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version(pub i32);

impl Version {
    /// `newest` is the one that is written for the type.
    fn check(self, Self(newest): Self) -> Result<(), Corrupt> {
        match self.0 {
            ..1 => Err(Corrupt::Invalid("there is no such format version")),
            found if found > newest => Err(Corrupt::Newer { found, newest }),
            _ => Ok(()),
        }
    }
}

/// Reads a value that a command carries, by the `load` of its type.
pub fn load_payload<'a, T>(
    payload: &'a [u8],
    load: impl FnOnce(&mut Chunks<'a, u8>) -> Result<T, Corrupt>,
) -> Result<T, Corrupt> {
    let mut blocks = payload.chunks(stream::MAX_BLOCK);
    let value = load(&mut blocks)?;
    blocks.next().map_or(Ok(value), |_| Err(TRAILING))
}

const TRAILING: Corrupt = Corrupt::Invalid("bytes follow the last item");

/// Why stored bytes were refused.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Corrupt {
    #[error("the data ends too soon")]
    Truncated,
    #[error("the data is damaged: {0}")]
    Invalid(&'static str),
    #[error("format version {found} is newer than this ebb reads ({newest}): upgrade the module")]
    Newer { found: i32, newest: i32 },
}

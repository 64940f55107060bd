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

/// The format version that is written. The host stores it with each value.
pub const VERSION: i32 = 1;

pub fn check_version(version: i32) -> Result<(), Corrupt> {
    match version {
        VERSION => Ok(()),
        ..VERSION => Err(Corrupt::Invalid("there is no such format version")),
        newer => Err(Corrupt::Newer(newer)),
    }
}

/// Reads a value that a command carries, by the `load` of its type.
pub fn load_payload<'a, T>(
    version: i32,
    payload: &'a [u8],
    load: impl FnOnce(&mut Chunks<'a, u8>) -> Result<T, Corrupt>,
) -> Result<T, Corrupt> {
    check_version(version)?;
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
    #[error("format version {0} is newer than this ebb reads ({VERSION}): upgrade the module")]
    Newer(i32),
}

//! The stored formats, which docs/format.md gives byte by byte.
//!
//! They record what a value means, not how it lies in memory. Loading trusts nothing: it rebuilds
//! the structures through their ordinary operations.

#[cfg(test)]
pub mod fuzz;
pub mod hash;
pub mod set;
mod stream;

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

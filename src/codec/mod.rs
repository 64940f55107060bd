//! The stored formats, which docs/format.md gives byte by byte.
//!
//! They record what a value means, not how it lies in memory. Loading trusts nothing: it rebuilds
//! the structures through their ordinary operations.

pub mod set;
mod stream;

pub use stream::{Sink, Source};

/// Why stored bytes were refused.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Corrupt {
    #[error("the data ends too soon")]
    Truncated,
    #[error("the data is damaged: {0}")]
    Invalid(&'static str),
}

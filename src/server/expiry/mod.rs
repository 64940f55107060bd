//! How lapsed fields leave: finding them, reclaiming them, and telling of them.

pub mod authority;
pub mod cycle;
pub mod keyspace;
pub mod reclaim;
pub mod strays;
pub mod stream;

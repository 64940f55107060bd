//! How lapsed fields and members leave: finding them, reclaiming them, and telling of them.

pub mod authority;
pub mod cycle;
pub mod expiring;
pub mod keyspace;
pub mod reclaim;
pub mod strays;
pub mod stream;

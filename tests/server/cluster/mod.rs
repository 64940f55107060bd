//! A real cluster of three primaries: routing, reclaiming, failover and moving slots.

mod failover;
mod migrate_slots;
mod resharding;
mod routing;

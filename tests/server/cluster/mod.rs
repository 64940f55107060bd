//! A real cluster of three primaries: routing, reclaiming, failover and moving slots.

mod counted_keys;
mod failover;
mod import_slots;
mod migrate_slots;
mod resharding;
mod routing;

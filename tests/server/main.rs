//! Tests of the module inside real servers: a module for each topic, and [`support`] for the rest.
//!
//! `make test` runs them all. After `make hosts clients`, so does `cargo test`, which takes a filter:
//! `cargo test --test server storage`. docs/testing.md has the rest.

pub mod support;

mod cluster;
mod command_table;
mod convert;
mod differential;
mod examples;
mod harness;
mod hash;
mod loading;
mod operating;
mod packaging;
mod replication;
mod robustness;
mod routing;
mod sessions;
mod set;
mod soak;

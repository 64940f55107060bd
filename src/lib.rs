//! ebb: hashes whose fields expire one by one, and integer sets that narrow again and whose members
//! expire too.
//!
//! Imports point down this list only. Below `host`, nothing knows of the server, and time is an
//! argument. docs/architecture.md explains the parts.

mod commands;

mod server;

mod host;

mod btree;
mod codec;
mod ebuckets;
mod hash;
mod intset;
mod keyspace;
mod mem;
mod sampling;
mod schedule;
mod set;
mod text;
mod time;

host::module!(c"ebb", |ctx| {
    commands::register_settings(ctx)?;
    server::register(ctx)?;
    commands::register(ctx)?;
    server::start(ctx)?;
    commands::start(ctx)
});

/// States an invariant in a `validate` function.
#[cfg(test)]
fn ensure(holds: bool, otherwise: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(otherwise) }
}

//! ebb: hashes whose fields expire one by one, and compact sets that narrow again and whose members
//! expire too.
//!
//! Imports point down this list only. Below `host`, nothing knows of the server, and time is an
//! argument. docs/architecture.md explains the parts.

mod route;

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
    route::register_settings(ctx)?;
    server::register(ctx)?;
    route::register_commands(ctx)?;
    server::start(ctx, route::on_loaded)?;
    ctx.serve_info(|lock, info| {
        server::on_info(lock, info);
        route::on_info(lock, info);
        commands::convert::job::on_info(lock, info);
    })?;
    // This is last, as Redis 7.0 keeps the filter of a module that then fails to load.
    route::start(ctx)
});

/// States an invariant in a `validate` function.
#[cfg(test)]
fn ensure(holds: bool, otherwise: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(otherwise) }
}

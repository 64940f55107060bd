//! The slowest single write while one hash grows, as the server's slow log times it.

use anyhow::Result;
use redis::{Value, from_redis_value};

use super::Job;
use super::hashes::Hashes;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Work;
use crate::server::Server;

/// Logging every write would take longer than making it. If none is this slow, this is the figure.
const LOG_FROM_US: u64 = 50;

pub fn job() -> Job {
    Job::new("hash/slowest-write", Section::Expiry, |lab| {
        let hashes = Hashes::one(lab.size(3_000_000));
        let round = |side| slowest(&lab.start(side)?, "HSETEX", hashes.fields, &hashes.fill());
        let [slowest] = lab.slow_medians(|side| Ok([round(side)?]))?;
        let work = format!(
            "Slowest write while a hash grows to {}",
            grouped(hashes.fields)
        );
        Ok(vec![Row::new(work, Unit::Seconds, slowest)])
    })
}

/// Runs the commands `0..count` of `work`, and returns the seconds of the slowest `command`.
pub fn slowest(server: &Server, command: &str, count: u64, work: &impl Work) -> Result<f64> {
    let mut control = server.control()?;
    control.run(&[
        "CONFIG",
        "SET",
        "slowlog-log-slower-than",
        &LOG_FROM_US.to_string(),
    ])?;
    control.run(&["CONFIG", "SET", "slowlog-max-len", &count.to_string()])?;
    server.load(count, work)?;

    let mut slowest = None;
    for entry in control.ask::<Vec<Vec<Value>>>(&["SLOWLOG", "GET", "-1"])? {
        // An id and a time come first, and what follows differs between servers.
        let (micros, words): (u64, Vec<String>) =
            from_redis_value(Value::Array(entry[2..4].into()))?;
        if words[0].to_uppercase().ends_with(command) {
            slowest = slowest.max(Some(micros));
        }
    }
    Ok(slowest.unwrap_or(LOG_FROM_US) as f64 / 1e6)
}

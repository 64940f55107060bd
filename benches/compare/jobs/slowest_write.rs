//! The slowest single write while one hash grows, as the server's slow log times it.

use anyhow::Result;
use redis::{Value, from_redis_value};

use super::Job;
use super::hashes::Hashes;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::server::Server;

/// Logging every write would take longer than making it. If none is this slow, this is the figure.
const LOG_FROM_US: u64 = 50;

pub fn job() -> Job {
    Job::new("hash/slowest-write", Section::Expiry, |lab| {
        let hashes = Hashes::one(lab.size(3_000_000));
        let [slowest] = lab.slow_medians(|side| Ok([round(&lab.start(side)?, hashes)?]))?;
        let work = format!(
            "Slowest write while a hash grows to {}",
            grouped(hashes.fields)
        );
        Ok(vec![Row::new(work, Unit::Seconds, slowest)])
    })
}

fn round(server: &Server, hashes: Hashes) -> Result<f64> {
    let mut control = server.control()?;
    control.run(&[
        "CONFIG",
        "SET",
        "slowlog-log-slower-than",
        &LOG_FROM_US.to_string(),
    ])?;
    control.run(&[
        "CONFIG",
        "SET",
        "slowlog-max-len",
        &hashes.fields.to_string(),
    ])?;
    server.load(hashes.fields, &hashes.fill())?;

    let mut slowest = None;
    for entry in control.ask::<Vec<Vec<Value>>>(&["SLOWLOG", "GET", "-1"])? {
        // An id and a time come first, and what follows differs between servers.
        let (micros, words): (u64, Vec<String>) =
            from_redis_value(Value::Array(entry[2..4].into()))?;
        if words[0].ends_with("HSETEX") {
            slowest = slowest.max(Some(micros));
        }
    }
    Ok(slowest.unwrap_or(LOG_FROM_US) as f64 / 1e6)
}

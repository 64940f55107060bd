//! How long after its deadline an unread field is reclaimed on a quiet server.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::Job;
use super::fields::{Deadlines, now_ms};
use super::hashes::Hashes;
use crate::lab::{LONG_ROUNDS, Lab, percentile};
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::server::Server;

const FIELDS: u64 = 300;
const LEAD_MS: i64 = 200;
const SPAN_MS: i64 = 1_000;
const PATIENCE: Duration = Duration::from_secs(30);

pub fn job() -> Job {
    Job::new("hash/expiry/lateness", Section::Expiry, |lab: &Lab| {
        let [p99] = lab.medians(LONG_ROUNDS, |side, _| Ok([round(&lab.start(side)?)?]))?;
        let work = "Quiet server: from deadline to reclaiming an unread field, p99";
        Ok(vec![Row::new(work, Unit::Seconds, p99)])
    })
}

/// Each field has a key to itself, so that its `hexpired` event tells which deadline it had.
/// Listening, unlike polling, does not wake the server.
fn round(server: &Server) -> Result<f64> {
    let mut control = server.control()?;
    // Redis files the event under hash commands, Valkey under expiries.
    control.run(&["CONFIG", "SET", "notify-keyspace-events", "Ehx"])?;
    let mut events = control.0.as_pubsub();
    events.subscribe("__keyevent@0__:hexpired")?;
    events.set_read_timeout(Some(PATIENCE))?;

    let hashes = Hashes::new(FIELDS, 1).with_deadlines(Deadlines::Window {
        first: now_ms() as i64 + LEAD_MS,
        span: SPAN_MS,
    });
    let mut waiting: HashMap<String, i64> = (0..FIELDS)
        .filter_map(|field| Some((hashes.key(field), hashes.deadline(field)?.1)))
        .collect();
    server.load(FIELDS, &hashes.fill())?;

    let mut seconds = Vec::new();
    while !waiting.is_empty() {
        let event = events
            .get_message()
            .context("a field was never reclaimed")?;
        let (now, key) = (now_ms(), event.get_payload::<String>()?);
        let deadline = waiting.remove(&key).context("a field expired twice")? as f64;
        ensure!(now >= deadline, "{key} was reclaimed before its deadline");
        seconds.push((now - deadline) / 1e3);
    }
    percentile(seconds, 99).context("no field expired")
}

//! Many clients write short-lived fields that nobody reads: whether reclaiming keeps pace.

use std::time::Instant;

use anyhow::Result;

use super::Job;
use super::fields::Deadlines;
use super::hashes::Hashes;
use crate::lab::{Lab, in_parallel};
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::{Script, chunks};
use crate::side::Side;

const FIELDS: u64 = 2_000_000;
const LIFE_MS: i64 = 200;
const CLIENTS: u64 = 20;
const PIPELINE: u64 = 100;

pub fn jobs() -> Vec<Job> {
    let shapes = [
        ("one-hash", "one hash", FIELDS),
        ("key-each", "a key each", 1),
    ];
    let job = |(name, title, per_hash)| {
        Job::new(
            format!("hash/expiry/churn-{name}"),
            Section::Expiry,
            move |lab| {
                let hashes = Hashes::new(lab.size(FIELDS), per_hash);
                let [peak] = lab.slow_medians(|side| {
                    let (peak, live) = churn(lab, side, hashes)?;
                    Ok([peak / memory_of(lab, side, Hashes::new(live, per_hash))?])
                })?;
                let fields = grouped(hashes.fields);
                let work =
                    format!("{fields} fields of {LIFE_MS} ms, {title}: peak over live memory");
                Ok(vec![Row::new(work, Unit::Overhead, peak)])
            },
        )
    };
    shapes.map(job).into()
}

/// The peak growth of memory, and how many fields are live at the mean rate of writing.
fn churn(lab: &Lab, side: Side, hashes: Hashes) -> Result<(f64, u64)> {
    let work = hashes.with_deadlines(Deadlines::After(LIFE_MS)).fill();
    let server = lab.start(side)?;
    let mut clients = Vec::new();
    for share in chunks(0..hashes.fields, hashes.fields / CLIENTS) {
        clients.push((Script::new(side, share, PIPELINE, &work), server.socket()?));
    }
    // Read with the clients connected, so that their buffers do not count as fields.
    let mut meter = server.control()?;
    let empty = meter.used_memory()?;

    let started = Instant::now();
    in_parallel(&mut clients, |(script, socket)| script.play(socket))?;
    let live_share = LIFE_MS as f64 / 1e3 / started.elapsed().as_secs_f64();
    let [peak] = meter.info("memory", ["used_memory_peak"])?;
    Ok((
        peak - empty,
        (hashes.fields as f64 * live_share.min(1.0)) as u64,
    ))
}

/// What the same side needs to hold `hashes` when nothing lapses.
pub fn memory_of(lab: &Lab, side: Side, hashes: Hashes) -> Result<f64> {
    let server = lab.start(side)?;
    let empty = server.memory_at_rest()?;
    server.load(hashes.fields, &hashes.fill())?;
    server.load(hashes.fields, &hashes.read_each())?;
    Ok(server.memory_at_rest()? - empty)
}

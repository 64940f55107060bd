//! A million unread fields lapse within one second: how soon the memory is back, and what another
//! client feels meanwhile.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use super::Job;
use super::fields::{Deadlines, now_ms};
use super::hashes::Hashes;
use crate::lab::{Lab, percentile};
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::server::{Control, Server};
use crate::side::Side;

const SPAN_MS: i64 = 1_000;
const PING_EVERY: Duration = Duration::from_millis(1);
const POLL_EVERY: Duration = Duration::from_millis(10);

/// A server that has not given 70% back by then fails the job. What it still holds then is what
/// it holds "in the end".
const PATIENCE: Duration = Duration::from_secs(60);

pub fn job() -> Job {
    Job::new("hash/expiry/mass", Section::Expiry, |lab| {
        let hashes = Hashes::new(lab.size(1_000_000), 1_000);
        let [time, left, ping] = lab.slow_medians(|side| round(lab, side, hashes))?;
        let lapse = format!("{} lapse in 1 s", hashes.describe());
        Ok(vec![
            Row::new(
                format!("{lapse}: until 70% of memory is back"),
                Unit::Seconds,
                time,
            ),
            Row::new("Another client’s PING meanwhile, p99", Unit::Seconds, ping),
            Row::new("Memory not back in the end", Unit::Share, left),
        ])
    })
}

/// The seconds until 70% is back, the share never given back, and the p99 of PING.
fn round(lab: &Lab, side: Side, hashes: Hashes) -> Result<[f64; 3]> {
    let (server, empty, first) = fill(lab, side, hashes)?;
    let (mut meter, pinger) = (server.control()?, server.control()?);
    let full = meter.used_memory()?;
    let share_left = |memory| (memory - empty) / (full - empty);
    sleep(first.saturating_duration_since(Instant::now()));

    let done = AtomicBool::new(false);
    let (time, pings) = thread::scope(|scope| {
        let pings = scope.spawn(|| ping_until(pinger, &done));
        let time = poll(first, || Ok(share_left(meter.used_memory()?) <= 0.3));
        done.store(true, Ordering::Relaxed);
        (time, pings.join().expect("a client panicked"))
    });
    let time = time?.context("70% of the memory never came back")?;
    let ping = percentile(pings?, 99).context("no PING was sent")?;

    poll(first, || Ok(meter.ask::<u64>(&["DBSIZE"])? == 0))?;
    drop(meter);
    let left = share_left(server.memory_at_rest()?).max(0.0);
    Ok([time.as_secs_f64(), left, ping])
}

/// Returns a filled server, its memory when it was empty, and the first deadline.
///
/// Deadlines are absolute, so the time that filling takes must be guessed beforehand: from a
/// trial with a tenth of the fields, and more generously whenever the guess falls short.
fn fill(lab: &Lab, side: Side, hashes: Hashes) -> Result<(Server, f64, Instant)> {
    let lapsing_after = |lead: Duration| {
        hashes.with_deadlines(Deadlines::Window {
            first: now_ms() as i64 + lead.as_millis() as i64,
            span: SPAN_MS,
        })
    };
    let trial = lab.start(side)?;
    let started = Instant::now();
    trial.load(hashes.fields / 10, &lapsing_after(PATIENCE).fill())?;
    let guess = started.elapsed() * 13 + Duration::from_millis(200);
    drop(trial);

    for lead in [guess, guess * 2, guess * 4] {
        let server = lab.start(side)?;
        let empty = server.memory_at_rest()?;
        let first = Instant::now() + lead;
        let filled = server.load(hashes.fields, &lapsing_after(lead).fill());
        if Instant::now() + 5 * POLL_EVERY < first {
            filled?;
            let keys: u64 = server.control()?.ask(&["DBSIZE"])?;
            ensure!(
                keys * hashes.per_hash == hashes.fields,
                "hashes are missing"
            );
            return Ok((server, empty, first));
        }
    }
    bail!("filling never ended before the first deadline");
}

/// The time from `start` until `condition` holds, or `None` if patience runs out.
fn poll(start: Instant, mut condition: impl FnMut() -> Result<bool>) -> Result<Option<Duration>> {
    while start.elapsed() < PATIENCE {
        if condition()? {
            return Ok(Some(start.elapsed()));
        }
        sleep(POLL_EVERY);
    }
    Ok(None)
}

fn ping_until(mut client: Control, done: &AtomicBool) -> Result<Vec<f64>> {
    let mut seconds = Vec::new();
    while !done.load(Ordering::Relaxed) {
        let sent = Instant::now();
        client.run(&["PING"])?;
        seconds.push(sent.elapsed().as_secs_f64());
        sleep(PING_EVERY);
    }
    Ok(seconds)
}

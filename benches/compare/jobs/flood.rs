//! Short-lived fields come in pipelines so deep that one pass of the host's event loop writes tens
//! of thousands: how far reclaiming falls behind, and what that costs other keys under `maxmemory`.

use std::io::BufReader;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::Duration;

use anyhow::{Result, ensure};

use super::Job;
use super::churn::memory_of;
use super::fields::{Contents, Deadlines};
use super::hashes::Hashes;
use super::spelling::Spelling::{self, Fixed, Letters, Padded, Token};
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Arg::Text;
use crate::script::{PIPELINE, Reply, Script, chunks};
use crate::server::{Control, Server};
use crate::side::Side;

/// About ten seconds of writing.
const FIELDS: u64 = 3_000_000;
const LIFE_MS: i64 = 100;
const CLIENTS: u64 = 200;

/// The host reads about a pipeline from each connection in a pass.
const PASS: u64 = CLIENTS * PIPELINE;

/// Pipelines that a connection has sent and not had answered. With one, the server polls before
/// most clients have sent their next, and a pass holds a third as much, at the scheduler's whim.
const IN_FLIGHT: usize = 2;

/// A run fails if the mean pass holds fewer commands.
const LEAST_PER_PASS: u64 = PASS * 3 / 4;

const CONTENTS: Contents = Contents::of(Token, Fixed("v"))
    .with_keys(Token)
    .with_deadlines(Deadlines::After(LIFE_MS));

const POLL_EVERY: Duration = Duration::from_millis(10);

/// Strings without deadlines, which fill about half of `maxmemory`.
const LASTING: u64 = 20_000;
const LASTING_KEYS: Spelling = Padded("lasting:");
const LASTING_VALUES: Spelling = Letters(900, 900);

/// The rest is room for the writes of so many passes, as each server stores them: one that is being
/// written, one that lapses meanwhile, and one to spare.
const PASSES_OF_ROOM: u64 = 3;

/// And for the clients' buffers: 20 KiB each for requests and for replies.
const BUFFERS: u64 = CLIENTS * 2 * 20 * 1024;

/// Redis 8.10 refuses a write now and then although it has keys to evict. So few spare no keys
/// to speak of.
const MOST_REFUSED: u64 = FIELDS / 1_000;

/// The seed of the lasting strings.
const STRINGS: u64 = 61;

pub fn jobs() -> Vec<Job> {
    vec![
        Job::new("hash/expiry/flood-backlog", Section::Expiry, backlog),
        Job::new("hash/expiry/flood-eviction", Section::Expiry, eviction),
    ]
}

fn backlog(lab: &Lab) -> Result<Vec<Row>> {
    let [peak, lateness] = lab.slow_medians(|side| {
        let server = lab.start(side)?;
        let mut meter = server.control()?;
        let empty = meter.used_memory()?;
        let done = AtomicBool::new(false);
        let lateness = thread::scope(|scope| {
            let watcher = scope.spawn(|| match side {
                Side::Ebb => worst_lateness(&mut meter, &done),
                // The peers do not report it.
                Side::Redis | Side::Valkey => Ok(f64::NAN),
            });
            let played = flood(lab, &server);
            done.store(true, Relaxed);
            ensure!(played? == 0, "writes were refused");
            watcher.join().expect("a client panicked")
        })?;
        let [peak] = meter.info("memory", ["used_memory_peak"])?;
        Ok([peak - empty, lateness])
    })?;
    let fields = grouped(lab.size(FIELDS));
    let work = |what| format!("{fields} fields of {LIFE_MS} ms, deep pipelines: {what}");
    Ok(vec![
        Row::new(work("peak memory"), Unit::Megabytes, peak),
        Row::new(work("worst `ebb_oldest_due_ms`"), Unit::Seconds, lateness),
    ])
}

/// The most seconds that ebb reports a field to be overdue.
fn worst_lateness(meter: &mut Control, done: &AtomicBool) -> Result<f64> {
    let mut worst = 0.0;
    while !done.load(Relaxed) {
        let [ms] = meter.info("ebb", ["ebb_oldest_due_ms"])?;
        worst = f64::max(worst, ms / 1e3);
        sleep(POLL_EVERY);
    }
    Ok(worst)
}

fn eviction(lab: &Lab) -> Result<Vec<Row>> {
    let lasting = lab.size(LASTING);
    let key = |index| LASTING_KEYS.at(STRINGS, index, index);
    let passes = Hashes::new(PASSES_OF_ROOM * PASS, 1).holding(CONTENTS);
    let [evicted] = lab.slow_medians(|side| {
        let room = memory_of(lab, side, passes.with_deadlines(Deadlines::Far))? as u64 + BUFFERS;
        let server = lab.start(side)?;
        server.load(lasting, &|script: &mut Script, index| {
            let value = LASTING_VALUES.at(STRINGS, index, index);
            script.prefix = "";
            script.push("SETNX", &[Text(&key(index)), Text(&value)], Reply::Int(1));
        })?;
        let mut control = server.control()?;
        let limit = (control.used_memory()? as u64 + room).to_string();
        control.run(&["CONFIG", "SET", "maxmemory-policy", "allkeys-lru"])?;
        control.run(&["CONFIG", "SET", "maxmemory", &limit])?;
        let refused = flood(lab, &server)?;
        ensure!(refused <= MOST_REFUSED, "{refused} writes were refused");
        // Counting must not evict any more.
        control.run(&["CONFIG", "SET", "maxmemory", "0"])?;
        let keys: Vec<String> = (0..lasting).map(key).collect();
        let left: u64 = redis::cmd("EXISTS").arg(keys).query(&mut control.0)?;
        let [evictions] = control.info("stats", ["evicted_keys"])?;
        let lost = (lasting - left) as f64;
        ensure!(lost <= evictions, "keys are gone that were not evicted");
        Ok([lost])
    })?;
    let work = format!(
        "Deep pipelines under `maxmemory`: evicted of {} lasting keys",
        grouped(lasting)
    );
    Ok(vec![Row::new(work, Unit::Count, evicted)])
}

/// Writes the fields through all the connections, from one thread that leaves the server a core.
/// Returns how many were refused for want of memory.
fn flood(lab: &Lab, server: &Server) -> Result<u64> {
    let hashes = Hashes::new(lab.size(FIELDS), 1).holding(CONTENTS);
    let encode = |range| Script::new(server.side, range, PIPELINE, &hashes.fill());
    let pipelines: Vec<Script> = chunks(0..hashes.fields, PIPELINE).map(encode).collect();
    let sockets = (0..CLIENTS).map(|_| server.socket());
    let sockets = sockets.collect::<Result<Vec<_>>>()?;
    let mut meter = server.control()?;
    let [before] = meter.info("stats", ["eventloop_cycles"])?;

    let mut readers: Vec<_> = sockets.iter().map(BufReader::new).collect();
    let mut unsent = pipelines.iter().zip(sockets.iter().cycle());
    let mut send = |count| {
        unsent
            .by_ref()
            .take(count)
            .try_for_each(|(pipeline, socket)| pipeline.send(socket))
    };
    let mut refused = 0;
    send(IN_FLIGHT * sockets.len())?;
    for turn in pipelines.chunks(sockets.len()) {
        for (pipeline, reader) in turn.iter().zip(&mut readers) {
            refused += pipeline.receive(reader)?;
            send(1)?;
        }
    }

    let [after] = meter.info("stats", ["eventloop_cycles"])?;
    let per_pass = hashes.fields / (after - before) as u64;
    let (side, pass) = (server.side.id(), grouped(per_pass));
    eprintln!("    {side}: {pass} commands a pass, {refused} refused in all");
    ensure!(
        lab.options.quick || per_pass >= LEAST_PER_PASS,
        "the client did not keep the server's passes full"
    );
    Ok(refused)
}

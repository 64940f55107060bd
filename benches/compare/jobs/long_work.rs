//! Short commands that stand for much work: how long each holds the server.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Job;
use super::fields::{Contents, Deadlines, now_ms};
use super::hashes::Hashes;
use super::spelling::Spelling::Letters;
use crate::lab::{LONG_ROUNDS, Lab};
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Arg::{Int, Text};
use crate::script::{Reply, Script};
use crate::server::{Control, Server};
use crate::side::Side;

const FEW_FIELDS: u64 = 128;

pub fn jobs() -> Vec<Job> {
    vec![
        Job::new("hash/long/values", Section::LongWork, long_values),
        Job::new("hash/long/maxlen", Section::LongWork, deep_cut),
        Job::new("hash/long/picks", Section::LongWork, many_picks),
        Job::new("set/long/unioncard", Section::LongWork, limited_union),
    ]
}

/// The slowest PING while long values go to the expired stream.
fn long_values(lab: &Lab) -> Result<Vec<Row>> {
    let values = Contents::TEXT.with_values(Letters(1 << 20, 1 << 20));
    let hash = Hashes::one(FEW_FIELDS).holding(values.with_deadlines(Deadlines::None));
    let [slowest] = lab.ebb_alone().medians(LONG_ROUNDS, |side, _| {
        let server = lab.start(side)?;
        let mut control = server.control()?;
        control.run(&["CONFIG", "SET", "ebb.expired-stream", "expired"])?;
        server.load(hash.fields, &hash.fill())?;
        let names = (0..hash.fields).map(|field| hash.contents.name(hash.place(field)));
        let mut expire = redis::cmd("EBB.HPEXPIREAT");
        expire.arg((hash.key(0), now_ms() as i64 + 50, "FIELDS", hash.fields));
        expire.arg(Vec::from_iter(names)).exec(&mut control.0)?;
        let mut slowest: f64 = 0.0;
        while control.ask::<u64>(&["XLEN", "expired"])? < hash.fields {
            slowest = slowest.max(timed(|| control.run(&["PING"]))?);
            sleep(Duration::from_micros(100));
        }
        Ok([slowest])
    })?;
    let work = format!("Slowest PING while {FEW_FIELDS} values of 1 MB go to the expired stream");
    Ok(vec![Row::new(work, Unit::Seconds, slowest)])
}

fn deep_cut(lab: &Lab) -> Result<Vec<Row>> {
    let hash = Hashes::one(lab.size(1_000_000));
    let [time] = lab.ebb_alone().medians(1, |side, _| {
        let (server, key) = (lab.start(side)?, &hash.key(0));
        server.load(hash.fields, &hash.fill())?;
        let mut control = server.control()?;
        let cut = ["EBB.HSETEX", key, "MAXLEN", "1000", "FIELDS", "1", "f", "v"];
        let time = timed(|| control.run(&cut))?;
        let len: u64 = control.ask(&["EBB.HLEN", key])?;
        ensure!(len == 1000, "{len} fields are left");
        Ok([time])
    })?;
    let work = format!("HSETEX MAXLEN 1000 on {} fields", grouped(hash.fields));
    Ok(vec![Row::new(work, Unit::Seconds, time)])
}

fn many_picks(lab: &Lab) -> Result<Vec<Row>> {
    let (fleet, hash) = (lab.fleet()?, Hashes::one(FEW_FIELDS));
    fleet.load(hash.fields, &hash.fill())?;
    let count = lab.size(2_000_000);
    let pick = |server: &Server, control: &mut Control| {
        let command = format!("{}HRANDFIELD", server.side.prefix());
        control.ask::<Vec<Vec<u8>>>(&[&command, &hash.key(0), &format!("-{count}")])
    };
    let [whole, cut_off] = lab.medians(LONG_ROUNDS, |side, _| {
        let (server, mut meter) = (&fleet[side], fleet[side].control()?);
        let mut cpu_with = |limit: &str| -> Result<_> {
            meter.run(&["CONFIG", "SET", "client-output-buffer-limit", limit])?;
            let before = meter.cpu_seconds()?;
            let picks = pick(server, &mut server.control()?).ok().map(|it| it.len());
            Ok((meter.cpu_seconds()? - before, picks))
        };
        let (whole, cut_off) = (cpu_with("normal 0 0 0")?, cpu_with("normal 1mb 0 0")?);
        ensure!(whole.1 == Some(count as usize), "picks are missing");
        ensure!(
            lab.options.quick || cut_off.1.is_none(),
            "the limit did not hold"
        );
        Ok([whole.0, cut_off.0])
    })?;
    let work = format!("CPU, HRANDFIELD −{} on {FEW_FIELDS} fields", grouped(count));
    Ok(vec![
        Row::new(work, Unit::Seconds, whole),
        Row::new(
            "The same, with an output limit of 1 MB",
            Unit::Seconds,
            cut_off,
        ),
    ])
}

/// Valkey lacks the command.
fn limited_union(lab: &Lab) -> Result<Vec<Row>> {
    const MEMBERS: i64 = 600;
    let lab = lab.keeping(|side| side != Side::Valkey);
    let (fleet, sets) = (lab.fleet()?, lab.size(2_000));
    let keys = Vec::from_iter((0..sets).map(|set| format!("set:{set}")));
    fleet.load(sets, &|script: &mut Script, set: u64| {
        let members = (0..MEMBERS).map(|member| Int(member * 7_919 + set as i64));
        let args = Vec::from_iter([Text(&keys[set as usize])].into_iter().chain(members));
        script.push("SADD", &args, Reply::Int(MEMBERS as u64));
    })?;
    let count = |script: &mut Script, _| {
        let mut args = vec![Int(sets as i64)];
        args.extend(keys.iter().map(|key| Text(key)));
        args.extend([Text("LIMIT"), Int(MEMBERS + 1)]);
        script.push("SUNIONCARD", &args, Reply::Int(MEMBERS as u64 + 1));
    };
    let work = format!(
        "CPU, SUNIONCARD of {} sets of {MEMBERS}, LIMIT {}",
        grouped(sets),
        MEMBERS + 1
    );
    Ok(vec![Row::new(
        work,
        Unit::Seconds,
        lab.cpu(&fleet, 1, &count)?,
    )])
}

fn timed(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let started = Instant::now();
    work().map(|()| started.elapsed().as_secs_f64())
}

//! The size of an RDB file, and the time on the clock to save and to load it.

use std::fs;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::Job;
use super::hashes::Hashes;
use super::sets::Sample;
use crate::lab::{Fleet, LONG_ROUNDS, Lab};
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::server::Server;

const FIELDS: u64 = 250_000;
const MEMBERS: u64 = 500_000;

pub fn jobs() -> Vec<Job> {
    let hashes = [("250k", FIELDS), ("10f", 10)].map(|(name, per_hash)| {
        Job::new(format!("hash/rdb/{name}"), Section::Storage, move |lab| {
            let (fleet, hashes) = (lab.fleet()?, Hashes::new(lab.size(FIELDS), per_hash));
            fleet.load(hashes.fields, &hashes.fill())?;
            let rows = measure(lab, &fleet, &hashes.describe(), (hashes.fields, "field"))?;
            fleet.load(hashes.fields, &hashes.read_each())?;
            Ok(rows)
        })
    });
    let kinds = [("ids", None), ("64-bit", Some(u64::MAX))];
    let sets = kinds.map(|(name, last)| {
        Job::new(format!("set/rdb/{name}"), Section::Storage, move |lab| {
            let (fleet, members) = (lab.fleet()?, lab.size(MEMBERS));
            let set = Sample::new("set", members, last.unwrap_or(10 * members - 1), 1);
            set.load(&fleet)?;
            let title = format!("a set of {}", set.describe());
            let rows = measure(lab, &fleet, &title, (members, "member"))?;
            set.read_back(&fleet)?;
            Ok(rows)
        })
    });
    hashes.into_iter().chain(sets).collect()
}

fn measure(lab: &Lab, fleet: &Fleet, data: &str, (count, item): (u64, &str)) -> Result<Vec<Row>> {
    fleet.announce();
    let [size, save, load] = lab.medians(LONG_ROUNDS, |side, _| round(&fleet[side]))?;
    Ok(vec![
        Row::new(
            format!("RDB size a {item}, {data}"),
            Unit::Bytes,
            size.per(count),
        ),
        Row::new(format!("Time to save {data}"), Unit::Seconds, save),
        Row::new(format!("Time to load {data}"), Unit::Seconds, load),
    ])
}

/// The file's bytes, and the seconds to save and to load it.
fn round(server: &Server) -> Result<[f64; 3]> {
    let mut control = server.control()?;
    let keys: u64 = control.ask(&["DBSIZE"])?;
    let mut time = |words: &[&str]| {
        let started = Instant::now();
        control.run(words).map(|()| started.elapsed().as_secs_f64())
    };
    let save = time(&["SAVE"])?;
    // Emptied beforehand, so that the reload has nothing to free.
    time(&["FLUSHDB"])?;
    let load = time(&["DEBUG", "RELOAD", "NOSAVE"])?;
    ensure!(control.ask::<u64>(&["DBSIZE"])? == keys, "keys were lost");
    let size = fs::metadata(server.file("dump.rdb"))?.len();
    Ok([size as f64, save, load])
}

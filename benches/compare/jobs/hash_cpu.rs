//! CPU a command, for writing and reading a random field of one hash.

use anyhow::Result;

use super::Job;
use super::hashes::Hashes;
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Work;

/// Name and fields.
const SIZES: [(&str, u64); 3] = [("10f", 10), ("100f", 100), ("1m", 1_000_000)];

pub fn jobs() -> Vec<Job> {
    let writes = SIZES.map(|(name, fields)| {
        Job::new(
            format!("hash/cpu/hsetex-{name}"),
            Section::HashCpu,
            move |lab| measure(lab, "HSETEX EX", Hashes::random_writes, fields),
        )
    });
    let reads = SIZES.map(|(name, fields)| {
        Job::new(
            format!("hash/cpu/hget-{name}"),
            Section::HashCpu,
            move |lab| measure(lab, "HGET", Hashes::random_reads, fields),
        )
    });
    writes.into_iter().chain(reads).collect()
}

fn measure<W: Work>(
    lab: &Lab,
    command: &str,
    work: fn(Hashes) -> W,
    fields: u64,
) -> Result<Vec<Row>> {
    // A smoke run shrinks only the large hash.
    let hashes = Hashes::one(lab.size(fields).max(fields.min(100)));
    let fleet = lab.fleet()?;
    fleet.load(hashes.fields, &hashes.fill())?;
    let cpu = lab.cpu(&fleet, lab.round_commands(), &work(hashes))?;
    let title = format!(
        "CPU, {command} on a random field of {}",
        grouped(hashes.fields)
    );
    Ok(vec![Row::new(title, Unit::Seconds, cpu)])
}

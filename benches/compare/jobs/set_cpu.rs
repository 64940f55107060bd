//! CPU a command on sets of a million out of ten million ids.

use anyhow::Result;

use super::Job;
use super::sets::Sample;
use crate::lab::{Fleet, Lab};
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Arg::Text;
use crate::script::{Reply, Script, Work};

const MEMBERS: u64 = 1_000_000;
const TINY: u64 = 10;

/// A native command on two large sets takes a good part of a second, so a round is one command.
const ALGEBRA_ROUNDS: u64 = 5;

pub fn jobs() -> Vec<Job> {
    vec![
        Job::new("set/cpu/sismember", Section::Sets, |lab| {
            single(lab, "SISMEMBER", Sample::random_lookups)
        }),
        Job::new("set/cpu/sadd-srem", Section::Sets, |lab| {
            single(lab, "SADD or SREM", Sample::random_changes)
        }),
        Job::new("set/cpu/sintercard", Section::Sets, |lab| {
            algebra(lab, "SINTERCARD", Sample::count_shared)
        }),
        Job::new("set/cpu/sunionstore", Section::Sets, |lab| {
            algebra(lab, "SUNIONSTORE", |a, b| {
                store("SUNIONSTORE", a, b, a.members + b.members - a.overlap(b))
            })
        }),
        Job::new("set/shape/tiny-huge", Section::SetShapes, tiny_against_huge),
    ]
}

fn large(lab: &Lab, fleet: &Fleet, key: &'static str, seed: u64) -> Result<Sample> {
    let sample = Sample::tenth(key, lab.size(MEMBERS), seed);
    sample.load(fleet)?;
    Ok(sample)
}

fn single<W: Work>(lab: &Lab, command: &str, work: fn(Sample) -> W) -> Result<Vec<Row>> {
    let fleet = lab.fleet()?;
    let set = large(lab, &fleet, "ids", 1)?;
    let cpu = lab.cpu(&fleet, lab.round_commands(), &work(set))?;
    let title = format!("CPU, {command} on {}", set.describe());
    Ok(vec![Row::new(title, Unit::Seconds, cpu)])
}

fn algebra<W: Work>(lab: &Lab, command: &str, work: fn(Sample, Sample) -> W) -> Result<Vec<Row>> {
    let fleet = lab.fleet()?;
    let (a, b) = (large(lab, &fleet, "a", 1)?, large(lab, &fleet, "b", 2)?);
    let work = work(a, b);
    fleet.announce();
    let [cpu] = lab.medians(ALGEBRA_ROUNDS, |side, _| {
        // Freeing the last round's result is not part of the command.
        fleet[side].control()?.run(&["DEL", "result"])?;
        Ok([fleet[side].cpu_per_command(0..1, &work)?])
    })?;
    let title = format!("CPU, {command} of two such sets of {}", grouped(a.members));
    Ok(vec![Row::new(title, Unit::Seconds, cpu)])
}

/// Commands whose cost should follow the tiny set alone.
fn tiny_against_huge(lab: &Lab) -> Result<Vec<Row>> {
    let fleet = lab.fleet()?;
    let huge = large(lab, &fleet, "huge", 1)?;
    // Of the seeds that give a result with something in it, the first.
    let tiny = (2..)
        .map(|seed| Sample::new("tiny", TINY, 10 * huge.members - 1, seed))
        .find(|tiny| tiny.overlap(huge) > 0)
        .expect("the seeds are endless");
    tiny.load(&fleet)?;

    let (shared, commands) = (tiny.overlap(huge), lab.round_commands() / 4);
    let intersect = store("SINTERSTORE", huge, tiny, shared);
    let subtract = store("SDIFFSTORE", tiny, huge, TINY - shared);
    let measured = [
        (
            "SINTERCARD",
            lab.cpu(&fleet, commands, &huge.count_shared(tiny))?,
        ),
        ("SINTERSTORE", lab.cpu(&fleet, commands, &intersect)?),
        ("SDIFFSTORE", lab.cpu(&fleet, commands, &subtract)?),
    ];
    let title = format!("A set of {TINY} against one of {}", grouped(huge.members));
    let row = |(command, cpu)| Row::new(format!("{title}: CPU, {command}"), Unit::Seconds, cpu);
    Ok(measured.map(row).into())
}

/// A command that stores a result of `length` members, again and again.
fn store(command: &'static str, a: Sample, b: Sample, length: u64) -> impl Work {
    move |script: &mut Script, _| {
        let keys = ["result", a.key, b.key].map(Text);
        script.push(command, &keys, Reply::Int(length));
    }
}

//! Memory a field, and for less usual shapes also the CPU to fill, read and empty them.

use anyhow::Result;

use super::Job;
use super::hashes::{Deadlines, Hashes};
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::side::Figures;

const FIELDS: u64 = 500_000;

/// Name and fields a hash.
const SIZES: [(&str, u64); 4] = [("500k", FIELDS), ("1k", 1_000), ("100f", 100), ("10f", 10)];

/// Name, description, fields, deadlines and bytes a value of one large hash.
const SHAPES: [(&str, &str, u64, Deadlines, usize); 6] = [
    (
        "one-deadline",
        "One deadline for all",
        125_000,
        Deadlines::Stepped(0),
        16,
    ),
    (
        "rising",
        "Rising deadlines",
        125_000,
        Deadlines::Stepped(1),
        16,
    ),
    (
        "falling",
        "Falling deadlines",
        125_000,
        Deadlines::Stepped(-1),
        16,
    ),
    ("no-deadlines", "No deadlines", 125_000, Deadlines::None, 16),
    (
        "values-270",
        "Values of 270 bytes",
        60_000,
        Deadlines::Far,
        270,
    ),
    (
        "values-10k",
        "Values of 10 KB",
        7_500,
        Deadlines::Far,
        10_000,
    ),
];

pub fn jobs() -> Vec<Job> {
    let sizes = SIZES.map(|(name, per_hash)| {
        Job::new(format!("hash/memory/{name}"), Section::Hashes, move |lab| {
            let hashes = Hashes::new(lab.size(FIELDS), per_hash);
            let work = format!("Memory a field, {}", hashes.describe());
            let row = Row::new(work, Unit::Bytes, hashes.memory(&lab.fleet()?)?);
            Ok(vec![row])
        })
    });
    let shapes = SHAPES.map(|(name, title, fields, deadlines, value_bytes)| {
        Job::new(
            format!("hash/shape/{name}"),
            Section::HashShapes,
            move |lab| {
                let hashes = Hashes::one(lab.size(fields)).with_deadlines(deadlines);
                life_cycle(lab, title, hashes.with_values_of(value_bytes))
            },
        )
    });
    let singles = Job::new("hash/shape/one-field", Section::HashShapes, |lab| {
        life_cycle(
            lab,
            "A key for each field",
            Hashes::new(lab.size(1_000_000), 1),
        )
    });
    sizes.into_iter().chain(shapes).chain([singles]).collect()
}

fn life_cycle(lab: &Lab, title: &str, hashes: Hashes) -> Result<Vec<Row>> {
    let fleet = lab.fleet()?;
    let (mut fill, mut read) = (Figures::default(), Figures::default());
    let memory = fleet.memory_growth(|| {
        fleet.announce();
        fill = lab.cpu_once(&fleet, hashes.fields, &hashes.fill())?;
        read = lab.cpu_once(&fleet, hashes.fields, &hashes.read_each())?;
        Ok(())
    })?;
    let remove = lab.cpu_once(&fleet, hashes.fields, &hashes.remove_each())?;

    let work = format!("{title}: memory a field, {}", hashes.describe());
    let cpu = |work, figures| Row::new(format!("{title}: CPU, {work}"), Unit::Seconds, figures);
    Ok(vec![
        Row::new(work, Unit::Bytes, memory.per(hashes.fields)),
        cpu("adding a field", fill),
        cpu("HGET", read),
        cpu("HDEL of all in random order", remove),
    ])
}

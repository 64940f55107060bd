//! The CPU to fill, read and empty hashes, each field once.

use anyhow::Result;

use super::Job;
use super::fields::{Contents, Deadlines};
use super::hashes::Hashes;
use super::spelling::Spelling::Letters;
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit};

const FIELDS: u64 = 125_000;
const TEXT: Contents = Contents::TEXT;

/// Name, description, fields and contents of one large hash.
const LARGE: [(&str, &str, u64, Contents); 6] = [
    (
        "one-deadline",
        "one deadline",
        FIELDS,
        TEXT.with_deadlines(Deadlines::Shared),
    ),
    (
        "rising",
        "rising deadlines",
        FIELDS,
        TEXT.with_deadlines(Deadlines::Stepped(1)),
    ),
    (
        "falling",
        "falling deadlines",
        FIELDS,
        TEXT.with_deadlines(Deadlines::Stepped(-1)),
    ),
    (
        "no-deadlines",
        "no deadlines",
        FIELDS,
        TEXT.with_deadlines(Deadlines::None),
    ),
    (
        "values-270",
        "values of 270 bytes",
        60_000,
        TEXT.with_values(Letters(270, 270)),
    ),
    (
        "values-10k",
        "values of 10 KB",
        7_500,
        TEXT.with_values(Letters(10_000, 10_000)),
    ),
];

pub fn jobs() -> Vec<Job> {
    let large = LARGE.map(|(name, title, fields, contents)| {
        Job::new(format!("hash/life/{name}"), Section::HashLife, move |lab| {
            let hash = Hashes::one(lab.size(fields)).holding(contents);
            measure(lab, &format!("{} with {title}", hash.describe()), hash)
        })
    });
    let singles = Job::new("hash/life/one-field", Section::HashLife, |lab| {
        let hashes = Hashes::new(lab.size(FIELDS), 1);
        measure(lab, &hashes.describe(), hashes)
    });
    large.into_iter().chain([singles]).collect()
}

fn measure(lab: &Lab, title: &str, hashes: Hashes) -> Result<Vec<Row>> {
    let (fleet, fields) = (lab.fleet()?, hashes.fields);
    fleet.announce();
    let measured = [
        ("Adding", lab.cpu_once(&fleet, fields, &hashes.fill())?),
        ("HGET", lab.cpu_once(&fleet, fields, &hashes.read_each())?),
        ("HDEL", lab.cpu_once(&fleet, fields, &hashes.remove_each())?),
    ];
    let row = |(work, cpu)| Row::new(format!("{work}, {title}"), Unit::Seconds, cpu);
    Ok(measured.map(row).into())
}

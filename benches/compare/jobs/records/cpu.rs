//! CPU of making a profile, and of reading one whole.

use anyhow::Result;

use super::Settings;
use super::kinds::PROFILE;
use crate::jobs::Job;
use crate::jobs::workloads::random_listings;
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::side::Side;

/// Profiles that are read: about as many fields as the other small hashes have.
const LISTED: u64 = 350;

pub fn job() -> Job {
    Job::new("records/cpu", Section::RecordCosts, |lab| {
        let (lab, mut rows) = (lab.sparing(Side::Valkey), Vec::new());
        for settings in Settings::ALL {
            rows.extend(measure(&settings.lab(&lab), settings)?);
        }
        Ok(rows)
    })
}

fn measure(lab: &Lab, settings: Settings) -> Result<[Row; 2]> {
    let (fleet, commands) = (settings.fleet(lab)?, lab.round_commands());
    let first = PROFILE.warm_up(lab, &fleet)?;
    let listed = first..first + LISTED;
    PROFILE.load(&fleet, listed.clone())?;
    let records = listed.clone().map(|number| PROFILE.record(number));
    let listings = random_listings(&fleet, |_| "", records.collect())?;

    let reads = lab.cpu(&fleet, commands, &listings)?;
    let writes = lab.cpu(&fleet, commands, &PROFILE.writes(listed.end))?;
    let row = |(work, cpu)| {
        let work = format!("CPU, {work}: {}", settings.title());
        Row::new(work, Unit::Seconds, cpu)
    };
    Ok([
        ("HSET of a new profile", writes),
        ("HGETALL of a profile", reads),
    ]
    .map(row))
}

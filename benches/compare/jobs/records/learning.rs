//! The slowest single write while ebb learns to compress, as the server's slow log times it.

use anyhow::Result;

use super::kinds::JOB;
use super::{Settings, WARM_UP};
use crate::jobs::Job;
use crate::jobs::slowest_write::slowest;
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};

pub fn job() -> Job {
    Job::new("records/learning", Section::RecordCosts, |lab| {
        let rows = Settings::ALL
            .iter()
            .map(|&it| measure(&lab.ebb_alone(), it));
        rows.collect::<Result<Vec<_>>>()
    })
}

fn measure(lab: &Lab, settings: Settings) -> Result<Row> {
    let keys = lab.size(WARM_UP);
    let [seconds] = lab.slow_medians(|side| {
        let fleet = settings.fleet(lab)?;
        Ok([slowest(&fleet[side], "HSET", keys, &JOB.writes(0))?])
    })?;
    let (keys, settings) = (grouped(keys), settings.title());
    let work = format!("Slowest HSET of the first {keys} jobs: {settings}");
    Ok(Row::new(work, Unit::Seconds, seconds))
}

//! Memory of each further key, once a server has seen what its records are like.

use anyhow::Result;

use super::kinds::KINDS;
use super::{Kind, Settings, WARM_UP};
use crate::jobs::{Job, hash_memory};
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit};

pub fn jobs() -> Vec<Job> {
    let job = |kind: Kind| {
        let name = format!("records/memory/{}", kind.name);
        Job::new(name, Section::RecordMemory, move |lab| {
            let rows = Settings::ALL.iter().map(|&it| measure(lab, kind, it));
            rows.collect::<Result<Vec<_>>>()
        })
    };
    KINDS.map(job).into()
}

/// The keys double, so every server's table of keys doubles once, wherever its thresholds lie.
fn measure(lab: &Lab, kind: Kind, settings: Settings) -> Result<Row> {
    let (fleet, keys) = (
        settings.fleet(lab)?,
        hash_memory::keys(lab.size(WARM_UP), 1),
    );
    kind.load(&fleet, 0..keys)?;
    let growth = fleet.memory_growth(|| kind.load(&fleet, keys..2 * keys))?;
    let work = format!("{}: {}", kind.title, settings.title());
    Ok(Row::new(work, Unit::Bytes, growth.per(keys)))
}

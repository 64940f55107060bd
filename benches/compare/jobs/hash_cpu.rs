//! CPU a command, on hashes.

use anyhow::Result;

use super::Job;
use super::workloads::{Scene, Workload};
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit};

const LARGE: Scene = Scene::Text(1_000_000);

pub fn jobs() -> Vec<Job> {
    let mut scenes = Scene::SMALL.to_vec();
    scenes.push(LARGE);
    scenes.sort();
    let job = |scene: Scene| {
        Job::new(
            format!("hash/cpu/{}", scene.name()),
            Section::HashCpu,
            move |lab| measure(lab, scene),
        )
    };
    scenes.into_iter().map(job).collect()
}

fn measure(lab: &Lab, scene: Scene) -> Result<Vec<Row>> {
    let fleet = lab.fleet()?;
    let row = |Workload { title, work }| {
        let cpu = lab.cpu(&fleet, lab.round_commands(), &work)?;
        Ok(Row::new(title, Unit::Seconds, cpu))
    };
    scene.prepare(lab, &fleet)?.into_iter().map(row).collect()
}

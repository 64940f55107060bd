//! The list of jobs. A job starts its own servers and yields one or more rows.

mod churn;
mod fields;
mod flood;
mod hash_cpu;
mod hash_life;
mod hash_memory;
mod hashes;
mod idle;
mod instructions;
mod lateness;
mod long_work;
mod mass_expiry;
mod records;
mod routing;
mod scale;
mod set_cpu;
mod set_deadlines;
mod set_memory;
mod sets;
mod shapes;
mod shrinking;
mod slowest_write;
mod spelling;
mod storage;
mod words;
mod workloads;

use anyhow::{Result, ensure};

use crate::lab::Lab;
use crate::report::Section;
use crate::row::Row;

pub enum Outcome {
    Rows(Vec<Row>),
    /// The job was skipped for want of this.
    Lacks(&'static str),
}

impl From<Vec<Row>> for Outcome {
    fn from(rows: Vec<Row>) -> Self {
        Self::Rows(rows)
    }
}

type Measure = dyn Fn(&Lab) -> Result<Outcome>;

pub struct Job {
    /// What `ONLY=` is matched against.
    pub name: String,
    pub section: Section,
    measure: Box<Measure>,
}

impl Job {
    fn new<T: Into<Outcome>>(
        name: impl Into<String>,
        section: Section,
        measure: impl Fn(&Lab) -> Result<T> + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            section,
            measure: Box::new(move |lab| measure(lab).map(T::into)),
        }
    }

    pub fn run(&self, lab: &Lab) -> Result<Outcome> {
        (self.measure)(lab)
    }
}

/// Every job, in the order of the report.
pub fn all() -> Vec<Job> {
    let families = [
        hash_memory::jobs(),
        shrinking::jobs(),
        records::jobs(),
        hash_cpu::jobs(),
        instructions::jobs(),
        routing::jobs(),
        hash_life::jobs(),
        mass_expiry::jobs(),
        churn::jobs(),
        flood::jobs(),
        vec![lateness::job(), slowest_write::job()],
        long_work::jobs(),
        set_memory::jobs(),
        set_cpu::jobs(),
        set_deadlines::jobs(),
        scale::jobs(),
        storage::jobs(),
        vec![idle::job(), instructions::unused_job()],
    ];
    let mut jobs: Vec<Job> = families.into_iter().flatten().collect();
    jobs.sort_by_key(|job| job.section);
    jobs
}

/// The jobs whose name contains one of `filters`, or all jobs if there is no filter.
pub fn select(filters: &[String]) -> Result<Vec<Job>> {
    let mut jobs = all();
    for filter in filters {
        ensure!(
            jobs.iter().any(|job| job.name.contains(filter)),
            "no job's name contains `{filter}`: ONLY=list shows the names"
        );
    }
    jobs.retain(|job| filters.is_empty() || filters.iter().any(|it| job.name.contains(it)));
    Ok(jobs)
}

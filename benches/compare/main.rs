//! Runs the same work on ebb and on the native commands of its peers, and reports the ratios.
//!
//! `make bench` builds the module, fetches the servers and runs this program.

mod callgrind;
mod jobs;
mod lab;
mod options;
mod pinning;
mod random;
mod report;
mod row;
mod script;
mod server;
mod side;

use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Result, ensure};

use crate::jobs::Outcome;
use crate::lab::Lab;
use crate::options::Options;
use crate::report::Report;

fn main() -> ExitCode {
    // `cargo test --all-targets` runs this program too, but without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<()> {
    let lab = Lab {
        options: Options::from_env()?,
    };
    if lab.options.only == ["list"] {
        jobs::all().iter().for_each(|job| println!("{}", job.name));
        return Ok(());
    }
    let jobs = jobs::select(&lab.options.only)?;
    let mut report = Report::new(&lab)?;
    let mut failures = 0;
    let started = Instant::now();

    for (done, job) in jobs.iter().enumerate() {
        let elapsed = started.elapsed().as_secs();
        eprintln!("[{}/{}, {elapsed} s] {}", done + 1, jobs.len(), job.name);
        match job.run(&lab) {
            Ok(Outcome::Lacks(need)) => {
                eprintln!("    skipped: it needs {need}");
                report.note(format!("`{}` was skipped: it needs {need}.", job.name));
            }
            Ok(Outcome::Rows(rows)) => {
                rows.iter().for_each(|row| eprintln!("    {row}"));
                report.add(job.section, rows);
            }
            Err(error) => {
                eprintln!("    FAILED: {error:#}");
                report.note(format!(
                    "**`{}` failed**, so its rows are missing.",
                    job.name
                ));
                failures += 1;
            }
        }
    }

    report.publish(&lab.options.output)?;
    eprintln!("The run took {} s.", started.elapsed().as_secs());
    ensure!(failures == 0, "{failures} of {} jobs failed", jobs.len());
    Ok(())
}

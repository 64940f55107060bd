//! What to run and where the servers are, as `make bench` passes it in the environment.

use std::num::NonZeroU64;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::side::Side;

#[derive(Clone)]
pub struct Options {
    /// Run the jobs whose name contains one of these; every job if there are none.
    pub only: Vec<String>,
    /// The sides that take part.
    pub sides: Vec<Side>,
    /// Whether `SERVERS=` chose them.
    pub sides_named: bool,
    /// Replaces each job's own number of rounds.
    pub rounds: Option<NonZeroU64>,
    /// Shrinks all work, to check that the benchmark runs.
    pub quick: bool,
    /// The folder of real integer sets.
    pub data: Option<PathBuf>,
    pub module: PathBuf,
    pub redis: PathBuf,
    /// The oldest host that ebb supports.
    pub redis_70: PathBuf,
    pub valkey: PathBuf,
    /// The folder for the tables and the chart.
    pub output: PathBuf,
}

impl Options {
    pub fn from_env() -> Result<Self> {
        let data = variable("DATA").map(PathBuf::from);
        if let Some(data) = &data {
            ensure!(data.is_dir(), "DATA={} is no folder", data.display());
        }
        Ok(Self {
            only: list("ONLY"),
            sides: sides(&list("SERVERS"))?,
            sides_named: variable("SERVERS").is_some(),
            rounds: variable("ROUNDS")
                .map(|rounds| rounds.parse())
                .transpose()
                .context("ROUNDS must be a positive integer")?,
            quick: variable("QUICK").is_some_and(|quick| quick != "0"),
            data,
            module: path("MODULE")?,
            redis: path("REDIS")?,
            redis_70: path("REDIS_70")?,
            valkey: path("VALKEY")?,
            output: path("OUTPUT")?,
        })
    }

    /// The command that repeats this run, with a placeholder for the data's folder.
    pub fn command(&self) -> String {
        let mut command = String::from("make bench");
        if self.data.is_some() {
            command += " DATA=<folder>";
        }
        for name in ["ONLY", "SERVERS", "ROUNDS", "QUICK"] {
            if variable(name).is_some() {
                command += &format!(" {name}={}", list(name).join(","));
            }
        }
        command
    }
}

fn variable(name: &str) -> Option<String> {
    let value = std::env::var(format!("EBB_BENCH_{name}")).ok()?;
    (!value.is_empty()).then_some(value)
}

fn list(name: &str) -> Vec<String> {
    let value = variable(name).unwrap_or_default();
    let words = value.split([',', ' ']).filter(|word| !word.is_empty());
    words.map(str::to_owned).collect()
}

/// Absolute, because each server runs in a folder of its own.
fn path(name: &str) -> Result<PathBuf> {
    let path =
        variable(name).with_context(|| format!("EBB_BENCH_{name} is unset: use `make bench`"))?;
    Ok(std::path::absolute(path)?)
}

fn sides(ids: &[String]) -> Result<Vec<Side>> {
    for id in ids {
        ensure!(
            Side::ALL.iter().any(|side| side.id() == id),
            "SERVERS takes ebb, redis and valkey, not `{id}`"
        );
    }
    let chosen = |side: &Side| ids.is_empty() || ids.iter().any(|id| id == side.id());
    Ok(Side::ALL.into_iter().filter(chosen).collect())
}

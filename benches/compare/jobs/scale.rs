//! Five million items beside half a million: how the cost of an item grows.
//!
//! Both sizes lie in the same server and take turns within each round. Filling Valkey at this
//! size would add minutes to a run, so it takes part only if `SERVERS=` names it.

use anyhow::Result;

use super::Job;
use super::fields::Contents;
use super::hashes::Hashes;
use super::sets::Sample;
use super::spelling::Spelling;
use crate::lab::{Fleet, LONG_ROUNDS, Lab, SHORT_ROUNDS};
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Work;
use crate::side::{Figures, Side};

pub fn jobs() -> Vec<Job> {
    vec![
        Job::new("hash/scale", Section::Scale, hashes),
        Job::new("set/scale", Section::Scale, sets),
    ]
}

fn hashes(lab: &Lab) -> Result<Vec<Row>> {
    let scale = Scale::new(lab, "fields")?;
    let pair = [(0, "small"), (1, "large")].map(|(it, key)| {
        Hashes::one(scale.sizes[it]).holding(Contents::TEXT.with_keys(Spelling::Fixed(key)))
    });
    let memory = [pair[0].memory(&scale.fleet)?, pair[1].memory(&scale.fleet)?];
    let reads = scale.cpu(pair.map(Hashes::random_reads))?;
    let writes = scale.cpu(pair.map(Hashes::random_writes))?;
    Ok(scale.rows([
        ("Memory a field", Unit::Bytes, memory),
        ("CPU, HGET", Unit::Seconds, reads),
        ("CPU, HSETEX EX", Unit::Seconds, writes),
    ]))
}

fn sets(lab: &Lab) -> Result<Vec<Row>> {
    let scale = Scale::new(lab, "members")?;
    let (fleet, [small, large]) = (&scale.fleet, scale.sizes);
    let pair = [Sample::tenth("a", small, 1), Sample::tenth("A", large, 1)];
    let others = [Sample::tenth("b", small, 2), Sample::tenth("B", large, 2)];
    let load = |set: Sample| {
        fleet
            .memory_growth(|| set.load(fleet))
            .map(|it| it.per(set.members))
    };
    let memory = [load(pair[0])?, load(pair[1])?];
    others.iter().try_for_each(|set| set.load(fleet))?;

    let intersections = [0, 1].map(|it| pair[it].count_shared(others[it]));
    let [few, many] = scale.cpu_in_rounds(LONG_ROUNDS, 1, intersections)?;
    let lookups = scale.cpu(pair.map(Sample::random_lookups))?;
    let changes = scale.cpu(pair.map(Sample::random_changes))?;
    Ok(scale.rows([
        ("Memory a member", Unit::Bytes, memory),
        ("CPU, SISMEMBER", Unit::Seconds, lookups),
        ("CPU, SADD or SREM", Unit::Seconds, changes),
        (
            "CPU a member, SINTERCARD",
            Unit::Seconds,
            [few.per(small), many.per(large)],
        ),
    ]))
}

/// Arrays of two hold what belongs to the small size, then to the large one.
struct Scale {
    lab: Lab,
    fleet: Fleet,
    items: &'static str,
    sizes: [u64; 2],
}

impl Scale {
    fn new(lab: &Lab, items: &'static str) -> Result<Self> {
        let lab = lab.sparing(Side::Valkey);
        Ok(Self {
            fleet: lab.fleet()?,
            items,
            sizes: [500_000, 5_000_000].map(|size| lab.size(size)),
            lab,
        })
    }

    fn cpu(&self, work: [impl Work; 2]) -> Result<[Figures; 2]> {
        self.cpu_in_rounds(SHORT_ROUNDS, self.lab.round_commands(), work)
    }

    fn cpu_in_rounds(
        &self,
        rounds: u64,
        commands: u64,
        work: [impl Work; 2],
    ) -> Result<[Figures; 2]> {
        self.fleet.announce();
        self.lab.medians(rounds, |side, round| {
            let range = round * commands..(round + 1) * commands;
            let cpu = |work| self.fleet[side].cpu_per_command(range.clone(), work);
            Ok([cpu(&work[0])?, cpu(&work[1])?])
        })
    }

    /// For each measurement, the figure at the large size and how much it grew.
    fn rows<const N: usize>(&self, measured: [(&str, Unit, [Figures; 2]); N]) -> Vec<Row> {
        let [small, large] = self.sizes;
        let (small, large, items) = (grouped(small), grouped(large), self.items);
        let rows = |(work, unit, [few, many]): (&str, Unit, [Figures; 2])| {
            let growth = format!("{work}: growth from {small} {items}");
            [
                Row::new(format!("{work}, {large} {items}"), unit, many),
                Row::new(growth, Unit::Growth, many.over(few)),
            ]
        };
        measured.into_iter().flat_map(rows).collect()
    }
}

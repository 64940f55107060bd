//! Collects the rows of a run, and writes them as Markdown tables and a chart.

mod chart;
mod losses;
mod machine;
mod table;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::lab::{Lab, QUICK_DIVISOR};
use crate::row::Row;

const TABLES: &str = "benchmark.md";
const CHART: &str = "benchmark.svg";

/// The tables of the report, in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    Reclaiming,
    BusyReclaiming,
    HashMemory,
    FurtherHashes,
    RecordMemory,
    RecordCosts,
    HashCpu,
    Instructions,
    Routing,
    Expiry,
    LongWork,
    Sets,
    TextSets,
    SetDeadlines,
    HashLife,
    SetShapes,
    Scale,
    Storage,
}

impl Section {
    fn title(self) -> &'static str {
        match self {
            Self::Reclaiming => "Reclaiming a million fields",
            Self::BusyReclaiming => "Reclaiming beside other work",
            Self::HashMemory => "Memory of hashes",
            Self::FurtherHashes => "Memory of further shapes",
            Self::RecordMemory => "Memory of records",
            Self::RecordCosts => "Writing, reading and saving records",
            Self::HashCpu => "CPU of hash commands",
            Self::Instructions => "Instructions of hash commands",
            Self::Routing => "Routing",
            Self::Expiry => "Expiry and latency",
            Self::LongWork => "Short commands with much to do",
            Self::Sets => "Integer sets",
            Self::TextSets => "Sets of text",
            Self::SetDeadlines => "Sets with deadlines",
            Self::HashLife => "Filling and emptying hashes",
            Self::SetShapes => "Other shapes of sets",
            Self::Scale => "Ten times the size",
            Self::Storage => "Saving, loading and idling",
        }
    }

    /// What a reader must know that the rows do not say.
    fn caption(self) -> &'static str {
        match self {
            Self::Reclaiming => {
                "A million fields lapse within one second, unread. One more stays in each hash. The \
                 time runs from the first deadline until 70% of their memory is back, so it cannot \
                 be under 0.7 s. Another client sends PING each millisecond."
            }
            Self::BusyReclaiming => {
                "The same time. The stream is trimmed to 1,000 entries. The reads are HGET from \
                 four clients, and what they lose is counted against their pace just before."
            }
            Self::HashMemory => {
                "Bytes a field, with its share of the key. Keys are like `user:0001234`, and their \
                 numbers of fields are spread evenly over the range. Each field has its own \
                 deadline, one to two hours away. Text is a name of 12 letters and a value of 16, \
                 neither of them a number or hex."
            }
            Self::FurtherHashes => "As above, except for what the row says.",
            Self::RecordMemory => {
                "Bytes a key: of `used_memory` for each further key once some thousands are in, \
                 unless the row says RSS. ebb’s commands are routed. The best settings are \
                 `ebb.compress-values yes` for ebb, and `hash-min-template-entries 1` for Redis."
            }
            Self::RecordCosts => "Commands and settings are as for the memory of records.",
            Self::HashCpu => {
                "CPU a command. Fields are text unless the row says otherwise, and each has its \
                 own deadline."
            }
            Self::Instructions => {
                "Instructions a command, of the whole server, as callgrind counts them."
            }
            Self::Routing => {
                "Instructions a command, unless the row says CPU, on hashes without deadlines: of ten \
                 text fields, or a user’s record of eight. There are three patterns, of which the \
                 last matches if any does. Redis gets the bare command each time."
            }
            Self::Expiry => {
                "Nobody reads these fields. The fields of 200 ms come from 20 clients, 100 to a \
                 pipeline. Deep pipelines are 200 clients with 200 commands to a pipeline, and a \
                 new key for each field. Their peak memory is over the empty server’s."
            }
            Self::LongWork => "Times are on the clock, unless the row says CPU.",
            Self::Sets => {
                "Memory is measured after adding one member to a command, with no optimise step."
            }
            Self::TextSets => {
                "Bytes a member, with its share of the key, unless the row says instructions. ebb’s \
                 commands are routed, and there are three patterns where instructions are counted."
            }
            Self::SetDeadlines => {
                "ebb gets SADDEX, and the peers ZADD to a sorted set that is scored by deadline. Each \
                 member has its own deadline, one to two hours away unless the row says otherwise. \
                 Renewing gives a random member the latest deadline. Reclaiming is measured as for \
                 fields; a sorted set has none."
            }
            Self::HashLife => {
                "Mean CPU a command, over adding every field of text, then reading and deleting \
                 each in random order."
            }
            Self::SetShapes => "CPU of SADD is the mean over the whole fill.",
            Self::Scale => "Growth is a server’s figure over its own at a tenth of the size.",
            Self::Storage => "Times are on the clock; saving includes the sync to disk.",
        }
    }
}

pub struct Report {
    command: String,
    machine: String,
    versions: String,
    /// Why the figures must not be taken at face value.
    warning: Option<String>,
    notes: Vec<String>,
    sections: BTreeMap<Section, Vec<Row>>,
}

impl Report {
    /// Starts each server to ask its version, so that a broken set-up ends the run at once.
    pub fn new(lab: &Lab) -> Result<Self> {
        let warning = lab.options.quick.then(|| {
            format!("Smoke run at 1/{QUICK_DIVISOR} of the sizes: these figures prove nothing.")
        });
        warning.iter().for_each(|warning| eprintln!("{warning}"));
        Ok(Self {
            command: lab.options.command(),
            machine: machine::hardware(),
            versions: machine::versions(lab)?,
            warning,
            notes: Vec::new(),
            sections: BTreeMap::new(),
        })
    }

    pub fn add(&mut self, section: Section, rows: Vec<Row>) {
        self.sections.entry(section).or_default().extend(rows);
    }

    pub fn note(&mut self, note: String) {
        self.notes.push(note);
    }

    /// Prints the tables, and writes them and the chart into `folder`.
    pub fn publish(&self, folder: &Path) -> Result<()> {
        let tables = table::Tables(self).to_string();
        println!("\n{tables}");
        losses::print(self);
        fs::create_dir_all(folder)?;
        fs::write(folder.join(TABLES), tables)?;
        fs::write(folder.join(CHART), chart::Chart::new(self).to_string())?;
        eprintln!("Wrote {TABLES} and {CHART} in {}.", folder.display());
        Ok(())
    }
}

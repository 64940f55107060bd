//! Resident memory a key, which also counts the holes that growing records leave in the heap.

use anyhow::Result;

use super::kinds::PROFILE;
use super::{Settings, add};
use crate::jobs::Job;
use crate::jobs::routing::spelt;
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Script;
use crate::server::Server;
use crate::side::Side;

/// They leave Redis's table of keys three quarters full.
const PROFILES: u64 = 200_000;

#[derive(Clone, Copy)]
enum Order {
    Whole,
    KeyByKey,
    /// Every key gets its first field, then every key its second.
    AcrossKeys,
}

pub fn job() -> Job {
    Job::new("records/rss", Section::RecordMemory, measure)
}

fn measure(lab: &Lab) -> Result<Vec<Row>> {
    let (lab, keys) = (lab.sparing(Side::Valkey), lab.size(PROFILES));
    let records: Vec<_> = (0..keys).map(|number| PROFILE.record(number)).collect();
    let width = records[0].fields.len();
    let row = |(order, title, at_once): (Order, &str, usize)| {
        let write = spelt("", |script: &mut Script, index| {
            let index = index as usize;
            let (number, slot) = match order {
                Order::Whole => (index, 0),
                Order::KeyByKey => (index / width, index % width),
                Order::AcrossKeys => (index % records.len(), index / records.len()),
            };
            let record = &records[number];
            add(script, &record.key, &record.fields[slot..][..at_once]);
        });
        let fleet = Settings::Defaults.fleet(&lab)?;
        let growth = fleet.growth(Server::rss_at_rest, || {
            fleet.load(keys * (width / at_once) as u64, &write)?;
            fleet.load(keys, &PROFILE.reads(0))
        })?;
        let work = format!("RSS, {} profiles written {title}", grouped(keys));
        Ok(Row::new(work, Unit::Bytes, growth.per(keys)))
    };
    let ways = [
        (Order::Whole, "whole", width),
        (Order::KeyByKey, "field by field, key after key", 1),
        (Order::AcrossKeys, "field by field, across all keys", 1),
    ];
    ways.into_iter().map(row).collect()
}

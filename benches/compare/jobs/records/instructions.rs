//! Instructions to make, save and load a profile, and what compression adds to a field of text.

use anyhow::Result;

use super::Settings;
use super::kinds::{NOTE, PROFILE};
use crate::callgrind::instructions_per_command;
use crate::jobs::Job;
use crate::jobs::fields::Record;
use crate::jobs::instructions::{self, COMMANDS, under_callgrind};
use crate::jobs::routing::spelt;
use crate::lab::{Fleet, Lab};
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::script::Arg::{self, Text};
use crate::script::{PIPELINE, Reply, Script};
use crate::side::Figures;

pub fn jobs() -> Vec<Job> {
    let profiles = |name, settings: Settings| {
        Job::new(name, Section::RecordCosts, move |lab| {
            under_callgrind(&settings.lab(lab), |lab, fleet| {
                of_profiles(lab, fleet, settings)
            })
        })
    };
    vec![
        profiles("records/instructions/defaults", Settings::Defaults),
        profiles("records/instructions/best", Settings::Best),
        Job::new("records/instructions/text", Section::RecordCosts, |lab| {
            under_callgrind(&lab.ebb_alone(), of_text)
        }),
    ]
}

fn of_profiles(lab: &Lab, fleet: &Fleet, settings: Settings) -> Result<Vec<Row>> {
    settings.apply(fleet)?;
    let title = |work| format!("Instructions, {work}: {}", settings.title());
    let first = PROFILE.warm_up(lab, fleet)?;
    let made = instructions::row(
        lab,
        fleet,
        title("HSET of a new profile"),
        &PROFILE.writes(first),
    )?;

    let keys = first + lab.size(COMMANDS);
    let per_key = |work, name, args: &[Arg]| -> Result<Row> {
        let command = spelt("", |script: &mut Script, _| {
            script.push(name, args, Reply::Ok)
        });
        let counts =
            fleet.together(|server| instructions_per_command(server, 0..1, 1, &command))?;
        Ok(Row::new(title(work), Unit::Instructions, counts.per(keys)))
    };
    let saved = per_key("saving a profile", "SAVE", &[])?;
    // Emptied beforehand, so that the reload has nothing to free.
    fleet.together(|server| server.control()?.run(&["FLUSHDB"]))?;
    let loaded = per_key(
        "loading a profile",
        "DEBUG",
        &[Text("RELOAD"), Text("NOSAVE")],
    )?;
    fleet.load(keys, &PROFILE.reads(0))?;
    Ok(vec![made, saved, loaded])
}

fn of_text(lab: &Lab, fleet: &Fleet) -> Result<Vec<Row>> {
    let plain = read_and_overwrite(lab, fleet, Settings::Defaults)?;
    fleet.together(|server| server.control()?.run(&["FLUSHALL"]))?;
    let compressed = read_and_overwrite(lab, fleet, Settings::Best)?;
    let row = |(it, command)| {
        let work = format!(
            "Instructions, {command} of {}: compressed over plain",
            NOTE.title
        );
        Row::new(work, Unit::Growth, Figures::over(compressed[it], plain[it]))
    };
    Ok([(0_usize, "HGET"), (1, "HSET")].map(row).into())
}

/// The instructions of HGET and of HSET, on notes that were made after the warm-up.
fn read_and_overwrite(lab: &Lab, fleet: &Fleet, settings: Settings) -> Result<[Figures; 2]> {
    settings.apply(fleet)?;
    let (first, count) = (NOTE.warm_up(lab, fleet)?, lab.size(COMMANDS));
    NOTE.load(fleet, first..first + count)?;
    let get = spelt("", |script: &mut Script, index| {
        let Record { key, fields } = NOTE.record(first + index);
        let (name, value) = &fields[0];
        script.push("HGET", &[Text(&key), Text(name)], Reply::Text(value));
    });
    let set = spelt("", |script: &mut Script, index| {
        let key = NOTE.record(first + index).key;
        let (name, value) = &NOTE.record(first + count + index).fields[0];
        script.push(
            "HSET",
            &[Text(&key), Text(name), Text(value)],
            Reply::Int(0),
        );
    });
    Ok([
        instructions::counts(lab, fleet, PIPELINE, &get)?,
        instructions::counts(lab, fleet, PIPELINE, &set)?,
    ])
}

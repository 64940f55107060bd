//! Memory a member, for sets that are filled one member to a command and never optimised.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::sets::Sample;
use super::{Job, Outcome};
use crate::lab::Lab;
use crate::random::rng;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Arg::{Int, Text};
use crate::script::{Reply, Script, Work};
use crate::side::Figures;

const MEMBERS: u64 = 1_000_000;

/// Name, and the greatest integer (`None` for twice the members).
const RANDOM: [(&str, Option<u64>); 3] = [
    ("dense", None),
    ("32-bit", Some(u32::MAX as u64)),
    ("64-bit", Some(u64::MAX)),
];

/// The data sets of CRoaring's `benchmarks/realdata`.
const REAL: [&str; 3] = ["census1881", "wikileaks-noquotes", "uscensus2000"];

/// Members in the order of adding, each with the number of its set.
type Members = Vec<(usize, i64)>;

pub fn jobs() -> Vec<Job> {
    let random = RANDOM.map(|(name, last)| {
        Job::new(format!("set/memory/{name}"), Section::Sets, move |lab| {
            let count = lab.size(MEMBERS);
            let sample = Sample::new("", count, last.unwrap_or(2 * count - 1), 1);
            let members = sample.iter().map(|it| (0, it)).collect();
            memory(lab, &sample.describe(), &members)
        })
    });
    let real = REAL.map(|name| {
        Job::new(
            format!("set/memory/{name}"),
            Section::Sets,
            move |lab| match &lab.options.data {
                Some(folder) => memory(lab, name, &read_data_set(folder, name)?).map(Outcome::Rows),
                None => Ok(Outcome::Lacks("`DATA=`")),
            },
        )
    });
    let shapes: [(&str, Ordered); 3] =
        [("rising", rising), ("falling", falling), ("spaced", spaced)];
    let ordered = shapes.map(|(name, ids)| {
        Job::new(
            format!("set/shape/{name}"),
            Section::SetShapes,
            move |lab| {
                let (title, members) = ids(lab.size(MEMBERS));
                in_order(lab, &title, &members)
            },
        )
    });
    random.into_iter().chain(real).chain(ordered).collect()
}

fn memory(lab: &Lab, title: &str, members: &Members) -> Result<Vec<Row>> {
    let (fleet, count) = (lab.fleet()?, members.len() as u64);
    let growth = fleet.memory_growth(|| {
        fleet.load(count, &for_each("SADD", members))?;
        fleet.load(count, &for_each("SISMEMBER", members))
    })?;
    let row = Row::new(
        format!("Memory a member, {title}"),
        Unit::Bytes,
        growth.per(count),
    );
    Ok(vec![row])
}

/// Makes so many members, and says what they are.
type Ordered = fn(u64) -> (String, Members);

fn rising(count: u64) -> (String, Members) {
    let sample = Sample::tenth("", count, 1);
    let mut members: Members = sample.iter().map(|it| (0, it)).collect();
    members.sort_unstable();
    (format!("{} in rising order", sample.describe()), members)
}

fn falling(count: u64) -> (String, Members) {
    let (title, mut members) = rising(count);
    members.reverse();
    (title.replace("rising", "falling"), members)
}

/// As dense as makes a list of them and a bitmap the same size.
fn spaced(count: u64) -> (String, Members) {
    let ids = (0..).filter(|&step| rng(1, step).u16(..300) > 0);
    let members = ids.take(count as usize).map(|step| (0, 16 * step as i64));
    let title = format!("{} rising ids 16 apart, a few missing", grouped(count));
    (title, members.collect())
}

fn in_order(lab: &Lab, title: &str, members: &Members) -> Result<Vec<Row>> {
    let (fleet, count) = (lab.fleet()?, members.len() as u64);
    let mut cpu = Figures::default();
    let growth = fleet.memory_growth(|| {
        fleet.announce();
        cpu = lab.cpu_once(&fleet, count, &for_each("SADD", members))?;
        fleet.load(count, &for_each("SISMEMBER", members))
    })?;
    Ok(vec![
        Row::new(
            format!("{title}: memory a member"),
            Unit::Bytes,
            growth.per(count),
        ),
        Row::new(format!("{title}: CPU, SADD"), Unit::Seconds, cpu),
    ])
}

/// Sends `command` for each member, and expects 1.
fn for_each(command: &str, members: &Members) -> impl Work {
    move |script: &mut Script, index| {
        let (set, member) = members[index as usize];
        script.push(
            command,
            &[Text(&format!("set:{set}")), Int(member)],
            Reply::Int(1),
        );
    }
}

/// Reads `folder/name/`, or else `folder/name.tar.xz`: a file for each set, with commas between
/// its members.
fn read_data_set(folder: &Path, name: &str) -> Result<Members> {
    let scratch = TempDir::new()?;
    let mut unpacked = folder.join(name);
    if !unpacked.is_dir() {
        let archive = folder.join(format!("{name}.tar.xz"));
        ensure!(
            archive.is_file(),
            "{} holds neither {name}/ nor {name}.tar.xz",
            folder.display()
        );
        let mut tar = Command::new("tar");
        tar.arg("-xJf").arg(&archive).arg("-C").arg(scratch.path());
        let status = tar.status().context("cannot run tar")?;
        ensure!(status.success(), "cannot unpack {}", archive.display());
        unpacked = scratch.path().join(name);
    }
    let files = fs::read_dir(&unpacked)?.map(|entry| Ok(entry?.path()));
    let mut files = files.collect::<Result<Vec<_>>>()?;
    files.sort();

    let mut members = Members::new();
    for (set, file) in files.iter().enumerate() {
        let text = fs::read_to_string(file)?;
        for word in text.split(',').map(str::trim).filter(|it| !it.is_empty()) {
            let member = word.parse();
            let context = || format!("`{word}` in {} is no integer", file.display());
            members.push((set, member.with_context(context)?));
        }
    }
    ensure!(!members.is_empty(), "{name} holds no members");
    Ok(members)
}

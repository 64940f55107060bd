//! Sets whose members have deadlines. The peers have none, so they get what their users keep instead:
//! a sorted set, scored by deadline.

use anyhow::Result;

use super::Job;
use super::fields::now_ms;
use super::sets::Sample;
use crate::lab::Lab;
use crate::random::rng;
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::script::Arg::{self, Int, Text};
use crate::script::{Reply, Script};
use crate::side::{Figures, Side};

const MEMBERS: u64 = 300_000;
/// Leaves Redis's table of keys three quarters full.
const SMALL_SETS: u64 = 6_144;
const HOUR: i64 = 3_600_000;

pub const PXAT: &str = "PXAT";
const PX: &str = "PX";

/// Seeds of the random streams.
const LENGTHS: u64 = 31;
const DEADLINES: u64 = 32;
const RENEWALS: u64 = 33;

/// Members in the order of adding, each with the number of its set.
type Members = Vec<(u64, i64)>;
/// Makes the members, and says what they are.
type Shape = fn(&Lab) -> (String, Members);

pub fn jobs() -> Vec<Job> {
    let shapes: [(&str, Shape); 3] = [("ids", ids), ("64-bit", wide), ("small", small)];
    let job = |(name, shape): (&str, Shape), (time, span): (&'static str, i64)| {
        let name = format!("set/deadlines/{name}-{}", time.to_lowercase());
        Job::new(name, Section::SetDeadlines, move |lab| {
            let (title, members) = shape(lab);
            measure(lab, &title, &members, (time, span))
        })
    };
    let times = [(PXAT, HOUR), (PX, 30 * 24 * HOUR)];
    let jobs = times.map(|time| shapes.map(|shape| job(shape, time)));
    jobs.into_iter().flatten().collect()
}

fn one_set(sample: Sample) -> (String, Members) {
    (sample.describe(), sample.iter().map(|it| (0, it)).collect())
}

fn ids(lab: &Lab) -> (String, Members) {
    one_set(Sample::tenth("", lab.size(MEMBERS), 1))
}

fn wide(lab: &Lab) -> (String, Members) {
    one_set(Sample::new("", lab.size(MEMBERS), u64::MAX, 1))
}

fn small(lab: &Lab) -> (String, Members) {
    let members = (0..lab.size(SMALL_SETS)).flat_map(|set| {
        let sample = Sample::new("", rng(LENGTHS, set).u64(5..=100), 999_999_999, set);
        sample.iter().map(move |member| (set, member))
    });
    ("Sets of 5 to 100 ids below 10⁹".into(), members.collect())
}

pub fn key(set: u64) -> String {
    format!("user:{set:07}")
}

/// Gives a member a deadline that it does not have, `later` than `now`. With [`PX`] ebb works that out,
/// as a client must for a sorted set.
pub fn put(
    script: &mut Script,
    (set, member): (u64, Arg),
    time: &str,
    [now, later]: [i64; 2],
    is_new: bool,
) {
    let key = &key(set);
    if script.side == Side::Ebb {
        let millis = Int(if time == PX { later } else { now + later });
        let args = [
            Text(key),
            Text(time),
            millis,
            Text("MEMBERS"),
            Int(1),
            member,
        ];
        script.push("SADDEX", &args, Reply::Int(1));
    } else {
        let added = Reply::Int(is_new.into());
        script.push("ZADD", &[Text(key), Int(now + later), member], added);
    }
}

fn measure(
    lab: &Lab,
    title: &str,
    members: &Members,
    (time, span): (&str, i64),
) -> Result<Vec<Row>> {
    let (fleet, count, now) = (lab.fleet()?, members.len() as u64, now_ms() as i64);
    let fill = |script: &mut Script, index: u64| {
        let later = HOUR + rng(DEADLINES, index).i64(0..span);
        let (set, member) = members[index as usize];
        put(script, (set, Int(member)), time, [now, later], true);
    };
    let mut adding = Figures::default();
    let growth = fleet.memory_growth(|| {
        fleet.announce();
        adding = lab.cpu_once(&fleet, count, &fill)?;
        // A table that rehashes on access finishes.
        fleet.load(count, &|script: &mut Script, index| {
            let (set, member) = members[index as usize];
            let (key, member) = (&key(set), Int(member));
            match script.side {
                Side::Ebb => script.push("SISMEMBER", &[Text(key), member], Reply::Int(1)),
                _ => script.push(
                    "ZADD",
                    &[Text(key), Text("NX"), Int(0), member],
                    Reply::Int(0),
                ),
            }
        })
    })?;
    let row = |work, unit, figures| Row::new(format!("{title}: {work}"), unit, figures);
    if time == PX {
        return Ok(vec![
            row(
                "memory a member, over 30 days",
                Unit::Bytes,
                growth.per(count),
            ),
            row("CPU, adding by PX, over 30 days", Unit::Seconds, adding),
        ]);
    }
    // As with a fixed time to live, each deadline is later than all before it.
    let renew = |script: &mut Script, index: u64| {
        let (set, member) = members[rng(RENEWALS, index).usize(..members.len())];
        put(
            script,
            (set, Int(member)),
            PX,
            [now, HOUR + span + index as i64],
            false,
        );
    };
    let renewing = lab.cpu(&fleet, lab.round_commands(), &renew)?;
    Ok(vec![
        row("memory a member", Unit::Bytes, growth.per(count)),
        row("CPU, adding by PXAT", Unit::Seconds, adding),
        row("CPU, renewing by PX", Unit::Seconds, renewing),
    ])
}

//! The job of EBB.CONVERT: how long it takes, what another client feels of it, and how near its estimate comes.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use redis::InfoDict;

use super::kinds::{KINDS, PROFILE};
use super::{Kind, Settings};
use crate::jobs::Job;
use crate::jobs::mass_expiry::ping_until;
use crate::lab::{Fleet, LONG_ROUNDS, Lab, percentile};
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::server::Server;
use crate::side::Side;

pub fn jobs() -> Vec<Job> {
    vec![
        Job::new("convert/speed", Section::Routing, speed),
        Job::new("convert/estimate", Section::Routing, estimates),
    ]
}

/// ebb's server, with so many native records that are routed.
fn natives(lab: &Lab, kind: Kind, settings: Settings, keys: u64) -> Result<Fleet> {
    let fleet = settings.fleet(lab)?;
    fleet.configure(Side::Ebb, "ebb.route-new-keys", "no")?;
    kind.load(&fleet, 0..keys).map(|()| fleet)
}

struct Run {
    seconds: f64,
    slow_ping: f64,
    peak_rss: f64,
    saving: f64,
}

fn run(server: &Server, job: &str, keys: u64) -> Result<Run> {
    let (mut control, pinger, done) =
        (server.control()?, server.control()?, AtomicBool::new(false));
    thread::scope(|scope| {
        let pings = scope.spawn(|| ping_until(pinger, &done));
        let mut follow = || -> Result<_> {
            let (started, mut peak_rss) = (Instant::now(), 0_f64);
            control.run(&["EBB.CONVERT", job])?;
            loop {
                sleep(Duration::from_millis(10));
                let info: InfoDict = control.ask(&["INFO", "ebb", "memory"])?;
                peak_rss = peak_rss.max(info.get("used_memory_rss").context("no RSS")?);
                if info.get("ebb_convert_state") != Some("running".to_owned()) {
                    return Ok((started.elapsed().as_secs_f64(), peak_rss));
                }
            }
        };
        let followed = follow();
        done.store(true, Relaxed);
        let ((seconds, peak_rss), pings) = (followed?, pings.join().expect("a client panicked")?);
        let names = [
            "ebb_convert_converted",
            "ebb_convert_bytes_before",
            "ebb_convert_bytes_after",
        ];
        let [converted, before, after] = control.info("ebb", names)?;
        ensure!(converted == keys as f64, "{job} took {converted} keys");
        Ok(Run {
            seconds,
            slow_ping: percentile(pings, 99).context("no PING was sent")?,
            peak_rss,
            saving: before - after,
        })
    })
}

fn speed(lab: &Lab) -> Result<Vec<Row>> {
    let (lab, keys) = (lab.ebb_alone(), lab.size(200_000));
    let figures = lab.medians(LONG_ROUNDS, |side, _| {
        let fleet = natives(&lab, PROFILE, Settings::Defaults, keys)?;
        let (server, rss) = (&fleet[side], fleet[side].rss_at_rest()?);
        let (estimate, import) = (run(server, "ESTIMATE", keys)?, run(server, "IMPORT", keys)?);
        let (settled, export) = (server.rss_at_rest()?, run(server, "EXPORT", keys)?);
        let ping = estimate
            .slow_ping
            .max(import.slow_ping)
            .max(export.slow_ping);
        Ok([
            estimate.seconds,
            import.seconds,
            export.seconds,
            ping,
            import.peak_rss / rss,
            settled / rss,
        ])
    })?;
    let titles = [
        (
            format!("EBB.CONVERT ESTIMATE of {} profiles", grouped(keys)),
            Unit::Seconds,
        ),
        ("IMPORT of them".into(), Unit::Seconds),
        ("EXPORT of them".into(), Unit::Seconds),
        (
            "Another client's PING during the worst of those, p99".into(),
            Unit::Seconds,
        ),
        (
            "RSS at its peak in the import, over that before".into(),
            Unit::Growth,
        ),
        ("The same at rest afterwards".into(), Unit::Growth),
    ];
    let row = |((title, unit), figures)| Row::new(title, unit, figures);
    Ok(titles.into_iter().zip(figures).map(row).collect())
}

fn estimates(lab: &Lab) -> Result<Vec<Row>> {
    let (lab, keys) = (lab.ebb_alone(), lab.size(24_000));
    let row = |(kind, settings): (Kind, Settings)| {
        let [ratio] = lab.medians(1, |side, _| {
            let fleet = natives(&lab, kind, settings, keys)?;
            let (server, before) = (&fleet[side], fleet[side].memory_at_rest()?);
            let estimate = run(server, "ESTIMATE", keys)?;
            run(server, "IMPORT", keys)?;
            Ok([estimate.saving / (before - server.memory_at_rest()?)])
        })?;
        let work = format!(
            "Estimated change over the real one. {}: {}",
            kind.title,
            settings.title()
        );
        Ok(Row::new(work, Unit::Growth, ratio))
    };
    let cases = KINDS
        .into_iter()
        .flat_map(|kind| Settings::ALL.map(|it| (kind, it)));
    cases.map(row).collect()
}

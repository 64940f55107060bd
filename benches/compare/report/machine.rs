//! Describes the hardware and the servers of a run.

use std::env::consts::{ARCH, OS};
use std::fs;

use anyhow::{Context, Result};
use redis::InfoDict;

use crate::lab::Lab;
use crate::side::Side;

/// The processor, memory and system, as far as `/proc` tells them.
pub fn hardware() -> String {
    let cores = std::thread::available_parallelism().ok();
    let memory = proc_field("meminfo", "MemTotal")
        .and_then(|total| total.strip_suffix(" kB")?.parse::<f64>().ok());
    let system = match fs::read_to_string("/proc/sys/kernel/osrelease") {
        Ok(release) => format!("Linux {}", release.trim().split('-').next().unwrap_or("")),
        Err(_) => OS.to_owned(),
    };
    let flags = proc_field("cpuinfo", "flags").unwrap_or_default();
    let parts = [
        proc_field("cpuinfo", "model name"),
        cores.map(|cores| format!("{cores} cores")),
        memory.map(|kib| format!("{:.0} GiB", kib / f64::from(1 << 20))),
        Some(format!("{system} on {ARCH}")),
        flags.contains("hypervisor").then(|| "virtual".to_owned()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// Each side's server and allocator.
pub fn versions(lab: &Lab) -> Result<String> {
    let describe = |&side: &Side| {
        let server = lab.start(side)?;
        let info: InfoDict = server.control()?.ask(&["INFO"])?;
        let field = |name| info.get::<String>(name).context(name);
        let allocator = field("mem_allocator")?;
        let host = match side {
            Side::Ebb | Side::Redis => format!("Redis {}", field("redis_version")?),
            Side::Valkey => format!("Valkey {}", field("valkey_version")?),
        };
        Ok(match side {
            Side::Ebb => format!("ebb {} in {host} ({allocator})", env!("CARGO_PKG_VERSION")),
            Side::Redis | Side::Valkey => format!("{host} ({allocator})"),
        })
    };
    let versions: Result<Vec<_>> = lab.options.sides.iter().map(describe).collect();
    Ok(versions?.join(", "))
}

fn proc_field(file: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(format!("/proc/{file}")).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    let (_, value) = fields.find(|(key, _)| key.trim() == name)?;
    Some(value.trim().to_owned())
}

//! Counts a server's instructions with valgrind's callgrind.
//!
//! Callgrind is told to write out its count and start afresh whenever the server enters ECHO. An
//! ECHO on either side of the work thus bounds it exactly, with no idle time in the count.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::script::{Script, Work};
use crate::server::{Control, Server};

/// Counts are written to files of this name and a number, from 1.
const DUMP: &str = "callgrind";

pub fn is_installed() -> bool {
    let version = Command::new("valgrind").arg("--version").output();
    version.is_ok_and(|it| it.status.success())
}

/// A command that runs the server `binary` under callgrind.
pub fn command(binary: &Path) -> Command {
    let mut command = Command::new("valgrind");
    command
        .args(["--tool=callgrind", "--dump-before=echoCommand"])
        .arg(format!("--callgrind-out-file={DUMP}"))
        // A killed server would leave the debugger's pipes behind.
        .arg("--vgdb=no")
        .arg(binary)
        // Callgrind slows commands but not the clock, which would swell the share of server cron.
        .args(["--hz", "1"]);
    command
}

/// Runs the commands `range` of `work`, `depth` to a pipeline, and returns the instructions a
/// command of all threads of a server that [`command`] started.
pub fn instructions_per_command(
    server: &Server,
    range: Range<u64>,
    depth: u64,
    work: &impl Work,
) -> Result<f64> {
    let count = range.end - range.start;
    let script = Script::new(server.side, range, depth, work);
    let (mut socket, mut control) = (server.socket()?, server.control()?);
    take_count(server, &mut control)?;
    script.play(&mut socket)?;
    Ok(take_count(server, &mut control)? as f64 / count as f64)
}

/// The instructions since the last call.
fn take_count(server: &Server, control: &mut Control) -> Result<u64> {
    control.run(&["ECHO", ""])?;
    let dumps = (1..).map(|number| server.file(&format!("{DUMP}.{number}")));
    let latest = dumps.take_while(|dump| dump.exists()).last();
    let latest = latest.context("callgrind wrote no count: the server must keep its symbols")?;
    let text = fs::read_to_string(latest)?;
    let total = text.lines().find_map(|line| line.strip_prefix("summary: "));
    Ok(total.context("callgrind's file has no summary")?.parse()?)
}

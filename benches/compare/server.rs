//! A real server on a Unix socket, and the meters that read its memory and CPU time.

use std::fs::File;
use std::net::TcpListener;
use std::ops::Range;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use redis::{Connection, FromRedisValue, InfoDict};
use tempfile::TempDir;

use crate::options::Options;
use crate::pinning::Pinned;
use crate::script::{PIPELINE, Script, Work, chunks};
use crate::side::Side;

/// Every side runs with these, and otherwise with its defaults.
const SETTINGS: [(&str, &str); 9] = [
    ("port", "0"),
    ("bind", "127.0.0.1"),
    ("repl-diskless-sync-delay", "0"),
    ("save", ""),
    // The histograms and the slow log would show in `used_memory`.
    ("latency-tracking", "no"),
    ("slowlog-max-len", "0"),
    // Tidying between rounds must be over when its reply comes.
    ("lazyfree-lazy-user-del", "no"),
    ("lazyfree-lazy-user-flush", "no"),
    ("enable-debug-command", "local"),
];

const SOCKET: &str = "socket";
const LOG: &str = "log";

/// How long a start or a reply may take before the job fails.
const PATIENCE: Duration = Duration::from_secs(120);

/// Untimed work is encoded this many commands at a time.
const LOAD_CHUNK: u64 = 10 * PIPELINE;

/// Holds two runs of server cron, which comes every 100 ms.
const QUIET_WINDOW: Duration = Duration::from_millis(200);

/// A server is at rest below this share of a core. Rehashing from cron takes 1%.
const QUIET_SHARE: f64 = 0.006;

/// Memory is read after so many windows even if the server is still at work.
const QUIET_WINDOWS: u32 = 20;

/// Makes the command that runs a server's binary.
pub type Launcher = fn(&Path) -> Command;

/// A running server. Dropping it ends the process and removes its files.
pub struct Server {
    pub side: Side,
    process: Child,
    folder: TempDir,
}

impl Server {
    pub fn start(side: Side, options: &Options, launcher: Launcher) -> Result<Self> {
        let binary = match side {
            Side::Ebb | Side::Redis => &options.redis,
            Side::Valkey => &options.valkey,
        };
        let folder = TempDir::with_prefix("ebb-bench-")?;
        let log = File::create(folder.path().join(LOG))?;
        let mut command = launcher(binary);
        command.current_dir(&folder).args(["--unixsocket", SOCKET]);
        command.stderr(log.try_clone()?).stdout(log);
        for (name, value) in SETTINGS {
            command.arg(format!("--{name}")).arg(value);
        }
        if side == Side::Ebb {
            command.arg("--loadmodule").arg(&options.module);
        }
        let process = command
            .spawn()
            .with_context(|| format!("cannot run {}", binary.display()))?;
        let mut server = Self {
            side,
            process,
            folder,
        };
        server.await_start()?;
        Ok(server)
    }

    fn await_start(&mut self) -> Result<()> {
        let started = Instant::now();
        while self.control().and_then(|mut it| it.run(&["PING"])).is_err() {
            if self.process.try_wait()?.is_some() || started.elapsed() > PATIENCE {
                let log = std::fs::read_to_string(self.file(LOG))?;
                bail!("the server for {} did not start:\n{log}", self.side.title());
            }
            sleep(Duration::from_millis(5));
        }
        Ok(())
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// The path of a file in the server's working folder.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A new connection for playing scripts.
    pub fn socket(&self) -> Result<UnixStream> {
        let socket = UnixStream::connect(self.file(SOCKET))?;
        socket.set_read_timeout(Some(PATIENCE))?;
        Ok(socket)
    }

    /// A new connection for everything but the measured work.
    pub fn control(&self) -> Result<Control> {
        let address = format!("redis+unix://{}", self.file(SOCKET).display());
        let connection = redis::Client::open(address)?.get_connection()?;
        connection.set_read_timeout(Some(PATIENCE))?;
        Ok(Control(connection))
    }

    /// Makes this a replica of `primary`, over loopback.
    pub fn follow(&self, primary: &Self) -> Result<()> {
        let free = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let port = &free.port().to_string();
        primary.control()?.run(&["CONFIG", "SET", "port", port])?;
        self.control()?.run(&["REPLICAOF", "127.0.0.1", port])?;
        primary.await_replica()
    }

    /// Waits until a replica has all that has been written.
    pub fn await_replica(&self) -> Result<()> {
        let mut control = self.control()?;
        // WAIT covers what this connection has sent.
        control.run(&["PUBLISH", "bench", ""])?;
        let replicas: u64 = control.ask(&["WAIT", "1", "60000"])?;
        ensure!(replicas == 1, "the replica did not catch up");
        Ok(())
    }

    /// Runs the commands `0..count` of `work`, untimed.
    pub fn load(&self, count: u64, work: &impl Work) -> Result<()> {
        let mut socket = self.socket()?;
        chunks(0..count, LOAD_CHUNK)
            .try_for_each(|chunk| Script::new(self.side, chunk, PIPELINE, work).play(&mut socket))
    }

    /// Runs the commands `range` of `work`, and returns the server's CPU seconds a command.
    ///
    /// It is pinned only meanwhile, so that untimed work can use every core.
    pub fn cpu_per_command(&self, range: Range<u64>, work: &impl Work) -> Result<f64> {
        let count = range.end - range.start;
        let script = Script::new(self.side, range, PIPELINE, work);
        let mut socket = self.socket()?;
        let mut control = self.control()?;
        let _pinned = Pinned::new(self.pid())?;
        let before = control.cpu_seconds()?;
        script.play(&mut socket)?;
        Ok((control.cpu_seconds()? - before) / count as f64)
    }

    /// `used_memory` once the server is at rest. No other connection may be open.
    ///
    /// A connection's buffers grow with use and shrink with time, so each reading is taken on a
    /// new one: its buffers are then the same in every reading, and drop out of a difference.
    pub fn memory_at_rest(&self) -> Result<f64> {
        let mut last = self.control()?.used_memory()?;
        for _ in 0..QUIET_WINDOWS {
            let share = self.control()?.cpu_share(QUIET_WINDOW)?;
            let memory = self.control()?.used_memory()?;
            if std::mem::replace(&mut last, memory) == memory && share < QUIET_SHARE {
                break;
            }
        }
        Ok(last)
    }

    /// The process's resident bytes once it is at rest. No other connection may be open.
    ///
    /// jemalloc takes ten seconds to hand back the pages that it has emptied, so it is told to do
    /// that now. The figure in INFO is from the last run of server cron, hence the wait.
    pub fn rss_at_rest(&self) -> Result<f64> {
        self.memory_at_rest()?;
        let mut control = self.control()?;
        control.run(&["MEMORY", "PURGE"])?;
        sleep(QUIET_WINDOW);
        Ok(control.info("memory", ["used_memory_rss"])?[0])
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Either call fails only if the process has gone already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// A connection for setting up and for reading meters.
pub struct Control(pub Connection);

impl Control {
    pub fn ask<T: FromRedisValue>(&mut self, words: &[&str]) -> Result<T> {
        let reply = redis::Cmd::new().arg(words).query(&mut self.0);
        reply.with_context(|| words.join(" "))
    }

    pub fn run(&mut self, words: &[&str]) -> Result<()> {
        self.ask(words)
    }

    /// Numeric fields of one section of INFO.
    pub fn info<const N: usize>(&mut self, section: &str, names: [&str; N]) -> Result<[f64; N]> {
        let info: InfoDict = self.ask(&["INFO", section])?;
        let mut values = [0.0; N];
        for (value, name) in values.iter_mut().zip(names) {
            *value = info
                .get(name)
                .with_context(|| format!("INFO lacks {name}"))?;
        }
        Ok(values)
    }

    pub fn used_memory(&mut self) -> Result<f64> {
        Ok(self.info("memory", ["used_memory"])?[0])
    }

    /// User and system time of all the server's threads, to the microsecond.
    ///
    /// The server reads its own clock: seen from another process, a running thread's time is
    /// only as fresh as the scheduler's last tick.
    pub fn cpu_seconds(&mut self) -> Result<f64> {
        let [user, system] = self.info("cpu", ["used_cpu_user", "used_cpu_sys"])?;
        Ok(user + system)
    }

    /// The share of a core that the server uses over the coming `window`.
    pub fn cpu_share(&mut self, window: Duration) -> Result<f64> {
        let (before, started) = (self.cpu_seconds()?, Instant::now());
        sleep(window);
        Ok((self.cpu_seconds()? - before) / started.elapsed().as_secs_f64())
    }
}

//! A running server in a temporary folder.

use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;

use redis::{ProtocolVersion, RedisResult};
use tempfile::TempDir;

use super::login::Login;
use super::{
    Client, Events, Host, Port, ReplicationStream, Setup, Subscriber, output_of, wait_until,
};

/// What a log holds after a crash, a failed assertion or a panic, or when a replica or an AOF
/// refuses a command that was propagated to it.
const SIGNS_OF_A_FAULT: [&str; 4] = [
    "BUG REPORT",
    "ASSERTION FAILED",
    "panicked",
    "== CRITICAL ==",
];

/// Listens on a Unix socket and a loopback port, which both outlast a restart.
///
/// Dropping it kills the process. A fault in its log then fails the test, and a test that fails
/// for any reason shows the log.
pub struct Server {
    setup: Setup,
    process: Child,
    /// For the running process, whose set-up may not be that of the next.
    login: Login,
    port: Port,
    dir: TempDir,
    tolerated: Vec<&'static str>,
}

impl Server {
    pub(super) fn launch(setup: Setup) -> Result<Self, String> {
        let dir = TempDir::with_prefix("ebb-").unwrap();
        let port = Port::reserve();
        for file in &setup.files {
            let copy = Command::new("cp")
                .arg("-R")
                .arg(file)
                .arg(dir.path())
                .status();
            assert!(copy.unwrap().success(), "cannot copy {file:?}");
        }
        write_config(&setup, dir.path(), &port);
        let mut server = Self {
            process: spawn(&setup, dir.path()),
            login: setup.login(),
            setup,
            port,
            dir,
            tolerated: Vec::new(),
        };
        server.wait_until_ready()?;
        Ok(server)
    }

    pub fn host(&self) -> Host {
        self.setup.host
    }

    pub fn port(&self) -> u16 {
        self.port.number()
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// Holds `redis.conf`, `dump.rdb` and `appendonlydir`.
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn socket(&self) -> PathBuf {
        self.dir().join("socket")
    }

    /// All that the server has logged, over all its restarts.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.dir().join("log")).unwrap()).into_owned()
    }

    /// Lets the log hold one of the [`SIGNS_OF_A_FAULT`], for a test that provokes it.
    pub fn tolerate(&mut self, sign: &'static str) {
        self.tolerated.push(sign);
    }

    pub(super) fn login(&self) -> Login {
        self.login
    }

    /// A new RESP2 connection.
    pub fn client(&self) -> Client {
        self.connect(ProtocolVersion::RESP2)
            .expect("the server is up")
    }

    /// A new RESP3 connection.
    pub fn client3(&self) -> Client {
        self.connect(ProtocolVersion::RESP3)
            .expect("the server is up")
    }

    /// A new RESP2 connection that has not logged in, and so is the default user's.
    pub fn anonymous(&self) -> Client {
        Client::connect(&self.socket(), ProtocolVersion::RESP2, Login::Anonymous)
            .expect("the server is up")
    }

    /// A new connection of the user `user`, who has just these ACL rules.
    #[track_caller]
    pub fn user(&self, rules: &str) -> Client {
        let mut c = self.client();
        c.run(format!("ACL SETUSER user reset on nopass {rules}"));
        c.run("AUTH user any");
        c
    }

    /// Runs lines of a manual, whose `redis-cli` reaches this server, and returns what they print.
    #[track_caller]
    pub fn shell(&self, lines: &str) -> String {
        let login = (self.login)
            .spell(|user, password| format!(" --user {user} --pass {password} --no-auth-warning"));
        let lines = lines.replace("redis-cli", &format!(r#"redis-cli -s "$SOCKET"{login}"#));
        output_of(
            Command::new("sh")
                .args(["-c", &lines])
                .env("SOCKET", self.socket()),
        )
    }

    /// Turns keyspace events on and listens to them.
    pub fn events(&self) -> Events {
        Events::new(self)
    }

    /// Listens to the channels that match a pattern.
    pub fn subscribe(&self, pattern: &str) -> Subscriber {
        Subscriber::new(self, pattern)
    }

    /// Attaches as a replica, to read what is propagated from now on.
    pub fn replication_stream(&self) -> ReplicationStream {
        ReplicationStream::new(self)
    }

    /// Starts a replica with this server's set-up, and waits until it has caught up.
    pub fn replica(&self) -> Self {
        let mut setup = self.setup.clone();
        setup.files.clear();
        self.replica_with(setup)
    }

    /// As [`Server::replica`], with a set-up of its own.
    pub fn replica_with(&self, setup: Setup) -> Self {
        let login = self.login.for_replica();
        let replica = (login.into_iter().fold(setup, Setup::config))
            .config(format!("replicaof 127.0.0.1 {}", self.port()))
            .start();
        replica.catch_up_with(self);
        self.client().wait_for_saves();
        replica
    }

    /// Waits until this replica has applied all that `primary` has propagated so far.
    #[track_caller]
    pub fn catch_up_with(&self, primary: &Self) {
        let (mut theirs, mut ours) = (primary.client(), self.client());
        wait_until("the replica is linked", || {
            let info = ours.info("replication");
            let is_up = info.text("master_link_status") == "up";
            let agrees =
                info.text("master_replid") == theirs.info("replication").text("master_replid");
            // With I/O threads Valkey can refuse a PSYNC, and the link then has no id and no offset.
            if is_up && !agrees && self.log().contains("Retrying with SYNC") {
                ours.run("CLIENT KILL TYPE master");
            }
            is_up && agrees
        });
        let offset = theirs.info("replication").int("master_repl_offset");
        wait_until("the replica has caught up", || {
            ours.info("replication").int("slave_repl_offset") >= offset
        });
    }

    /// Freezes the process with SIGSTOP.
    pub fn stall(&self) {
        self.signal(libc::SIGSTOP);
    }

    /// Thaws the process with SIGCONT.
    pub fn resume(&self) {
        self.signal(libc::SIGCONT);
    }

    /// Asks the process to stop with SIGTERM, and does not wait.
    pub fn terminate(&self) {
        self.signal(libc::SIGTERM);
    }

    /// Ends the process with SIGKILL.
    pub fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    /// Shuts down cleanly. That flushes an AOF, but writes no RDB unless `save` is configured.
    #[track_caller]
    pub fn stop(&mut self) {
        let mut client = self.client();
        // The server refuses to stop while it writes its first AOF.
        wait_until("the server agrees to stop", || {
            client.try_call("SHUTDOWN").is_err()
        });
        wait_until("the server has stopped", || self.exit_status().is_some());
        assert!(
            self.exit_status().unwrap().success(),
            "the server failed as it stopped"
        );
    }

    /// Starts again from the files on disk, after a clean stop if it is still running.
    #[track_caller]
    pub fn restart(&mut self) {
        assert!(self.try_restart().is_ok(), "the server did not start again");
    }

    /// Restarts from the AOF as it was logged, and then as rewritten without and with the preamble.
    /// `check` runs after each, and is told that setting.
    pub fn restart_from_each_aof(&mut self, mut check: impl FnMut(&mut Client, Option<&str>)) {
        for preamble in [None, Some("no"), Some("yes")] {
            if let Some(preamble) = preamble {
                let mut c = self.client();
                c.run(format!("CONFIG SET aof-use-rdb-preamble {preamble}"));
                c.rewrite_aof();
            }
            self.restart();
            check(&mut self.client(), preamble);
        }
    }

    /// As [`Server::restart`], but a server that exits gives its log as the error.
    pub fn try_restart(&mut self) -> Result<(), String> {
        if self.exit_status().is_none() {
            self.stop();
        }
        self.process = spawn(&self.setup, self.dir.path());
        self.login = self.setup.login();
        self.wait_until_ready()
    }

    /// Gives the next restart another host or config file. The data stays.
    pub fn reconfigure(&mut self, setup: Setup) {
        write_config(&setup, self.dir.path(), &self.port);
        self.setup = setup;
    }

    fn connect(&self, protocol: ProtocolVersion) -> RedisResult<Client> {
        Client::connect(&self.socket(), protocol, self.login)
    }

    fn exit_status(&mut self) -> Option<ExitStatus> {
        self.process.try_wait().unwrap()
    }

    fn signal(&self, signal: i32) {
        // SAFETY: `kill` touches no memory of this process.
        assert_eq!(unsafe { libc::kill(self.pid().cast_signed(), signal) }, 0);
    }

    fn wait_until_ready(&mut self) -> Result<(), String> {
        wait_until("the server is ready", || {
            self.exit_status().is_some()
                || self
                    .connect(ProtocolVersion::RESP2)
                    .and_then(|mut client| client.try_call("PING"))
                    .is_ok_and(|reply| !reply.to_string().starts_with("-LOADING"))
        });
        self.exit_status().map_or(Ok(()), |_| Err(self.log()))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let signal = self.exit_status().and_then(|status| status.signal());
        self.kill();
        let log = self.log();
        let is_faulty = signal.is_some_and(|signal| signal != libc::SIGKILL)
            || SIGNS_OF_A_FAULT
                .iter()
                .any(|sign| log.contains(sign) && !self.tolerated.contains(sign));
        if is_faulty || thread::panicking() {
            eprintln!(
                "---- log of {:?} on port {} ----\n{log}",
                self.host(),
                self.port()
            );
        }
        assert!(
            !is_faulty || thread::panicking(),
            "the server crashed or logged a fault"
        );
    }
}

fn write_config(setup: &Setup, dir: &Path, port: &Port) {
    let mut lines = vec![
        format!("dir {dir:?}"),
        format!("unixsocket {:?}", dir.join("socket")),
        format!("port {}", port.number()),
        "bind 127.0.0.1".into(),
    ];
    lines.extend(setup.config_lines());
    fs::write(dir.join("redis.conf"), lines.join("\n") + "\n").unwrap();
}

fn spawn(setup: &Setup, dir: &Path) -> Child {
    let log = File::options()
        .create(true)
        .append(true)
        .open(dir.join("log"))
        .unwrap();
    let mut words: Vec<PathBuf> = setup.wrapper.iter().map(PathBuf::from).collect();
    words.extend([setup.host.binary(), dir.join("redis.conf")]);
    if setup.watched_group().is_some() {
        words.push("--sentinel".into());
    }
    Command::new(&words[0])
        .args(&words[1..])
        // The newer hosts will not start in a locale that is not installed.
        .env("LC_ALL", "C")
        .stdin(Stdio::null())
        .stdout(log.try_clone().unwrap())
        .stderr(log)
        .spawn()
        .expect("the server's binary runs")
}

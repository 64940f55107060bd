//! How a server is to be started, and running one test on many such set-ups.

use std::fmt::Debug;
use std::path::PathBuf;
use std::{env, thread};

use super::login::Login;
use super::{Host, Server, library};

/// The encoding of small hashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Packed,
    Table,
}

impl Encoding {
    /// As `EBB.INFO` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Packed => "packed",
            Self::Table => "table",
        }
    }
}

/// A server yet to start. By default it has ebb loaded, allows DEBUG, checks all that the host
/// can check, and saves only when told to.
#[derive(Clone, Debug)]
pub struct Setup {
    pub host: Host,
    pub encoding: Encoding,
    has_module: bool,
    has_io_threads: bool,
    lines: Vec<String>,
    /// The ACL rules of the default user, if it is not to have all rights.
    default_user: Option<String>,
    pub(super) files: Vec<PathBuf>,
    pub(super) wrapper: Vec<String>,
}

impl Setup {
    pub fn new(host: Host) -> Self {
        Self {
            host,
            encoding: Encoding::Packed,
            has_module: true,
            has_io_threads: false,
            lines: Vec::new(),
            default_user: None,
            files: Vec::new(),
            wrapper: Vec::new(),
        }
    }

    /// Adds a line to the config file.
    pub fn config(mut self, line: impl Into<String>) -> Self {
        self.lines.push(line.into());
        self
    }

    /// Has ebb serve the bare hash commands on keys that match.
    pub fn routing(self, patterns: &str) -> Self {
        self.config(format!("ebb.route-hashes '{patterns}'"))
    }

    /// The same for the set commands.
    pub fn routing_sets(self, patterns: &str) -> Self {
        self.config(format!("ebb.route-sets '{patterns}'"))
    }

    pub fn is_routing(&self) -> bool {
        self.lines.iter().any(|line| line.starts_with("ebb.route-"))
    }

    pub fn encoding(self, encoding: Encoding) -> Self {
        Self { encoding, ..self }
    }

    pub fn without_module(mut self) -> Self {
        self.has_module = false;
        self
    }

    /// Reads and writes on a second thread too, even under a test's light load.
    pub fn with_io_threads(mut self) -> Self {
        self.has_io_threads = true;
        self
    }

    /// Gives the default user just these ACL rules, such as `off`. The harness, replicas and
    /// Sentinels then log in as another user, who may do anything.
    pub fn with_default_user(mut self, rules: &str) -> Self {
        self.default_user = Some(rules.into());
        self
    }

    pub(super) fn login(&self) -> Login {
        match self.default_user {
            Some(_) => Login::Admin,
            None => Login::Anonymous,
        }
    }

    /// The seed of a random test: `EBB_SEED`, and something else for each kind of set-up.
    pub fn seed(&self) -> u64 {
        let seed: u64 = env::var("EBB_SEED").map_or(1, |seed| seed.parse().expect("a number"));
        let threads = u64::from(self.has_io_threads);
        seed * 100 + self.host as u64 * 10 + threads * 2 + self.encoding as u64
    }

    /// Copies a file or a folder, such as an RDB, into the server's folder before it first starts.
    pub fn with_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// Runs the server under another program, such as valgrind.
    pub fn under(mut self, command: &[&str]) -> Self {
        self.wrapper = command.iter().map(|&word| word.into()).collect();
        self
    }

    /// Starts the server and waits until it has loaded its data.
    #[track_caller]
    pub fn start(&self) -> Server {
        self.try_start()
            .unwrap_or_else(|log| panic!("the server did not start:\n{log}"))
    }

    /// As [`Setup::start`], but a server that exits without crashing gives its log as the error.
    pub fn try_start(&self) -> Result<Server, String> {
        Server::launch(self.clone())
    }

    /// The lines of the config file that do not depend on where the server runs.
    pub(super) fn config_lines(&self) -> Vec<String> {
        let mut lines = vec![r#"save """#.into(), "repl-diskless-sync-delay 0".into()];
        if self.host != Host::Redis62 {
            lines.push("enable-debug-command yes".into());
            lines.push("enable-module-command yes".into());
        }
        if self.host.is_valkey() {
            lines.push("enable-debug-assert yes".into());
        }
        if self.has_io_threads {
            lines.push("io-threads 2".into());
            lines.push(match self.host.is_valkey() {
                true if self.host.version() >= (9, 1) => "io-threads-always-active yes".into(),
                true => "events-per-io-thread 0".into(),
                false => "io-threads-do-reads yes".into(),
            });
        }
        if self.has_module {
            lines.push(format!("loadmodule {:?}", library()));
            if self.encoding == Encoding::Table {
                lines.push("ebb.packed-max-fields 0".into());
            }
        }
        lines.extend_from_slice(&self.lines);
        lines.extend(self.access_lines());
        lines
    }

    /// The users, and how the server logs in to others that have the same.
    fn access_lines(&self) -> Vec<String> {
        let Some(rules) = &self.default_user else {
            return Vec::new();
        };
        let login = self.login();
        let mut lines = vec![
            format!("user default {rules}"),
            login.spell(|user, password| format!("user {user} on >{password} ~* &* +@all")),
        ];
        lines.extend(match self.watched_group() {
            Some(group) => login.for_sentinel(group),
            None => login.for_replica(),
        });
        lines
    }

    /// The name of what the server watches, if it is a Sentinel.
    pub(super) fn watched_group(&self) -> Option<&str> {
        let mut lines = self.lines.iter();
        lines.find_map(|line| line.strip_prefix("sentinel monitor ")?.split(' ').next())
    }
}

/// The hosts that a test runs on, in each of several ways.
pub struct Hosts(Vec<Host>);

impl Hosts {
    pub fn chosen() -> Self {
        Self(Host::chosen())
    }

    /// The chosen hosts, and the optional ones too.
    pub fn widest() -> Self {
        Self([Host::chosen(), Host::also(Host::OPTIONAL)].concat())
    }

    pub fn each(&self, test: impl Fn(Setup) + Sync) {
        each_of(&self.0, |&host| test(Setup::new(host)));
    }

    /// Once in each encoding of the hash.
    pub fn each_setup(&self, test: impl Fn(Setup) + Sync) {
        let cases = |&host| [(host, Encoding::Packed), (host, Encoding::Table)];
        each_of(self.0.iter().flat_map(cases), |(host, encoding)| {
            test(Setup::new(host).encoding(encoding));
        });
    }

    /// With I/O threads.
    pub fn each_threaded(&self, test: impl Fn(Setup) + Sync) {
        each_of(self.0.iter().map(|&host| (host, "threads")), |(host, _)| {
            test(Setup::new(host).with_io_threads());
        });
    }

    /// Without I/O threads, and then with them.
    pub fn each_threading(&self, test: impl Fn(Setup) + Sync) {
        self.each(&test);
        self.each_threaded(&test);
    }

    /// In each encoding, and then with I/O threads.
    pub fn each_setup_and_threading(&self, test: impl Fn(Setup) + Sync) {
        self.each_setup(&test);
        self.each_threaded(&test);
    }
}

/// Runs a test on each chosen host.
pub fn each_host(test: impl Fn(Setup) + Sync) {
    Hosts::chosen().each(test);
}

/// Runs a test on each chosen host, once in each encoding of the hash.
pub fn each_setup(test: impl Fn(Setup) + Sync) {
    Hosts::chosen().each_setup(test);
}

/// Runs a random test on each chosen host, and then again with I/O threads.
pub fn each_threading(test: impl Fn(Setup) + Sync) {
    Hosts::chosen().each_threading(test);
}

/// Runs a random test in [`each_setup`], and then on each chosen host with I/O threads.
pub fn each_setup_and_threading(test: impl Fn(Setup) + Sync) {
    Hosts::chosen().each_setup_and_threading(test);
}

/// Runs a test on each chosen host, with I/O threads.
pub fn each_threaded(test: impl Fn(Setup) + Sync) {
    Hosts::chosen().each_threaded(test);
}

/// Runs a test on all cases at once, each in a thread whose name tells which case failed.
pub fn each_of<T: Debug + Send>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    let test = &test;
    let failed: Vec<String> = thread::scope(|scope| {
        let spawn = |case: T| {
            let name = format!("{case:?}");
            let thread = thread::Builder::new().name(name.clone());
            (
                name,
                thread.spawn_scoped(scope, move || test(case)).unwrap(),
            )
        };
        let runs: Vec<_> = cases.into_iter().map(spawn).collect();
        runs.into_iter()
            .filter_map(|(name, run)| run.join().is_err().then_some(name))
            .collect()
    });
    assert!(failed.is_empty(), "failed on {}", failed.join(", "));
}

//! Where the servers and the library under test are.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

/// A server that `make hosts` provides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Host {
    /// Too old for ebb.
    Redis62,
    Redis70,
    Redis82,
    Valkey9,
    Redis810,
    /// Has faults that [`Host::Valkey9`] has mended, and that Valkey 8.1 shares.
    Valkey910,
    /// Lacks parts of the module API that [`Host::Redis70`] has.
    Redis700,
    /// Has field expiry, but not HSETEX, HGETEX and HGETDEL.
    Redis74,
    Redis72,
    Redis88,
    Valkey90,
}

impl Host {
    /// The hosts on which every test can run.
    const MAIN: [Self; 4] = [Self::Redis70, Self::Redis82, Self::Redis810, Self::Valkey9];
    /// The hosts that `make hosts` can fetch only with micromamba, and that nothing stands in for.
    pub const OPTIONAL: [Self; 3] = [Self::Redis72, Self::Redis88, Self::Valkey90];
    /// The server whose own commands say what ebb's should do.
    pub const ORACLE: Self = Self::Redis810;

    /// The hosts of a test that needs no particular one: those in `EBB_HOSTS`, or all the main ones.
    pub fn chosen() -> Vec<Self> {
        setting("EBB_HOSTS").map_or(Self::MAIN.into(), |names| Self::list(&names))
    }

    /// Those of these optional hosts that are installed, with a warning for each other. A run that
    /// names its hosts gets none.
    pub fn also(hosts: impl IntoIterator<Item = Self>) -> Vec<Self> {
        static INSTALLED: LazyLock<Vec<Host>> = LazyLock::new(|| {
            let (installed, missing): (Vec<_>, _) = (Host::OPTIONAL.into_iter())
                .partition(|host| host.own_binary().is_some() || host.fetched_binary().exists());
            for host in missing {
                // `eprintln!` would be shown only if the test failed.
                let warning = format!("warning: {} is missing, and goes untested.\n", host.name());
                io::stderr().write_all(warning.as_bytes()).unwrap();
            }
            installed
        });
        let is_wanted = |host: &Self| setting("EBB_HOSTS").is_none() && INSTALLED.contains(host);
        hosts.into_iter().filter(is_wanted).collect()
    }

    /// The hosts of a list such as `redis-7.0,valkey-9`.
    pub fn list(names: &str) -> Vec<Self> {
        let known = [&Self::MAIN[..], &Self::OPTIONAL].concat();
        let named = |name| {
            let host = known.iter().find(|host| host.name() == name);
            *host.unwrap_or_else(|| panic!("{name:?} is not a host that can be chosen"))
        };
        names.split(',').map(named).collect()
    }

    /// Also the name of its folder in target/hosts.
    fn name(self) -> &'static str {
        match self {
            Self::Redis62 => "redis-6.2",
            Self::Redis700 => "redis-7.0.0",
            Self::Redis70 => "redis-7.0",
            Self::Redis72 => "redis-7.2",
            Self::Redis74 => "redis-7.4",
            Self::Redis82 => "redis-8.2",
            Self::Redis88 => "redis-8.8",
            Self::Redis810 => "redis-8.10",
            Self::Valkey90 => "valkey-9.0",
            Self::Valkey910 => "valkey-9.1.0",
            Self::Valkey9 => "valkey-9",
        }
    }

    pub fn binary(self) -> PathBuf {
        let path = self.own_binary().unwrap_or_else(|| self.fetched_binary());
        assert!(path.exists(), "{path:?} is missing: run `make hosts`");
        path
    }

    /// The program that the host's variable names, such as `REDIS_810` for redis-8.10.
    fn own_binary(self) -> Option<PathBuf> {
        let variable = self
            .name()
            .to_uppercase()
            .replace('-', "_")
            .replace('.', "");
        let program = setting(&variable)?;
        let folders = if program.contains('/') {
            vec![project_dir().into()]
        } else {
            env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect()
        };
        let mut paths = folders.iter().map(|folder| folder.join(&program));
        let path = paths.find(|path| path.is_file());
        Some(path.unwrap_or_else(|| panic!("{variable}={program} is not a program")))
    }

    fn fetched_binary(self) -> PathBuf {
        let product = if self.is_valkey() { "valkey" } else { "redis" };
        project_dir().join(format!("target/hosts/{}/{product}-server", self.name()))
    }

    /// The major and minor version. Where the system's Redis is later than 7.0, it stands in for
    /// [`Host::Redis70`], so a test of what 7.0 lacks asks this first.
    pub fn version(self) -> (u32, u32) {
        let output = Command::new(self.binary()).arg("--version").output();
        let banner = String::from_utf8(output.unwrap().stdout).unwrap();
        let (_, version) = banner.split_once(" v=").expect("a version");
        let mut numbers = version.split('.').map(|number| number.parse().unwrap());
        (numbers.next().unwrap(), numbers.next().unwrap())
    }

    pub fn is_valkey(self) -> bool {
        matches!(self, Self::Valkey9 | Self::Valkey910 | Self::Valkey90)
    }

    /// Whether the host's own hashes can have deadlines.
    pub fn has_field_expiry(self) -> bool {
        self.version() >= (7, 4)
    }

    /// Whether the host's `notify-keyspace-events` has the letters S, T, I and V.
    pub fn has_subkey_events(self) -> bool {
        !self.is_valkey() && self.version() >= (8, 8)
    }

    /// Whether the host lets a module put its commands in ACL categories.
    pub fn has_acl_categories(self) -> bool {
        self.version() >= (7, 2)
    }
}

/// A variable of the environment, unless it is empty.
fn setting(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

pub fn project_dir() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The library under test: the file that `EBB_LIBRARY` names, or else a fresh release build.
pub fn library() -> &'static Path {
    static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| match setting("EBB_LIBRARY") {
        Some(path) => fs::canonicalize(path).expect("EBB_LIBRARY names a file"),
        None => build_library(),
    });
    &LIBRARY
}

fn build_library() -> PathBuf {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let build = Command::new(env!("CARGO"))
        .args(["build", "--release", "--lib", "--target-dir"])
        .arg(target)
        .current_dir(project_dir())
        .output()
        .expect("cargo runs");
    let messages = String::from_utf8_lossy(&build.stderr);
    assert!(build.status.success(), "the build failed:\n{messages}");
    target.join("release/libebb.so")
}

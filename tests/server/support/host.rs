//! Where the servers and the library under test are.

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
}

impl Host {
    /// The hosts on which every test runs.
    pub const ALL: [Self; 4] = [Self::Redis70, Self::Redis82, Self::Redis810, Self::Valkey9];
    /// The server whose own commands say what ebb's should do.
    pub const ORACLE: Self = Self::Redis810;

    pub fn binary(self) -> PathBuf {
        let path = project_dir().join("target/hosts").join(match self {
            Self::Redis62 => "redis-6.2/redis-server",
            Self::Redis70 => "redis-7.0/redis-server",
            Self::Redis700 => "redis-7.0.0/redis-server",
            Self::Redis74 => "redis-7.4/redis-server",
            Self::Redis82 => "redis-8.2/redis-server",
            Self::Redis810 => "redis-8.10/redis-server",
            Self::Valkey9 => "valkey-9/valkey-server",
            Self::Valkey910 => "valkey-9.1.0/valkey-server",
        });
        assert!(path.exists(), "{path:?} is missing: run `make hosts`");
        path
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
        matches!(self, Self::Valkey9 | Self::Valkey910)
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

pub fn project_dir() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The library under test: the file that `EBB_LIBRARY` names, or else a fresh release build.
pub fn library() -> &'static Path {
    static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| match env::var_os("EBB_LIBRARY") {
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

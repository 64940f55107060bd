//! `make run`, `make install`, `make dist` and the image's entrypoint.

use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use tempfile::TempDir;

use crate::sessions::run_page;
use crate::support::{
    Client, Host, Port, Setup, each_host, library, output_of, project_dir, wait_until,
};

/// Runs a target on the library under test, without building it again.
pub fn make(target: &str, variables: &[(&str, &Path)]) -> Command {
    let mut make = Command::new("make");
    make.current_dir(project_dir()).env_remove("MAKEFLAGS");
    make.args(["--silent", "--old-file=build", target]);
    for (name, value) in [&[("LIBRARY", library())], variables].concat() {
        make.arg(format!("{name}={}", value.display()));
    }
    make
}

/// Runs the README's example on a server that gets the module from this config file.
fn run_readme(setup: Setup, config: &Path) {
    let setup = setup.without_module().config(format!("include {config:?}"));
    let server = setup.config("port 0").start();
    assert!(run_page(&mut server.client(), &project_dir().join("README.md")) > 0);
}

#[test]
fn the_archive_holds_all_that_the_readmes_example_needs() {
    let dir = TempDir::new().unwrap();
    let archive = output_of(&mut make("dist", &[("DIST_DIR", dir.path())]));
    output_of(
        Command::new("tar")
            .args(["-xzf", archive.trim(), "--strip-components=1"])
            .current_dir(&dir),
    );
    assert!(dir.path().join("LICENSE").exists());
    each_host(|setup| {
        let setup = setup.with_file(dir.path().join("libebb.so"));
        run_readme(setup, &dir.path().join("redis.conf.example"));
    });
}

#[test]
fn the_archives_have_checksums_and_the_debug_information_is_apart() {
    let dir = TempDir::new().unwrap();
    output_of(&mut make("dist", &[("DIST_DIR", dir.path())]));
    let shell = |line: &str| output_of(Command::new("sh").args(["-c", line]).current_dir(&dir));
    let version = env!("CARGO_PKG_VERSION");
    let name = format!("ebb-{version}-linux-{}", env::consts::ARCH);
    assert_eq!(
        shell("LC_ALL=C sha256sum --check SHA256SUMS"),
        format!("{name}-debug.tar.gz: OK\n{name}.tar.gz: OK\n")
    );

    let unpack = |end| shell(&format!("tar -xzf {name}{end} && LC_ALL=C ls {name}"));
    assert_eq!(
        unpack(".tar.gz"),
        "LICENSE\nlibebb.so\nredis.conf.example\n"
    );
    let locate = format!(
        "addr2line -e {name}/libebb.so $(nm {name}/libebb.so | sed -n 's/ T RedisModule_OnLoad$//p')"
    );
    assert!(!shell(&locate).contains(".rs:"));
    unpack("-debug.tar.gz");
    assert!(shell(&locate).contains(".rs:"));
}

#[test]
fn a_library_that_needs_a_later_glibc_is_not_packed() {
    // getentropy came with glibc 2.25.
    for (function, glibc, complaint) in [
        ("getentropy", "2.25", None),
        ("getentropy", "2.24", Some("needs GLIBC_2.25")),
        ("getentropy", "2.9", Some("would not load on glibc 2.9")),
        ("yet_to_come", "2.28", Some("does not have: yet_to_come")),
    ] {
        let dir = TempDir::new().unwrap();
        let [source, library, dist] = ["a.c", "a.so", "dist"].map(|name| dir.path().join(name));
        let text = format!("int {function}(void); int call(void) {{ return {function}(); }}");
        fs::write(&source, text).unwrap();
        output_of(
            Command::new("cc")
                .args(["-shared", "-fPIC", "-o"])
                .args([&library, &source]),
        );

        let mut make = make("dist", &[("LIBRARY", &library), ("DIST_DIR", &dist)]);
        let output = make.arg(format!("GLIBC={glibc}")).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.success(), complaint.is_none(), "{errors}");
        assert_eq!(dist.exists(), complaint.is_none());
        assert!(
            complaint.is_none_or(|text| errors.contains(text)),
            "{errors}"
        );
    }
}

#[test]
fn the_entrypoint_loads_ebb_once_and_only_into_a_server() {
    let dir = TempDir::new().unwrap();
    symlink("/bin/echo", dir.path().join("host-entrypoint.sh")).unwrap();
    let load = "loadmodule /usr/local/lib/ebb/libebb.so";
    fs::write(dir.path().join("with.conf"), format!("port 1\n{load}\n")).unwrap();
    fs::write(dir.path().join("without.conf"), format!("# {load}\n")).unwrap();
    let path = format!("{}:{}", dir.path().display(), env::var("PATH").unwrap());
    for (command, is_added) in [
        ("redis-server", true),
        ("/usr/local/bin/valkey-server without.conf --port 1", true),
        ("without.conf", true),
        ("--ebb.route-hashes *", true),
        ("with.conf", false),
        ("redis-server with.conf --port 1", false),
        ("redis-server --loadmodule /mine/libebb.so", false),
        ("redis-server without.conf --sentinel", false),
        ("valkey-sentinel without.conf", false),
        ("redis-cli PING", false),
    ] {
        let mut entrypoint = Command::new(project_dir().join("scripts/docker-entrypoint"));
        entrypoint.args(command.split(' '));
        let passed = output_of(entrypoint.env("PATH", &path).current_dir(&dir));
        match is_added {
            true => assert_eq!(passed, format!("{command} --{load}\n")),
            false => assert_eq!(passed, format!("{command}\n")),
        }
    }
}

#[test]
fn an_install_staged_in_destdir_runs_the_readmes_example_from_its_prefix() {
    let dir = TempDir::new().unwrap();
    let (stage, prefix) = (dir.path().join("stage"), dir.path().join("my prefix"));
    output_of(&mut make(
        "install",
        &[("DESTDIR", &stage), ("PREFIX", &prefix)],
    ));
    assert!(!prefix.exists());
    fs::rename(stage.join(prefix.strip_prefix("/").unwrap()), &prefix).unwrap();
    each_host(|setup| run_readme(setup, &prefix.join("share/doc/ebb/redis.conf.example")));
}

/// `make run` and its server, which are killed on drop if they still run.
struct Running(Child);

impl Running {
    fn start(host: Host, port: &Port, data: &Path) -> (Self, Client) {
        let mut make = make(
            "run",
            &[("REDIS_SERVER", &host.binary()), ("DATA_DIR", data)],
        );
        make.args([&format!("PORT={}", port.number()), "ROUTE=other k*"])
            .env("LC_ALL", "C");
        make.stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0);
        let running = Self(make.spawn().unwrap());

        let address = redis::Client::open(("127.0.0.1", port.number())).unwrap();
        wait_until("the server listens", || address.get_connection().is_ok());
        let mut client = Client {
            connection: address.get_connection().unwrap(),
        };
        client.wait_for("PING", "PONG");
        (running, client)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.0.try_wait().unwrap().is_none() {
            // SAFETY: `kill` touches no memory of this process.
            unsafe { libc::kill(-self.0.id().cast_signed(), libc::SIGKILL) };
            self.0.wait().unwrap();
        }
    }
}

#[test]
fn make_run_serves_on_loopback_and_keeps_fields_across_a_restart() {
    each_host(|setup| {
        let (port, data) = (Port::reserve(), TempDir::new().unwrap());
        let (mut first, mut c) = Running::start(setup.host, &port, data.path());
        c.check("CONFIG GET bind", "['bind' '127.0.0.1']");
        c.fill("k", "EX 1000", 0..3);
        c.check("HLEN k", 3);
        let contents = c.contents("k");
        assert!(c.try_call("SHUTDOWN").is_err());
        assert!(first.0.wait().unwrap().success());

        let (_second, mut c) = Running::start(setup.host, &port, data.path());
        assert_eq!(c.contents("k"), contents);
    });
}

#[test]
fn make_run_says_that_an_old_server_will_not_do() {
    let data = TempDir::new().unwrap();
    let variables = [
        ("REDIS_SERVER", &*Host::Redis62.binary()),
        ("DATA_DIR", data.path()),
    ];
    let output = make("run", &variables).arg("PORT=0").output().unwrap();
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("ebb needs 7.0 or later"));
}

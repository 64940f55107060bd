//! The programs in docs/examples/, and the shell recipes.

use std::fs::File;
use std::path::PathBuf;
use std::process::Command;

use crate::support::{
    Cluster, Command as _, Host, Server, Setup, each_host, output_of, project_dir,
};

const OUTPUT: &str = "token: abc for 60 minutes
request: allowed
request: allowed
request: refused
lease: released
online: alice of 2
";

fn example(name: &str) -> PathBuf {
    project_dir().join("docs/examples").join(name)
}

fn clients(language: &str) -> PathBuf {
    let path = project_dir().join("target/clients").join(language);
    assert!(path.exists(), "{path:?} is missing: run `make clients`");
    path
}

/// Runs the example that `prepare` makes of `program` on each host, and on a cluster of the oldest.
fn check_example(program: &str, prepare: impl Fn(&mut Command) -> &mut Command + Sync) {
    let run = |server: &Server, more: &[(&str, &str)]| {
        let mut command = Command::new(program);
        command.env("REDIS_URL", format!("redis://127.0.0.1:{}", server.port()));
        assert_eq!(output_of(prepare(command.envs(more.to_vec()))), OUTPUT);
    };
    each_host(|setup| {
        let server = setup.routing("*").routing_sets("*").start();
        run(&server, &[]);
        assert!(server.client().deadline("login:7", "phone") > 0);
        assert_eq!(server.client().kind("{users}:friends"), "ebbintset");
    });
    let cluster = Cluster::start(&Setup::new(Host::Redis70).routing("*").routing_sets("*"));
    run(&cluster.primaries[0], &[("REDIS_CLUSTER", "1")]);
    let length = "EBB.HLEN login:7".to_cmd().query(&mut cluster.client());
    assert_eq!(length, Ok(1));
}

#[test]
fn the_redis_py_example_works() {
    check_example("python3", |python| {
        python
            .arg(example("redis_py.py"))
            .env("PYTHONPATH", clients("python"))
    });
}

#[test]
fn the_node_redis_and_ioredis_examples_work() {
    for name in ["node_redis.mjs", "ioredis.mjs"] {
        // A module that comes on standard input finds its imports from the working directory.
        check_example("node", |node| {
            node.arg("--input-type=module")
                .stdin(File::open(example(name)).unwrap())
                .current_dir(clients("node"))
        });
    }
}

#[test]
fn the_rust_example_works() {
    check_example(env!("CARGO"), |cargo| {
        cargo
            .args(["run", "--quiet", "--example", "redis_rs"])
            .current_dir(project_dir())
    });
}

//! The steps of docs/switching.md, under an application that checks every reply.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;

use fastrand::Rng;

use super::in_script;
use crate::sessions::blocks;
use crate::support::{Client, FAR, Server, each_host, library, project_dir, wait_until};

const KEYS: u32 = 300;

/// Counts visits in sessions that come and go, and knows what each must hold.
struct Application {
    primary: Client,
    replica: Client,
    has_deadlines: bool,
    visits: BTreeMap<String, i64>,
    rng: Rng,
}

impl Application {
    fn step(&mut self) {
        let (c, key) = (
            &mut self.primary,
            format!("session:{}", self.rng.u32(..KEYS)),
        );
        let visits = self.visits.entry(key.clone()).or_default();
        let visit = format!("HINCRBY {key} visits 1");
        let way = self.rng.u8(..12);
        if way == 0 {
            c.check(format!("HDEL {key} visits"), i64::from(*visits > 0));
            *visits = 0;
            return;
        }
        *visits += 1;
        match way {
            1 | 2 => assert_eq!(c.transaction([visit]).ints(), [*visits]),
            3 | 4 => c.check(in_script(&visit), *visits),
            _ => c.check(visit, *visits),
        }
        c.check(format!("TYPE {key}"), "hash");
        c.check("SCARD session:ids", 2);
        if self.has_deadlines {
            let deadline = if *visits == 1 { -1 } else { FAR };
            c.check(
                format!("HPEXPIRETIME {key} FIELDS 1 visits"),
                format!("[{deadline}]"),
            );
            c.run(format!("HPEXPIREAT {key} {FAR} FIELDS 1 visits"));
        }
        self.replica
            .run(format!("HGETALL session:{}", self.rng.u32(..KEYS)));
    }
}

/// Sets the flag as it is dropped, even by a panic.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

fn count(server: &Server, kind: &str) -> usize {
    let page = server
        .client()
        .run(format!("SCAN 0 COUNT 100000 TYPE {kind}"));
    page.items()[1].items().len()
}

#[test]
fn an_application_notices_nothing_as_ebb_is_adopted_and_left() {
    let steps = blocks(&project_dir().join("docs/switching.md"), "sh");
    let [ask, route, import, export, unroute] = &steps[..] else {
        panic!("expected three steps in and two out");
    };
    each_host(|setup| {
        let primary = setup.clone().without_module().start();
        let replica = primary.replica();
        let mut c = primary.client();
        c.run_all(["SADD session:ids 1 2", "HSET other f v"]);
        c.run_all((0..50).map(|n| format!("HSET session:idle{n} f v")));
        let mut application = Application {
            primary: primary.client(),
            replica: replica.client(),
            has_deadlines: setup.host.has_field_expiry(),
            visits: BTreeMap::new(),
            rng: Rng::with_seed(setup.seed()),
        };
        let (is_over, done) = (AtomicBool::new(false), AtomicUsize::new(0));
        thread::scope(|scope| {
            let _stop = Stop(&is_over);
            let load = scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    application.step();
                    done.fetch_add(1, Relaxed);
                }
            });
            let let_it_work = || {
                let goal = done.load(Relaxed) + KEYS as usize;
                wait_until("the application has worked", || {
                    assert!(!load.is_finished(), "the application has failed");
                    done.load(Relaxed) >= goal
                });
            };
            let on_every_node = |step: &str| {
                for node in [&primary, &replica] {
                    let printed = node.shell(step);
                    let is_fine = |line: &str| {
                        ["OK", "", "ebb finds nothing wrong on this server."].contains(&line)
                            || line.starts_with("READONLY") && node.port() == replica.port()
                    };
                    assert!(printed.lines().all(is_fine), "{printed}");
                    let_it_work();
                }
            };
            on_every_node(&format!("redis-cli MODULE LOAD {:?}", library()));
            on_every_node(ask);
            on_every_node(route);
            assert_eq!(count(&primary, "ebbhashex"), 0);
            on_every_node(import);
            assert_eq!(c.finished_job().get("failed").int(), 0);
            let passed = c.info("ebb").int("ebb_passed_commands");
            let_it_work();
            assert_eq!(c.info("ebb").int("ebb_passed_commands"), passed);
            assert_eq!(
                [c.kind("session:idle7"), c.kind("other")],
                ["ebbhashex", "hash"]
            );

            on_every_node(export);
            for node in [&primary, &replica] {
                wait_until("all is exported", || node.client().counted() == [0, 0]);
            }
            on_every_node(unroute);
        });
        replica.catch_up_with(&primary);
        assert_eq!(replica.client().digest(), c.digest());
        assert_eq!(count(&primary, "ebbhashex"), 0);
    });
}

//! One workload through every command and callback, after which no memory may be left over.

use fastrand::Rng;

use super::damage::{damaged, sound_payloads};
use super::samples::{self, IDLE_WRITES, reset};
use super::{dump, neighbour, restore, sadd, scattered};
use crate::support::{Client, FAR, Host, Server, Setup, each_host, prose, wait_until};

/// Hashes and sets of every encoding, under names short and long.
fn populate(c: &mut Client, rng: &mut Rng) -> Vec<String> {
    let mut keys = Vec::new();
    c.run("CONFIG SET ebb.route-sets *");
    for len in [1, 20, 120, 600, 3000] {
        let (hash, set) = (
            format!("hash:{len}:{}", "-".repeat(len % 70)),
            format!("set:{len}"),
        );
        c.run_all((0..len).map(|n| {
            let expiry = match rng.u8(..3) {
                0 => String::new(),
                1 => format!("PX {}", rng.u8(1..50)),
                _ => format!("PXAT {}", FAR + rng.i64(0..100)),
            };
            let value = prose(0, n, [1, 30, 300][rng.usize(..3)]);
            format!("EBB.HSETEX {hash} {expiry} FIELDS 1 f{n} {value}")
        }));
        c.run(format!("EBB.HSET {hash} stays v"));
        let len = len as i64;
        let dense = (0..len).map(|n| -3 * n).chain(1 << 40..(1 << 40) + len);
        c.run(sadd(&set, scattered(10 * len).chain(dense)));
        let dated = format!("set:dated:{len}");
        c.run(sadd(&dated, scattered(len)));
        c.add(&dated, &format!("PXAT {FAR}"), 0..len);
        c.add(&dated, "PX 40", -len..0);
        let text = format!("set:text:{len}");
        c.run(sadd(&text, 0..len));
        c.run_all((0..len).map(|n| {
            let expiry = ["", "PX 40", "EX 9000"][n as usize % 3];
            format!("EBB.SADDEX {text} {expiry} MEMBERS 1 m{n}")
        }));
        keys.extend([hash, set, dated, text]);
    }
    keys
}

/// Copies, converts, reads and shrinks a value.
fn exercise(c: &mut Client, key: &str) {
    let payload = dump(c, key);
    c.run_all(["a 0 REPLACE", "a 0 REPLACE", "b 1 ABSTTL"].map(|to| restore(to, &payload)));
    let for_both = [
        &format!("COPY {key} b REPLACE"),
        "RENAME b c",
        "EBB.EXPORT c DROPTTL",
        "EBB.IMPORT c",
        "MEMORY USAGE c",
        "MOVE c 1",
        "UNLINK c",
    ];
    c.run_all(for_both);
    if key.starts_with("set") {
        c.run_all([
            "EBB.SUNIONSTORE u a set:600",
            "EBB.SDIFFSTORE u u set:120",
            "EBB.SINTERSTORE u u a",
            "ZUNIONSTORE z 2 a u",
            "SORT a ALPHA",
            "EBB.SRANDMEMBER a -50",
            "EBB.SSCAN a 0 COUNT 1000",
            "EBB.SDEADLINES a -inf +inf LIMIT 3 500",
            "EBB.SPOP a 700",
            "EBB.SADDEX a EX 9000 MAXLEN 10 MEMBERS 1 7",
            "EBB.SREMRANGE a -100 +inf",
        ]);
    } else {
        c.run_all([
            "EBB.HRANDFIELD a -50 WITHVALUES",
            "EBB.HSCAN a 0 COUNT 1000",
        ]);
        let changes = ["EBB.HPERSIST a FIELDS 1", "EBB.HEXPIRE a 1000 FIELDS 1"];
        c.run_all((0..200).map(|n| format!("{} f{n}", changes[n % 2])));
        c.run_all((10..3000).map(|n| format!("EBB.HDEL a f{n}")));
    }
}

/// Ends with no keys, and with its connection closed.
fn run(server: &Server) {
    let (mut c, mut rng) = (server.client(), Rng::with_seed(1));
    c.run("CONFIG SET ebb.route-sets ''");
    for command in samples::all().chain(IDLE_WRITES.iter().copied()) {
        reset(&mut c);
        c.call(command);
    }
    c.run("CONFIG SET ebb.route-hashes k:* ebb.route-sets k:*");
    for command in samples::all() {
        reset(&mut c);
        let bare = &command["EBB.".len()..];
        c.pipeline([
            bare,
            "EBB.EXPORT k:h DROPTTL",
            "EBB.EXPORT k:s DROPTTL",
            bare,
        ]);
    }
    c.run("CONFIG SET ebb.route-hashes ''");
    for sound in sound_payloads(&mut c) {
        c.pipeline((0..50).map(|_| restore("a 0 REPLACE", &damaged(&sound, &mut rng).bytes())));
    }
    c.run("CONFIG SET ebb.expired-stream expired ebb.notify-subkeys STIV");
    c.teach();
    let keys = populate(&mut c, &mut rng);
    keys.iter().for_each(|key| exercise(&mut c, key));
    c.run("CONFIG SET ebb.expired-stream '' ebb.notify-subkeys ''");
    c.run_all([
        "DEBUG DIGEST",
        "DEBUG RELOAD",
        "SWAPDB 0 1",
        "FLUSHDB SYNC",
        "SWAPDB 0 1",
    ]);

    // Fields that lapse unread, and a schedule so long that another thread frees it.
    c.fill("whole", "PX 1", 0..1000);
    c.wait_for("EXISTS whole", 0);
    c.run_all((0..10_000).map(|n| format!("EBB.HSETEX {n:030} EX 1000 FIELDS 1 f v")));
    c.run("FLUSHALL ASYNC");
    wait_until("all is freed", || {
        c.info("memory").int("lazyfree_pending_objects") == 0
    });
    assert_eq!(c.scheduled(), 0);
    c.wait_until_all_is_forgotten();
}

#[test]
fn after_filling_and_emptying_used_memory_is_where_it_began() {
    each_host(|setup| {
        let setup = setup
            .config("latency-tracking no")
            .config("slowlog-max-len 0");
        let server = setup.start();
        // The host allocates some things once, on their first use.
        run(&server);
        let used = || server.client().used_memory();
        let mut began = used();
        wait_until("the host has settled", || {
            std::mem::replace(&mut began, used()) == began
        });
        run(&server);
        wait_until("the memory is back", || used() <= began + 4096);
    });
}

#[test]
#[ignore = "`make memcheck` runs it"]
fn under_valgrind_the_workload_shows_no_error_and_no_leak() {
    // Valkey's binary is the one that uses the C library's malloc, which valgrind can follow.
    let setup = Setup::new(Host::Valkey9).config("appendonly yes");
    let mut server = setup
        .config("aof-use-rdb-preamble no")
        .under(&["valgrind", "--error-exitcode=0"])
        .start();
    run(&server);
    let mut c = server.client();
    populate(&mut c, &mut Rng::with_seed(2));
    c.rewrite_aof();
    c.run_all(["DEBUG LOADAOF", "FLUSHALL SYNC"]);
    neighbour::load(&mut c, &server);
    neighbour::interrupt_commands(&mut c);
    server.stop();

    // Valgrind cannot see the unaligned pointers in a live hash, so it finds leaks where there are
    // none in the child that rewrote the AOF. Only the emptied server is held to that.
    let (log, prefix) = (server.log(), format!("=={}==", server.pid()));
    let report = Vec::from_iter(log.lines().filter(|line| line.starts_with(&prefix))).join("\n");
    println!("{report}");
    assert!(report.contains("definitely lost: 0 bytes") && report.contains("SUMMARY: 0 errors"));
    assert!(!log.contains("== Invalid") && !log.contains("uninitialised"));
}

//! Truncated and altered RESTORE payloads and RDB files, all with valid checksums.

use std::fs;

use fastrand::Rng;

use super::payload::{FOOTER, HEADER, Payload, varint};
use super::{dump, is_error_with, restore, sadd, scattered};
use crate::support::{Client, FAR, Server, Setup, each_host, each_setup};

/// Small values that between them use every part of both formats. The first is a hash, and the
/// fourth a set.
pub fn sound_payloads(c: &mut Client) -> Vec<Payload> {
    c.run("CONFIG SET rdbcompression no");
    c.fill("sound:0", "", 0..4);
    c.fill("sound:0", &format!("PXAT {FAR}"), 4..8);
    c.run(format!("EBB.HSET sound:1 long {} '' ''", "v".repeat(300)));
    c.run_all([
        sadd("sound:2", [i64::MIN, -1, 70_000, i64::MAX]),
        sadd(
            "sound:3",
            (0..1100).map(|n| 2 * n).chain(1 << 20..(1 << 20) + 2000),
        ),
        sadd("sound:3", scattered(10).map(|n| n << 20)),
    ]);
    c.run(sadd("sound:4", [-5, 9]));
    c.run_all((0..8).map(|n| {
        format!(
            "EBB.SADDEX sound:4 PXAT {} MEMBERS 1 {}",
            FAR + n % 3,
            n << 20
        )
    }));
    c.run_all([
        "CONFIG SET ebb.route-sets sound:5",
        "EBB.SADD sound:5 7 word ''",
        &format!("EBB.SADDEX sound:5 PXAT {FAR} MEMBERS 2 -1 c0ffee"),
        "CONFIG SET ebb.route-sets ''",
    ]);
    let take = |n| {
        let payload = Payload::parse(&dump(c, &format!("sound:{n}")));
        c.run(format!("DEL sound:{n}"));
        payload
    };
    (0..6).map(take).collect()
}

pub fn damaged(sound: &Payload, rng: &mut Rng) -> Payload {
    let mut payload = sound.clone();
    let (at, body) = (rng.usize(..payload.body.len()), &mut payload.body);
    match rng.u8(..6) {
        0 => body.truncate(at),
        1 => drop(body.remove(at)),
        2 => body[at] = rng.u8(..),
        _ => body[at] ^= 1 << rng.u8(..8),
    }
    payload
}

/// Checks that all ways to read `k` agree, and that it can be saved and emptied.
fn check_sound_and_empty(c: &mut Client) {
    let payload = dump(c, "k");
    c.run(restore("twin 0", &payload));
    let digests = c.run("DEBUG DIGEST-VALUE k twin").texts();
    assert_eq!(digests[0], digests[1]);
    c.run("DEL twin");

    if c.run("TYPE k").text() == "ebbintset" {
        let (all, integers) = (c.run("EBB.SMEMBERS k"), c.run("EBB.SRANGE k -inf +inf"));
        assert!(integers.ints().is_sorted_by(|a, b| a < b));
        let text = all
            .items()
            .strip_prefix(integers.items())
            .expect("the integers first");
        let text = Vec::from_iter(text.iter().map(|word| word.bytes()));
        c.check("EBB.SCARD k", all.items().len());
        c.check("EBB.SREMRANGE k -inf +inf", integers.items().len());
        c.check(redis::cmd("EBB.SREM").arg(("k", "none", &text)), text.len());
    } else {
        // An altered deadline may have passed.
        let fields = Vec::from_iter(c.contents("k").into_keys());
        c.check("EBB.HLEN k", fields.len());
        c.check(
            redis::cmd("EBB.HDEL").arg("k").arg("none").arg(&fields),
            fields.len(),
        );
    }
    c.check("EXISTS k", 0);
    assert_eq!(c.scheduled(), 0);
}

fn start_on(setup: &Setup, payload: &Payload) -> Result<Server, String> {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("dump.rdb");
    // Having refused a file, hosts before Redis 8.10 check it, and loop for ever if it ends inside a
    // module's value. A zero ends that value, and whatever follows the checksum is ignored.
    fs::write(&file, [payload.rdb(), vec![0; 64]].concat()).unwrap();
    setup.clone().with_file(file).try_start()
}

#[test]
fn an_altered_payload_is_refused_or_restores_a_sound_value() {
    each_setup(|setup| {
        let server = setup.config("ebb.active-expire no").start();
        let (mut c, mut rng) = (server.client(), Rng::with_seed(1));
        for sound in sound_payloads(&mut c) {
            let mut outcomes = [0; 2];
            for _ in 0..100 {
                let reply = c.call(restore("k 0", &damaged(&sound, &mut rng).bytes()));
                outcomes[usize::from(reply.is_error())] += 1;
                if reply.is_error() {
                    assert!(is_error_with(&reply, "Bad data format"), "{reply}");
                    c.check("EXISTS k", 0);
                } else {
                    check_sound_and_empty(&mut c);
                }
            }
            assert!(!outcomes.contains(&0), "{outcomes:?}");
        }
    });
}

#[test]
fn a_payload_that_is_cut_short_is_refused_and_replaces_nothing() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let payloads = sound_payloads(&mut c);
        c.fill("k", "EX 1000", 0..3);
        let before = c.digest();
        for mut payload in payloads {
            let whole = payload.body.len();
            while payload.body.pop().is_some() {
                // The host reads on into the footer, which can pass for the last few bytes.
                if c.call(restore("cut 0", &payload.bytes())).is_error() {
                    c.refuses(restore("k 0 REPLACE", &payload.bytes()), "Bad data format");
                } else {
                    assert!(whole - payload.body.len() <= FOOTER);
                    c.run("DEL cut");
                }
            }
        }
        assert_eq!((c.digest(), c.scheduled()), (before, 1));
    });
}

#[test]
fn a_length_that_the_data_does_not_bear_out_allocates_nothing() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let payloads = sound_payloads(&mut c);
        let (hash, set) = (&payloads[0], &payloads[3]);
        let peak = c.info("memory").int("used_memory_peak");
        for huge in [1 << 26, 400_000_000, 1 << 40, 1 << 61, u64::MAX >> 2] {
            let claims: [(_, &[u64]); 9] = [
                (hash, &[huge, 2, 1, 0, 0]),
                (hash, &[1, huge << 1, 0]),
                (hash, &[1, 0, huge]),
                (set, &[0, huge, 4, 0]),
                (set, &[0, 0, huge, 0, 0]),
                (set, &[huge, 4, 0]),
                (set, &[huge, huge << 2, 0]),
                (set, &[huge, 5, 0, huge - 1]),
                (set, &[huge, huge << 2 | 2, 0]),
            ];
            for (kind, numbers) in claims {
                let stream = Vec::from_iter(numbers.iter().copied().flat_map(varint));
                c.refuses(
                    restore("k 0", &kind.holding(&stream).bytes()),
                    "Bad data format",
                );
            }
        }
        assert!(c.info("memory").int("used_memory_peak") < peak + 1_000_000);
        let sound = set.holding(&[1, 4, 14]);
        c.run(restore("k 0", &sound.bytes()));
        c.check("EBB.SMEMBERS k", "['7']");
    });
}

#[test]
fn an_altered_rdb_stops_the_server_cleanly_or_loads_a_sound_value() {
    each_host(|setup| {
        let setup = setup.config("ebb.active-expire no");
        let (mut rng, mut outcomes) = (Rng::with_seed(2), [0; 2]);
        for sound in sound_payloads(&mut setup.start().client()) {
            for _ in 0..6 {
                // A server that crashes fails the test by itself.
                let started = start_on(&setup, &damaged(&sound, &mut rng));
                outcomes[usize::from(started.is_ok())] += 1;
                if let Ok(server) = started {
                    check_sound_and_empty(&mut server.client());
                }
            }
        }
        assert!(!outcomes.contains(&0), "{outcomes:?}");
    });
}

#[test]
fn a_newer_format_is_refused_with_a_log_line_that_says_so() {
    each_host(|setup| {
        for mut payload in sound_payloads(&mut setup.start().client())
            .into_iter()
            .step_by(3)
        {
            let server = start_on(&setup, &payload).unwrap();
            // A set's header stays one behind the newest format.
            payload.header[HEADER - 1] += 2;
            let version = payload.header[HEADER - 1];
            let line =
                &format!("cannot load key \"k\": format version {version} is newer than this");
            server
                .client()
                .refuses(restore("k 0 REPLACE", &payload.bytes()), "Bad data format");
            assert!(server.log().contains(line));
            assert!(start_on(&setup, &payload).is_err_and(|log| log.contains(line)));
        }
    });
}

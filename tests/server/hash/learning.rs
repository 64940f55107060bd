//! Shared names and compressed values: what they save, and that nothing else shows them.

use crate::support::{Client, FAR, Setup, each_host, each_setup, prose, record, wait_until};

fn learning(setup: Setup) -> Setup {
    setup.config("ebb.compress-values yes").config("hz 100")
}

/// The bytes of the values of some records.
fn bytes(c: &mut Client, dialect: u8, numbers: std::ops::Range<usize>) -> i64 {
    let about = c.pipeline(numbers.map(|n| format!("EBB.INFO record:{dialect}:{n}")));
    about.iter().map(|about| about.get("bytes").int()).sum()
}

#[test]
fn each_setting_shrinks_what_is_written_under_it_and_all_stays_readable() {
    each_host(|setup| {
        let (server, plain) = (
            setup.start(),
            setup.clone().config("ebb.share-names no").start(),
        );
        let (mut c, mut sizes) = (server.client(), Vec::new());
        let settings = [("no", "no"), ("yes", "no"), ("yes", "yes"), ("no", "no")];
        for (round, (names, values)) in settings.into_iter().enumerate() {
            c.run(format!(
                "CONFIG SET ebb.share-names {names} ebb.compress-values {values}"
            ));
            let numbers = 1200 * round..1200 * (round + 1);
            c.store_records(0, numbers.clone());
            plain.client().store_records(0, numbers.clone());
            sizes.push(bytes(&mut c, 0, numbers.end - 400..numbers.end) / 400);
        }
        let [none, names, both, again] = sizes[..].try_into().unwrap();
        assert!(
            names <= none - 60 && both <= names / 2 && again == none,
            "{sizes:?}"
        );
        assert_eq!(c.learnt()[..2], [5, 1]);
        assert_eq!(plain.client().learnt(), [0; 3]);
        assert_eq!(c.digest(), plain.client().digest());
    });
}

#[test]
fn no_reply_event_or_stored_byte_depends_on_what_was_learnt() {
    let text = |seed, len| prose(0, seed, len);
    let names = "first_name_0 biography_0 long longer missing";
    let mut commands = vec![
        record(0, 7000),
        format!(
            "EBB.HSETEX record:0:7000 PXAT {FAR} FIELDS 2 long {} longer {}",
            text(1, 3000),
            text(2, 70_000)
        ),
        "RENAME record:0:7000 k".into(),
        format!("EBB.HCAS k long {} {}", text(1, 3000), text(3, 255)),
        format!("EBB.HSET k first_name_0 17 biography_0 {}", text(4, 243)),
        "EBB.HINCRBY k first_name_0 1".into(),
        "EBB.HINCRBY k last_name_0 1".into(),
        "EBB.HINCRBYFLOAT k biography_0 1".into(),
        format!("EBB.HMGET k {names}"),
        format!("EBB.HGETEX k PXAT {FAR} FIELDS 5 {names}"),
        "EBB.HSTRLEN k long".into(),
        "EBB.HSTRLEN k last_name_0".into(),
        "EBB.HSCAN k 0 MATCH *name* COUNT 100".into(),
        "EBB.HDEADLINES k -inf +inf WITHVALUES".into(),
        "COPY k copy".into(),
        "DUMP copy".into(),
        format!("EBB.HGETDEL k FIELDS 5 {names}"),
        "EBB.EXPORT copy DROPTTL".into(),
        "HGET copy biography_0".into(),
        "EBB.HGETALL k".into(),
    ];
    // These pass the limit of a packed hash only as they were given.
    commands.extend((0..200).map(|n| format!("EBB.HSET wide f{n} {}", text(n, 200))));
    commands
        .extend(["EBB.HGETALL wide", "EBB.HSCAN wide 0 COUNT 7", "DUMP wide"].map(String::from));
    each_setup(|setup| {
        // A table's order is the process's own, so one server does both.
        let server = setup.config("ebb.share-names no").start();
        let mut c = server.client();
        let [plain, learnt] = [false, true].map(|learns| {
            if learns {
                c.run_all(["FLUSHALL", "CONFIG SET ebb.share-names yes"]);
                c.teach();
            }
            let (mut events, mut stream) = (server.events(), server.replication_stream());
            let seen = (c.pipeline(&commands), events.take(), stream.take());
            (c.about("wide", "bytes").int(), seen)
        });
        assert!(learnt.0 < plain.0 / 2 && learnt.1 == plain.1);
    });
}

#[test]
fn a_replica_and_a_restart_are_as_small_as_the_primary() {
    each_host(|setup| {
        let mut server = learning(setup).config("appendonly yes").start();
        let mut c = server.client();
        c.store_records(0, 0..6000);
        let (digest, size) = (c.digest(), bytes(&mut c, 0, 0..6000));
        let check = |c: &mut Client| {
            let loaded = bytes(c, 0, 0..6000);
            assert!(loaded < size * 103 / 100, "{loaded} bytes for {size}");
            assert_eq!(c.digest(), digest);
        };
        check(&mut server.replica().client());
        server.restart_from_each_aof(|c, _| check(c));
    });
}

#[test]
fn what_is_learnt_shows_in_used_memory_and_goes_with_the_last_hash() {
    each_host(|setup| {
        let setup = learning(setup).config("latency-tracking no");
        let server = setup.config("slowlog-max-len 0").start();
        let mut c = server.client();
        c.run_all(["SET string stays", "EBB.SADD set 1"]);
        for remove in ["DEL", "UNLINK"] {
            c.teach();
            c.run(format!("EBB.HSET last first_name_0 {}", prose(0, 1, 100)));
            c.run_all((0..600).map(|n| format!("{remove} record:0:{n}")));
            wait_until("unused names have gone", || c.learnt()[0] == 1);
            let mut other = server.client();
            let mut used = || other.used_memory() - other.info("memory").int("mem_clients_normal");
            let (before, [.., learnt]) = (used(), c.learnt());
            assert!((70_000..100_000).contains(&learnt), "{learnt}");
            c.check(
                "EBB.HGETDEL last FIELDS 1 first_name_0",
                format!("['{}']", prose(0, 1, 100)),
            );
            c.wait_until_all_is_forgotten();
            wait_until("the memory is back", || before - used() > learnt * 9 / 10);
        }
    });
}

#[test]
fn the_table_goes_with_the_last_hash_however_soon_the_next_write_comes() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let set = format!("EBB.HSET k f {}", prose(0, 1, 200));
        let delete = (0..600).map(|n| format!(" record:0:{n}"));
        for empty in [
            "FLUSHALL ASYNC".into(),
            format!("DEL k{}", String::from_iter(delete)),
        ] {
            c.teach();
            c.transaction([&empty, &set]);
            assert!(c.about("k", "bytes").int() > 200);
            wait_until("the table has gone", || c.learnt()[1] == 0);
        }
    });
}

#[test]
fn a_fork_and_a_lazy_flush_keep_what_they_need_while_other_data_is_learnt() {
    each_host(|setup| {
        let mut server = learning(setup).start();
        let mut c = server.client();
        c.store_records(0, 0..3000);
        let digest = c.digest();
        // FLUSHALL would end the child.
        c.run_all([
            "CONFIG SET rdb-key-save-delay 100",
            "BGSAVE",
            "FLUSHDB ASYNC",
        ]);
        for dialect in [1, 2, 1] {
            c.store_records(dialect, 0..1500);
            c.check(
                format!("EBB.HGET record:{dialect}:1400 biography_{dialect}"),
                format!("'{}'", prose(dialect, 1640, 240)),
            );
            assert!(bytes(&mut c, dialect, 1400..1401) < 200);
            c.run("FLUSHDB ASYNC");
        }
        c.wait_until_all_is_forgotten();
        c.wait_for_saves();
        server.kill();
        server.restart();
        assert_eq!(server.client().digest(), digest);
    });
}

//! Events that name the field, on the channels that Redis has for them.

use crate::support::{Host, Setup, Subscriber, each_host, each_setup, wait_until};

fn messages(subscriber: &mut Subscriber) -> Vec<String> {
    let messages = subscriber.take().into_iter();
    messages
        .map(|(channel, payload)| format!("{channel} {payload}"))
        .collect()
}

fn payloads(subscriber: &mut Subscriber) -> Vec<String> {
    subscriber
        .take()
        .into_iter()
        .map(|(_, payload)| payload)
        .collect()
}

#[test]
fn each_letter_turns_on_its_own_channel() {
    each_host(|setup| {
        let server = setup.start();
        let (mut c, mut subscriber) = (server.client(), server.subscribe("*"));
        let space = "__subkeyspace@3__:key hset|1:a,2:bc";
        let event = "__subkeyevent@3__:hset 3:key|1:a,2:bc";
        let item_a = r"__subkeyspaceitem@3__:key\na hset";
        let item_bc = r"__subkeyspaceitem@3__:key\nbc hset";
        let space_event = "__subkeyspaceevent@3__:hset|key 1:a,2:bc";
        c.run_all(["SELECT 3", "EBB.HSET key a 1"]);
        assert_eq!(subscriber.take(), []);
        for (letters, expected) in [
            ("S", &[space][..]),
            ("T", &[event]),
            ("I", &[item_a, item_bc]),
            ("V", &[space_event]),
            ("VITS", &[space, event, item_a, item_bc, space_event]),
            ("''", &[]),
        ] {
            c.run(format!("CONFIG SET ebb.notify-subkeys {letters}"));
            c.run("EBB.HSET key a 1 bc 2");
            assert_eq!(messages(&mut subscriber), expected, "{letters}");
        }
    });
}

#[test]
fn an_event_names_only_the_fields_that_it_happened_to() {
    each_setup(|setup| {
        let server = setup.config("ebb.notify-subkeys S").start();
        let (mut c, mut subscriber) = (server.client(), server.subscribe("*"));
        for (command, expected) in [
            ("HMSET k a 1 b 2 c 3", &["hset|1:a,1:b,1:c"][..]),
            ("HSETNX k d 4", &["hset|1:d"]),
            ("HINCRBY k a 1", &["hincrby|1:a"]),
            ("HINCRBYFLOAT k b 1", &["hincrbyfloat|1:b"]),
            ("HEXPIRE k 1000 FIELDS 2 a x", &["hexpire|1:a"]),
            ("HEXPIRE k 1000 NX FIELDS 2 a b", &["hexpire|1:b"]),
            ("HPERSIST k FIELDS 2 b c", &["hpersist|1:b"]),
            ("HGETEX k PERSIST FIELDS 2 a c", &["hpersist|1:a"]),
            ("HGETEX k EX 1000 FIELDS 2 x c", &["hexpire|1:c"]),
            (
                "HSETEX k EX 2000 MAXLEN 4 FIELDS 1 e 5",
                &["hset|1:e", "hexpire|1:e", "hdel|1:c"],
            ),
            ("HINCREX k a EX 1000", &["hincrby|1:a", "hexpire|1:a"]),
            ("HCAS k d 4 5", &["hset|1:d"]),
            ("HCAD k d 5", &["hdel|1:d"]),
            ("HEXPIRE k 0 FIELDS 2 e x", &["hdel|1:e"]),
            ("HGETDEL k FIELDS 2 x a", &["hdel|1:a"]),
            ("HDEL k b x b", &["hdel|1:b"]),
        ] {
            c.run(format!("EBB.{command}"));
            assert_eq!(payloads(&mut subscriber), expected, "{command}");
        }
    });
}

#[test]
fn each_field_that_lapses_is_named_once() {
    each_setup(|setup| {
        let server = setup.config("ebb.notify-subkeys V").start();
        let (mut c, mut subscriber) = (server.client(), server.subscribe("*:hexpired|k"));
        for size in [2, 3000] {
            c.fill("k", "PX 5", 0..size);
            c.wait_for("EXISTS k", 0);
            let mut named: Vec<_> = payloads(&mut subscriber)
                .join(",")
                .split(',')
                .map(String::from)
                .collect();
            let mut expected: Vec<_> = (0..size)
                .map(|n| format!("f{n}"))
                .map(|f| format!("{}:{f}", f.len()))
                .collect();
            named.sort();
            expected.sort();
            assert!(named == expected, "{} of {size} were named", named.len());
        }
    });
}

#[test]
fn names_are_any_bytes_but_a_key_with_a_newline_has_no_item_channel() {
    each_host(|setup| {
        let server = setup.config("ebb.notify-subkeys TI").start();
        let (mut c, mut subscriber) = (server.client(), server.subscribe("*"));
        c.run(r"EBB.HSET 'k|\n\x00' ',\xff' v '' v");
        assert_eq!(
            messages(&mut subscriber),
            [r"__subkeyevent@0__:hset 4:k|\n\x00|2:,\xff,0:"]
        );
    });
}

#[test]
fn a_listener_on_a_replica_hears_a_write_once() {
    each_host(|setup| {
        let primary = setup.config("ebb.notify-subkeys S").start();
        let replica = primary.replica();
        let mut subscriber = replica.subscribe("*");
        primary.client().run("EBB.HSET k f v");
        wait_until("the write has arrived", || {
            replica.client().run("EXISTS k").int() == 1
        });
        replica.catch_up_with(&primary);
        assert_eq!(payloads(&mut subscriber), ["hset|1:f"]);
    });
}

#[test]
fn the_hosts_own_setting_covers_ebbs_hashes_and_no_message_comes_twice() {
    let server = Setup::new(Host::Redis810)
        .config("notify-keyspace-events hS")
        .start();
    let (mut c, mut subscriber) = (server.client(), server.subscribe("*"));
    let (space, event) = (
        "__subkeyspace@0__:k hset|1:f",
        "__subkeyevent@0__:hset 1:k|1:f",
    );
    for (hosts, ours, expected) in [
        ("hS", "''", &[space][..]),
        ("hS", "S", &[space]),
        ("hS", "ST", &[space, event]),
        ("S", "S", &[space]),
        ("S", "''", &[]),
        ("KhS", "S", &["__keyspace@0__:k hset", space]),
    ] {
        c.run(format!(
            "CONFIG SET notify-keyspace-events {hosts} ebb.notify-subkeys {ours}"
        ));
        c.run("EBB.HSET k f v");
        assert_eq!(messages(&mut subscriber), expected, "{hosts} and {ours}");
    }

    // A large hash in which all has lapsed is not unlinked whole, for that would name no field.
    c.run("CONFIG SET notify-keyspace-events hV ebb.notify-subkeys ''");
    let mut subscriber = server.subscribe("*:hexpired|large");
    c.fill("large", "PX 5", 0..300);
    c.wait_for("EXISTS large", 0);
    assert_eq!(payloads(&mut subscriber).join(",").split(',').count(), 300);
}

//! Files that an earlier build wrote, which every later one must read. tests/fixtures/README.md
//! tells how they were made. What they hold is given here, and must never change.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use super::payload::FOOTER;
use super::{dump, restore, sadd};
use crate::support::{
    AnyMembers, Client, Contents, FAR, Host, LAST_DEADLINE, Members, Setup, each_setup, output_of,
    project_dir,
};

/// The newest format. The files of each hold the keys of those before.
const NEWEST: u8 = 3;

fn folder(format: u8) -> PathBuf {
    project_dir().join(format!("tests/fixtures/format-{format}"))
}

/// Each with the encoding that it had when it was written.
fn hashes() -> [(&'static str, &'static str, Contents); 4] {
    let field = |name: &[u8], value: &[u8], deadline| (name.into(), (value.into(), deadline));
    let numbered = |count: i64, deadline: fn(i64) -> i64| {
        let each = |n: i64| field(format!("f{n}").as_bytes(), &n.to_le_bytes(), deadline(n));
        (0..count).map(each).collect()
    };
    let odd = [
        field(b"", b"", LAST_DEADLINE),
        field(b"\x00\xff\r\n", b"\x80\x00", -1),
        field(&[b'n'; 200], b"a long name", FAR),
        field(b"longer than a block", &b"0123456".repeat(9500), FAR + 1),
    ];
    // No deadline, one that many share, and one of its own.
    let mixed = |n: i64| [-1, FAR, FAR + n][n as usize % 3];
    [
        ("hash-plain", "packed", numbered(3, |_| -1)),
        ("hash-packed", "packed", numbered(10, mixed)),
        ("hash-odd", "packed", odd.into()),
        ("hash-table", "table", numbered(150, mixed)),
    ]
}

/// Each with an entry of `EBB.INFO` and the value that it had when the set was written. In the
/// stored form, offsets are a group of members, runs a group of runs, and a bitmap a bitmap.
fn sets() -> [(&'static str, (&'static str, i64), BTreeSet<i64>); 8] {
    let offsets = |step: i64| (0..520).map(move |n| n * step);
    let runs = (0..20).flat_map(|n| 100 * n..100 * n + 30);
    let bitmap = (0..1100).map(|n| 3 * n + 7);
    let all_forms = (bitmap.clone().map(|n| n - (1 << 14)))
        .chain(runs.clone().map(|n| n + (1 << 40)))
        .chain(offsets(1 << 20).take(5))
        .chain([i64::MIN, i64::MAX]);
    [
        ("set-16", ("width", 16), [-32768, -1, 0, 32767].into()),
        ("set-32", ("width", 32), [-1 << 31, 5, 32768].into()),
        ("set-64", ("width", 64), [i64::MIN, 0, i64::MAX].into()),
        ("set-one-run", ("width", 16), (-50..50).collect()),
        (
            "set-offsets",
            ("offset-leaves", 3),
            offsets(1 << 33).collect(),
        ),
        ("set-runs", ("run-leaves", 1), runs.collect()),
        ("set-bitmap", ("bitmap-leaves", 1), bitmap.collect()),
        ("set-all-forms", ("bitmap-leaves", 2), all_forms.collect()),
    ]
}

/// Each with the encoding that it had when it was written.
fn dated_sets(format: u8) -> Vec<(&'static str, &'static str, Members)> {
    let ends = [(i64::MIN, LAST_DEADLINE), (0, FAR), (i64::MAX, FAR + 1)];
    let mixed = |n: i64| (7 * n - 100, [-1, FAR, FAR + n, FAR - n][n as usize % 4]);
    let sets = vec![
        ("dated-ends", "packed", ends.into()),
        ("dated-packed", "packed", (0..20).map(mixed).collect()),
        ("dated-table", "table", (0..2400).map(mixed).collect()),
    ];
    if format >= 2 { sets } else { Vec::new() }
}

/// Each with the encoding that it had when it was written.
fn text_sets(format: u8) -> Vec<(&'static str, &'static str, AnyMembers)> {
    let odd: [(&[u8], _); 5] = [
        (b"", LAST_DEADLINE),
        (b"007", -1),
        (b"\x00\xff\r\n", FAR),
        (b"123e4567-e89b-12d3-a456-426614174000", -1),
        (&b"0123456".repeat(9500), FAR + 1),
    ];
    let numbered = |prefix: &'static str, count: i64| {
        (0..count).map(move |n| {
            (
                format!("{prefix}{n}").into(),
                [-1, FAR, FAR + n][n as usize % 3],
            )
        })
    };
    let sets = vec![
        (
            "text-odd",
            "packed",
            odd.map(|(word, at)| (word.into(), at)).into(),
        ),
        ("text-table", "table", numbered("m", 600).collect()),
        (
            "text-mixed",
            "mixed",
            numbered("m", 9).chain(numbered("", 9)).collect(),
        ),
    ];
    if format >= 3 { sets } else { Vec::new() }
}

fn keys(format: u8) -> impl Iterator<Item = &'static str> {
    let hashes = hashes().map(|(key, ..)| key).into_iter();
    let dated = dated_sets(format).into_iter().map(|(key, ..)| key);
    let text = text_sets(format).into_iter().map(|(key, ..)| key);
    hashes
        .chain(sets().map(|(key, ..)| key))
        .chain(dated)
        .chain(text)
}

fn check_values(c: &mut Client, format: u8) {
    for (key, _, contents) in hashes() {
        assert!(c.contents(key) == contents, "{key}");
    }
    for (key, _, members) in sets() {
        let undated = members.into_iter().map(|member| (member, -1));
        assert!(c.members(key).into_iter().eq(undated), "{key}");
    }
    for (key, _, members) in dated_sets(format) {
        assert!(c.members(key) == members, "{key}");
    }
    for (key, _, members) in text_sets(format) {
        assert!(c.any_members(key) == members, "{key}");
    }
    c.check("DBSIZE", keys(format).count());
    let with_deadlines = 3 + dated_sets(format).len() + text_sets(format).len();
    assert_eq!(c.scheduled(), with_deadlines as i64);
}

fn each_format(test: impl Fn(Setup, u8) + Sync) {
    each_setup(|setup| (1..=NEWEST).for_each(|format| test(setup.clone(), format)));
}

#[test]
fn the_stored_rdb_loads() {
    each_format(|setup, format| {
        let server = setup.with_file(folder(format).join("dump.rdb")).start();
        check_values(&mut server.client(), format);
    });
}

#[test]
fn the_stored_aof_loads() {
    each_format(|setup, format| {
        let setup = setup.config("appendonly yes");
        let server = setup
            .with_file(folder(format).join("appendonlydir"))
            .start();
        check_values(&mut server.client(), format);
    });
}

#[test]
fn the_stored_dumps_restore() {
    each_format(|setup, format| {
        let server = setup.start();
        let mut c = server.client();
        for key in keys(format) {
            let payload = fs::read(folder(format).join(format!("dumps/{key}"))).unwrap();
            c.run(restore(&format!("{key} 0"), &payload));
        }
        check_values(&mut c, format);
    });
}

#[test]
fn a_set_without_text_is_still_stored_as_ebb_0_2_stored_it() {
    let setup = Setup::new(Host::Redis70).routing_sets("*");
    let server = setup.with_file(folder(2).join("dump.rdb")).start();
    let mut c = server.client();
    // The host's version and checksum come last.
    let value = |dump: Vec<u8>| dump[..dump.len() - FOOTER].to_vec();
    for key in keys(2).filter(|key| !key.starts_with("hash")) {
        c.run_all(["SADD", "SREM"].map(|name| format!("{name} {key} word")));
        let stored = fs::read(folder(2).join(format!("dumps/{key}"))).unwrap();
        assert!(value(dump(&mut c, key)) == value(stored), "{key}");
    }
}

/// One of each command that ebb propagates, which together leave the data as it was.
const DETOURS: &[&str] = &[
    "EBB.HSETEX hash-plain EX 2000000000 FIELDS 1 extra v",
    "EBB.HINCRBY hash-plain number 1",
    "EBB.HINCRBYFLOAT hash-plain number 1.5",
    "EBB.HDEL hash-plain extra number",
    "EBB.HEXPIRE hash-plain 2000000000 FIELDS 1 f0",
    "EBB.HPERSIST hash-plain FIELDS 1 f0",
    "EBB.SADD spare 1 2 3 4 5",
    "EBB.SMOVE set-16 spare 0",
    "EBB.SMOVE spare set-16 0",
    "EBB.SUNIONSTORE spare spare set-32",
    "EBB.SINTERSTORE set-32 spare set-32",
    "EBB.SDIFFSTORE spare spare set-32",
    "EBB.SREMRANGE spare -inf (3",
    "EBB.SPOP spare 2",
    "EBB.SADDEX set-16 EX 2000000000 MEMBERS 2 0 1",
    "EBB.SADDEX set-16 MEMBERS 1 0",
    "EBB.SEXPIRE set-16 2000000000 MEMBERS 1 -1",
    "EBB.SPERSIST set-16 MEMBERS 1 -1",
    "EBB.SEXPIRE set-16 0 MEMBERS 1 1",
    "EBB.SMOVE dated-ends spare 0",
    "EBB.SMOVE spare dated-ends 0",
    "SADD text-mixed word",
    "SADDEX text-mixed EX 2000000000 MEMBERS 1 word",
    "SPERSIST text-mixed MEMBERS 1 word",
    "SEXPIRE text-mixed 2000000000 MEMBERS 1 word",
    "SREM text-mixed word",
    "SMOVE text-mixed text-spare m1",
    "SUNIONSTORE text-mixed text-mixed text-spare",
    "SPOP text-spare",
];

#[test]
#[ignore = "writes the fixtures of a new format version"]
fn write_fixtures() {
    assert_eq!(
        Host::Redis70.version(),
        (7, 0),
        "only files of 7.0 load on every host"
    );
    fs::create_dir(folder(NEWEST)).expect("stored fixtures are never replaced");
    let setup = Setup::new(Host::Redis70).config("appendonly yes");
    let setup = setup
        .config("ebb.packed-max-fields 128")
        .routing_sets("text-*");
    let mut server = setup.config("aof-use-rdb-preamble no").start();
    let mut c = server.client();
    for (key, encoding, contents) in hashes() {
        for (name, (value, deadline)) in contents {
            let mut command = redis::cmd("EBB.HSETEX");
            command
                .arg(key)
                .arg((deadline >= 0).then_some(("PXAT", deadline)));
            c.run(command.arg(("FIELDS", 1, name, value)));
        }
        assert_eq!(c.about(key, "encoding").text(), encoding, "{key}");
    }
    for (key, (entry, value), members) in sets() {
        c.run(sadd(key, members));
        assert_eq!(c.about(key, entry).int(), value, "{key}");
    }
    for (key, encoding, members) in dated_sets(NEWEST) {
        for (member, deadline) in members {
            let expiry = (deadline >= 0).then(|| format!("PXAT {deadline}"));
            c.add(key, &expiry.unwrap_or_default(), [member]);
        }
        assert_eq!(c.about(key, "encoding").text(), encoding, "{key}");
    }
    for (key, encoding, members) in text_sets(NEWEST) {
        for (member, deadline) in members {
            let expiry = (deadline >= 0).then_some(("PXAT", deadline));
            c.run(redis::cmd("EBB.SADDEX").arg((key, expiry, "MEMBERS", 1, member)));
        }
        assert_eq!(c.about(key, "encoding").text(), encoding, "{key}");
    }
    c.rewrite_aof();
    c.run_all(DETOURS);
    check_values(&mut c, NEWEST);

    fs::create_dir(folder(NEWEST).join("dumps")).unwrap();
    for key in keys(NEWEST) {
        fs::write(
            folder(NEWEST).join(format!("dumps/{key}")),
            dump(&mut c, key),
        )
        .unwrap();
    }
    c.run("SAVE");
    server.stop();
    let files = ["dump.rdb", "appendonlydir"].map(|name| server.dir().join(name));
    output_of(Command::new("cp").arg("-R").args(files).arg(folder(NEWEST)));
}

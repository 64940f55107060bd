//! Files that an earlier build wrote, which every later one must read. tests/fixtures/README.md
//! tells how they were made. What they hold is given here, and must never change.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use super::{dump, restore, sadd, scheduled};
use crate::support::{
    Client, Contents, FAR, Host, LAST_DEADLINE, Setup, each_setup, output_of, project_dir,
};

fn folder() -> PathBuf {
    project_dir().join("tests/fixtures/format-1")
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

fn keys() -> impl Iterator<Item = &'static str> {
    let hashes = hashes().map(|(key, ..)| key).into_iter();
    hashes.chain(sets().map(|(key, ..)| key))
}

fn check_values(c: &mut Client) {
    for (key, _, contents) in hashes() {
        assert!(c.contents(key) == contents, "{key}");
    }
    for (key, _, members) in sets() {
        let found = c.run(format!("EBB.SMEMBERS {key}")).ints();
        assert!(found.into_iter().eq(members), "{key}");
    }
    c.check("DBSIZE", keys().count());
    assert_eq!(scheduled(c), 3);
}

#[test]
fn the_stored_rdb_loads() {
    each_setup(|setup| {
        let server = setup.with_file(folder().join("dump.rdb")).start();
        check_values(&mut server.client());
    });
}

#[test]
fn the_stored_aof_loads() {
    each_setup(|setup| {
        let setup = setup.config("appendonly yes");
        let server = setup.with_file(folder().join("appendonlydir")).start();
        check_values(&mut server.client());
    });
}

#[test]
fn the_stored_dumps_restore() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for key in keys() {
            let payload = fs::read(folder().join(format!("dumps/{key}"))).unwrap();
            c.run(restore(&format!("{key} 0"), &payload));
        }
        check_values(&mut c);
    });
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
];

#[test]
#[ignore = "writes the fixtures of a new format version"]
fn write_fixtures() {
    assert_eq!(
        Host::Redis70.version(),
        (7, 0),
        "only files of 7.0 load on every host"
    );
    fs::create_dir(folder()).expect("stored fixtures are never replaced");
    let setup = Setup::new(Host::Redis70).config("appendonly yes");
    let setup = setup.config("ebb.packed-max-fields 128");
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
    c.rewrite_aof();
    c.run_all(DETOURS);
    check_values(&mut c);

    fs::create_dir(folder().join("dumps")).unwrap();
    for key in keys() {
        fs::write(folder().join(format!("dumps/{key}")), dump(&mut c, key)).unwrap();
    }
    c.run("SAVE");
    server.stop();
    let files = ["dump.rdb", "appendonlydir"].map(|name| server.dir().join(name));
    output_of(Command::new("cp").arg("-R").args(files).arg(folder()));
}

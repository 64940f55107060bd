//! Which node runs a command, and which reclaims a field.

use std::collections::BTreeSet;

use crate::replication::copies::check_replicas;
use crate::replication::{reclaimed, with_aof};
use crate::robustness::samples::ADMIN;
use crate::support::{Cluster, Command, Reply, TAGS, each_host, wait_until};

/// Commands and their arguments. Each word that begins with `@` is a key.
const EXAMPLES: [(&str, &str); 29] = [
    ("hset hmset hsetnx hincrby hincrbyfloat hcad", "@h f 1"),
    ("hget hmget hexists hstrlen hincrex hdel", "@h f"),
    ("hlen hgetall hkeys hvals hrandfield info type import", "@h"),
    ("hsetex", "@h EX 9000 FIELDS 1 f 1"),
    ("hcas", "@h f 1 2"),
    ("hload", "@h 1 \x01\x02\x01g1"),
    ("sload", "@s 1 \x01\x04\x02"),
    ("hscan", "@h 0"),
    (
        "hexpire hpexpire hexpireat hpexpireat",
        "@h 4000000000 FIELDS 1 f",
    ),
    (
        "httl hpttl hexpiretime hpexpiretime hpersist hgetex hgetdel",
        "@h FIELDS 1 f",
    ),
    ("hdeadlines", "@h -inf +inf"),
    ("sadd", "@s 1 2 3"),
    ("saddex", "@s EX 9000 MEMBERS 2 2 3"),
    (
        "sexpire spexpire sexpireat spexpireat",
        "@s 4000000000 MEMBERS 1 3",
    ),
    (
        "sttl spttl sexpiretime spexpiretime spersist",
        "@s MEMBERS 1 2",
    ),
    ("sismember smismember srem", "@s 1"),
    ("scard smembers srandmember spop", "@s"),
    ("sscan", "@s 0"),
    ("srange scount sremrange sdeadlines", "@s 7 9"),
    ("sinter sunion sdiff", "@s @t"),
    ("sinterstore sunionstore sdiffstore", "@u @s @t"),
    ("sintercard sunioncard sdiffcard", "2 @s @t"),
    ("sintercard sunioncard sdiffcard", "3 @s @t @u LIMIT 1"),
    ("zinter zunion zdiff zintercard", "2 @s @t"),
    ("zinterstore zunionstore zdiffstore", "@z 2 @s @t"),
    ("sort sort_ro", "@l DESC"),
    ("sort", "@l STORE @v"),
    ("smove", "@s @t 2"),
    ("export import", "@t"),
];

fn examples() -> impl Iterator<Item = String> {
    EXAMPLES.iter().flat_map(|(names, args)| {
        names
            .split(' ')
            .map(move |name| format!("ebb.{name} {args}"))
    })
}

#[test]
fn every_command_runs_where_its_keys_are_and_is_refused_if_they_lie_in_two_slots() {
    each_host(|setup| {
        let cluster = Cluster::start(&setup);
        let mut nodes = cluster.primaries.each_ref().map(|node| node.client());
        let mut smart = cluster.client();
        let names = examples().map(|example| example.split(' ').next().unwrap().to_owned());
        let mut listed = nodes[0].run("COMMAND LIST FILTERBY MODULE ebb").texts();
        listed.retain(|name| name != "ebb.scan" && !ADMIN.contains(&&**name));
        assert_eq!(names.collect::<BTreeSet<_>>(), BTreeSet::from_iter(listed));

        for (owner, tag) in cluster.primaries.iter().zip(TAGS) {
            let moved = format!("-MOVED {} 127.0.0.1:{}", owner.slot_of(tag), owner.port());
            for command in examples().map(|example| example.replace('@', tag)) {
                let keys: Vec<_> = command
                    .split(' ')
                    .take_while(|&word| word != "STORE")
                    .filter(|word| word.starts_with(tag))
                    .collect();
                assert_eq!(
                    nodes[0].run(format!("COMMAND GETKEYS {command}")).texts(),
                    keys
                );
                let replies = nodes.each_mut().map(|node| node.call(&command));
                let errors = replies
                    .iter()
                    .filter(|reply| reply.is_error())
                    .map(Reply::to_string);
                assert_eq!(errors.collect::<Vec<_>>(), [moved.as_str(); 2], "{command}");
                command.to_cmd().exec(&mut smart).expect(&command);
            }
        }
        for example in examples() {
            for (at, _) in example.match_indices('@').skip(1) {
                let mut command = example.clone();
                command.replace_range(at..=at, "{f}");
                // Both slots are on this node.
                nodes[0].refuses(command.replace('@', TAGS[0]), "CROSSSLOT");
            }
        }
    });
}

/// With cron at its slowest, promptness shows in the counters: the timer gets to a field first.
#[test]
fn hashes_in_200_slots_are_reclaimed_by_the_timer_as_on_one_server() {
    each_host(|setup| {
        let cluster = Cluster::start(&setup);
        let (mut nodes, mut smart) = (
            cluster.primaries.each_ref().map(|node| node.client()),
            cluster.client(),
        );
        for node in &mut nodes {
            node.run("CONFIG SET hz 1");
        }
        let slots: BTreeSet<_> = (0..200)
            .map(|n| nodes[0].run(format!("CLUSTER KEYSLOT k{n}")).int())
            .collect();
        assert_eq!(slots.len(), 200);
        for n in 0..200 {
            let command = format!("EBB.HSETEX k{n} PX {} FIELDS 1 f v", 100 + 7 * n);
            command.to_cmd().exec(&mut smart).unwrap();
        }
        let mut total = 0;
        for node in &mut nodes {
            node.wait_for("DBSIZE", 0);
            let (all, by_timer) = (
                reclaimed(node),
                node.info("ebb").int("ebb_reclaimed_by_timer"),
            );
            assert!(by_timer > all / 2, "{by_timer} of {all}");
            total += all;
        }
        assert_eq!(total, 200);
    });
}

/// One slice replicates as one transaction, which no client could send.
#[test]
fn a_slice_that_spans_many_slots_reaches_replicas_and_the_aof() {
    each_host(|setup| {
        let mut cluster = Cluster::with_replicas(&with_aof(setup).config("ebb.active-expire no"));
        let mut smart = cluster.client();
        for n in 0..300 {
            let commands = [
                format!("EBB.HSET k{n} stays v"),
                format!("EBB.HSETEX k{n} PX 1 FIELDS 1 f v"),
            ];
            for command in &commands[n % 2..] {
                command.to_cmd().exec(&mut smart).unwrap();
            }
        }
        let (primary, replica) = (&mut cluster.primaries[0], &cluster.replicas[0]);
        let mut c = primary.client();
        let hashes = c.run("DBSIZE").int();
        c.run("CONFIG SET ebb.active-expire yes");
        wait_until("all is reclaimed", || reclaimed(&mut c) == hashes);
        check_replicas(primary, &[replica]);

        let digest = c.digest();
        primary.kill();
        primary.restart();
        assert_eq!(primary.client().digest(), digest);
    });
}

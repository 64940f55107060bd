//! Bad input gets an error and changes nothing. The differential test checks the exact words.

use super::with_client;
use crate::support::{LAST_DEADLINE, WRONG_TYPE};

#[test]
fn malformed_commands_change_nothing() {
    with_client(|c| {
        c.run("EBB.HSETEX k EX 1000 FIELDS 3 n 1 text abc huge 1.1e4932");
        for (command, error) in [
            ("HSET k", "wrong number of arguments for 'ebb.hset'"),
            ("HSET k a 1 b", "wrong number of arguments for 'ebb.hset'"),
            ("HMSET k a 1 b", "wrong number of arguments for 'ebb.hmset'"),
            ("HINCRBY k n 1.5", "not an integer or out of range"),
            ("HINCRBY k text 1", "hash value is not an integer"),
            ("HINCRBY k n 9223372036854775807", "would overflow"),
            ("HINCRBYFLOAT k n x", "not a valid float"),
            ("HINCRBYFLOAT k n inf", "NaN or Infinity"),
            ("HINCRBYFLOAT k huge 1.1e4932", "NaN or Infinity"),
            ("HINCRBYFLOAT k text 1", "hash value is not a float"),
            ("HEXPIRE k -1 FIELDS 1 n", "must be >= 0"),
            (
                "HEXPIRE k 9223372036854775807 FIELDS 1 n",
                "invalid expire time in 'ebb.hexpire'",
            ),
            ("HEXPIRE k 5 FIELDS 2 n", "wrong number of arguments"),
            ("HEXPIRE k 5 FIELDS 0 n", "greater than 0"),
            ("HEXPIRE k 5 NX XX FIELDS 1 n", "Multiple condition flags"),
            (
                "HEXPIRE k 5 XX GT FIELDS 1 n LT",
                "Multiple condition flags",
            ),
            ("HSETEX k NX FIELDS 1 n 2 XX", "Only one of NX or XX"),
            ("HSETEX k FIELDS 1 n 2 FIELDS 1 n 3", "multiple times"),
            (
                "HPERSIST k FIELDS 1 n text",
                "must match the number of arguments",
            ),
            (
                "HGETDEL k FIELDS 9223372036854775807 n",
                "must match the number of arguments",
            ),
            ("HGETEX k EX 5 PERSIST FIELDS 1 n", "Only one of"),
            ("HSETEX k EX 5 KEEPTTL FIELDS 1 n 2", "Only one of"),
            ("HSETEX k FNX FXX FIELDS 1 n 2", "Only one of"),
            ("HSETEX k FIELDS 2 n 2 text", "wrong number of arguments"),
            ("HRANDFIELD k 1 VALUES", "syntax error"),
            ("HSCAN k x", "invalid cursor"),
            ("HSCAN k 0 COUNT 0", "syntax error"),
        ] {
            c.refuses_whole(&format!("EBB.{command}"), error);
        }
        let too_late = format!("EBB.HPEXPIREAT k {} FIELDS 1 n", LAST_DEADLINE + 1);
        c.refuses_whole(&too_late, "invalid expire time");
    });
}

#[test]
fn a_write_that_fails_leaves_no_empty_key() {
    with_client(|c| {
        for command in [
            "HSET k a 1 b",
            "HINCRBY k f x",
            "HINCRBYFLOAT k f inf",
            "HSETEX k EX x FIELDS 1 f v",
        ] {
            c.refuses(format!("EBB.{command}"), "ERR");
            c.check("DBSIZE", 0);
        }
    });
}

#[test]
fn a_key_of_another_type_is_refused_even_a_native_hash() {
    with_client(|c| {
        c.run_all(["SET string v", "HSET native f v", "EBB.HSET ours f v"]);
        let before = c.digest();
        for (names, arguments) in [
            ("HLEN HGETALL HKEYS HVALS HRANDFIELD INFO", ""),
            ("HGET HMGET HDEL HEXISTS HSTRLEN HSCAN HRANDFIELD", "0"),
            (
                "HSET HMSET HSETNX HINCRBY HINCRBYFLOAT HCAD HDEADLINES",
                "1 1",
            ),
            ("HEXPIRE HPEXPIRE HEXPIREAT HPEXPIREAT", "1 FIELDS 1 f"),
            (
                "HTTL HPTTL HEXPIRETIME HPEXPIRETIME HPERSIST HGETEX HGETDEL",
                "FIELDS 1 f",
            ),
            ("HSETEX", "FIELDS 1 f v"),
            ("HINCREX", "f"),
            ("HCAS", "f v w"),
        ] {
            for name in names.split(' ') {
                c.check(format!("EBB.{name} string {arguments}"), WRONG_TYPE);
                c.check(format!("EBB.{name} native {arguments}"), WRONG_TYPE);
            }
        }
        c.check("HSET ours f w", WRONG_TYPE);
        assert_eq!(c.digest(), before);
    });
}

#[test]
fn a_random_pick_whose_reply_would_pass_512_mb_is_refused() {
    with_client(|c| {
        c.run("EBB.HSET small f v");
        c.run(format!("EBB.HSET large f {}", "v".repeat(1 << 20)));
        for arguments in [
            "small -9223372036854775807",
            "small -4611686018427387903 WITHVALUES",
            "small -100000000",
            "large -513 WITHVALUES",
        ] {
            c.refuses(format!("EBB.HRANDFIELD {arguments}"), "ERR");
        }
        assert_eq!(c.run("EBB.HRANDFIELD large -513").items().len(), 513);
        assert!(c.info("memory").int("used_memory_peak") < 50 << 20);
    });
}

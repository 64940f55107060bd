//! EBB.HINCREX: a counter with bounds and a deadline.

use super::with_client;
use crate::support::{FAR, each_setup};

#[test]
fn hincrex_replies_with_the_value_and_the_increment() {
    with_client(|c| {
        c.check("EBB.HINCREX k n", "[1 1]");
        c.check("EBB.HINCREX k n BYINT -11", "[-10 -11]");
        c.check("EBB.HINCREX k n byfloat 0.25", "['-9.75' '0.25']");
        c.check("EBB.HGET k n", "'-9.75'");
    });
}

#[test]
fn hincrex_by_a_float_replies_with_doubles_in_resp3() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client3();
        c.check("EBB.HINCREX k n BYINT 2", "[2 2]");
        c.check("EBB.HINCREX k n BYFLOAT 0.5", "[double(2.5) double(0.5)]");
    });
}

#[test]
fn out_of_bounds_it_changes_neither_value_nor_deadline() {
    with_client(|c| {
        c.check("EBB.HINCREX k n BYINT 6 UBOUND 5", "[0 0]");
        c.check("EXISTS k", 0);
        c.check(
            format!("EBB.HINCREX k n BYINT 5 LBOUND 5 UBOUND 5 PXAT {FAR}"),
            "[5 5]",
        );
        let before = c.digest();
        c.check("EBB.HINCREX k n UBOUND 5 EX 1000", "[5 0]");
        c.check("EBB.HINCREX k n BYINT -6 LBOUND 0 PERSIST", "[5 0]");
        c.check("EBB.HINCREX k n BYINT 9223372036854775807", "[5 0]");
        c.check("EBB.HINCREX k n BYFLOAT 0.75 UBOUND 5.5", "['5' '0']");
        assert_eq!(c.digest(), before);
    });
}

#[test]
fn saturate_stops_at_the_bound_or_at_the_edge_of_the_type() {
    with_client(|c| {
        c.check("EBB.HINCREX k n BYINT 8 UBOUND 5 SATURATE", "[5 5]");
        c.check("EBB.HINCREX k n UBOUND 5 SATURATE", "[5 0]");
        c.check("EBB.HINCREX k n SATURATE LBOUND -2 BYINT -100", "[-2 -7]");
        c.check(
            "EBB.HINCREX k n BYINT -9223372036854775808 SATURATE",
            format!("[{} {}]", i64::MIN, i64::MIN + 2),
        );
        c.check(
            "EBB.HINCREX k x BYFLOAT 2 UBOUND 1.5 SATURATE",
            "['1.5' '1.5']",
        );
        c.check("EBB.HMGET k n x", format!("['{}' '1.5']", i64::MIN));
    });
}

#[test]
fn hincrex_keeps_the_deadline_unless_told_otherwise() {
    with_client(|c| {
        for (options, deadline) in [
            (format!("PXAT {FAR} ENX"), FAR),
            (String::new(), FAR),
            ("EX 1000 ENX".into(), FAR),
            (format!("EXAT {}", FAR / 1000 + 1), FAR + 1000),
            ("PERSIST".into(), -1),
            (format!("ENX PXAT {FAR}"), FAR),
            ("PXAT 1".into(), -2),
        ] {
            c.run(format!("EBB.HINCREX k n {options}"));
            assert_eq!(c.deadline("k", "n"), deadline, "{options}");
        }
        c.check("EXISTS k", 0);
    });
}

#[test]
fn a_rate_limit_opens_again_when_its_window_ends() {
    with_client(|c| {
        let request = "EBB.HINCREX limits user UBOUND 2 PX 20 ENX";
        assert_eq!(
            c.transaction([request; 3]).to_string(),
            "[[1 1] [2 1] [2 0]]"
        );
        c.wait_for(request, "[1 1]");
    });
}

#[test]
fn hincrex_sends_the_events_of_an_increment_and_of_its_deadline() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut c, mut events) = (server.client(), server.events());
        c.run("EBB.HINCREX k n EX 1000");
        events.check(&["hincrby k", "hexpire k"]);
        c.run("EBB.HINCREX k n BYFLOAT 1 EX 1000 ENX");
        events.check(&["hincrbyfloat k"]);
    });
}

#[test]
fn hincrex_refuses_bad_input() {
    with_client(|c| {
        c.run("EBB.HSET k n 1 text abc fraction 1.5");
        for arguments in [
            "",
            "text",
            "text BYFLOAT 1",
            "fraction",
            "n BYINT",
            "n BYINT 1.5",
            "n BYFLOAT x",
            "n BYFLOAT inf",
            "n BYFLOAT nan",
            "n BYINT 1 BYFLOAT 1",
            "n UBOUND 1.5",
            "n LBOUND x",
            "n LBOUND 5 UBOUND 4",
            "n BYFLOAT 1 LBOUND 0.5 UBOUND 0.25",
            "n EX 5 PX 5",
            "n EX 5 PERSIST",
            "n EX -1",
            "n EX 9223372036854775807",
            "n ENX",
            "n PERSIST ENX",
            "n KEEPTTL",
        ] {
            c.refuses_whole(&format!("EBB.HINCREX k {arguments}"), "ERR");
        }
    });
}

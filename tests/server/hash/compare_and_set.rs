//! EBB.HCAS and EBB.HCAD.

use super::with_client;
use crate::support::{FAR, each_setup};

#[test]
fn hcas_sets_only_a_field_that_holds_the_expected_bytes() {
    with_client(|c| {
        c.check("EBB.HCAS k f '' new", -2);
        c.check("EXISTS k", 0);
        c.run("EBB.HSET k f 1");
        c.check("EBB.HCAS k other 1 new", -2);
        for expected in ["''", "1.0", "11", r"'1\x00'"] {
            c.check(format!("EBB.HCAS k f {expected} new"), 0);
        }
        c.check("EBB.HGETALL k", "['f' '1']");
        c.check("EBB.HCAS k f 1 new", 1);
        c.check("EBB.HGETALL k", "['f' 'new']");
    });
}

#[test]
fn hcas_keeps_the_deadline_unless_told_otherwise() {
    with_client(|c| {
        c.run("EBB.HSET k f v");
        for (arguments, deadline) in [
            ("v v".into(), -1),
            (format!("v v PXAT {FAR}"), FAR),
            ("v w".into(), FAR),
            ("v w PERSIST".into(), FAR),
            (format!("w w EXAT {}", FAR / 1000 + 1), FAR + 1000),
            ("w w PERSIST".into(), -1),
            ("w w PXAT 1".into(), -2),
        ] {
            c.run(format!("EBB.HCAS k f {arguments}"));
            assert_eq!(c.deadline("k", "f"), deadline, "{arguments}");
        }
        c.check("EXISTS k", 0);
    });
}

#[test]
fn hcad_deletes_only_a_field_that_holds_the_expected_bytes() {
    with_client(|c| {
        c.check("EBB.HCAD k f v", -2);
        c.run("EBB.HSETEX k EX 1000 FIELDS 1 f v");
        c.check("EBB.HCAD k other v", -2);
        c.check("EBB.HCAD k f V", 0);
        c.check("EBB.HCAD k f v", 1);
        c.check("EXISTS k", 0);
    });
}

#[test]
fn hcas_and_hcad_send_the_events_of_a_set_and_a_deletion() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run("EBB.HSET k f a");
        let mut events = server.events();
        c.run_all([
            "EBB.HCAS k f a b EX 1000",
            "EBB.HCAS k f b c",
            "EBB.HCAD k f c",
        ]);
        events.check(&["hset k", "hexpire k", "hset k", "hdel k", "del k"]);
    });
}

#[test]
fn hcas_and_hcad_refuse_bad_input() {
    with_client(|c| {
        c.run("EBB.HSET k f v");
        for command in [
            "HCAS k f v",
            "HCAS k f v w EX",
            "HCAS k f v w EX x",
            "HCAS k f v w PX -1",
            "HCAS k f v w PXAT 9223372036854775807",
            "HCAS k f v w EX 5 PERSIST",
            "HCAS k f other w NX",
            "HCAD k f",
            "HCAD k f v v",
        ] {
            c.refuses_whole(&format!("EBB.{command}"), "ERR");
        }
    });
}

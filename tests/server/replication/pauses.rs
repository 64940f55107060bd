//! While writes are paused nothing may be propagated: a server that tries to, crashes.

use super::copies::check_replicas;
use super::lapsed::check_only_stays_is_seen;
use super::writes::Writes;
use super::{let_cron_run, reclaimed, wait_for_role, with_aof, with_routing, with_stream};
use crate::support::{
    Client, Server, Setup, each_host, each_setup, each_threading, now_ms, wait_past, wait_until,
};

const PAUSE: &str = "CLIENT PAUSE 600000 WRITE";
/// How many fields [`due_soon`] leaves to be reclaimed.
const DUE: i64 = 3;

/// A primary with an AOF, a replica and the expired stream.
fn start(setup: Setup) -> (Server, Server) {
    let primary = with_aof(setup).config("ebb.expired-stream expired").start();
    let replica = primary.replica();
    (primary, replica)
}

/// Sets fields, and the TTLs of a hash and a set, to fall due in 20 ms. Then runs `pause`, in the
/// same transaction, so that none is reclaimed first. Returns once all are due.
fn due_soon(c: &mut Client, pause: &str) {
    let replies = c.transaction([
        "EBB.HSET k stays v",
        "EBB.HSETEX k PX 20 FIELDS 2 f0 v f1 v",
        "EBB.HSETEX emptied PX 20 FIELDS 1 f v",
        "EBB.HSETEX doomed PX 20 FIELDS 1 f v",
        "PEXPIRE doomed 20",
        "EBB.SADD doomed-set 1",
        "PEXPIRE doomed-set 20",
        pause,
    ]);
    assert!(
        !replies.items().iter().any(|reply| reply.is_error()),
        "{replies}"
    );
    wait_past(now_ms() + 20);
}

/// Asserts that readers see nothing that is due, and that neither they nor cron change anything.
#[track_caller]
fn check_stands_still(c: &mut Client) {
    let marks = |c: &mut Client| {
        let info = c.info("replication persistence");
        (
            info.int("master_repl_offset"),
            info.int("aof_current_size"),
            c.digest(),
        )
    };
    let before = marks(c);
    let_cron_run(c);
    check_only_stays_is_seen(c);
    c.check("EBB.HLEN emptied", 0);
    c.check("EBB.HGET doomed f", "nil");
    c.check("EBB.SUNION doomed-set doomed-set", "[]");
    c.check("EBB.INFO doomed", "nil");
    assert_eq!((marks(c), reclaimed(c)), (before, 0));
}

/// Asserts that `primary` reclaims what was due, unread, and that `replica` follows.
#[track_caller]
fn check_resumes(primary: &Server, replica: &Server) {
    let mut c = primary.client();
    c.wait_for("XLEN expired", DUE);
    c.wait_for("DBSIZE", 2);
    assert_eq!(reclaimed(&mut c), DUE);
    check_replicas(primary, &[replica]);
}

/// Starts a command that pauses writes until the replica has caught up, with the replica stalled.
/// It is not allowed in a transaction, so a pause of the ordinary kind covers the gap.
fn pause_for_replica(primary: &Server, replica: &Server, command: &str) -> Client {
    replica.stall();
    let (mut c, mut caller) = (primary.client(), primary.client());
    due_soon(&mut c, PAUSE);
    caller.send(command);
    wait_until("the primary waits for its replica", || {
        let info = c.info("server replication");
        info.text("master_failover_state") == "waiting-for-sync"
            || info.0.contains_key("shutdown_in_milliseconds")
    });
    c.run("CLIENT UNPAUSE");
    check_stands_still(&mut c);
    caller
}

#[test]
fn nothing_is_reclaimed_during_a_pause_and_all_of_it_afterwards() {
    each_setup(|setup| {
        let (primary, replica) = start(setup);
        let mut c = primary.client();
        due_soon(&mut c, PAUSE);
        check_stands_still(&mut c);
        assert!(c.info("ebb").int("ebb_oldest_due_ms") > 0);
        c.run("CLIENT UNPAUSE");
        check_resumes(&primary, &replica);
    });
}

#[test]
fn reclaiming_resumes_when_a_pause_runs_out_though_no_command_comes() {
    each_host(|setup| {
        let (primary, replica) = start(setup);
        due_soon(&mut primary.client(), "CLIENT PAUSE 300 ALL");
        replica.client().wait_for("XLEN expired", DUE);
        check_resumes(&primary, &replica);
    });
}

#[test]
fn a_write_that_waited_out_a_pause_acts_at_the_time_when_it_runs() {
    each_host(|setup| {
        let (primary, replica) = start(setup.config("ebb.active-expire no"));
        let (mut c, mut writer) = (primary.client(), primary.client());
        let deadline = now_ms() + 300;
        c.transaction([
            &format!("EBB.HSETEX k PXAT {deadline} FIELDS 1 f 41"),
            PAUSE,
        ]);
        writer.send("EBB.HINCRBY k f 1");
        wait_until("the write waits", || {
            c.info("clients").int("blocked_clients") == 1
        });
        c.run("EBB.HLEN k");
        wait_past(deadline);
        c.run("CLIENT UNPAUSE");
        assert_eq!(writer.receive().int(), 1);
        check_replicas(&primary, &[&replica]);
    });
}

#[test]
fn what_falls_due_during_a_failover_is_reclaimed_by_the_new_primary_alone() {
    each_setup(|setup| {
        let (old, new) = start(setup);
        pause_for_replica(&old, &new, "FAILOVER");
        new.resume();
        wait_for_role(&new, "master");
        check_resumes(&new, &old);
        assert_eq!(reclaimed(&mut old.client()), 0);
    });
}

#[test]
fn reclaiming_resumes_after_an_aborted_failover_or_shutdown() {
    for (command, abort) in [
        ("FAILOVER", "FAILOVER ABORT"),
        ("SHUTDOWN", "SHUTDOWN ABORT"),
    ] {
        each_host(|setup| {
            let (primary, replica) = start(setup.config("shutdown-timeout 600"));
            let _caller = pause_for_replica(&primary, &replica, command);
            primary.client().run(abort);
            replica.resume();
            check_resumes(&primary, &replica);
        });
    }
}

/// Cron begins that pause, in the turn of the event loop in which the timer fires. Serving a
/// consumer that the timer woke would then propagate.
#[test]
fn a_signal_to_stop_that_comes_as_a_field_falls_due_does_not_crash_the_server() {
    each_host(|setup| {
        let (primary, replica) = start(setup.config("shutdown-timeout 600"));
        let (mut c, mut worker) = (primary.client(), primary.client());
        c.run("XGROUP CREATE expired workers $ MKSTREAM");
        worker.send("XREADGROUP GROUP workers one BLOCK 0 STREAMS expired >");
        wait_until("the worker is blocked", || {
            c.info("clients").int("blocked_clients") == 1
        });
        replica.stall();
        c.run("EBB.HSETEX k PX 200 FIELDS 1 f payload");
        primary.stall();
        wait_past(now_ms() + 200);
        primary.terminate();
        primary.resume();

        wait_until("the primary waits for its replica", || {
            c.info("server").0.contains_key("shutdown_in_milliseconds")
        });
        c.run("SHUTDOWN ABORT");
        assert!(worker.receive().to_string().contains("payload"));
    });
}

#[test]
fn failing_over_back_and_forth_amid_writes_loses_no_expiry_and_repeats_none() {
    each_threading(|setup| {
        let setup = with_routing(with_aof(with_stream(setup)));
        let (mut primary, mut writes) = (setup.start(), Writes::new(&setup));
        let mut replica = primary.replica();
        for _ in 0..4 {
            writes.send(&primary, 60);
            primary.client().run("FAILOVER");
            wait_for_role(&replica, "master");
            std::mem::swap(&mut primary, &mut replica);
            writes.send(&primary, 20);
            check_replicas(&primary, &[&replica]);
        }
        writes.ledger.check(&primary);
    });
}

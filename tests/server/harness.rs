//! The harness sees what the other tests rely on it to see.

use crate::support::{Host, Setup, each_host, wait_until};

#[test]
#[should_panic(expected = "the server crashed")]
fn a_crash_fails_the_test_even_if_no_reply_shows_it() {
    let server = Setup::new(Host::Redis70).without_module().start();
    assert!(server.client().try_call("DEBUG SEGFAULT").is_err());
}

#[test]
fn events_and_the_replication_stream_show_writes_and_nothing_else() {
    each_host(|setup| {
        let server = setup.without_module().start();
        let (mut events, mut stream) = (server.events(), server.replication_stream());
        let mut c = server.client3();
        c.check(r"HSET k f '\x00'", 1);
        c.check("HGETALL k", r"{'f': '\x00'}");
        events.check(&["hset k"]);
        stream.check(&[r"HSET k f \x00"]);
        c.check("HDEL k other", 0);
        events.check(&[]);
        stream.check(&[]);
    });
}

#[test]
fn a_stalled_replica_catches_up_with_a_primary_that_was_killed_and_restarted() {
    each_host(|setup| {
        let mut primary = setup.without_module().start();
        let replica = primary.replica();
        replica.stall();
        primary
            .client()
            .run_all(["SET k saved", "SAVE", "SET k lost"]);
        primary.kill();
        primary.restart();
        replica.resume();
        replica.catch_up_with(&primary);
        replica.client().check("GET k", "'saved'");
        primary.restart();
        primary.client().check("GET k", "'saved'");
    });
}

#[test]
fn a_signal_does_not_cut_short_the_wait_for_a_reply() {
    use std::os::unix::thread::JoinHandleExt;

    extern "C" fn ignore(_: libc::c_int) {}

    let server = Setup::new(Host::Redis70).start();
    let (mut c, mut waiter) = (server.client(), server.client());
    let waiter = std::thread::spawn(move || waiter.check("BLMOVE from to LEFT LEFT 0", "'x'"));
    wait_until("it waits", || c.info("clients").int("blocked_clients") == 1);
    // SAFETY: the handler does nothing, and the thread has not been joined.
    unsafe {
        libc::signal(
            libc::SIGUSR1,
            ignore as extern "C" fn(_) as libc::sighandler_t,
        );
        libc::pthread_kill(waiter.as_pthread_t(), libc::SIGUSR1);
    }
    c.run("RPUSH from x");
    waiter.join().unwrap();
}

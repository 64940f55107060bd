//! The harness sees what the other tests rely on it to see.

use crate::support::{Host, Setup, each_host};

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

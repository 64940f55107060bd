//! Listening to pub/sub, in a way that can also tell that nothing was published.

use super::{Client, Server};

/// Collects the messages of the channels that match a pattern.
pub struct Subscriber(Client);

impl Subscriber {
    pub(super) fn new(server: &Server, pattern: &str) -> Self {
        let mut client = server.client();
        client.run(redis::cmd("PSUBSCRIBE").arg(pattern));
        Self(client)
    }

    /// The channel and payload of each message since the last call, with odd bytes escaped.
    pub fn take(&mut self) -> Vec<(String, String)> {
        // The answer to a PING queues behind everything published before it.
        self.0.send("PING");
        std::iter::from_fn(|| match self.0.receive().items() {
            [_, _, channel, payload] => Some((
                channel.bytes().escape_ascii().to_string(),
                payload.bytes().escape_ascii().to_string(),
            )),
            _ => None,
        })
        .collect()
    }
}

/// Collects keyspace events of every class but key misses and new keys.
pub struct Events(Subscriber);

impl Events {
    pub(super) fn new(server: &Server) -> Self {
        server.client().run("CONFIG SET notify-keyspace-events EA");
        Self(server.subscribe("__keyevent@*"))
    }

    /// The events since the last call, each as `hset key`, or in database 3 as `hset key @3`.
    pub fn take(&mut self) -> Vec<String> {
        let describe = |(channel, key): (String, String)| match channel
            .trim_start_matches("__keyevent")
            .split_once("__:")
            .unwrap()
        {
            ("@0", event) => format!("{event} {key}"),
            (db, event) => format!("{event} {key} {db}"),
        };
        self.0.take().into_iter().map(describe).collect()
    }

    /// Asserts the events since the last call.
    #[track_caller]
    pub fn check(&mut self, expected: &[&str]) {
        assert_eq!(self.take(), expected);
    }
}

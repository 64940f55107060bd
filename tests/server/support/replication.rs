//! Reading what a primary sends to its replicas.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;

use super::client::read_reply;
use super::{Client, PATIENCE, Server};

const MARKER: &str = "PUBLISH replication-marker end";

pub struct ReplicationStream {
    link: BufReader<UnixStream>,
    parser: redis::Parser,
    client: Client,
}

impl ReplicationStream {
    pub(super) fn new(server: &Server) -> Self {
        let socket = UnixStream::connect(server.socket()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut link = BufReader::new(socket);
        if let Some((user, password)) = server.login().credentials() {
            // The host refuses a SYNC while it owes a reply.
            write!(link.get_mut(), "AUTH {user} {password}\r\n").unwrap();
            assert_eq!(link.by_ref().lines().next().unwrap().unwrap(), "+OK");
        }
        link.get_mut().write_all(b"SYNC\r\n").unwrap();

        // Empty lines keep the link alive until the snapshot comes, behind its length.
        let mut lines = link.by_ref().lines().map(Result::unwrap);
        let header = lines.find(|line| !line.is_empty()).unwrap();
        let length = header.trim_start_matches('$').parse().expect(&header);
        io::copy(&mut link.by_ref().take(length), &mut io::sink()).unwrap();

        Self {
            link,
            parser: redis::Parser::new(),
            client: server.client(),
        }
    }

    /// The commands since the last call, less PING and SELECT, with odd bytes escaped.
    pub fn take(&mut self) -> Vec<String> {
        self.client.run(MARKER);
        std::iter::repeat_with(|| self.next_command())
            .take_while(|command| command != MARKER)
            .filter(|command| command != "PING" && !command.starts_with("SELECT "))
            .collect()
    }

    /// Asserts the commands since the last call.
    #[track_caller]
    pub fn check(&mut self, expected: &[&str]) {
        assert_eq!(self.take(), expected);
    }

    fn next_command(&mut self) -> String {
        let command = read_reply(|| self.parser.parse_value(&mut self.link)).expect("a command");
        let words = command
            .items()
            .iter()
            .map(|word| word.bytes().escape_ascii().to_string());
        let mut words: Vec<_> = words.collect();
        words[0].make_ascii_uppercase();
        words.join(" ")
    }
}

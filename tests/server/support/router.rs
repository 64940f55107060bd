//! A client that follows failovers and moving slots, and tells which writes all replicas have.
//!
//! It never repeats a write that may have run, so a write takes effect at most once.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use redis::{ProtocolVersion, RedisResult};

use super::client::read_reply;
use super::login::Login;
use super::{Client, Command, Reply, Server};

const WAIT_MILLIS: u32 = 100;
/// Batches that go without a WAIT after one has timed out, so that a stalled replica does not
/// hold up the writes.
const BATCHES_WITHOUT_WAIT: u8 = 10;

/// Confirms writes once a WAIT on their connection, their own or a later one, counts all replicas.
#[derive(Clone, Default)]
pub struct Receipt(Arc<OnceLock<()>>);

impl Receipt {
    pub fn is_confirmed(&self) -> bool {
        self.0.get().is_some()
    }
}

/// What became of one command or transaction.
#[derive(Clone, Default)]
pub struct Outcome {
    /// One for each command, or none if the connection failed.
    pub replies: Vec<Reply>,
    pub receipt: Receipt,
}

impl Outcome {
    /// The port to which a `MOVED` or an `ASK` points.
    fn redirect(&self, kind: &str) -> Option<u16> {
        self.replies.iter().find_map(|reply| match reply {
            Reply::Error(error) if error.starts_with(kind) => {
                error.rsplit(':').next()?.parse().ok()
            }
            _ => None,
        })
    }
}

pub struct Router {
    nodes: BTreeMap<u16, Node>,
    /// The port that is believed to serve each hash tag.
    homes: HashMap<&'static str, u16>,
    replicas: usize,
    sentinel: Option<Client>,
}

impl Router {
    /// Each primary among `servers` has this many replicas.
    pub fn new(servers: &[Server], homes: HashMap<&'static str, u16>, replicas: usize) -> Self {
        let node = |server: &Server| Node {
            socket: server.socket(),
            login: server.login(),
            link: None,
            batches_without_wait: 0,
        };
        Self {
            nodes: servers.iter().map(|it| (it.port(), node(it))).collect(),
            homes,
            replicas,
            sentinel: None,
        }
    }

    /// Asks a Sentinel for the one primary that it watches, before each batch.
    pub fn guided_by(mut self, sentinel: &Server) -> Self {
        self.sentinel = Some(sentinel.client());
        self
    }

    /// Sends writes on keys with this tag. Each is a command, or the commands of a transaction.
    pub fn send(&mut self, tag: &'static str, writes: &[Vec<String>]) -> Vec<Outcome> {
        let home = match &mut self.sentinel {
            Some(c) => c.run("SENTINEL MASTERS").items()[0].get("port").int() as u16,
            None => self.homes[tag],
        };
        let Some(mut outcomes) = self.send_to(home, writes) else {
            let others = self.nodes.keys().filter(|&&port| port != home);
            let other = fastrand::choice(others.collect::<Vec<_>>()).unwrap();
            self.homes.insert(tag, *other);
            return vec![Outcome::default(); writes.len()];
        };
        if let Some(port) = outcomes.iter().find_map(|it| it.redirect("MOVED ")) {
            self.homes.insert(tag, port);
        }
        self.follow_asks(writes, &mut outcomes);
        outcomes
    }

    /// Scripts do not follow. One that names no key of its own would make a twin, on the importing
    /// node, of a key that has yet to move.
    fn follow_asks(&mut self, writes: &[Vec<String>], outcomes: &mut [Outcome]) {
        let Some(port) = outcomes.iter().find_map(|it| it.redirect("ASK ")) else {
            return;
        };
        let follows = |&n: &usize| {
            outcomes[n].redirect("ASK ") == Some(port) && !writes[n][0].starts_with("EVAL")
        };
        let asked: Vec<_> = (0..writes.len()).filter(follows).collect();
        let again = asked
            .iter()
            .flat_map(|&n| [vec!["ASKING".into()], writes[n].clone()]);
        let answers = self.send_to(port, &again.collect::<Vec<_>>());
        for (&n, pair) in asked.iter().zip(answers.unwrap_or_default().chunks(2)) {
            outcomes[n] = pair[1].clone();
        }
    }

    fn send_to(&mut self, port: u16, writes: &[Vec<String>]) -> Option<Vec<Outcome>> {
        let node = self.nodes.get_mut(&port).expect("a known node");
        node.send(writes, self.replicas).ok()
    }
}

struct Node {
    socket: PathBuf,
    login: Login,
    /// The connection, and the receipt of its writes that are not yet confirmed.
    link: Option<(Client, Receipt)>,
    batches_without_wait: u8,
}

impl Node {
    fn send(&mut self, writes: &[Vec<String>], replicas: usize) -> RedisResult<Vec<Outcome>> {
        let connect = || Client::connect(&self.socket, ProtocolVersion::RESP2, self.login);
        let (mut c, receipt) = match self.link.take() {
            Some(link) => link,
            None => (connect()?, Receipt::default()),
        };
        let commands = writes.iter().flatten();
        let packed = commands.flat_map(|command| command.to_cmd().get_packed_command());
        c.connection
            .send_packed_command(&packed.collect::<Vec<_>>())?;
        let mut receive = |_| read_reply(|| c.connection.recv_response());
        let replies = writes
            .iter()
            .map(|write| write.iter().map(&mut receive).collect());
        let replies: Vec<Vec<Reply>> = replies.collect::<RedisResult<_>>()?;

        let mut open_receipt = receipt.clone();
        if self.batches_without_wait > 0 {
            self.batches_without_wait -= 1;
        } else {
            match c.try_call(format!("WAIT {replicas} {WAIT_MILLIS}"))? {
                Reply::Int(count) if count < replicas as i64 => {
                    self.batches_without_wait = BATCHES_WITHOUT_WAIT;
                }
                Reply::Int(_) => std::mem::take(&mut open_receipt).0.set(()).unwrap(),
                // The node is a replica now, and may have dropped what it had.
                _ => open_receipt = Receipt::default(),
            }
        }
        self.link = Some((c, open_receipt));
        let outcome = |replies| Outcome {
            replies,
            receipt: receipt.clone(),
        };
        Ok(replies.into_iter().map(outcome).collect())
    }
}

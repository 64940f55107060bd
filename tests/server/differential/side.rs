//! One of the two servers, and its replies and data in forms that can be compared.

use std::collections::{BTreeMap, BTreeSet};

use redis::Cmd;

use super::generate::Words;
use super::meant::without_signed_zeros;
use crate::support::{Client, Events, Reply, Server, Setup, Subscriber};

#[derive(Clone, Copy, Debug)]
pub enum Protocol {
    Resp2,
    Resp3,
}

pub struct Side {
    pub prefix: &'static str,
    clients: [Client; 2],
    events: Events,
    subkey_events: Option<Subscriber>,
    pub server: Server,
}

impl Side {
    pub fn new(setup: &Setup, prefix: &'static str) -> Self {
        let server = setup.start();
        Self {
            prefix,
            clients: [server.client(), server.client3()],
            events: server.events(),
            subkey_events: None,
            server,
        }
    }

    pub fn client(&mut self) -> &mut Client {
        &mut self.clients[0]
    }

    pub fn name_fields_in_events(&mut self) {
        let setting = if self.server.host().has_subkey_events() {
            "notify-keyspace-events EASTIV"
        } else {
            "ebb.notify-subkeys STIV"
        };
        self.client().run(format!("CONFIG SET {setting}"));
        self.subkey_events = Some(self.server.subscribe("__subkey*"));
    }

    pub fn take_events(&mut self) -> Vec<String> {
        let mut events = self.events.take();
        // To the host, a key that is converted is new.
        if let Some(at) = events.iter().position(|it| it.starts_with("ebb.import")) {
            assert!(events[at - 1].starts_with("new "));
            events.drain(at - 1..=at);
        }
        let named = self.subkey_events.iter_mut().flat_map(Subscriber::take);
        events.extend(named.map(|(channel, message)| format!("{channel} {message}")));
        events
    }

    pub fn command(&self, name: &str) -> Cmd {
        let prefix = if is_the_hosts(name) { "" } else { self.prefix };
        redis::cmd(&format!("{prefix}{name}"))
    }

    /// Asks for each class of event that the host has, and has LFU count each use of a key.
    pub fn show_all_effects(&mut self) {
        let c = self.client();
        c.run("CONFIG SET maxmemory-policy allkeys-lfu lfu-log-factor 0 lfu-decay-time 0");
        if c.call("CONFIG SET notify-keyspace-events EAmnoc")
            .is_error()
        {
            c.run("CONFIG SET notify-keyspace-events EAmn");
        }
    }

    pub fn call(&mut self, name: &str, args: &[Vec<u8>], protocol: Protocol) -> Reply {
        let mut command = self.command(name);
        match self.clients[protocol as usize].call(command.arg(args)) {
            Reply::Error(text) if !self.prefix.is_empty() => {
                Reply::Error(text.replace("'ebb.", "'"))
            }
            reply => reply,
        }
    }

    /// The reply to a command in a form that does not depend on order, chance or cursors.
    pub fn outcome(&mut self, name: &str, args: &[Vec<u8>], protocol: Protocol) -> Reply {
        let reply = self.call(name, args, protocol);
        match name {
            _ if reply.is_error() => reply,
            _ if name.starts_with('Z') => without_signed_zeros(reply),
            "HGETALL" if matches!(protocol, Protocol::Resp2) => Reply::Map(reply.pairs()).sorted(),
            "HGETALL" | "HKEYS" | "HVALS" | "SMEMBERS" | "SINTER" | "SUNION" | "SDIFF" => {
                reply.sorted()
            }
            // Any other cursor means something else to each server.
            "HSCAN" | "SSCAN" if args[1] != b"0" => Reply::Nil,
            "HSCAN" | "SSCAN" => self.finish_scan(name, args.to_vec(), reply, protocol),
            _ => reply,
        }
    }

    fn finish_scan(
        &mut self,
        name: &str,
        mut args: Words,
        mut page: Reply,
        protocol: Protocol,
    ) -> Reply {
        let mut options = args[2..].iter().map(|word| word.to_ascii_uppercase());
        let mut width = if name == "HSCAN" { 2 } else { 1 };
        while let Some(option) = options.next() {
            match option.as_slice() {
                b"NOVALUES" => width = 1,
                _ => drop(options.next()),
            }
        }
        let mut found = BTreeSet::new();
        loop {
            let [cursor, items] = page.items() else {
                panic!("{name} gave {page}")
            };
            found.extend(
                items
                    .items()
                    .chunks(width)
                    .map(|item| Reply::Array(item.to_vec())),
            );
            if cursor.bytes() == b"0" {
                return Reply::Array(found.into_iter().collect());
            }
            args[1] = cursor.bytes().into();
            page = self.call(name, &args, protocol);
        }
    }

    /// The members of a set, or the fields of a hash with their values and deadlines.
    pub fn data(&mut self, key: &[u8]) -> BTreeMap<Reply, (Reply, i64)> {
        let prefix = self.prefix;
        match self
            .client()
            .run(redis::cmd("TYPE").arg(key))
            .text()
            .as_str()
        {
            "hash" | "ebbhashex" => (self.client().contents_by(prefix, key).into_iter())
                .map(|(field, (value, deadline))| {
                    (Reply::Bulk(field), (Reply::Bulk(value), deadline))
                })
                .collect(),
            "set" | "ebbintset" => (self
                .call("SMEMBERS", &[key.into()], Protocol::Resp2)
                .items()
                .iter())
            .map(|member| (member.clone(), (Reply::Nil, -1)))
            .collect(),
            kind @ ("zset" | "list") => {
                let (name, option) = match kind {
                    "zset" => ("ZRANGE", Some("WITHSCORES")),
                    _ => ("LRANGE", None),
                };
                let all = self
                    .client()
                    .run(redis::cmd(name).arg((key, 0, -1, option)));
                [(Reply::Nil, (without_signed_zeros(all), -1))].into()
            }
            _ => BTreeMap::new(),
        }
    }
}

pub fn is_the_hosts(name: &str) -> bool {
    matches!(name, "DEL" | "PEXPIREAT" | "COPY" | "SET" | "ZADD")
}

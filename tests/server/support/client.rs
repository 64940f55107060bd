//! A connection that takes commands as redis-cli does.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;

use redis::{
    Cmd, ConnectionAddr, IntoConnectionInfo, ProtocolVersion, RedisConnectionInfo, RedisResult,
};

use super::login::Login;
use super::wait::eventually;
use super::{PATIENCE, Reply, wait_until};

/// A line as typed into redis-cli, or for arbitrary bytes a [`redis::Cmd`].
pub trait Command {
    fn to_cmd(&self) -> Cmd;

    /// The start of the command, for a failure message.
    fn describe(&self) -> String {
        let cmd = self.to_cmd();
        let words = cmd.args_iter().take(40).map(|arg| match arg {
            redis::Arg::Simple(word) => word[..word.len().min(80)].escape_ascii().to_string(),
            _ => "?".into(),
        });
        words.collect::<Vec<_>>().join(" ")
    }
}

impl Command for str {
    fn to_cmd(&self) -> Cmd {
        words(self).to_cmd()
    }
}

impl Command for String {
    fn to_cmd(&self) -> Cmd {
        self.as_str().to_cmd()
    }
}

impl Command for Vec<Vec<u8>> {
    fn to_cmd(&self) -> Cmd {
        let mut cmd = Cmd::new();
        for word in self {
            cmd.arg(word.as_slice());
        }
        cmd
    }
}

impl Command for Cmd {
    fn to_cmd(&self) -> Cmd {
        self.clone()
    }
}

impl<T: Command + ?Sized> Command for &T {
    fn to_cmd(&self) -> Cmd {
        T::to_cmd(self)
    }
}

impl<T: Command + ?Sized> Command for &mut T {
    fn to_cmd(&self) -> Cmd {
        T::to_cmd(self)
    }
}

/// Splits a line at spaces. A word may be quoted with `'` or `"`, and then `\xff` in it is a byte.
pub fn words(line: &str) -> Vec<Vec<u8>> {
    let mut bytes = line.bytes();
    let mut words = Vec::new();
    while let Some(first) = bytes.find(|byte| !byte.is_ascii_whitespace()) {
        words.push(if matches!(first, b'\'' | b'"') {
            quoted_word(&mut bytes, first).unwrap_or_else(|| panic!("bad quoting in {line}"))
        } else {
            let rest = bytes
                .by_ref()
                .take_while(|byte| !byte.is_ascii_whitespace());
            [first].into_iter().chain(rest).collect()
        });
    }
    words
}

fn quoted_word(bytes: &mut impl Iterator<Item = u8>, quote: u8) -> Option<Vec<u8>> {
    let mut word = Vec::new();
    loop {
        word.push(match bytes.next()? {
            byte if byte == quote => return Some(word),
            b'\\' => match bytes.next()? {
                b'x' => {
                    let digits = [bytes.next()?, bytes.next()?];
                    u8::from_str_radix(str::from_utf8(&digits).ok()?, 16).ok()?
                }
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                byte => byte,
            },
            byte => byte,
        });
    }
}

pub(super) fn read_reply(read: impl FnOnce() -> RedisResult<redis::Value>) -> RedisResult<Reply> {
    without_signals(read).map(Reply::from)
}

/// Reads with signals held off. The exit of any test's child process can wake any thread, the kernel
/// restarts no read on a socket with a timeout, and the `redis` crate then discards the reply.
fn without_signals<T>(read: impl FnOnce() -> T) -> T {
    // SAFETY: both sets are plain data, and only this thread's mask changes, until the read ends.
    unsafe {
        let (mut all, mut old) = std::mem::zeroed();
        libc::sigfillset(&raw mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &raw const all, &raw mut old);
        let reply = read();
        libc::pthread_sigmask(libc::SIG_SETMASK, &raw const old, std::ptr::null_mut());
        reply
    }
}

pub struct Client {
    /// For the typed interface of the `redis` crate.
    pub connection: redis::Connection,
}

impl Client {
    pub(super) fn connect(
        socket: &Path,
        protocol: ProtocolVersion,
        login: Login,
    ) -> RedisResult<Self> {
        let mut settings = RedisConnectionInfo::default()
            .set_protocol(protocol)
            .set_skip_set_lib_name();
        if let Some((user, password)) = login.credentials() {
            settings = settings.set_username(user).set_password(password);
        }
        let address = ConnectionAddr::Unix(socket.into()).into_connection_info()?;
        let client = redis::Client::open(address.set_redis_settings(settings))?;
        let connection = without_signals(|| client.get_connection_with_timeout(PATIENCE))?;
        connection.set_read_timeout(Some(PATIENCE))?;
        Ok(Self { connection })
    }

    /// Sends a command without waiting for its reply.
    #[track_caller]
    pub fn send(&mut self, command: impl Command) {
        let packed = command.to_cmd().get_packed_command();
        self.connection
            .send_packed_command(&packed)
            .expect("the server is up");
    }

    /// The next reply or push.
    #[track_caller]
    pub fn receive(&mut self) -> Reply {
        read_reply(|| self.connection.recv_response()).expect("a reply")
    }

    /// Fails only if the connection does. An error from the server is a [`Reply::Error`].
    pub fn try_call(&mut self, command: impl Command) -> RedisResult<Reply> {
        self.connection
            .send_packed_command(&command.to_cmd().get_packed_command())?;
        read_reply(|| self.connection.recv_response())
    }

    /// The reply to a command, which may be an error.
    #[track_caller]
    pub fn call(&mut self, command: impl Command) -> Reply {
        match self.try_call(&command) {
            Ok(reply) => reply,
            Err(error) => panic!("no reply to {}: {error}", command.describe()),
        }
    }

    /// The reply to a command that must succeed.
    #[track_caller]
    pub fn run(&mut self, command: impl Command) -> Reply {
        let reply = self.call(&command);
        assert!(!reply.is_error(), "{} gave {reply}", command.describe());
        reply
    }

    /// Asserts the reply to a command, in the notation of [`Reply`].
    #[track_caller]
    pub fn check(&mut self, command: impl Command, expected: impl Display) {
        let reply = self.call(&command).to_string();
        assert_eq!(reply, expected.to_string(), "{}", command.describe());
    }

    /// Asserts that a command gets an error that contains `text`.
    #[track_caller]
    pub fn refuses(&mut self, command: impl Command, text: &str) {
        let reply = self.call(&command);
        let is_refused = matches!(&reply, Reply::Error(error) if error.contains(text));
        assert!(
            is_refused,
            "{} gave {reply}, not an error with {text:?}",
            command.describe()
        );
    }

    /// Repeats a command until it gets this reply.
    #[track_caller]
    pub fn wait_for(&mut self, command: impl Command, expected: impl Display) {
        let expected = expected.to_string();
        if !eventually(|| self.call(&command).to_string() == expected) {
            self.check(command, expected);
        }
    }

    /// Sends commands in batches, and returns their replies, errors included.
    #[track_caller]
    pub fn pipeline(&mut self, commands: impl IntoIterator<Item = impl Command>) -> Vec<Reply> {
        let packed = commands
            .into_iter()
            .map(|command| command.to_cmd().get_packed_command());
        let mut replies = Vec::new();
        for batch in packed.collect::<Vec<_>>().chunks(1000) {
            self.connection
                .send_packed_command(&batch.concat())
                .expect("the server is up");
            replies.extend(batch.iter().map(|_| self.receive()));
        }
        replies
    }

    /// Pipelines commands that must all succeed.
    #[track_caller]
    pub fn run_all(&mut self, commands: impl IntoIterator<Item = impl Command>) {
        assert_eq!(
            self.pipeline(commands).into_iter().find(Reply::is_error),
            None
        );
    }

    /// Runs commands between MULTI and EXEC, and returns the reply to EXEC.
    #[track_caller]
    pub fn transaction(&mut self, commands: impl IntoIterator<Item = impl Command>) -> Reply {
        self.run("MULTI");
        self.run_all(commands);
        self.call("EXEC")
    }

    #[track_caller]
    pub fn info(&mut self, section: &str) -> Info {
        let text = self.run(format!("INFO {section}")).text();
        let fields = text.lines().filter_map(|line| line.split_once(':'));
        Info(
            fields
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
        )
    }

    pub fn used_memory(&mut self) -> i64 {
        self.info("memory").int("used_memory")
    }

    /// The digest of all databases.
    pub fn digest(&mut self) -> String {
        self.run("DEBUG DIGEST").text()
    }

    /// Rewrites the AOF and waits until that has succeeded.
    #[track_caller]
    pub fn rewrite_aof(&mut self) {
        self.wait_for_saves();
        self.run("BGREWRITEAOF");
        self.wait_for_saves();
        assert_eq!(
            self.info("persistence").text("aof_last_bgrewrite_status"),
            "ok"
        );
    }

    /// Waits until no RDB or AOF is being written in the background.
    #[track_caller]
    pub fn wait_for_saves(&mut self) {
        wait_until("no save is under way", || {
            let info = self.info("persistence");
            [
                "rdb_bgsave_in_progress",
                "aof_rewrite_in_progress",
                "aof_rewrite_scheduled",
            ]
            .iter()
            .all(|name| info.int(name) == 0)
        });
    }
}

/// The fields of an INFO reply.
#[derive(Debug)]
pub struct Info(pub BTreeMap<String, String>);

impl Info {
    /// The counters with this prefix, for what cron, the timer and writes have reclaimed.
    #[track_caller]
    pub fn by_way(&self, prefix: &str) -> [i64; 3] {
        ["cron", "timer", "write"].map(|way| self.int(&format!("{prefix}_by_{way}")))
    }

    #[track_caller]
    pub fn text(&self, name: &str) -> &str {
        self.0
            .get(name)
            .unwrap_or_else(|| panic!("no {name} in {self:?}"))
    }

    #[track_caller]
    pub fn int(&self, name: &str) -> i64 {
        self.text(name).parse().expect("an integer")
    }
}

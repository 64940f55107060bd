//! Commands encoded ahead of time, together with the exact bytes that the server must answer.
//!
//! Playing a script is a write, a read and a comparison for each pipeline. That keeps the client
//! light, and an error or a wrong answer cannot pass for speed.

use std::io::{BufRead, Read, Write};
use std::ops::Range;
use std::os::unix::net::UnixStream;

use anyhow::{Context, Result, bail, ensure};

use crate::side::Side;

/// Commands to a pipeline, unless a job says otherwise.
pub const PIPELINE: u64 = 200;

/// What a host answers to a write when it is over `maxmemory` and finds nothing to evict.
const REFUSAL: &[u8] = b"-OOM command not allowed when used memory > 'maxmemory'.\r\n";

/// Work: a function that adds its command number `index` to a script.
pub trait Work: Fn(&mut Script, u64) + Sync {}

impl<F: Fn(&mut Script, u64) + Sync> Work for F {}

/// An argument of a command.
#[derive(Clone, Copy)]
pub enum Arg<'a> {
    Text(&'a str),
    Int(i64),
}

/// The reply that a command must get.
#[derive(Clone, Copy)]
pub enum Reply<'a> {
    Ok,
    Int(u64),
    Text(&'a str),
    Texts(&'a [String]),
    /// An array of so many ones.
    Ones(usize),
}

pub struct Script {
    pub side: Side,
    /// Goes before the name of each command that is added.
    pub prefix: &'static str,
    requests: Vec<u8>,
    replies: Vec<u8>,
    /// Where each pipeline ends, in `requests` and in `replies`.
    ends: Vec<(usize, usize)>,
}

impl Script {
    /// Encodes the commands `range` of `work`, `depth` to a pipeline.
    pub fn new(side: Side, range: Range<u64>, depth: u64, work: &impl Work) -> Self {
        let mut script = Self {
            side,
            prefix: side.prefix(),
            requests: Vec::new(),
            replies: Vec::new(),
            ends: Vec::new(),
        };
        for pipeline in chunks(range, depth) {
            pipeline.for_each(|index| work(&mut script, index));
            let end = (script.requests.len(), script.replies.len());
            script.ends.push(end);
        }
        script
    }

    /// Adds the hash or set command `name`, as this script's side spells it.
    pub fn push(&mut self, name: &str, args: &[Arg], reply: Reply) {
        line(&mut self.requests, b'*', args.len() + 1);
        bulk(&mut self.requests, &[self.prefix, name]);
        for arg in args {
            match *arg {
                Arg::Text(text) => bulk(&mut self.requests, &[text]),
                Arg::Int(int) => bulk(&mut self.requests, &[itoa::Buffer::new().format(int)]),
            }
        }
        match reply {
            Reply::Ok => self.replies.extend_from_slice(b"+OK\r\n"),
            Reply::Int(int) => line(&mut self.replies, b':', int),
            Reply::Text(text) => bulk(&mut self.replies, &[text]),
            Reply::Texts(texts) => {
                line(&mut self.replies, b'*', texts.len());
                texts
                    .iter()
                    .for_each(|text| bulk(&mut self.replies, &[text]));
            }
            Reply::Ones(count) => {
                line(&mut self.replies, b'*', count);
                (0..count).for_each(|_| line(&mut self.replies, b':', 1));
            }
        }
    }

    /// Sends each pipeline and checks its replies before it sends the next.
    pub fn play(&self, socket: &mut UnixStream) -> Result<()> {
        let mut buffer = vec![0; 1 << 16];
        let (mut sent, mut checked) = (0, 0);
        for &(requests_end, replies_end) in &self.ends {
            socket.write_all(&self.requests[sent..requests_end])?;
            sent = requests_end;
            while checked < replies_end {
                let length = socket.read(&mut buffer).context("no reply came")?;
                ensure!(length > 0, "the server closed the connection");
                compare(&buffer[..length], &self.replies[checked..replies_end])?;
                checked += length;
            }
        }
        Ok(())
    }

    /// Sends every command, and leaves the replies to [`Script::receive`].
    pub fn send(&self, mut socket: &UnixStream) -> Result<()> {
        Ok(socket.write_all(&self.requests)?)
    }

    /// Checks the replies to what [`Script::send`] sent, which must be of one line each. Returns how
    /// many commands were refused for want of memory.
    pub fn receive(&self, socket: &mut impl BufRead) -> Result<u64> {
        let (mut got, mut refused) = (Vec::new(), 0);
        for expected in self.replies.split_inclusive(|&byte| byte == b'\n') {
            got.clear();
            socket
                .read_until(b'\n', &mut got)
                .context("no reply came")?;
            ensure!(got.ends_with(b"\n"), "the server closed the connection");
            if got == REFUSAL {
                refused += 1;
            } else {
                compare(&got, expected)?;
            }
        }
        Ok(refused)
    }
}

/// Cuts `range` into ranges of `length`; the last may be shorter.
pub fn chunks(range: Range<u64>, length: u64) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    let starts = range.step_by(length as usize);
    starts.map(move |start| start..end.min(start + length))
}

fn compare(got: &[u8], expected: &[u8]) -> Result<()> {
    if expected.starts_with(got) {
        return Ok(());
    }
    let same = got.iter().zip(expected).take_while(|(a, b)| a == b).count();
    let newline = got[..same].iter().rposition(|&byte| byte == b'\n');
    let from = newline.map_or(0, |newline| newline + 1);
    let show = |bytes: &[u8]| {
        let line = bytes[from..].iter().take_while(|&&byte| byte != b'\r');
        let line: Vec<u8> = line.take(120).copied().collect();
        String::from_utf8_lossy(&line).into_owned()
    };
    bail!("expected `{}` but got `{}`", show(expected), show(got));
}

fn line(out: &mut Vec<u8>, kind: u8, number: impl itoa::Integer) {
    out.push(kind);
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    out.extend_from_slice(b"\r\n");
}

fn bulk(out: &mut Vec<u8>, parts: &[&str]) {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    line(out, b'$', length);
    for part in parts {
        out.extend_from_slice(part.as_bytes());
    }
    out.extend_from_slice(b"\r\n");
}

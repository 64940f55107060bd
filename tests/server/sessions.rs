//! Runs the example sessions in README.md and docs/*.md, on each host.
//!
//! A session is a fenced block tagged `redis`. The blocks of one page run in order, on one
//! connection to a server that starts empty. In a block:
//!
//! - `> COMMAND args` is sent, and the lines after it are its reply as redis-cli prints it.
//! - `# 5 seconds later` lets that much time pass, up to ten seconds. Other `#` lines are ignored.
//!
//! A reply must match to the letter, but for the numbers that vary from run to run:
//!
//! | Number | Matches |
//! |---|---|
//! | a time to live, from a command whose name ends in `TTL` | up to 1 s more, or 10 s less |
//! | a size, from `MEMORY USAGE` or after `"bytes"` | within half of it, as allocators differ |
//! | a Unix time from 2001 to 2049, in milliseconds or seconds | any other such time |

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{
    Client, Host, Reply, Setup, each_of, now_ms, project_dir, wait_past, wait_until,
};

/// The text of each fenced block with this tag.
pub fn blocks(page: &Path, tag: &str) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    let tagged = fenced.filter_map(|block| block.strip_prefix(tag)?.strip_prefix('\n'));
    tagged.map(String::from).collect()
}

/// Runs the sessions of a page, and returns how many commands they hold.
pub fn run_page(c: &mut Client, page: &Path) -> usize {
    let text = blocks(page, "redis").concat();
    let mut lines = text
        .lines()
        .map(str::trim_end)
        .filter(|line| !line.is_empty())
        .peekable();
    let mut commands = 0;
    while let Some(line) = lines.next() {
        if let Some(comment) = line.strip_prefix('#') {
            let_time_pass(c, comment);
            continue;
        }
        let command = line
            .strip_prefix("> ")
            .unwrap_or_else(|| panic!("{page:?}: stray {line}"));
        let shown: Vec<_> =
            std::iter::from_fn(|| lines.next_if(|line| !line.starts_with(['>', '#']))).collect();
        let (shown, got) = (shown.join("\n"), print(&c.call(command)));
        assert!(
            matches(command, &shown, &got),
            "{page:?} shows\n{line}\n{shown}\nbut the reply is\n{got}"
        );
        commands += 1;
    }
    commands
}

fn let_time_pass(c: &mut Client, comment: &str) {
    if !comment.ends_with(" later") {
        return;
    }
    let seconds = match comment.split_whitespace().collect::<Vec<_>>()[..] {
        [count, "second" | "seconds", "later"] => {
            count.parse().ok().filter(|&count: &i64| count <= 10)
        }
        _ => None,
    };
    // The extra milliseconds make sure that INFO shows a field as late until it is reclaimed.
    wait_past(now_ms() + 1000 * seconds.unwrap_or_else(|| panic!("cannot wait for{comment}")) + 2);
    wait_until("what is due is reclaimed", || {
        c.info("ebb").int("ebb_oldest_due_ms") == 0
    });
}

/// A RESP2 reply as redis-cli prints it.
fn print(reply: &Reply) -> String {
    match reply {
        Reply::Nil => "(nil)".into(),
        Reply::Int(number) => format!("(integer) {number}"),
        Reply::Error(text) => format!("(error) {text}"),
        Reply::Status(text) => text.clone(),
        Reply::Bulk(bytes) => format!("\"{}\"", bytes.escape_ascii()).replace(r"\'", "'"),
        _ if reply.items().is_empty() => "(empty array)".into(),
        _ => {
            let width = reply.items().len().to_string().len();
            let indent = format!("\n{}", " ".repeat(width + 2));
            let items = (1..).zip(reply.items());
            let items = items
                .map(|(n, item)| format!("{n:width$}) {}", print(item).replace('\n', &indent)));
            items.collect::<Vec<_>>().join("\n")
        }
    }
}

fn matches(command: &str, shown: &str, got: &str) -> bool {
    let command = command.to_ascii_uppercase();
    let name = command.split(' ').next().unwrap();
    let second = if name.ends_with("PTTL") { 1000 } else { 1 };
    let is_time = |n: i64| {
        [1, 1000]
            .iter()
            .any(|unit| (1_000_000_000..2_500_000_000).contains(&(n / unit)))
    };
    let mut is_size = command.starts_with("MEMORY USAGE");
    let mut same_line = |(shown, got): (&str, &str)| {
        let varies = |a: i64, b: i64| {
            (name.ends_with("TTL")
                && !shown.contains('-')
                && (a - 10 * second..=a + second).contains(&b))
                || (is_size && (a - b).abs() <= a / 2)
                || (!name.starts_with("EBB.S") && is_time(a) && is_time(b))
        };
        let same = shown == got
            || (split_at_number(shown).zip(split_at_number(got)))
                .is_some_and(|((a, around_a), (b, around_b))| around_a == around_b && varies(a, b));
        is_size = got.ends_with(r#""bytes""#) || got.ends_with(") bytes");
        same
    };
    shown.lines().count() == got.lines().count()
        && shown.lines().zip(got.lines()).all(&mut same_line)
}

/// The first number in the last word of a line, and the text on both sides of it.
fn split_at_number(line: &str) -> Option<(i64, [&str; 2])> {
    let word = line.rfind(' ').unwrap_or(0);
    let start = word + line[word..].find(|c: char| c.is_ascii_digit())?;
    let rest = line[start..].trim_start_matches(|c: char| c.is_ascii_digit());
    let number = line[start..line.len() - rest.len()].parse().ok()?;
    Some((number, [&line[..start], rest]))
}

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(project_dir().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let docs = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    docs.filter(|page| !blocks(page, "redis").is_empty())
        .chain([project_dir().join("README.md")])
        .collect()
}

#[test]
fn the_sessions_in_the_docs_get_the_replies_that_they_show() {
    let cases = pages().into_iter().flat_map(|page| {
        Host::chosen()
            .into_iter()
            .map(move |host| (host, page.clone()))
    });
    each_of(cases, |(host, page)| {
        let server = Setup::new(host).start();
        assert!(
            run_page(&mut server.client(), &page) > 0,
            "{page:?} has no session"
        );
    });
}

#[test]
fn only_numbers_that_vary_may_differ_from_those_shown() {
    for (command, shown, got, expected) in [
        ("EBB.HLEN k", "(integer) 5", "(integer) 4", false),
        ("EBB.HTTL k", "1) (integer) 5", "1) (integer) 4", true),
        ("EBB.HTTL k", "1) (integer) 60", "1) (integer) 4", false),
        ("EBB.HTTL k", "1) (integer) -2", "1) (integer) -1", false),
        (
            "EBB.INFO k",
            "1) \"bytes\"\n2) (integer) 64",
            "1) \"bytes\"\n2) (integer) 72",
            true,
        ),
        (
            "EBB.INFO k",
            "1) \"width\"\n2) (integer) 64",
            "1) \"width\"\n2) (integer) 32",
            false,
        ),
        (
            "XADD s * a b",
            "\"1797844801001-0\"",
            "\"1800000000000-0\"",
            true,
        ),
        ("EBB.HKEYS k", "1) \"a\"", "1) \"a\"\n2) \"b\"", false),
    ] {
        assert_eq!(matches(command, shown, got), expected, "{shown} and {got}");
    }
}

#[test]
fn a_set_has_the_widths_that_the_readme_shows() {
    let server = Setup::new(Host::ORACLE).start();
    let (mut c, mut widths) = (server.client(), 0);
    for line in blocks(&project_dir().join("README.md"), "text")[0].lines() {
        let (command, width) = line.split_once("# width ").unwrap_or((line, ""));
        let reply = c.run(command);
        if !width.is_empty() {
            assert_eq!(reply.get("width").to_string(), width);
            widths += 1;
        }
    }
    assert_eq!(widths, 2);
}

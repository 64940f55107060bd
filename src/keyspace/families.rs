//! Sorting keys into families such as `session:*` and `user:*:cart`, in bounded memory.
//!
//! A name is cut after each separator, and its parts are a path in a tree. A part that looks like an id
//! becomes a star at once. Ids that look like words, as the names of users do, show by their number: when
//! a node has too many children, those with few keys merge into its star.
//!
//! Weak spot: among very many words at one place, a true family of under a 64th of the keys is taken for an id.

use std::collections::BTreeMap;
use std::mem::take;
use std::ops::AddAssign;

const SEPARATORS: &[u8] = b":/|#{}";
/// The last of so many parts is a star for all the rest.
const DEEPEST: usize = 8;
const LONGEST_WORD: usize = 40;
/// More words than this at one place are not all an application's own.
const MOST_CHILDREN: usize = 256;
/// About a megabyte, and a millisecond to list. Past it, a star stands for all that is new in a name.
const MOST_NODES: usize = 4096;
/// So many words at one place, with fewer keys than this each, are ids.
const FEW: u64 = 8;
/// Where there have been too many words, one must have a key in so many to stay.
const SHARE: u64 = 64;

#[derive(Clone, Default)]
pub struct Families<T> {
    root: Node<T>,
    nodes: usize,
}

#[derive(Clone, Default)]
struct Node<T> {
    /// Each by its piece of a pattern.
    children: BTreeMap<String, Self>,
    /// Of the keys that end here.
    total: Option<T>,
    /// The keys that end here or below.
    keys: u64,
    was_crowded: bool,
}

impl<T: AddAssign + Clone + Default> Families<T> {
    pub fn add(&mut self, key: &[u8], amount: T) {
        let (mut node, mut label) = (&mut self.root, String::new());
        for (depth, part) in (1..=DEEPEST).zip(parts(key)) {
            node.keys += 1;
            label.clear();
            match depth {
                DEEPEST => label.push('*'),
                _ => write_label(part, &mut label),
            }
            if !node.children.contains_key(&label) {
                if node.children.len() >= MOST_CHILDREN {
                    node.was_crowded = true;
                    self.nodes -= node.merge_ids();
                }
                if self.nodes >= MOST_NODES {
                    label = star_for(&label);
                }
            }
            if !node.children.contains_key(&label) && self.nodes >= MOST_NODES {
                label = "*".into();
            }
            if !node.children.contains_key(&label) {
                node.children.insert(label.clone(), Node::default());
                self.nodes += 1;
            }
            node = node.children.get_mut(&label).expect("it is there");
            if label == "*" {
                break;
            }
        }
        node.keys += 1;
        *node.total.get_or_insert_default() += amount;
    }

    /// Each family's pattern, which needs no quoting in a setting, and its total.
    pub fn list(&self) -> Vec<(String, T)> {
        let mut list = Vec::new();
        self.root.clone().list("", &mut list);
        list
    }
}

impl<T: AddAssign + Default> Node<T> {
    /// Returns how many nodes have gone.
    fn merge_ids(&mut self) -> usize {
        let least = FEW.max(self.keys / SHARE * u64::from(self.was_crowded));
        let is_rare = |node: &Self| node.keys < least;
        let rare = self.children.values().filter(|node| is_rare(node)).count();
        if rare < FEW as usize && !self.was_crowded {
            return 0;
        }
        let ids = Vec::from_iter(self.children.extract_if(.., |_, node| is_rare(node)));
        (ids.into_iter()
            .map(|(label, node)| self.adopt(star_for(&label), node)))
        .sum()
    }

    /// Returns how many nodes have gone.
    fn adopt(&mut self, label: String, node: Self) -> usize {
        let Some(own) = self.children.get_mut(&label) else {
            self.children.insert(label, node);
            return 0;
        };
        own.keys += node.keys;
        own.was_crowded |= node.was_crowded;
        if let Some(total) = node.total {
            *own.total.get_or_insert_default() += total;
        }
        let children = node.children.into_iter();
        1 + children
            .map(|(label, node)| own.adopt(label, node))
            .sum::<usize>()
    }

    fn list(mut self, pattern: &str, list: &mut Vec<(String, T)>) {
        self.merge_ids();
        list.extend(take(&mut self.total).map(|total| (pattern.into(), total)));
        for (label, node) in self.children {
            node.list(&format!("{pattern}{label}"), list);
        }
    }
}

/// An empty name has one too.
fn parts(key: &[u8]) -> impl Iterator<Item = &[u8]> {
    let parts = key.split_inclusive(|byte| SEPARATORS.contains(byte));
    parts.chain(key.is_empty().then_some(key))
}

/// How many bytes of a name look like ids.
pub fn id_len(key: &[u8]) -> usize {
    let id_len = |part| {
        let body = split_separator(part).0;
        body.len() - word_len(body)
    };
    parts(key).map(id_len).sum()
}

fn split_separator(part: &[u8]) -> (&[u8], &[u8]) {
    let has_one = part.last().is_some_and(|byte| SEPARATORS.contains(byte));
    part.split_at(part.len() - usize::from(has_one))
}

fn write_label(part: &[u8], label: &mut String) {
    let (body, separator) = split_separator(part);
    let word = &body[..word_len(body)];
    let star = (word.len() < body.len() || part.is_empty()).then_some(&b'*');
    label.extend((word.iter().chain(star).chain(separator)).map(|&byte| char::from(byte)));
}

fn star_for(label: &str) -> String {
    let separator = split_separator(label.as_bytes()).1;
    format!("*{}", &label[label.len() - separator.len()..])
}

/// The length of what stands before the id: all of `oauth2`, `sess_` of `sess_9f8e`, and `user` of `user123`.
fn word_len(body: &[u8]) -> usize {
    let is_joint = |byte: &u8| b"_-.".contains(byte);
    let is_plain = |byte: &u8| byte.is_ascii_alphabetic() || is_joint(byte);
    let digits = body.iter().filter(|byte| byte.is_ascii_digit()).count();
    let start = &body[..body
        .iter()
        .take(LONGEST_WORD)
        .take_while(|it| is_plain(it))
        .count()];
    let is_hex = |text: &[u8]| text.iter().all(|it| it.is_ascii_hexdigit() || is_joint(it));
    let is_word = body.len() <= LONGEST_WORD
        && body.iter().filter(|it| is_plain(it)).count() + digits == body.len()
        && (digits == 0 || digits <= 2 && !is_hex(body));
    match start.iter().rposition(is_joint) {
        _ if is_word => body.len(),
        _ if is_hex(start) || body.contains(&b'@') => 0,
        Some(joint) => joint + 1,
        None if body[start.len()..].iter().all(u8::is_ascii_digit) => start.len(),
        None => 0,
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn matches(pattern: &[u8], key: &[u8]) -> bool {
        match pattern {
            [] => key.is_empty(),
            [b'*', rest @ ..] => (0..=key.len()).any(|at| matches(rest, &key[at..])),
            [byte, rest @ ..] => key.first() == Some(byte) && matches(rest, &key[1..]),
        }
    }

    fn families<K: AsRef<[u8]>>(keys: impl IntoIterator<Item = K>) -> Vec<(String, u64)> {
        let mut families = Families::default();
        keys.into_iter()
            .for_each(|key| families.add(key.as_ref(), 1));
        families.list()
    }

    fn word(rng: &mut Rng) -> String {
        (0..rng.usize(4..12)).map(|_| rng.lowercase()).collect()
    }

    #[test]
    fn what_looks_like_an_id_is_a_star() {
        for (key, pattern) in [
            ("user:7:cart", "user:*:cart"),
            ("{user:1234}:cart", "{user:*}:cart"),
            ("oauth2:v1:token:9f8e7d6c", "oauth2:v1:token:*"),
            ("s:abcdefab-e29b-41d4-a716-446655440000", "s:*"),
            ("php_sess_k3j4h5g6", "php_sess_*"),
            ("user123", "user*"),
            ("inbox/ann.lee@example.com", "inbox/*"),
            (":1:a b:[x]:~:\"", ":*:*:*:*:*"),
            ("a:b:c:d:e:f:g:h:i", "a:b:c:d:e:f:g:*"),
            ("online", "online"),
            ("", "*"),
        ] {
            assert_eq!(families([key]), [(pattern.into(), 1)]);
        }
    }

    #[test]
    fn ids_that_look_like_words_merge_and_an_applications_words_stay() {
        for users in [20, 300, 20_000] {
            let (mut rng, mut keys) = (Rng::with_seed(1), Vec::new());
            for n in 0..users {
                let user = word(&mut rng);
                keys.extend([format!("user:{user}"), format!("user:{user}:cart")]);
                keys.extend(('a'..='z').map(|app| format!("app{app}:{n}")));
            }
            rng.shuffle(&mut keys);
            let patterns = ('a'..='z').map(|app| format!("app{app}:*"));
            let patterns = patterns.chain(["user:*".into(), "user:*:cart".into()]);
            assert_eq!(
                families(keys),
                Vec::from_iter(patterns.map(|it| (it, users)))
            );
        }
    }

    #[test]
    fn any_keys_are_each_counted_once_under_a_pattern_that_they_match_in_bounded_memory() {
        let (mut rng, mut families) = (Rng::with_seed(2), Families::<u64>::default());
        let mut key =
            || Vec::from_iter((0..rng.usize(..30)).map(|_| b"abgh::::/1_* \xff"[rng.usize(..14)]));
        let keys = Vec::from_iter((0..30_000).map(|_| key()));
        keys.iter().for_each(|key| families.add(key, 1));
        assert!((MOST_NODES..2 * MOST_NODES).contains(&families.nodes));
        let list = families.list();
        assert_eq!(list.iter().map(|(_, keys)| keys).sum::<u64>(), 30_000);
        for key in &keys[..300] {
            assert!(list.iter().any(|(it, _)| matches(it.as_bytes(), key)));
        }
    }
}

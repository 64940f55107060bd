//! Moving a slot in each way that a host has, to the end or not.
//!
//! No host waits for the importing node's replica before the old owner lets go of a key. To kill
//! the importer just then loses keys of every type, as the control set shows. So a primary dies
//! only before a whole slot is handed over, or when its replica has each key that has moved.

use fastrand::Rng;

use super::arena::Arena;
use super::cluster::ClusterArena;
use super::workload::Writer;
use crate::support::{Host, Reply, Reshard, Server, wait_until};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Way {
    KeyByKey,
    /// Redis's `CLUSTER MIGRATION IMPORT`.
    Import,
    /// Valkey's `CLUSTER MIGRATESLOTS`.
    MigrateSlots,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Course {
    Smooth,
    Cancelled,
    SourceDies,
    TargetDies,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Move(pub Way, pub Course);

impl Move {
    /// Once a key has gone ahead, a move key by key can only be finished, and not cancelled.
    pub fn all_on(host: Host) -> Vec<Self> {
        use Course::{Cancelled, Smooth, SourceDies, TargetDies};

        let in_each_course =
            |way| [Smooth, Cancelled, SourceDies, TargetDies].map(|c| Self(way, c));
        let mut moves = vec![Self(Way::KeyByKey, Smooth), Self(Way::KeyByKey, TargetDies)];
        if host.is_valkey() {
            // Redis does not tell a replica that a slot is migrating. Once promoted, that takes the
            // keys that have left for missing and makes them anew, whatever their type.
            moves.push(Self(Way::KeyByKey, SourceDies));
            moves.extend(in_each_course(Way::MigrateSlots));
        } else if has_import(host) {
            moves.extend(in_each_course(Way::Import));
        }
        moves
    }
}

fn has_import(host: Host) -> bool {
    !host.is_valkey() && host.version() >= (8, 4)
}

/// The primaries at the two ends of a move.
#[derive(Clone, Copy)]
struct Ends {
    source: usize,
    target: usize,
}

pub fn perform(arena: &mut ClusterArena, how: Move, tag: &str, writer: &Writer, rng: &mut Rng) {
    let Move(way, course) = how;
    let is_elder = |node: &usize| ClusterArena::ELDERS.contains(node);
    if course == Course::SourceDies && is_elder(&arena.home(tag)) {
        perform(arena, Move(way, Course::Smooth), tag, writer, rng);
        arena.heal();
    }
    let source = arena.home(tag);
    let primaries = arena.shards().into_iter().map(|shard| shard.primary);
    let targets =
        primaries.filter(|n| *n != source && !(course == Course::TargetDies && is_elder(n)));
    let target = rng.choice(targets.collect::<Vec<_>>()).unwrap();
    let host = arena.nodes()[target].host();
    if how == Move(Way::KeyByKey, Course::TargetDies) && has_import(host) {
        // A replica remembers its primary's last whole-slot move. If that left the slot elsewhere,
        // it drops the slot's keys when it is promoted: of every type, and even those that have
        // come key by key since. A restart makes it forget.
        arena.node_mut(ClusterArena::partner(target)).restart();
        arena.heal();
    }
    let victim = match course {
        Course::SourceDies => Some(source),
        Course::TargetDies => Some(target),
        Course::Smooth | Course::Cancelled => None,
    };
    let ends = Ends { source, target };
    match way {
        Way::KeyByKey => {
            key_by_key(arena, tag, ends, victim, writer, rng);
            arena.heal();
            close_slot(arena, tag);
        }
        Way::Import | Way::MigrateSlots => {
            let whole = WholeSlot(way);
            whole.begin(arena.nodes(), tag, ends);
            // Otherwise what follows meets the snapshot under way.
            if rng.u8(..3) > 0 {
                wait_until("the copy is made", || {
                    whole.is_copied(&arena.nodes()[target])
                });
            }
            writer.wait_for_batches(rng.usize(5..40));
            if let Some(victim) = victim {
                arena.node_mut(victim).kill();
                arena.replace(victim);
            }
            whole.end(arena, tag, ends, course == Course::Smooth);
        }
    }
    arena.heal();
    wait_until_only_the_owner_has_keys(arena, tag);
}

fn key_by_key(
    arena: &mut ClusterArena,
    tag: &str,
    Ends { source, target }: Ends,
    victim: Option<usize>,
    writer: &Writer,
    rng: &mut Rng,
) {
    let nodes = arena.nodes();
    let reshard = Reshard::begin(tag, &nodes[source], &nodes[target]);
    let mut keys = reshard.keys_left();
    keys.sort();
    rng.shuffle(&mut keys);
    if victim.is_some() {
        keys.truncate(keys.len() / 2);
    }
    for key in keys {
        reshard.move_key(&key);
        writer.wait_for_batches(rng.usize(1..8));
    }
    let Some(victim) = victim else {
        return reshard.finish();
    };
    nodes[victim].client().run("CLIENT PAUSE 600000 WRITE");
    nodes[ClusterArena::partner(victim)].catch_up_with(&nodes[victim]);
    arena.node_mut(victim).kill();
    arena.replace(victim);
    let ends = Ends {
        source: arena.primary_of(source),
        target: arena.primary_of(target),
    };
    key_by_key(arena, tag, ends, None, writer, rng);
}

/// A Valkey replica that syncs in mid-move can be left with the slot open, and once promoted it
/// refuses to move any other.
fn close_slot(arena: &ClusterArena, tag: &str) {
    for shard in arena.shards() {
        let primary = &arena.nodes()[shard.primary];
        let command = format!("CLUSTER SETSLOT {} STABLE", primary.slot_of(tag));
        primary.client().wait_for(command, "OK");
    }
}

/// A move that copies the slot, streams its writes, and hands it over at once.
struct WholeSlot(Way);

impl WholeSlot {
    /// Starts a move that is held just short of the handover.
    fn begin(&self, nodes: &[Server], tag: &str, ends: Ends) {
        let (source, target) = (&nodes[ends.source], &nodes[ends.target]);
        let (slot, id) = (source.slot_of(tag), target.node_id());
        self.hold(source, true);
        match self.0 {
            Way::Import => target
                .client()
                .run(format!("CLUSTER MIGRATION IMPORT {slot} {slot}")),
            _ => source.client().run(format!(
                "CLUSTER MIGRATESLOTS SLOTSRANGE {slot} {slot} NODE {id}"
            )),
        };
    }

    /// Lets the move complete, or cancels what is left of it.
    fn end(&self, arena: &ClusterArena, tag: &str, ends: Ends, completes: bool) {
        let nodes = arena.nodes();
        let [source, target] = [ends.source, ends.target].map(|n| &nodes[arena.primary_of(n)]);
        if !completes {
            // Valkey answers with an error if the failover has left nothing to cancel.
            match self.0 {
                Way::Import => target.client().run("CLUSTER MIGRATION CANCEL ALL"),
                _ => source.client().call("CLUSTER CANCELSLOTMIGRATIONS"),
            };
            wait_until("the move is off", || nodes.iter().all(|n| self.is_idle(n)));
        }
        self.hold(source, false);
        wait_until("the move is over", || {
            nodes.iter().all(|node| self.is_idle(node))
                && (!completes || arena.home(tag) == ends.target)
        });
    }

    fn hold(&self, source: &Server, is_held: bool) {
        source.client().run(match (self.0, is_held) {
            (Way::Import, true) => "DEBUG ASM-FAILPOINT migrate-main-channel handoff-prep",
            (Way::Import, false) => "DEBUG ASM-FAILPOINT '' ''",
            (_, true) => "DEBUG SLOTMIGRATION PREVENT-PAUSE 1",
            (_, false) => "DEBUG SLOTMIGRATION PREVENT-PAUSE 0",
        });
    }

    fn is_copied(&self, target: &Server) -> bool {
        let is_streaming =
            |state: &String| ["wait-stream-eof", "waiting-for-paused"].contains(&&**state);
        self.states(target).iter().any(is_streaming)
    }

    fn is_idle(&self, node: &Server) -> bool {
        if self.0 == Way::Import {
            let info = node.client().run("CLUSTER INFO").text();
            return info.contains("active_tasks:0") && info.contains("active_trim_running:0");
        }
        let is_over = |state: &String| ["success", "cancelled", "failed"].contains(&&**state);
        self.states(node).iter().all(is_over)
    }

    /// The states of the moves that a node remembers.
    fn states(&self, node: &Server) -> Vec<String> {
        let moves = node.client().run(match self.0 {
            Way::Import => "CLUSTER MIGRATION STATUS ALL",
            _ => "CLUSTER GETSLOTMIGRATIONS",
        });
        let state = |it: &Reply| it.get("state").text();
        moves.items().iter().map(state).collect()
    }
}

fn wait_until_only_the_owner_has_keys(arena: &ClusterArena, tag: &str) {
    let (home, nodes) = (arena.home(tag), arena.nodes());
    let count = format!("CLUSTER COUNTKEYSINSLOT {}", nodes[home].slot_of(tag));
    for other in (0..nodes.len()).filter(|&n| n != home && n != ClusterArena::partner(home)) {
        nodes[other].client().wait_for(&count, 0);
    }
}

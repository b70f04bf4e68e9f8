//! Finds out whether another instance of the group has a graph that this one lacks.
//!
//! A graph that was imported from files is on no topic, so only the other instances can tell its
//! name from a mistake. An instance announces its graphs on the models topic when it starts, and the
//! others reply with theirs. Only what is announced while an instance listens counts, so one that
//! has gone keeps nobody out of service for long.
//!
//! An instance must have every graph of those that started before it. It needs the graph of a later
//! one only once that graph is updated or queried. So a graph can be added to one instance at a
//! time, and an instance that joins with a wrong name in its store takes only itself out of service.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use itertools::Itertools;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

/// How often an instance that lacks a graph asks whether another still has it.
const ASK_INTERVAL: Duration = Duration::from_secs(5);
/// How long a reply counts. It outlasts a restart of the instance that gave it.
const REPLY_LIFETIME: Duration = Duration::from_secs(120);

/// The names of some graphs.
pub(super) type GraphNames = BTreeSet<String>;

/// What one instance tells the others of its group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct GraphAnnouncement {
    pub(super) group: String,
    /// A random number, which is new at each start.
    instance: u64,
    /// The offset of the instance's first announcement. It is absent in that one.
    since: Option<i64>,
    /// Whether the others are to reply.
    is_question: bool,
    graphs: GraphNames,
    /// The graphs that it lacks, and that an update or a query has named.
    wanted: GraphNames,
    /// The graphs for lack of which it is out of service.
    needed: GraphNames,
}

/// The graphs that this instance was asked for and lacks. The updates thread and the workers report
/// them, and the roster reads them.
#[derive(Default)]
pub(super) struct WantedGraphs {
    /// Those that the updates topic has changes for.
    skipped: Mutex<GraphNames>,
    /// Those that another instance has announced, each with whether a query has named it. A client
    /// can send any number of wrong names, so no others are kept.
    announced: Mutex<BTreeMap<String, bool>>,
}

impl WantedGraphs {
    pub(super) fn set_skipped<'a>(&self, names: impl Iterator<Item = &'a str>) {
        *self.skipped.lock() = names.map(str::to_owned).collect();
    }

    pub(super) fn note_query(&self, name: &str) {
        if let Some(is_queried) = self.announced.lock().get_mut(name) {
            *is_queried = true;
        }
    }

    fn names(&self) -> GraphNames {
        let mut names = self.skipped.lock().clone();
        let announced = self.announced.lock();
        names.extend((announced.iter().filter(|it| *it.1)).map(|(name, _)| name.clone()));
        names
    }
}

/// What the last announcement of another instance means for this one.
struct PeerGraphs {
    heard_at: Instant,
    /// Its graphs that this instance needs and lacks.
    needed: GraphNames,
    /// Those that it lacks, and that nothing has named yet.
    optional: GraphNames,
}

/// This instance's knowledge of the graphs of the others, and of what it must tell them.
pub(super) struct GraphRoster {
    group: String,
    instance: u64,
    since: Option<i64>,
    peers: BTreeMap<u64, PeerGraphs>,
    asked_at: Option<Instant>,
    owes_reply: bool,
}

impl GraphRoster {
    pub(super) fn new(group: &str) -> Self {
        Self {
            group: group.to_owned(),
            instance: RandomState::new().hash_one(group),
            since: None,
            peers: BTreeMap::new(),
            asked_at: None,
            owes_reply: false,
        }
    }

    /// Takes in an announcement that has just been made at `offset`. Returns false if it is this
    /// instance's own, or another group's.
    pub(super) fn receive(
        &mut self,
        peer: GraphAnnouncement,
        offset: i64,
        (graphs, wanted): (&GraphNames, &WantedGraphs),
        now: Instant,
    ) -> bool {
        if peer.group != self.group || peer.instance == self.instance {
            return false;
        }
        self.owes_reply |= peer.is_question;
        let is_senior = self
            .since
            .is_none_or(|own| peer.since.unwrap_or(offset) < own);
        let used = wanted.names();
        // If two instances each turned unready for lack of the other's graphs, neither would serve.
        // So the one that lacks a graph in use turns unready, unless both lack one. Where the graph
        // is not in use, a peer that already needs one of ours cannot make this instance unready.
        let peer_wants_ours = !peer.wanted.is_disjoint(graphs);
        let peer_needs_ours = !peer.needed.is_disjoint(graphs);
        let is_needed = |name: &String| {
            let is_expected = is_senior || graphs.is_empty() || self.needed().contains(name);
            !peer_wants_ours && (used.contains(name) || is_expected && !peer_needs_ours)
        };
        let missing = &peer.graphs - graphs;
        let needed = GraphNames::from_iter(missing.iter().filter(|name| is_needed(name)).cloned());
        let optional = &(&missing - &needed) - &used;
        for name in missing {
            if let Entry::Vacant(entry) = wanted.announced.lock().entry(name) {
                let name = entry.key();
                tracing::warn!("another instance has the graph {name}, which this one lacks");
                entry.insert(false);
            }
        }
        self.peers.remove(&peer.instance);
        if !needed.is_empty() || !optional.is_empty() {
            let heard_at = now;
            self.peers.insert(
                peer.instance,
                PeerGraphs {
                    heard_at,
                    needed,
                    optional,
                },
            );
        }
        true
    }

    /// The announcement that is due, if any. Call [`Self::sent`] once it is on the topic.
    pub(super) fn announcement(
        &mut self,
        (graphs, wanted): (&GraphNames, &WantedGraphs),
        now: Instant,
    ) -> Option<GraphAnnouncement> {
        self.expire(graphs, now);
        let wanted = &wanted.names() - graphs;
        for peer in self.peers.values_mut() {
            // The graph has come to be needed, but the peer may have gone since it announced it.
            if peer
                .optional
                .extract_if(.., |name| wanted.contains(name))
                .count()
                > 0
            {
                self.asked_at = None;
            }
        }
        let is_lacking = self.peers.values().any(|peer| !peer.needed.is_empty());
        let is_question = (self.asked_at).is_none_or(|at| is_lacking && now >= at + ASK_INTERVAL);
        (is_question || self.owes_reply).then(|| GraphAnnouncement {
            group: self.group.clone(),
            instance: self.instance,
            since: self.since,
            is_question,
            graphs: graphs.clone(),
            wanted,
            needed: self.needed().cloned().collect(),
        })
    }

    pub(super) fn sent(&mut self, announcement: &GraphAnnouncement, offset: i64, now: Instant) {
        self.since.get_or_insert(offset);
        self.owes_reply = false;
        if announcement.is_question {
            self.asked_at = Some(now);
        }
    }

    /// Why this instance must leave the group's queries to the others, if it must.
    pub(super) fn reason_to_leave(&mut self, graphs: &GraphNames, now: Instant) -> Option<String> {
        self.expire(graphs, now);
        let names = self.needed().sorted().dedup().join(", ");
        (!names.is_empty()).then(|| {
            format!(
                "another instance of the group has graphs that this one lacks: {names}; import \
                 the same files, or restore a backup of a current instance"
            )
        })
    }

    fn needed(&self) -> impl Iterator<Item = &String> {
        self.peers.values().flat_map(|peer| &peer.needed)
    }

    /// Forgets the graphs that have come since, and the needs that no recent reply confirms.
    fn expire(&mut self, graphs: &GraphNames, now: Instant) {
        self.peers.retain(|_, peer| {
            if now >= peer.heard_at + REPLY_LIFETIME {
                peer.optional.append(&mut peer.needed);
            }
            peer.needed.retain(|name| !graphs.contains(name));
            peer.optional.retain(|name| !graphs.contains(name));
            !peer.needed.is_empty() || !peer.optional.is_empty()
        });
    }
}

#[cfg(test)]
mod tests {
    //! Groups of instances that exchange announcements until none has more to say.

    use super::*;

    /// A group on one topic. A stopped instance is `None`.
    struct SimulatedGroup {
        instances: Vec<Option<(GraphRoster, GraphNames, WantedGraphs)>>,
        next_offset: i64,
        now: Instant,
    }

    impl SimulatedGroup {
        /// Starts an instance for each list of graphs, one after another.
        fn of(stores: &[&[&str]]) -> Self {
            let (instances, now) = (Vec::new(), Instant::now());
            let mut group = Self {
                instances,
                next_offset: 0,
                now,
            };
            stores.iter().for_each(|graphs| group.start(graphs));
            group
        }

        fn start(&mut self, graphs: &[&str]) {
            let graphs = graphs.iter().map(|&name| name.to_owned()).collect();
            (self.instances).push(Some((
                GraphRoster::new("g"),
                graphs,
                WantedGraphs::default(),
            )));
            self.in_service();
        }

        fn update(&mut self, name: &str) {
            for (_, _, wanted) in self.instances.iter().flatten() {
                wanted.skipped.lock().insert(name.to_owned());
            }
        }

        /// Lets two rounds of questions pass, and gives the indexes of the instances in service.
        fn in_service(&mut self) -> Vec<usize> {
            for _ in 0..2 {
                self.now += ASK_INTERVAL;
                while self.announce().is_some() {}
            }
            let is_in = |(at, instance): (usize, &mut Option<(GraphRoster, GraphNames, _)>)| {
                let (roster, graphs, _) = instance.as_mut()?;
                roster
                    .reason_to_leave(graphs, self.now)
                    .is_none()
                    .then_some(at)
            };
            self.instances
                .iter_mut()
                .enumerate()
                .filter_map(is_in)
                .collect()
        }

        fn announce(&mut self) -> Option<()> {
            let (offset, now) = (self.next_offset, self.now);
            let made =
                self.instances
                    .iter_mut()
                    .flatten()
                    .find_map(|(roster, graphs, wanted)| {
                        let made = roster.announcement((graphs, wanted), now)?;
                        roster.sent(&made, offset, now);
                        Some(made)
                    })?;
            self.next_offset += 1;
            assert!(self.next_offset < 10_000, "the announcements do not end");
            for (roster, graphs, wanted) in self.instances.iter_mut().flatten() {
                roster.receive(made.clone(), offset, (graphs, wanted), now);
            }
            Some(())
        }
    }

    #[test]
    fn an_empty_instance_is_in_service_only_among_empty_ones() {
        assert_eq!(SimulatedGroup::of(&[&[], &[]]).in_service(), [0, 1]);
        assert_eq!(SimulatedGroup::of(&[&["a"], &[]]).in_service(), [0]);
        assert_eq!(SimulatedGroup::of(&[&[], &["a"]]).in_service(), [1]);
    }

    #[test]
    fn a_mistyped_name_stops_nobody_and_is_not_asked_about() {
        let mut group = SimulatedGroup::of(&[&["bank"], &["bank"]]);
        let announced = group.next_offset;
        group.update("bnak");
        assert_eq!(
            (group.in_service(), group.next_offset),
            (vec![0, 1], announced)
        );
    }

    #[test]
    fn the_graph_of_a_later_instance_is_needed_once_it_is_used() {
        for is_queried in [false, true] {
            let mut group = SimulatedGroup::of(&[&["a"], &["a", "b"]]);
            assert_eq!(group.in_service(), [0, 1]);
            match is_queried {
                true => group.instances[0].as_ref().unwrap().2.note_query("b"),
                false => group.update("b"),
            }
            assert_eq!(group.in_service(), [1]);
            group.instances[0].as_mut().unwrap().1.insert("b".into());
            assert_eq!(group.in_service(), [0, 1]);
        }
    }

    #[test]
    fn a_store_with_a_wrong_name_gives_way_whenever_it_started() {
        let mut group = SimulatedGroup::of(&[&["bank"], &["bnak"]]);
        assert_eq!(group.in_service(), [0]);
        group.instances[0] = None;
        group.start(&["bank"]);
        assert_eq!(group.in_service(), [2]);

        let mut group = SimulatedGroup::of(&[&["bnak"], &["bank"]]);
        group.update("bank");
        assert_eq!(group.in_service(), [1]);
    }

    #[test]
    fn an_instance_that_has_gone_keeps_nobody_out_for_long() {
        let mut group = SimulatedGroup::of(&[&["a"], &["a", "b"]]);
        group.instances[1] = None;
        group.update("b");
        assert_eq!(group.in_service(), [0]);

        let mut group = SimulatedGroup::of(&[&["a", "b"], &["a"]]);
        group.instances[0] = None;
        assert_eq!(group.in_service(), [0; 0]);
        group.now += REPLY_LIFETIME;
        assert_eq!(group.in_service(), [1]);
    }

    #[test]
    fn some_instance_is_in_service_whatever_three_stores_hold() {
        let subsets: Vec<Vec<&str>> = ["a", "b", "c"].into_iter().powerset().collect();
        for stores in (0..3).map(|_| &subsets).multi_cartesian_product() {
            for updated in &subsets {
                let mut group = SimulatedGroup::of(&[stores[0], stores[1], stores[2]]);
                updated.iter().for_each(|name| group.update(name));
                assert_ne!(group.in_service(), [0; 0], "{stores:?} after {updated:?}");
            }
        }
    }
}

//! The saved progress of listing the answer to a simulation, which is a set of data vertices for
//! each named query vertex.

use std::collections::VecDeque;
use std::vec;

use seine_engine::{Candidates, Graph, VertexId};

use crate::limits::SMALL_ANSWER_BYTES;
use crate::protocol::{QueryStatus, Response, ResponseBody, write_json};

/// The members that are listed between two checks of the clock and the memory.
const LIST_BATCH: usize = 1_024;

/// The members of a simulation's sets that are not yet in the response.
pub(crate) struct SetListing {
    /// Each variable, with its members that are left.
    sets: VecDeque<(String, vec::IntoIter<VertexId>)>,
    /// Whether the response has an entry for the first of `sets`.
    has_begun_set: bool,
    /// The response's status, if all are listed in time.
    pub(super) status: QueryStatus,
}

impl SetListing {
    pub(super) fn new(candidates: &Candidates, status: QueryStatus) -> Box<Self> {
        let sets = candidates.sets();
        let sets = sets.map(|(variable, members)| (variable.to_owned(), members.into_iter()));
        Box::new(Self {
            sets: sets.collect(),
            has_begun_set: false,
            status,
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.sets.is_empty()
    }

    /// Adds the next few members to the response, and their number to its count.
    pub(super) fn list_batch(&mut self, graph: &Graph, response: &mut Response) {
        let mut room = LIST_BATCH;
        let end_bytes = response.memory_bytes() + SMALL_ANSWER_BYTES;
        while let Some((variable, members)) = self.sets.front_mut() {
            let before = members.len();
            match &mut response.body {
                ResponseBody::Sets(rows, sets) => {
                    if !self.has_begun_set {
                        sets.push((variable.clone(), rows.len()..rows.len()));
                    }
                    while room > 0
                        && rows.memory_bytes() < end_bytes
                        && let Some(vertex) = members.next()
                    {
                        rows.push(|out| write_json(out, graph.vertex_id(vertex)));
                        room -= 1;
                    }
                    if let Some((_, listed)) = sets.last_mut() {
                        listed.end = rows.len();
                    }
                }
                ResponseBody::Subgraph(subgraph) => subgraph.vertices.extend(&mut *members),
                ResponseBody::Empty | ResponseBody::Matches(_) => *members = Default::default(),
            }
            response.count += (before - members.len()) as u64;
            self.has_begun_set = members.len() > 0;
            if self.has_begun_set {
                return;
            }
            self.sets.pop_front();
        }
    }
}

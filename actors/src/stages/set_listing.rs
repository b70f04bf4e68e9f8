//! The saved progress of listing the answer to a simulation, which is a set of data vertices for
//! each named query vertex.

use seine_engine::{Candidates, Graph};

use crate::limits::SMALL_ANSWER_BYTES;
use crate::protocol::{QueryStatus, Response, ResponseBody, write_json};

/// The members that are listed between two checks of the clock and the memory.
const LIST_BATCH: usize = 1_024;

/// The members of a simulation's sets that are not yet in the response.
pub(crate) struct SetListing {
    candidates: Candidates,
    /// The index of the set that is being listed.
    set: usize,
    /// How many of its members are in the response. `None` until the response has an entry for it.
    listed: Option<usize>,
    /// The response's status, if all are listed in time.
    pub(super) status: QueryStatus,
}

impl SetListing {
    pub(super) fn new(candidates: &Candidates, status: QueryStatus) -> Box<Self> {
        Box::new(Self {
            candidates: candidates.clone(),
            set: 0,
            listed: None,
            status,
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.candidates.named_set(self.set, 0).is_none()
    }

    /// Adds the next few members to the response, and their number to its count.
    pub(super) fn list_batch(&mut self, graph: &Graph, response: &mut Response) {
        let mut room = LIST_BATCH;
        let end_bytes = response.memory_bytes() + SMALL_ANSWER_BYTES;
        while let Some((variable, members)) = self
            .candidates
            .named_set(self.set, self.listed.unwrap_or(0))
        {
            let left = members.len();
            let added = match &mut response.body {
                ResponseBody::Sets(rows, sets) => {
                    let first = rows.len();
                    if self.listed.is_none() {
                        sets.push((variable.to_owned(), first..first));
                    }
                    for vertex in members.take(room) {
                        if rows.memory_bytes() >= end_bytes {
                            break;
                        }
                        rows.push(|out| write_json(out, graph.vertex_id(vertex)));
                    }
                    if let Some((_, listed)) = sets.last_mut() {
                        listed.end = rows.len();
                    }
                    rows.len() - first
                }
                ResponseBody::Subgraph(subgraph) => {
                    subgraph.vertices.extend(members.take(room));
                    left.min(room)
                }
                ResponseBody::Empty | ResponseBody::Matches(_) => left,
            };
            response.count += added as u64;
            room = room.saturating_sub(added);
            if added < left {
                *self.listed.get_or_insert(0) += added;
                return;
            }
            (self.set, self.listed) = (self.set + 1, None);
        }
    }
}

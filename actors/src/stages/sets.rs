//! Writes the answer to a simulation, which is a set of data vertices for each named query vertex.

use seine_engine::{Candidates, Graph};

use crate::job::PendingResponse;
use crate::limits::QueryLimits;
use crate::protocol::{QueryError, ResponseBody, write_json};

/// Adds the sets to the response, and the sum of their sizes to its count. Both the filter stage
/// and the rank stage end a simulation with this.
pub(super) fn report_sets(
    limits: &QueryLimits,
    graph: &Graph,
    candidates: &Candidates,
    pending: &mut PendingResponse,
) -> Result<(), QueryError> {
    for (variable, members) in candidates.sets() {
        pending.response.count += members.len() as u64;
        match &mut pending.response.body {
            ResponseBody::Sets(rows, sets) => {
                sets.push((variable.to_owned(), rows.len()..rows.len() + members.len()));
                for vertex in members {
                    rows.push(|out| write_json(out, graph.vertex_id(vertex)));
                }
            }
            ResponseBody::Subgraph(subgraph) => subgraph.vertices.extend(members),
            ResponseBody::Empty | ResponseBody::Matches(_) => {}
        }
        pending.charge_memory(limits)?;
    }
    Ok(())
}

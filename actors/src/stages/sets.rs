//! Sets.

use seine_engine::{Candidates, Graph};

use crate::job::PendingResponse;
use crate::limits::QueryLimits;
use crate::protocol::{QueryError, ResponseBody, write_json};

pub(super) fn report_sets(
    limits: &QueryLimits,
    graph: &Graph,
    candidates: &Candidates,
    draft: &mut PendingResponse,
) -> Result<(), QueryError> {
    for (variable, members) in candidates.sets() {
        draft.response.count += members.len() as u64;
        match &mut draft.response.body {
            ResponseBody::Sets(rows, sets) => {
                sets.push((variable.to_owned(), rows.len()..rows.len() + members.len()));
                for vertex in members {
                    rows.push(|out| write_json(out, graph.vertex_id(vertex)));
                }
            }
            ResponseBody::Subgraph(drawing) => drawing.vertices.extend(members),
            ResponseBody::Empty | ResponseBody::Matches(_) => {}
        }
        draft.charge_memory(limits)?;
    }
    Ok(())
}

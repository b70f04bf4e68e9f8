//! What a model sees of each pattern vertex: estimates from a sample of its candidates.

use crate::matcher::filter::Candidates;
use crate::matcher::query::{CheckScratch, Expand, ExpandScratch};

/// Ordering cannot be interrupted, so it samples instead of growing with the graph.
const CANDIDATE_SAMPLE: usize = 16;
const NEIGHBOUR_SAMPLE: usize = 32;
const DEGREE_SAMPLE: usize = 128;

/// A pattern vertex, with estimates from its candidates.
#[derive(Clone, Debug)]
pub struct VertexStats {
    /// The number of its first label.
    pub label: Option<u32>,
    /// The share of the graph's vertices that have its labels.
    pub label_share: f32,
    /// The share of the graph's vertices that have more edges than it has neighbours.
    pub higher_degree_share: f32,
    /// How many vertices it could take.
    pub candidates: usize,
    /// Each vertex that edges join it to, whatever their direction.
    pub neighbours: Vec<NeighbourStats>,
    /// Each other vertex that competes with it for candidates.
    pub overlaps: Vec<CandidateOverlap>,
}

/// How many of a neighbour's candidates are joined to one candidate, by edges of the right
/// direction and type.
#[derive(Clone, Copy, Debug)]
pub struct NeighbourStats {
    /// The neighbour.
    pub vertex: usize,
    /// The mean over the candidates.
    pub fan_out: f32,
    /// The mean over the edges, which is what a search meets, and which hubs raise.
    pub size_biased_fan_out: f32,
    /// The share of the candidates that are joined to at most one.
    pub forced_share: f32,
}

/// A pattern vertex that must take a different vertex.
#[derive(Clone, Copy, Debug)]
pub struct CandidateOverlap {
    /// The rival.
    pub vertex: usize,
    /// The share of the candidates that it has too.
    pub share: f32,
}

/// Candidates, each with the share of them all that it stands for.
type WeightedSample = Vec<(u32, f32)>;

impl Candidates {
    /// One for each pattern vertex; none if filtering has ruled out a match. After the cheap
    /// filter, the candidates are taken to be the vertices that pass their own tests.
    #[doc(hidden)]
    pub fn vertex_stats(&self) -> Vec<VertexStats> {
        let (query, graph) = (&*self.query, self.query.graph());
        let degrees: Vec<usize> = (0..graph.vertex_count() as u32)
            .step_by(graph.vertex_count() / DEGREE_SAMPLE + 1)
            .map(|vertex| graph.topology.degree(vertex))
            .collect();
        let mut scratch = ExpandScratch::default();
        let outline = |vertex: usize| {
            let (labels, hops) = (&query.vertices[vertex].labels, query.expands(vertex));
            let labelled = graph.labels.classes_with(labels);
            let labelled: usize = labelled.map(|class| class.vertices.len()).sum();
            let higher = degrees.iter().filter(|&&degree| degree > hops.len());
            let (sample, candidates) = self.sample(vertex);
            VertexStats {
                label: labels.first().copied(),
                label_share: labelled as f32 / graph.vertex_count().max(1) as f32,
                higher_degree_share: higher.count() as f32 / degrees.len().max(1) as f32,
                candidates,
                neighbours: (hops.iter())
                    .map(|hop| self.neighbour_stats(hop, &sample, &mut scratch))
                    .collect(),
                overlaps: self.overlaps(vertex, &sample),
            }
        };
        (0..self.sets.len()).map(outline).collect()
    }

    /// Also gives an estimate of how many there are.
    fn sample(&self, vertex: usize) -> (WeightedSample, usize) {
        if let Some(set) = self.testable_set(vertex) {
            let member = |(place, share)| (set.list()[place], share);
            return (strata(set.len()).map(member).collect(), set.len());
        }
        let test = &self.query.vertices[vertex];
        let mut checks = CheckScratch::default();
        let mut sample: WeightedSample = strata(test.hull.len())
            .map(|(place, share)| (test.hull.start + place as u32, share))
            .filter(|&(value, _)| self.may_take(vertex, value))
            .filter(|&(value, _)| self.query.admits(test, value, &mut checks))
            .collect();
        let kept: f32 = sample.iter().map(|(_, share)| share).sum();
        sample.iter_mut().for_each(|(_, share)| *share /= kept);
        let estimate = (kept * test.hull.len() as f32) as usize;
        (sample, estimate.min(test.max_candidates()).max(1))
    }

    fn neighbour_stats(
        &self,
        hop: &Expand,
        sample: &WeightedSample,
        scratch: &mut ExpandScratch,
    ) -> NeighbourStats {
        let (mut mean, mut mean_square, mut forced_share) = (0.0, 0.0, 0.0);
        let hull = &self.query.vertices[hop.to].hull;
        for &(from, share) in sample {
            let row = hop.neighbours(&self.query, from, hull, scratch);
            let stride = row.len() / NEIGHBOUR_SAMPLE + 1;
            let joined = (row.iter().step_by(stride)).filter(|&&to| self.may_take(hop.to, to));
            let joined = (joined.count() * stride) as f32;
            mean += share * joined;
            mean_square += share * joined * joined;
            forced_share += if joined <= 1.0 { share } else { 0.0 };
        }
        NeighbourStats {
            vertex: hop.to,
            fan_out: mean,
            size_biased_fan_out: if mean > 0.0 { mean_square / mean } else { 0.0 },
            forced_share,
        }
    }

    fn overlaps(&self, vertex: usize, sample: &WeightedSample) -> Vec<CandidateOverlap> {
        let tests = &self.query.vertices;
        let rival = |other: usize| {
            let shared = sample.iter().filter(|one| self.may_take(other, one.0));
            CandidateOverlap {
                vertex: other,
                share: shared.map(|(_, share)| share).sum(),
            }
        };
        (0..tests.len())
            .filter(|&other| other != vertex && self.query.is_injective())
            .filter(|&other| tests[vertex].overlaps(&tests[other]))
            .map(rival)
            .filter(|rival| rival.share > 0.0)
            .collect()
    }
}

/// Places in a list, each with the share of the list that it stands for. They are closer together
/// at the start, where the hubs are.
fn strata(length: usize) -> impl Iterator<Item = (usize, f32)> {
    (1..=CANDIDATE_SAMPLE.min(length)).scan(0, move |next, stratum| {
        let start = *next;
        *next = (length * stratum.pow(2) / CANDIDATE_SAMPLE.pow(2)).max(start + 1);
        Some(((start + *next) / 2, (*next - start) as f32 / length as f32))
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::{Direction, Filter, Filtering, GraphBuilder, Options, Parameters, Pattern, Query};

    /// Three hubs that each own two leaves, and like one.
    fn outline(pattern: &str) -> Vec<VertexStats> {
        let mut builder = GraphBuilder::new();
        for hub in 0..3 {
            let source = builder.vertex(&format!("{hub}")).unwrap();
            builder.add_label(source, "Hub");
            for (leaf, edge_type) in ["OWNS", "OWNS", "LIKES"].into_iter().enumerate() {
                let target = builder.vertex(&format!("{hub}.{leaf}")).unwrap();
                builder.edge(source, target, Some(edge_type)).unwrap();
            }
        }
        let graph = Arc::new(builder.build(Direction::Directed));
        let mut options = Options::default();
        options.plan.filter = Filter::GraphQl;
        let pattern = Pattern::parse(pattern).unwrap();
        let query = Query::bind(graph, &pattern, &Parameters::default(), &options).unwrap();
        Filtering::new(Arc::new(query)).finish().vertex_stats()
    }

    #[test]
    fn estimates_follow_types_and_directions() {
        let outline = outline("(h:Hub)-[:OWNS]->(a), (h)-[:OWNS]->(b), (h)-[:LIKES]->(c)");
        let sizes: Vec<_> = outline.iter().map(|vertex| vertex.candidates).collect();
        assert_eq!(sizes, [3, 6, 6, 3]);
        assert_eq!(outline[0].label_share, 0.25);
        for neighbour in &outline[0].neighbours {
            let expected = if neighbour.vertex == 3 { 1.0 } else { 2.0 };
            assert!((neighbour.fan_out - expected).abs() < 1e-5, "{neighbour:?}");
        }
        let rivals: Vec<_> = outline[1].overlaps.iter().map(|one| one.vertex).collect();
        assert_eq!(rivals, [2]);
    }

    #[test]
    fn a_pattern_with_no_match_has_no_outline() {
        assert!(outline("(a)-[:OWNS]->(:Hub)").is_empty());
    }

    #[test]
    fn a_sample_stands_for_its_whole_set() {
        for size in (1..300).chain([100_000]) {
            assert!(strata(size).all(|(place, _)| place < size));
            let total: f32 = strata(size).map(|(_, share)| share).sum();
            assert!((total - 1.0).abs() < 1e-4, "{size}: {total}");
        }
    }
}

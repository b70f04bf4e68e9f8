//! The statistics of each query vertex from which a model builds a matching order. They are
//! estimated from a stratified sample of its candidates.

use super::sampled_test::seems_admitted;
use crate::matcher::filter::Candidates;
use crate::matcher::query::{CheckScratch, Expand, ExpandScratch};
use crate::progress::{SlicePacer, run_to_end, scan_work};

/// The sizes of the samples. Ordering must cost little beside the search, however large the graph
/// is.
const CANDIDATE_SAMPLE: usize = 16;
const NEIGHBOUR_SAMPLE: usize = 32;
const DEGREE_SAMPLE: usize = 128;

/// Estimates for one query vertex: how selective it is, and how it constrains the others.
#[derive(Clone, Debug)]
pub struct VertexStats {
    /// The number of its first label.
    pub label: Option<u32>,
    /// The share of the graph's vertices that have its labels.
    pub label_share: f32,
    /// The share of the graph's vertices that have more edges than it has neighbours.
    pub higher_degree_share: f32,
    /// How many data vertices it could take.
    pub candidates: usize,
    /// One for each query vertex that edges join it to, whatever their direction.
    pub neighbours: Vec<NeighbourStats>,
    /// One for each other query vertex that competes with it for candidates.
    pub overlaps: Vec<CandidateOverlap>,
}

/// The fan-out from a query vertex to one neighbour: how many of the neighbour's candidates are
/// joined to one of its own, by edges of the right direction and type.
#[derive(Clone, Copy, Debug)]
pub struct NeighbourStats {
    /// The neighbouring query vertex.
    pub vertex: usize,
    /// The mean over the candidates.
    pub fan_out: f32,
    /// The mean over the edges, which weights each candidate by its own fan-out. This is what a
    /// search meets, and vertices of high degree raise it.
    pub size_biased_fan_out: f32,
    /// The share of the candidates that are joined to at most one.
    pub forced_share: f32,
}

/// How far a query vertex's candidates overlap with those of another, which must take a different
/// data vertex.
#[derive(Clone, Copy, Debug)]
pub struct CandidateOverlap {
    /// The other query vertex.
    pub vertex: usize,
    /// The share of the candidates that the other has too.
    pub share: f32,
}

/// Sampled candidates, each with the share of all candidates that it stands for.
type WeightedSample = Vec<(u32, f32)>;

impl Candidates {
    /// The statistics of each query vertex; none if filtering has ruled out a match. After the
    /// cheap filter, a query vertex's candidates are taken to be the data vertices that pass its
    /// own tests.
    #[doc(hidden)]
    pub fn vertex_stats(&self) -> Vec<VertexStats> {
        run_to_end(self.vertex_stats_in_slices())
    }

    /// As [`Self::vertex_stats`], for a [`Coroutine`](crate::Coroutine).
    #[doc(hidden)]
    pub async fn vertex_stats_in_slices(&self) -> Vec<VertexStats> {
        let (query, graph) = (&*self.query, self.query.graph());
        let degrees: Vec<usize> = (0..graph.vertex_count() as u32)
            .step_by(graph.vertex_count() / DEGREE_SAMPLE + 1)
            .map(|vertex| graph.topology.degree(vertex))
            .collect();
        let (mut scratch, mut pacer) = (ExpandScratch::default(), SlicePacer::default());
        let mut stats = Vec::with_capacity(self.sets.len());
        for vertex in 0..self.sets.len() {
            let (labels, expands) = (&query.vertices[vertex].labels, query.expands(vertex));
            let (sample, candidates) = self.sample(vertex, &mut scratch.checks);
            let work = scan_work(2 * sample.len() * self.sets.len());
            pacer.spend(work + scratch.checks.meter.take_work()).await;
            let mut neighbours = Vec::with_capacity(expands.len());
            for expand in expands {
                neighbours.push(
                    self.neighbour_stats(expand, &sample, &mut scratch, &mut pacer)
                        .await,
                );
            }
            let labelled = graph.labels.classes_with(labels);
            let labelled: usize = labelled.map(|class| class.vertices.len()).sum();
            let higher = degrees.iter().filter(|&&degree| degree > expands.len());
            stats.push(VertexStats {
                label: labels.first().copied(),
                label_share: labelled as f32 / graph.vertex_count().max(1) as f32,
                higher_degree_share: higher.count() as f32 / degrees.len().max(1) as f32,
                candidates,
                neighbours,
                overlaps: self.overlaps(vertex, &sample),
            });
        }
        stats
    }

    /// A sample of a query vertex's candidates, and an estimate of their number.
    fn sample(&self, vertex: usize, checks: &mut CheckScratch) -> (WeightedSample, usize) {
        if let Some(set) = self.testable_set(vertex) {
            let member = |(position, share)| (set.list()[position], share);
            return (strata(set.len()).map(member).collect(), set.len());
        }
        let query_vertex = &self.query.vertices[vertex];
        let mut sample: WeightedSample = strata(query_vertex.hull.len())
            .map(|(position, share)| (query_vertex.hull.start + position as u32, share))
            .filter(|&(value, _)| self.may_take(vertex, value))
            .filter(|&(value, _)| seems_admitted(&self.query, query_vertex, value, checks))
            .collect();
        let kept: f32 = sample.iter().map(|(_, share)| share).sum();
        sample.iter_mut().for_each(|(_, share)| *share /= kept);
        let estimate = (kept * query_vertex.hull.len() as f32) as usize;
        (sample, estimate.min(query_vertex.max_candidates()).max(1))
    }

    async fn neighbour_stats(
        &self,
        expand: &Expand,
        sample: &WeightedSample,
        scratch: &mut ExpandScratch,
        pacer: &mut SlicePacer,
    ) -> NeighbourStats {
        let (mut mean, mut mean_square, mut forced_share) = (0.0, 0.0, 0.0);
        let hull = &self.query.vertices[expand.to].hull;
        for &(from, share) in sample {
            let neighbours = expand.neighbours(&self.query, from, hull, scratch);
            let stride = neighbours.len() / NEIGHBOUR_SAMPLE + 1;
            let may_take = |to: &&u32| self.may_take(expand.to, **to);
            let joined =
                (neighbours.iter().step_by(stride).filter(may_take).count() * stride) as f32;
            let work = 4 * scan_work(neighbours.len() / stride);
            pacer.spend(work + scratch.checks.meter.take_work()).await;
            mean += share * joined;
            mean_square += share * joined * joined;
            forced_share += if joined <= 1.0 { share } else { 0.0 };
        }
        NeighbourStats {
            vertex: expand.to,
            fan_out: mean,
            size_biased_fan_out: if mean > 0.0 { mean_square / mean } else { 0.0 },
            forced_share,
        }
    }

    fn overlaps(&self, vertex: usize, sample: &WeightedSample) -> Vec<CandidateOverlap> {
        let vertices = &self.query.vertices;
        let overlap = |other: usize| {
            let shared = sample.iter().filter(|one| self.may_take(other, one.0));
            CandidateOverlap {
                vertex: other,
                share: shared.map(|(_, share)| share).sum(),
            }
        };
        (0..vertices.len())
            .filter(|&other| other != vertex && self.query.is_injective())
            .filter(|&other| vertices[vertex].overlaps(&vertices[other]))
            .map(overlap)
            .filter(|overlap| overlap.share > 0.0)
            .collect()
    }
}

/// Positions in a list, each with the share of the list that it stands for. They are closer
/// together at the start, where the vertices of highest degree are.
fn strata(length: usize) -> impl Iterator<Item = (usize, f32)> {
    (1..=CANDIDATE_SAMPLE.min(length)).scan(0, move |next, stratum| {
        let start = *next;
        *next = (length * stratum.pow(2) / CANDIDATE_SAMPLE.pow(2)).max(start + 1);
        Some(((start + *next) / 2, (*next - start) as f32 / length as f32))
    })
}

#[cfg(test)]
mod vertices {
    //! Tests of the estimates, on a graph small enough for them to be exact.

    use std::sync::Arc;

    use super::*;
    use crate::{Direction, Filter, Filtering, GraphBuilder, Options, Parameters, Pattern, Query};

    /// Three hubs that each own two leaves, and like one.
    fn stats(pattern: &str) -> Vec<VertexStats> {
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
        let stats = stats("(h:Hub)-[:OWNS]->(a), (h)-[:OWNS]->(b), (h)-[:LIKES]->(c)");
        let sizes: Vec<_> = stats.iter().map(|vertex| vertex.candidates).collect();
        assert_eq!(sizes, [3, 6, 6, 3]);
        assert_eq!(stats[0].label_share, 0.25);
        for neighbour in &stats[0].neighbours {
            let expected = if neighbour.vertex == 3 { 1.0 } else { 2.0 };
            assert!((neighbour.fan_out - expected).abs() < 1e-5, "{neighbour:?}");
        }
        let overlapping: Vec<_> = stats[1].overlaps.iter().map(|one| one.vertex).collect();
        assert_eq!(overlapping, [2]);
    }

    #[test]
    fn a_pattern_with_no_match_has_no_stats() {
        assert!(stats("(a)-[:OWNS]->(:Hub)").is_empty());
    }

    #[test]
    fn a_sample_stands_for_its_whole_set() {
        for size in (1..300).chain([100_000]) {
            assert!(strata(size).all(|(position, _)| position < size));
            let total: f32 = strata(size).map(|(_, share)| share).sum();
            assert!((total - 1.0).abs() < 1e-4, "{size}: {total}");
        }
    }
}

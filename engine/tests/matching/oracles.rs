//! What a search guarantees when an oracle prunes or guides it, under every plan and semantics.
//!
//! An oracle predicts whether a partial match can be completed. Stubs that know the true matches
//! stand in for a trained one, and answer rightly, wrongly or at random.

use std::collections::HashMap;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use seine_engine::{
    ConfidenceThresholds, Filtering, Graph, Lookahead, MatchedPair, Matches, OracleMode,
    OraclePolicy, OraclePredictions, OracleQuestions, Order, Output, Plan, Progress, Query, Search,
    Semantics,
};

use crate::data::TestPattern;
use crate::driver::{SearchSetup, plans};
use crate::random::{CaseGenerator, forest_with_chords};
use crate::reference::count;
use crate::rng::{TestRng, pick, seeds};

/// The modes in which the search prunes on the oracle's word, and so may lose matches.
const LOSSY: [OracleMode; 3] = [OracleMode::Trust, OracleMode::Backup, OracleMode::Deep];
const THRESHOLDS: ConfidenceThresholds = ConfidenceThresholds { yes: 0.7, no: 0.4 };
/// A case with more matches is skipped, since a stub reads them all for each question.
const MAX_MATCHES: u64 = 3000;
const REFERENCE_STEPS: u64 = 300_000;

/// How many matches have each assignment of data vertices. Named edges can make it several.
type MatchCounts = HashMap<Vec<u32>, u64>;

/// A graph, a pattern and their true matches, from which a stub oracle takes its answers.
struct OracleCase {
    seed: u64,
    graph: Arc<Graph>,
    pattern: TestPattern,
    setup: SearchSetup,
    truth: MatchCounts,
}

/// A stand-in for an oracle. Told whether a partial match can really be completed, it gives its
/// confidence that it can, or no answer.
type StubOracle = fn(bool, &mut TestRng) -> Option<f32>;

/// Always right.
const PERFECT: StubOracle = |completes, random| match completes {
    true => Some(1.0),
    false => Some(pick(random, &[0.0, OraclePredictions::NO_COMPLETION])),
};
/// Always wrong.
const ADVERSARIAL: StubOracle = |completes, _| Some(f32::from(!completes));
/// Answers at random, at times with NaN or not at all.
const ERRATIC: StubOracle = |_, random| {
    let confidence = random.random::<f32>() + 0.2;
    pick(
        random,
        &[Some(confidence), Some(confidence), Some(f32::NAN), None],
    )
};
/// Never denies a match, but misses most dead ends at first, so that the search has to abandon
/// subtrees that it has begun.
const LATE: StubOracle = |completes, random| Some(f32::from(completes || random.random_bool(0.8)));

/// What one search with an oracle found, and how it used the oracle.
#[derive(Debug, Default)]
struct OracleRunResult {
    count: u64,
    found: MatchCounts,
    calls: u64,
    /// How many questions were about a subtree that the search had already begun.
    late_calls: u64,
    has_pruned: bool,
}

fn match_counts(query: &Query, matches: &Matches) -> MatchCounts {
    let mut counts = MatchCounts::new();
    for found in matches.iter() {
        let vertices = query.vertices(found).map(|vertex| vertex.index() as u32);
        *counts.entry(vertices.collect()).or_default() += 1;
    }
    counts
}

/// Random cases whose true matches have been checked against the reference's count.
fn cases(count_of_cases: u64) -> impl Iterator<Item = (OracleCase, TestRng)> {
    seeds(count_of_cases).filter_map(|(seed, mut random)| {
        let mut generator = CaseGenerator::new(&mut random);
        if random.random_bool(0.6) {
            (generator.types, generator.named_edges, generator.conditions) = (&[], false, false);
        }
        let vertices = random.random_range(8..50);
        let edges = vertices * random.random_range(1..6);
        let mut graph = generator.graph(&mut random, vertices, edges, false);
        if vertices < 16 {
            graph = generator.blown_up(&mut random, &graph, 3);
        }
        let size = random.random_range(4..=9);
        let chords = pick(&mut random, &[0, 2, size, size]);
        let pattern = forest_with_chords(&mut random, &generator, size, chords);
        let mut setup = SearchSetup::new(Semantics::Subgraph, Output::Matches);
        match random.random_range(0..8) {
            0 => setup.semantics = Semantics::Induced,
            1 => setup.semantics = Semantics::Homomorphism,
            2 | 3 => setup.unique = size <= 8,
            _ => {}
        }
        let expected = count(&graph, &pattern, setup.semantics, REFERENCE_STEPS);
        let expected = expected.filter(|&count| count <= MAX_MATCHES)?;
        let case = OracleCase::new(seed, graph.build_for(seed), pattern, setup);
        assert!(setup.unique || case.total() == expected, "seed {seed}");
        Some((case, random))
    })
}

/// Dense patterns that have few matches in a dense graph, so that the search spends long in
/// subtrees without a match. They are too hard for the reference, so their true matches are those
/// of the search without an oracle.
fn hard_cases() -> impl Iterator<Item = (OracleCase, TestRng)> {
    seeds(8).filter_map(|(seed, mut random)| {
        let mut generator = CaseGenerator::new(&mut random);
        (generator.labels, generator.types, generator.directed) = (&[], &[], false);
        (
            generator.named_edges,
            generator.conditions,
            generator.parallel_edges,
        ) = (false, false, false);
        let graph = generator
            .graph(&mut random, 70, 1000, false)
            .build_for(seed);
        let pattern = forest_with_chords(&mut random, &generator, 9, 64);
        let setup = SearchSetup::new(Semantics::Subgraph, Output::Matches);
        let case = OracleCase::new(seed, graph, pattern, setup);
        (case.total() <= MAX_MATCHES).then_some((case, random))
    })
}

impl OracleCase {
    fn new(seed: u64, graph: Arc<Graph>, pattern: TestPattern, setup: SearchSetup) -> Self {
        let query = Arc::new(setup.bind(&graph, &pattern).unwrap());
        let mut matches = Matches::default();
        Search::new(Filtering::new(Arc::clone(&query)).finish()).run(u64::MAX, &mut matches);
        let truth = match_counts(&query, &matches);
        Self {
            seed,
            graph,
            pattern,
            setup,
            truth,
        }
    }

    /// Whether some true match extends this partial match.
    fn completes(&self, pairs: &[MatchedPair]) -> bool {
        let extends = |found: &Vec<u32>| pairs.iter().all(|&(at, value)| found[at] == value);
        self.truth.keys().any(extends)
    }

    /// Setups that list and that count, under the default plan, the paper's and a random one.
    fn setups(&self, random: &mut TestRng) -> Vec<SearchSetup> {
        let mut papers = Plan::default();
        (papers.order, papers.backjump) = (Order::Ri, Some(false));
        let plans = [Plan::default(), papers, pick(random, &plans())];
        let setups = (plans.into_iter())
            .flat_map(|plan| [Output::Matches, Output::Count].map(|output| (plan, output)));
        let varied = |(plan, output)| {
            SearchSetup {
                output,
                ..self.setup
            }
            .varied(random, plan)
        };
        setups.map(varied).collect()
    }

    /// Drives the search in time slices and splits. `predict` may decline to answer.
    fn run(
        &self,
        setup: &SearchSetup,
        mode: OracleMode,
        mut predict: impl FnMut(&OracleQuestions, &mut TestRng) -> Option<OraclePredictions>,
    ) -> OracleRunResult {
        let query = Arc::new(setup.bind(&self.graph, &self.pattern).unwrap());
        let mut parts = vec![Search::new(Filtering::new(Arc::clone(&query)).finish())];
        parts[0].use_oracle(OraclePolicy::of(mode, true).unwrap());
        let (mut run, mut matches) = (OracleRunResult::default(), Matches::default());
        let (mut random, mut splits) = (TestRng::seed_from_u64(setup.seed), setup.splits);
        while !parts.is_empty() {
            let at = random.random_range(0..parts.len());
            let part = &mut parts[at];
            let before = part.count();
            let progress = part.run(setup.budget, &mut matches);
            if let Some(questions) = part.take_questions() {
                assert!(part.split().is_none(), "a waiting search was split");
                let late = questions
                    .questions
                    .iter()
                    .filter(|it| it.history.own_work > 0);
                run.late_calls += late.count() as u64;
                predict(&questions, &mut random)
                    .inspect(|predictions| part.apply_predictions(predictions));
            }
            assert!(part.count() >= before, "seed {}: the count fell", self.seed);
            if progress != Progress::More {
                run.count += part.count();
                run.calls += part.oracle_calls();
                run.has_pruned |= part.has_pruned();
                parts.swap_remove(at);
            } else if splits > 0 && random.random_bool(setup.split_chance) {
                let given = part.split();
                splits -= usize::from(given.is_some());
                parts.extend(given);
            }
        }
        run.found = match_counts(&query, &matches);
        run
    }

    /// As [`Self::run`], with a stub's answers.
    fn run_with(&self, setup: &SearchSetup, mode: OracleMode, stub: StubOracle) -> OracleRunResult {
        self.run(setup, mode, |questions, random| {
            let protects = random.random_bool(0.2);
            let confidence = |question| {
                let pairs = Vec::from_iter(questions.partial_match(question));
                stub(self.completes(&pairs), random)
            };
            Some(OraclePredictions {
                confidences: questions.questions.iter().map(confidence).collect(),
                thresholds: THRESHOLDS,
                protects,
            })
        })
    }

    /// The true number of matches.
    fn total(&self) -> u64 {
        self.truth.values().sum()
    }

    fn assert_exact(&self, setup: &SearchSetup, run: &OracleRunResult) {
        assert!(
            run.count == self.total() && (setup.output == Output::Count || run.found == self.truth),
            "seed {}: {} of {} matches under {setup:?}",
            self.seed,
            run.count,
            self.total()
        );
    }
}

#[test]
fn every_match_is_true_whatever_the_oracle_says() {
    let mut losses = 0;
    for (case, mut random) in cases(300).chain(hard_cases()) {
        for setup in case.setups(&mut random) {
            let (mode, stub) = (
                pick(&mut random, &LOSSY),
                pick(&mut random, &[ERRATIC, ADVERSARIAL]),
            );
            let run = case.run_with(&setup, mode, stub);
            let is_true = |(found, times)| case.truth.get(found).is_some_and(|most| times <= most);
            assert!(
                run.found.iter().all(is_true),
                "seed {}: {setup:?}",
                case.seed
            );
            assert!(run.count <= case.total(), "seed {}: {setup:?}", case.seed);
            assert!(run.has_pruned || run.count == case.total());
            losses += u64::from(run.count < case.total());
        }
    }
    assert!(losses > 50, "only {losses} runs lost a match");
}

#[test]
fn an_oracle_that_never_denies_a_match_loses_nothing() {
    let (mut pruned, mut late_calls) = (0, 0);
    for (case, mut random) in cases(300).chain(hard_cases()) {
        for setup in case.setups(&mut random) {
            for stub in [PERFECT, LATE] {
                let run = case.run_with(&setup, pick(&mut random, &LOSSY), stub);
                case.assert_exact(&setup, &run);
                pruned += u64::from(run.has_pruned && run.count > 0);
                late_calls += run.late_calls;
            }
        }
    }
    assert!(pruned > 50 && late_calls > 20, "{pruned}, {late_calls}");
}

#[test]
fn guiding_is_exact_whatever_the_oracle_says() {
    let (mut calls, mut late_calls) = (0, 0);
    for (case, mut random) in cases(300).chain(hard_cases()) {
        for setup in case.setups(&mut random) {
            for stub in [ADVERSARIAL, pick(&mut random, &[ERRATIC, PERFECT, LATE])] {
                let run = case.run_with(&setup, OracleMode::Guide, stub);
                case.assert_exact(&setup, &run);
                assert!(!run.has_pruned);
                calls += run.calls;
                late_calls += run.late_calls;
            }
        }
    }
    assert!(calls > 1000 && late_calls > 20, "{calls}, {late_calls}");
}

#[test]
fn a_search_that_gets_no_predictions_is_exact() {
    for (case, mut random) in cases(60) {
        for setup in case.setups(&mut random) {
            let run = case.run(&setup, pick(&mut random, &LOSSY), |_, _| None);
            case.assert_exact(&setup, &run);
            assert_eq!(run.calls, 0);
        }
    }
}

#[test]
fn deep_checks_save_matches_that_an_oracle_denies() {
    let (mut by_backup, mut by_deep) = (0, 0);
    for (case, _) in cases(100) {
        by_backup += case
            .run_with(&case.setup, OracleMode::Backup, ADVERSARIAL)
            .count;
        by_deep += case
            .run_with(&case.setup, OracleMode::Deep, ADVERSARIAL)
            .count;
    }
    assert!(
        by_deep > 2 * by_backup + 100,
        "{by_deep} against {by_backup}"
    );
}

#[test]
fn labels_are_the_truth_and_looking_ahead_keeps_every_completion() {
    let mut blocked = 0;
    for (case, mut random) in cases(150) {
        let setup = pick(
            &mut random,
            &case.setups(&mut TestRng::seed_from_u64(case.seed)),
        );
        case.run(&setup, OracleMode::Backup, |questions, _| {
            let candidates = &questions.candidates;
            Lookahead::for_each_question(questions, true, |question, lookahead| {
                let pairs = Vec::from_iter(questions.partial_match(question));
                let label = Search::has_completion(candidates, &pairs, u64::MAX).unwrap();
                let is_blocked = lookahead.is_blocked();
                assert!(!(label && is_blocked), "seed {}", case.seed);
                // A restart removes finished values from the candidates, and their matches with
                // them. So under those orders a label may deny a match that was already found.
                let restarts = matches!(
                    setup.plan.order,
                    Order::Auto | Order::Adaptive | Order::Learned
                );
                assert!(
                    label == case.completes(&pairs) || restarts && !label,
                    "seed {}",
                    case.seed
                );
                blocked += u64::from(is_blocked);
            });
            Some(OraclePredictions::default())
        });
    }
    assert!(blocked > 100, "only {blocked} were proved");
}

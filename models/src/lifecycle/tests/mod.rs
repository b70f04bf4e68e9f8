//! Tests of checkpoints, the split, and a model's history in a real store.

mod device;

use seine_store::{GraphInfo, Store};
use tempfile::TempDir;

use super::*;
use crate::testing::{case, cases, graph, training};
use crate::workload::QueryCase;
use crate::{ComputeDevice, ModelError, OrderModel, OrderSettings};

static ORDER: ModelKind = ModelKind::of::<OrderModel>();

fn checkpoint() -> Checkpoint {
    let (graph, device) = (graph(), ComputeDevice::cpu());
    let split = TrainTestSplit::new(cases(&graph, 3, 1), 0.3).unwrap();
    let model = OrderModel::new(OrderSettings::paper(), 1);
    training(&graph, &device, 1)
        .run(model, None, &split)
        .unwrap()
        .0
}

/// A store with one graph, and a trained checkpoint to add to it as generations.
struct HistoryFixture {
    store: Store,
    graph: GraphInfo,
    checkpoint: Checkpoint,
    _folder: TempDir,
}

impl HistoryFixture {
    /// Stores a generation for each verdict, which says whether that generation won.
    fn new(verdicts: &[bool]) -> Self {
        let folder = TempDir::new().unwrap();
        let store = Store::open(folder.path()).unwrap();
        let fixture = Self {
            graph: store.put("g", &graph()).unwrap(),
            store,
            checkpoint: checkpoint(),
            _folder: folder,
        };
        verdicts.iter().for_each(|&won| fixture.add(won, |_| {}));
        fixture
    }

    fn history(&self) -> ModelHistory<'_> {
        ModelHistory::new(&self.store, "g", &ORDER).unwrap()
    }

    fn add(&self, won: bool, change: fn(&mut CheckpointMetadata)) {
        let mut checkpoint = self.checkpoint.clone();
        checkpoint.metadata.evaluation.won = won;
        change(&mut checkpoint.metadata);
        let size = [self.graph.vertices, self.graph.edges];
        self.history().import(checkpoint, size).unwrap();
    }

    /// The generations for `learned` and for `auto`, or 0.
    fn serving(&self) -> [u64; 2] {
        let ModelsInService { named, adopted, .. } = self.history().in_service().unwrap();
        [named, adopted].map(|stored| stored.map_or(0, |stored| stored.generation))
    }
}

#[test]
fn a_checkpoint_reads_back_and_no_damage_to_it_passes() {
    let mut checkpoint = checkpoint();
    checkpoint.extras = b"embeddings".into();
    let bytes = checkpoint.to_bytes();
    assert!(Checkpoint::from_bytes(&bytes).unwrap() == checkpoint);
    for at in (0..20).chain((20..bytes.len()).step_by(9973)) {
        let mut flipped = bytes.clone();
        flipped[at] ^= 4;
        for damaged in [&flipped[..], &bytes[..at]] {
            let read = Checkpoint::from_bytes(damaged);
            assert!(matches!(read, Err(ModelError::Damaged(_))), "at {at}");
        }
    }
}

#[test]
fn a_checkpoint_for_other_code_is_refused_with_the_cause() {
    type Change = fn(&mut Checkpoint);
    let original = checkpoint();
    let changes: [(Change, &str); 5] = [
        (|it| it.metadata.feature_version += 1, "train again"),
        (|it| it.metadata.kind = "oracle".into(), "oracle"),
        (|it| it.metadata.settings["orders"] = 0.into(), "do not fit"),
        (|it| it.networks.reverse(), "do not fit"),
        (|it| it.networks[0].values[0] = f32::NAN, "finite"),
    ];
    for (change, cause) in changes {
        let mut checkpoint = original.clone();
        change(&mut checkpoint);
        let read = Checkpoint::from_bytes(&checkpoint.to_bytes());
        let loaded = read.and_then(|read| read.load::<OrderModel>(&ComputeDevice::cpu()));
        let message = loaded.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn the_newest_is_named_and_the_newest_winner_is_adopted() {
    let fixture = HistoryFixture::new(&[false]);
    assert_eq!(fixture.serving(), [1, 0]);
    fixture.add(true, |_| {});
    assert_eq!(fixture.serving(), [2, 2]);
    fixture.add(true, |about| about.graph_size[1] += 1);
    assert_eq!(fixture.serving(), [3, 2]);

    (0..10).for_each(|_| fixture.add(false, |_| {}));
    assert_eq!(fixture.serving(), [13, 2]);
    assert_eq!(fixture.history().entries().unwrap().len(), 11);
}

#[test]
fn a_rollback_loses_nothing() {
    let fixture = HistoryFixture::new(&[false, true, true]);
    for (to, serving) in [
        (None, [2, 2]),
        (None, [1, 0]),
        (Some(0), [0, 0]),
        (Some(3), [3, 3]),
    ] {
        assert_eq!(fixture.history().roll_back(to).unwrap(), serving[0]);
        assert_eq!(fixture.serving(), serving);
    }
    for to in [None, Some(4)] {
        let refused = fixture.history().roll_back(to);
        assert!(matches!(refused, Err(ModelError::NoGeneration(_))));
    }
}

#[test]
fn a_damaged_generation_gives_way_to_the_one_before() {
    let fixture = HistoryFixture::new(&[true]);
    let stored = fixture.store.checkpoints("g", OrderModel::KIND).unwrap();
    stored.add(&fixture.checkpoint.to_bytes()[..5000]).unwrap();
    assert_eq!(fixture.serving(), [1, 1]);
    let newest = fixture.history().entries().unwrap().remove(0);
    assert!(matches!(newest.checkpoint, Err(ModelError::Damaged(_))));
}

#[test]
fn a_repeated_query_is_never_both_learned_from_and_held_out() {
    let cases: Vec<QueryCase> = (0..40).map(|at| case(&format!("(v{})", at % 10))).collect();
    let TrainTestSplit { training, held_out } = TrainTestSplit::new(cases, 0.3).unwrap();
    assert_eq!((training.len(), held_out.len()), (28, 12));
    assert!(
        training
            .iter()
            .all(|one| held_out.iter().all(|other| one.name != other.name))
    );
    let refused = TrainTestSplit::new(vec![case("(a)"); 5], 0.3);
    assert!(matches!(refused, Err(ModelError::TooFewQueries(1))));
}

#[test]
fn a_checkpoint_with_two_networks_and_one_verdict_still_loads() {
    let mut checkpoint = checkpoint();
    checkpoint.networks.truncate(2);
    let mut about = serde_json::json!(checkpoint.metadata);
    about.as_object_mut().unwrap().remove("online");
    about["evaluation"].as_object_mut().unwrap().remove("lost");
    checkpoint.metadata = serde_json::from_value(about).unwrap();
    ORDER.check(&checkpoint).unwrap();
}

#[test]
fn a_pin_holds_against_later_generations_until_it_is_lifted() {
    let fixture = HistoryFixture::new(&[true, true]);
    assert_eq!(fixture.history().pin(Some(1)).unwrap(), 1);
    (0..11).for_each(|_| fixture.add(true, |_| {}));
    assert_eq!(fixture.serving(), [1, 1]);
    fixture.history().pin(Some(0)).unwrap();
    assert_eq!(fixture.serving(), [0, 0]);
    fixture.history().unpin().unwrap();
    assert_eq!(fixture.serving(), [13, 13]);
}

#[test]
fn another_store_follows_the_last_record_once_and_in_any_order() {
    let (leader, follower) = (HistoryFixture::new(&[]), HistoryFixture::new(&[true]));
    leader.add(true, |about| about.trained_at = 1);
    leader.add(false, |about| about.trained_at = 2);
    let both = leader.history().to_serving_record().unwrap();
    leader.history().pin(Some(1)).unwrap();
    let pinned = leader.history().to_serving_record().unwrap();

    assert!(!leader.history().follow(&pinned).unwrap());
    assert!(follower.history().follow(&both).unwrap());
    assert_eq!(follower.serving(), [3, 2]);
    assert!(
        follower
            .history()
            .follow(&pinned[..pinned.len() - 1])
            .is_err()
    );
    assert!(follower.history().follow(&pinned).unwrap());
    for repeated in [&both, &pinned] {
        assert!(!follower.history().follow(repeated).unwrap());
    }
    assert_eq!(follower.serving(), [2, 2]);
    assert_eq!(follower.history().promotion_log().unwrap().pinned, Some(2));
    assert_eq!(follower.history().entries().unwrap().len(), 3);
}

#[test]
fn a_rollback_for_one_class_of_requests_keeps_the_other_on_every_instance() {
    let (leader, follower) = (HistoryFixture::new(&[]), HistoryFixture::new(&[]));
    let roll_back_for = |generation, class| {
        let decision = LifecycleDecision::new(LifecycleAction::RolledBack, Some(generation), "");
        let history = leader.history();
        history.roll_back_for(generation, class, decision).unwrap();
    };
    let serving = || {
        let record = leader.history().to_serving_record().unwrap();
        assert!(follower.history().follow(&record).unwrap());
        assert_eq!(follower.serving(), leader.serving());
        assert_eq!(follower.history().to_serving_record().unwrap(), record);
        leader.serving()
    };
    leader.add(true, |about| about.trained_at = 1);
    assert_eq!(serving(), [1, 1]);
    leader.add(true, |about| about.trained_at = 2);
    assert_eq!(serving(), [2, 2]);
    assert!(follower.history().entries().unwrap()[1].is_usable());
    for (generation, class, expected) in [
        (2, RequestClass::Auto, [2, 1]),
        (1, RequestClass::Auto, [2, 0]),
        (2, RequestClass::Named, [1, 0]),
        (1, RequestClass::Named, [2, 0]),
    ] {
        roll_back_for(generation, class);
        assert_eq!(serving(), expected);
    }
    leader.history().roll_back(Some(2)).unwrap();
    assert_eq!(serving(), [2, 2]);
}

#[test]
fn models_that_have_no_log_are_followed_until_a_record_ends_them() {
    let (leader, follower) = (HistoryFixture::new(&[]), HistoryFixture::new(&[]));
    let stored = leader.store.checkpoints("g", OrderModel::KIND).unwrap();
    stored.add(&leader.checkpoint.to_bytes()).unwrap();
    let record = leader.history().to_serving_record().unwrap();
    assert!(!leader.history().follow(&record).unwrap());
    assert!(
        !follower
            .history()
            .follow(&ModelHistory::empty_serving_record())
            .unwrap()
    );
    assert!(follower.history().follow(&record).unwrap());
    assert_eq!(follower.serving(), [1, 0]);
    assert!(
        follower
            .history()
            .follow(&ModelHistory::empty_serving_record())
            .unwrap()
    );
    assert_eq!(follower.serving(), [0, 0]);
}

/// Promotion logs that cannot be read, each with the cause that is given for it.
const UNREADABLE_LOGS: [(&[u8], &str); 3] = [
    (br#"{"format":1,"pinned":1,"sto"#, "it is damaged"),
    (br#"{"format":1,"pinned":1}"#, "missing field"),
    (br#"{"format":2,"pins":[1]}"#, "format 2"),
];

#[track_caller]
fn assert_unknown_pin<T>(result: Result<T, ModelError>, cause: &str) {
    let Err(ModelError::UnknownPin(message)) = result else {
        panic!("it was not refused for an unknown pin");
    };
    assert!(message.contains(cause), "{message}");
    assert!(message.contains("seine model pin"), "{message}");
}

#[test]
fn an_unreadable_log_refuses_every_change_and_named_plans_are_still_served() {
    let fixture = HistoryFixture::new(&[true, true]);
    let history = fixture.history();
    history.pin(Some(1)).unwrap();
    let stored = fixture.store.checkpoints("g", OrderModel::KIND).unwrap();
    let (whole, generations) = (stored.note("ledger").unwrap(), stored.list().unwrap());
    let decision = || LifecycleDecision::new(LifecycleAction::RolledBack, Some(2), "");
    for (bytes, cause) in UNREADABLE_LOGS {
        stored.set_note("ledger", bytes).unwrap();
        assert_eq!(fixture.serving(), [2, 0]);
        let promoted = history.add(&fixture.checkpoint, LifecycleAction::Promoted, "");
        assert_unknown_pin(promoted, cause);
        assert_unknown_pin(history.roll_back(Some(0)), cause);
        assert_unknown_pin(
            history.roll_back_for(2, RequestClass::Auto, decision()),
            cause,
        );
        assert_unknown_pin(history.stop_plan(2, "auto", String::new()), cause);
        assert_unknown_pin(history.log_decision(decision()), cause);
        assert_unknown_pin(history.follow(&ModelHistory::empty_serving_record()), cause);
        assert_unknown_pin(history.to_serving_record(), cause);
        assert!(history.pin(Some(3)).is_err());
        assert_unknown_pin(history.promotion_log(), cause);
        assert_eq!(stored.note("ledger").unwrap(), bytes);
        assert_eq!(stored.list().unwrap(), generations);
    }
    stored.set_note("ledger", &whole).unwrap();
    assert_eq!(fixture.serving(), [1, 1]);
}

#[test]
fn pinning_or_unpinning_starts_a_new_log_and_keeps_the_unreadable_one() {
    let fixture = HistoryFixture::new(&[true, true]);
    let history = fixture.history();
    let stored = fixture.store.checkpoints("g", OrderModel::KIND).unwrap();
    let [(damaged, _), _, (newer, cause)] = UNREADABLE_LOGS;

    stored.set_note("ledger", newer).unwrap();
    history.pin(Some(1)).unwrap();
    fixture.add(true, |_| {});
    assert_eq!(fixture.serving(), [1, 1]);
    let decisions = history.promotion_log().unwrap().decisions;
    assert!(decisions.len() == 2 && decisions[0].reason.contains(cause));

    stored.set_note("ledger-2", damaged).unwrap();
    assert_eq!(fixture.serving(), [3, 0]);
    history.unpin().unwrap();
    assert_eq!(fixture.serving(), [3, 3]);
    assert_eq!(stored.note("ledger").unwrap(), newer);
    assert_eq!(stored.note("ledger-2").unwrap(), damaged);
}

#[test]
fn a_pinned_generation_that_cannot_be_loaded_is_not_pruned() {
    let fixture = HistoryFixture::new(&[]);
    let stored = fixture.store.checkpoints("g", OrderModel::KIND).unwrap();
    stored.add(b"a newer release's checkpoint").unwrap();
    let mut log = PromotionLog::default();
    log.pinned = Some(1);
    stored.set_note("ledger", &log.to_bytes()).unwrap();
    (0..11).for_each(|_| fixture.add(true, |_| {}));
    let kept = stored.list().unwrap();
    assert_eq!((kept.len(), kept[0].number), (11, 1));
}

#[test]
fn a_record_that_cannot_be_followed_says_whether_it_may_hide_a_pin() {
    let (leader, follower) = (HistoryFixture::new(&[true]), HistoryFixture::new(&[]));
    let follow_cut_short = || {
        let record = leader.history().to_serving_record().unwrap();
        follower.history().follow(&record[..record.len() - 1])
    };
    assert!(matches!(follow_cut_short(), Err(ModelError::Damaged(_))));
    leader.history().pin(None).unwrap();
    assert_unknown_pin(follow_cut_short(), "not a whole record");
    let newer = b"SEINEREC\x0c\0\0\0{\"format\":2}";
    assert_unknown_pin(follower.history().follow(newer), "format 2");
    assert!(follower.history().entries().unwrap().is_empty());
}

//! Tests of retraining from answered queries to promotion and rollback, with a stub for the
//! learner.

mod fixture;
mod stub;
mod unknown_pin;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use seine_models::LifecycleAction;

use crate::ModelSet;
use crate::retraining::{ModelAdminAction, ModelReport};
use fixture::{RetrainingFixture, graph};
use stub::{APT, BAD, ENDLESS, LOSSY, NAMED, PANICKY, WORTH};

/// A fixture with generation 1 in service, which has learned the label `A`.
fn trained<const BEHAVIOUR: u8>() -> RetrainingFixture {
    let mut fixture = RetrainingFixture::new::<BEHAVIOUR>(|_| {});
    fixture.send('A', 260);
    fixture.until_done(LifecycleAction::Promoted, 1);
    fixture
}

#[test]
fn the_first_training_waits_for_enough_queries_and_drift_starts_the_next() {
    let mut fixture = RetrainingFixture::new::<APT>(|_| {});
    fixture.send('A', 199);
    assert_eq!(fixture.advance().state, "collecting");
    fixture.send('A', 300);
    let report = fixture.until_done(LifecycleAction::Promoted, 1);
    assert!(report.history[0].reason.contains("afresh"), "{report:?}");
    assert_eq!(fixture.adopted().unwrap(), "(a:A)");

    fixture.send('B', 400);
    assert_eq!(fixture.traffic().drift_events, 1);
    let report = fixture.until_done(LifecycleAction::Promoted, 2);
    assert!(
        report.history[0].reason.contains("drifted in labels"),
        "{report:?}"
    );
    assert_eq!(fixture.adopted().unwrap(), "(a:B)");
}

#[test]
fn steady_traffic_leaves_a_good_model_alone() {
    let mut fixture = trained::<APT>();
    for _ in 0..10 {
        fixture.send('A', 200);
        assert_eq!(fixture.advance().state, "watching");
    }
    assert_eq!(
        (
            fixture.traffic().drift_events,
            fixture.advance().history.len()
        ),
        (0, 1)
    );
}

#[test]
fn a_bad_model_is_rejected_and_the_one_in_service_stays() {
    let mut fixture = RetrainingFixture::new::<BAD>(|_| {});
    fixture.send('A', 200);
    let report = fixture.until_done(LifecycleAction::Rejected, 1);
    assert!(
        report.history[0].reason.contains("0.50× as fast"),
        "{report:?}"
    );
    assert!(report.generations.is_empty() && fixture.adopted().is_none());
    assert!(fixture.announced().is_none());

    // This one is as good as the one in service, which is not enough.
    let mut fixture = trained::<APT>();
    (fixture
        .supervisor
        .with_controller("g", "stub", |controller, context| {
            controller.train_now(context)
        }))
    .unwrap();
    let report = fixture.until_done(LifecycleAction::Rejected, 1);
    assert!(
        report.history[0].reason.contains("from generation 1"),
        "{report:?}"
    );
    assert_eq!(report.serving("auto"), Some(1));
}

#[test]
fn a_model_that_does_worse_in_service_is_rolled_back_even_during_a_cool_down() {
    let mut fixture = RetrainingFixture::new::<APT>(|config| config.learn.cooldown_ms = 1_000_000);
    fixture.send('A', 260);
    fixture.until_done(LifecycleAction::Promoted, 1);
    assert!(fixture.announced().is_some());
    fixture.send('B', 400);
    let report = fixture.until_done(LifecycleAction::RolledBack, 1);
    assert_eq!((&*report.state, fixture.adopted()), ("cooling_down", None));
    assert_eq!(report.serving("learned"), Some(1));
    assert!(fixture.announced().is_some());
}

#[test]
fn requests_that_name_a_plan_get_whichever_model_serves_them_better() {
    let mut fixture = trained::<APT>().restart::<NAMED>(|_| {});
    fixture.order = "learned";
    fixture.send('B', 500);
    let report = fixture.until_done(LifecycleAction::Promoted, 2);
    let reason = &report.history[0].reason;
    assert!(reason.contains("in service, it was 4.00×"), "{reason}");
    let serving = |it: ModelReport| [it.serving("learned"), it.serving("auto")];
    assert_eq!(serving(report), [Some(2), Some(1)]);

    // A training that never ends leaves it to the review to undo that.
    let mut fixture = fixture.restart::<ENDLESS>(|_| {});
    fixture.order = "learned";
    fixture.send('A', 500);
    assert_eq!(
        serving(fixture.until_done(LifecycleAction::RolledBack, 1)),
        [Some(1); 2]
    );
}

#[test]
fn a_training_that_drift_called_for_outlives_a_restart() {
    let mut fixture = trained::<APT>().restart::<ENDLESS>(|_| {});
    fixture.send('B', 500);
    fixture.until(|report| report.state == "training");
    let report = fixture
        .restart::<APT>(|_| {})
        .until_done(LifecycleAction::Promoted, 2);
    assert!(report.history[0].reason.contains("drifted"), "{report:?}");
}

#[test]
fn no_old_version_of_a_graph_is_kept_alive() {
    let mut fixture = trained::<APT>();
    let old = Arc::downgrade(&fixture.pipeline.catalogue().get("g").unwrap().graph);
    fixture.send('A', 10);
    assert!((fixture.pipeline.catalogue()).set_graph("g", 2, Arc::new(graph(10))));
    // A worker lets go of its last query just after it has answered.
    let start = Instant::now();
    while old.strong_count() > 0 {
        assert!(start.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn a_pin_stops_training_and_rolling_back_and_outlives_a_restart() {
    let mut fixture = trained::<APT>();
    fixture.change_model(ModelAdminAction::Pin(None));
    let mut fixture = fixture.restart::<APT>(|_| {});
    fixture.send('B', 500);
    assert_eq!(
        (
            &*fixture.advance().state,
            fixture.adopted().unwrap().as_str()
        ),
        ("pinned", "(a:A)")
    );
    fixture.change_model(ModelAdminAction::Unpin);
    fixture.until_done(LifecycleAction::Promoted, 2);
}

#[test]
fn stopping_interrupts_a_training_and_the_sample_outlives_it() {
    let mut fixture = RetrainingFixture::new::<ENDLESS>(|_| {});
    fixture.send('A', 200);
    fixture.until(|report| report.state == "training");
    let mut fixture = fixture.restart::<APT>(|_| {});
    assert_eq!(fixture.traffic().samples, 200);
    assert_eq!(
        fixture
            .until_done(LifecycleAction::Promoted, 1)
            .history
            .len(),
        1
    );
}

#[test]
fn a_training_that_panics_is_a_line_in_the_history() {
    let mut fixture = RetrainingFixture::new::<PANICKY>(|_| {});
    fixture.send('A', 200);
    assert_eq!(
        fixture.until_done(LifecycleAction::Failed, 1).state,
        "watching"
    );
}

#[test]
fn a_graph_that_changes_much_is_drift_and_keeps_its_models() {
    let mut fixture = trained::<APT>();
    assert!((fixture.pipeline.catalogue()).set_graph("g", 2, Arc::new(graph(20))));
    assert!(fixture.adopted().is_some());
    let report = fixture.until_done(LifecycleAction::Rejected, 1);
    assert!(
        report.history[0].reason.contains("graph has changed"),
        "{report:?}"
    );
}

#[test]
fn a_graph_that_is_removed_during_training_leaves_nothing_to_its_successor() {
    let mut fixture = RetrainingFixture::new::<APT>(|_| {});
    fixture.send('A', 200);
    assert_eq!(fixture.advance().state, "training");
    fixture.pipeline.catalogue().remove("g");
    fixture.store.remove("g").unwrap();
    fixture.store.put("g", &graph(10)).unwrap();
    (fixture.pipeline.catalogue()).insert("g", 2, Arc::new(graph(10)), ModelSet::default());
    let report = fixture.advance();
    assert!(report.state == "collecting" && report.history.is_empty());
    assert_eq!((fixture.traffic().samples, fixture.adopted()), (0, None));
}

#[test]
fn an_instance_that_does_not_learn_follows_one_that_does() {
    let mut leader = trained::<APT>();
    let promotion = leader.announced().unwrap();
    leader.change_model(ModelAdminAction::RollBack(Some(0)));
    let records = [promotion, leader.announced().unwrap()];
    let mut follower = RetrainingFixture::new::<APT>(|config| config.learn.enabled = false);
    follower.send('A', 300);
    assert_eq!(
        (&*follower.advance().state, follower.traffic().samples),
        ("off", 0)
    );
    for (record, is_new, serves) in [
        (0, true, true),
        (0, false, true),
        (1, true, false),
        (0, false, false),
    ] {
        let adopted = follower.supervisor.adopt(records[record].clone());
        assert_eq!(
            (adopted.unwrap(), follower.adopted().is_some()),
            (is_new, serves)
        );
    }
    assert!(follower.announced().is_none());
    assert!(follower.supervisor.announcements().unwrap()[0].bytes == records[1].bytes);
}

#[test]
fn a_model_that_comes_before_its_graph_waits_for_it() {
    let mut announcement = trained::<APT>().announced().unwrap();
    announcement.key.0 = "late".into();
    let mut fixture = RetrainingFixture::new::<APT>(|_| {});
    assert!(!fixture.supervisor.adopt(announcement).unwrap());
    fixture.store.put("late", &graph(10)).unwrap();
    let catalogue = fixture.pipeline.catalogue().clone();
    catalogue.insert("late", 1, Arc::new(graph(10)), ModelSet::default());
    fixture.advance();
    let models = catalogue.get("late").unwrap().models;
    assert!(models.adopted::<String>("stub").is_some());
}

#[test]
fn the_audit_stops_only_the_plan_that_falls_short_until_an_operator_says_otherwise() {
    let mut fixture = trained::<LOSSY>().restart::<LOSSY>(|config| config.learn.enabled = false);
    assert_eq!(fixture.adopted(), None);
    let chosen = fixture.models().approximate::<String>("stub").unwrap();
    for (plan, share) in [("careful", 0.97), ("auto", 0.8)] {
        fixture.send('A', 12);
        let mut observations = fixture.pipeline.sampler().drain();
        for observation in &mut observations {
            observation.stats.record_lossy_model(&chosen, plan);
            observation.graph = Some(Arc::new(graph(10)));
            observation.answer_value = Some(share * WORTH);
        }
        fixture.supervisor.dispatch(observations);
        let report = fixture.until(|it| {
            it.audits
                .iter()
                .any(|it| it.plan == plan && it.checked >= 10)
        });
        let audit = report.audits.last().unwrap();
        assert!((audit.quality.unwrap() - share).abs() < 1e-9);
        assert_eq!(audit.stopped, share < 0.95);
    }
    assert!(chosen.is_stopped("auto") && !chosen.is_stopped("careful"));

    let mut fixture = fixture.restart::<LOSSY>(|_| {});
    assert!(fixture.models().approximate::<String>("stub").is_none());
    fixture.change_model(ModelAdminAction::RollBack(Some(1)));
    assert!(fixture.models().approximate::<String>("stub").is_some());
}

#[test]
fn the_store_stops_growing_however_many_models_come() {
    fn size(path: &Path) -> u64 {
        match path.read_dir() {
            Ok(entries) => entries.flatten().map(|entry| size(&entry.path())).sum(),
            Err(_) => path.metadata().map_or(0, |it| it.len()),
        }
    }
    let mut fixture = trained::<APT>();
    let export = fixture
        .supervisor
        .with_controller("g", "stub", |controller, context| {
            Ok(context.store.history(controller.kind)?.get(None)?.1)
        });
    let checkpoint = Box::new(export.unwrap());
    let sizes = [(); 3].map(|()| {
        (0..40).for_each(|_| fixture.change_model(ModelAdminAction::Store(checkpoint.clone())));
        size(fixture.folder.path())
    });
    let report = fixture.advance();
    assert_eq!((report.generations.len(), report.history.len()), (10, 100));
    assert!(sizes[2] < sizes[0] * 2, "{sizes:?}");
}

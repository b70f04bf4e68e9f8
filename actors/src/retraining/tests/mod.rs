mod fixture;
mod stub;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::ModelSet;
use seine_models::LifecycleAction;

use crate::retraining::{ModelChange, ModelReport};
use fixture::{RetrainingFixture, graph};
use stub::{APT, BAD, ENDLESS, LOSSY, NAMED, PANICKY, WORTH};

/// With generation 1 in service, which knows the label `A`.
fn trained<const NATURE: u8>() -> RetrainingFixture {
    let mut rig = RetrainingFixture::new::<NATURE>(|_| {});
    rig.send('A', 260);
    rig.until_done(LifecycleAction::Promoted, 1);
    rig
}

#[test]
fn the_first_training_waits_for_enough_queries_and_drift_starts_the_next() {
    let mut rig = RetrainingFixture::new::<APT>(|_| {});
    rig.send('A', 199);
    assert_eq!(rig.advance().state, "collecting");
    rig.send('A', 300);
    let report = rig.until_done(LifecycleAction::Promoted, 1);
    assert!(report.history[0].reason.contains("afresh"), "{report:?}");
    assert_eq!(rig.adopted().unwrap(), "(a:A)");

    rig.send('B', 400);
    assert_eq!(rig.traffic().drift_events, 1);
    let report = rig.until_done(LifecycleAction::Promoted, 2);
    assert!(
        report.history[0].reason.contains("drifted in labels"),
        "{report:?}"
    );
    assert_eq!(rig.adopted().unwrap(), "(a:B)");
}

#[test]
fn steady_traffic_leaves_a_good_model_alone() {
    let mut rig = trained::<APT>();
    for _ in 0..10 {
        rig.send('A', 200);
        assert_eq!(rig.advance().state, "watching");
    }
    assert_eq!(
        (rig.traffic().drift_events, rig.advance().history.len()),
        (0, 1)
    );
}

#[test]
fn a_bad_model_is_rejected_and_the_one_in_service_stays() {
    let mut rig = RetrainingFixture::new::<BAD>(|_| {});
    rig.send('A', 200);
    let report = rig.until_done(LifecycleAction::Rejected, 1);
    assert!(
        report.history[0].reason.contains("0.50× as fast"),
        "{report:?}"
    );
    assert!(report.generations.is_empty() && rig.adopted().is_none());
    assert!(rig.announced().is_none());

    // This one is as good as the one in service, which is not enough.
    let mut rig = trained::<APT>();
    (rig.supervisor
        .with_controller("g", "stub", |track, scene| track.train_now(scene)))
    .unwrap();
    let report = rig.until_done(LifecycleAction::Rejected, 1);
    assert!(
        report.history[0].reason.contains("from generation 1"),
        "{report:?}"
    );
    assert_eq!(report.serving("auto"), Some(1));
}

#[test]
fn a_model_that_does_worse_in_service_is_rolled_back_even_during_a_cool_down() {
    let mut rig = RetrainingFixture::new::<APT>(|config| config.learn.cooldown_ms = 1_000_000);
    rig.send('A', 260);
    rig.until_done(LifecycleAction::Promoted, 1);
    assert!(rig.announced().is_some());
    rig.send('B', 400);
    let report = rig.until_done(LifecycleAction::RolledBack, 1);
    assert_eq!((&*report.state, rig.adopted()), ("cooling_down", None));
    assert_eq!(report.serving("learned"), Some(1));
    assert!(rig.announced().is_some());
}

#[test]
fn requests_that_name_a_plan_get_whichever_model_serves_them_better() {
    let mut rig = trained::<APT>().restart::<NAMED>(|_| {});
    rig.order = "learned";
    rig.send('B', 500);
    let report = rig.until_done(LifecycleAction::Promoted, 2);
    let reason = &report.history[0].reason;
    assert!(reason.contains("in service, it was 4.00×"), "{reason}");
    let serving = |it: ModelReport| [it.serving("learned"), it.serving("auto")];
    assert_eq!(serving(report), [Some(2), Some(1)]);

    // A training that never ends leaves it to the review to undo that.
    let mut rig = rig.restart::<ENDLESS>(|_| {});
    rig.order = "learned";
    rig.send('A', 500);
    assert_eq!(
        serving(rig.until_done(LifecycleAction::RolledBack, 1)),
        [Some(1); 2]
    );
}

#[test]
fn a_training_that_drift_called_for_outlives_a_restart() {
    let mut rig = trained::<APT>().restart::<ENDLESS>(|_| {});
    rig.send('B', 500);
    rig.until(|report| report.state == "training");
    let report = rig
        .restart::<APT>(|_| {})
        .until_done(LifecycleAction::Promoted, 2);
    assert!(report.history[0].reason.contains("drifted"), "{report:?}");
}

#[test]
fn no_old_version_of_a_graph_is_kept_alive() {
    let mut rig = trained::<APT>();
    let old = Arc::downgrade(&rig.pipeline.catalogue().get("g").unwrap().graph);
    rig.send('A', 10);
    assert!((rig.pipeline.catalogue()).set_graph("g", 2, Arc::new(graph(10))));
    // A worker lets go of its last query just after it has answered.
    let start = Instant::now();
    while old.strong_count() > 0 {
        assert!(start.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn a_pin_stops_training_and_rolling_back_and_outlives_a_restart() {
    let mut rig = trained::<APT>();
    rig.change_model(ModelChange::Pin(None));
    let mut rig = rig.restart::<APT>(|_| {});
    rig.send('B', 500);
    assert_eq!(
        (&*rig.advance().state, rig.adopted().unwrap().as_str()),
        ("pinned", "(a:A)")
    );
    rig.change_model(ModelChange::Unpin);
    rig.until_done(LifecycleAction::Promoted, 2);
}

#[test]
fn stopping_interrupts_a_training_and_the_sample_outlives_it() {
    let mut rig = RetrainingFixture::new::<ENDLESS>(|_| {});
    rig.send('A', 200);
    rig.until(|report| report.state == "training");
    let mut rig = rig.restart::<APT>(|_| {});
    assert_eq!(rig.traffic().samples, 200);
    assert_eq!(
        rig.until_done(LifecycleAction::Promoted, 1).history.len(),
        1
    );
}

#[test]
fn a_training_that_panics_is_a_line_in_the_history() {
    let mut rig = RetrainingFixture::new::<PANICKY>(|_| {});
    rig.send('A', 200);
    assert_eq!(rig.until_done(LifecycleAction::Failed, 1).state, "watching");
}

#[test]
fn a_graph_that_changes_much_is_drift_and_keeps_its_models() {
    let mut rig = trained::<APT>();
    assert!((rig.pipeline.catalogue()).set_graph("g", 2, Arc::new(graph(20))));
    assert!(rig.adopted().is_some());
    let report = rig.until_done(LifecycleAction::Rejected, 1);
    assert!(
        report.history[0].reason.contains("graph has changed"),
        "{report:?}"
    );
}

#[test]
fn a_graph_that_is_removed_during_training_leaves_nothing_to_its_successor() {
    let mut rig = RetrainingFixture::new::<APT>(|_| {});
    rig.send('A', 200);
    assert_eq!(rig.advance().state, "training");
    rig.pipeline.catalogue().remove("g");
    rig.store.remove("g").unwrap();
    rig.store.put("g", &graph(10)).unwrap();
    (rig.pipeline.catalogue()).insert("g", 2, Arc::new(graph(10)), ModelSet::default());
    let report = rig.advance();
    assert!(report.state == "collecting" && report.history.is_empty());
    assert_eq!((rig.traffic().samples, rig.adopted()), (0, None));
}

#[test]
fn an_instance_that_does_not_learn_follows_one_that_does() {
    let mut leader = trained::<APT>();
    let promotion = leader.announced().unwrap();
    leader.change_model(ModelChange::RollBack(Some(0)));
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
    announcement.subject.0 = "late".into();
    let mut rig = RetrainingFixture::new::<APT>(|_| {});
    assert!(!rig.supervisor.adopt(announcement).unwrap());
    rig.store.put("late", &graph(10)).unwrap();
    let catalogue = rig.pipeline.catalogue().clone();
    catalogue.insert("late", 1, Arc::new(graph(10)), ModelSet::default());
    rig.advance();
    let models = catalogue.get("late").unwrap().models;
    assert!(models.adopted::<String>("stub").is_some());
}

#[test]
fn the_audit_stops_only_the_plan_that_falls_short_until_an_operator_says_otherwise() {
    let mut rig = trained::<LOSSY>().restart::<LOSSY>(|config| config.learn.enabled = false);
    assert_eq!(rig.adopted(), None);
    let chosen = rig.models().approximate::<String>("stub").unwrap();
    for (plan, share) in [("careful", 0.97), ("auto", 0.8)] {
        rig.send('A', 12);
        let mut observations = rig.pipeline.sampler().drain();
        for observation in &mut observations {
            observation.stats.record_lossy_model(&chosen, plan);
            observation.graph = Some(Arc::new(graph(10)));
            observation.answer_value = Some(share * WORTH);
        }
        rig.supervisor.dispatch(observations);
        let report = rig.until(|it| {
            it.audits
                .iter()
                .any(|it| it.plan == plan && it.checked >= 10)
        });
        let audit = report.audits.last().unwrap();
        assert!((audit.quality.unwrap() - share).abs() < 1e-9);
        assert_eq!(audit.stopped, share < 0.95);
    }
    assert!(chosen.is_stopped("auto") && !chosen.is_stopped("careful"));

    let mut rig = rig.restart::<LOSSY>(|_| {});
    assert!(rig.models().approximate::<String>("stub").is_none());
    rig.change_model(ModelChange::RollBack(Some(1)));
    assert!(rig.models().approximate::<String>("stub").is_some());
}

#[test]
fn the_store_stops_growing_however_many_models_come() {
    fn size(path: &Path) -> u64 {
        match path.read_dir() {
            Ok(entries) => entries.flatten().map(|entry| size(&entry.path())).sum(),
            Err(_) => path.metadata().map_or(0, |it| it.len()),
        }
    }
    let mut rig = trained::<APT>();
    let export = rig.supervisor.with_controller("g", "stub", |track, scene| {
        Ok(scene.store.history(track.kind)?.get(None)?.1)
    });
    let checkpoint = Box::new(export.unwrap());
    let sizes = [(); 3].map(|()| {
        (0..40).for_each(|_| rig.change_model(ModelChange::Store(checkpoint.clone())));
        size(rig.folder.path())
    });
    let report = rig.advance();
    assert_eq!((report.generations.len(), report.history.len()), (10, 100));
    assert!(sizes[2] < sizes[0] * 2, "{sizes:?}");
}

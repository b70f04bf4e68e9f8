//! Tests of a model whose promotion log, or whose record on the models topic, cannot be read.

use std::sync::Arc;

use seine_models::LifecycleAction;

use super::fixture::{RetrainingFixture, graph};
use super::stub::{APT, LOSSY, WORTH};
use super::trained;
use crate::retraining::outbox::ModelAnnouncement;
use crate::retraining::{ModelAdminAction, ModelReport};

const NEWER_LOG: &[u8] = br#"{"format":2}"#;
const NEWER_RECORD: &[u8] = b"SEINEREC\x0c\0\0\0{\"format\":2}";

fn spoil_log(fixture: &RetrainingFixture) {
    let stored = fixture.store.checkpoints("g", "stub").unwrap();
    stored.set_note("ledger", NEWER_LOG).unwrap();
}

fn newer_record() -> ModelAnnouncement {
    ModelAnnouncement {
        key: ("g".to_owned(), "stub".to_owned()),
        bytes: NEWER_RECORD.to_vec(),
    }
}

/// Sends queries that would have generation 1 rolled back and another trained, and checks that
/// neither happens, that an operator is told why, and that other instances are told nothing.
#[track_caller]
fn assert_suspended(fixture: &mut RetrainingFixture) -> ModelReport {
    fixture.send('B', 500);
    let report = fixture.advance();
    assert_eq!((&*report.state, report.generations.len()), ("suspended", 1));
    let supervisor = &mut fixture.supervisor;
    let has_jobs = supervisor.with_controller("g", "stub", |it, _| Ok(it.throttles().count() > 0));
    assert!(!has_jobs.unwrap());
    let training = supervisor.with_controller("g", "stub", |it, context| it.train_now(context));
    let rollback = supervisor.with_controller("g", "stub", |it, context| {
        it.change_model(context, ModelAdminAction::RollBack(Some(0)))
    });
    for cause in [
        report.cause.clone().unwrap(),
        training.unwrap_err().to_string(),
        rollback.unwrap_err().to_string(),
    ] {
        assert!(
            cause.contains("format 2") && cause.contains("seine model unpin"),
            "{cause}"
        );
    }
    assert!(supervisor.announcements().unwrap().is_empty() && fixture.announced().is_none());
    report
}

#[test]
fn an_unreadable_log_suspends_the_model_until_an_operator_pins_it() {
    let mut fixture = trained::<APT>();
    fixture.change_model(ModelAdminAction::Pin(None));
    spoil_log(&fixture);
    let mut fixture = fixture.restart::<APT>(|_| {});
    let report = assert_suspended(&mut fixture);
    assert_eq!(
        (report.serving("learned"), fixture.adopted()),
        (Some(1), None)
    );

    fixture.change_model(ModelAdminAction::Pin(Some(1)));
    assert_eq!(fixture.advance().state, "pinned");
    assert!(fixture.adopted().is_some() && fixture.announced().is_some());
    fixture.change_model(ModelAdminAction::Unpin);
    fixture.until_done(LifecycleAction::Promoted, 1);
    let stored = fixture.store.checkpoints("g", "stub").unwrap();
    assert_eq!(stored.note("ledger").unwrap(), NEWER_LOG);
}

#[test]
fn a_training_that_ends_after_the_log_is_spoilt_promotes_nothing() {
    let mut fixture = RetrainingFixture::new::<APT>(|_| {});
    fixture.send('A', 260);
    assert_eq!(fixture.advance().state, "training");
    spoil_log(&fixture);
    let report = fixture.until(|report| report.state == "suspended");
    assert!(report.generations.is_empty() && fixture.announced().is_none());
}

#[test]
fn the_audit_stops_a_plan_even_with_no_log_to_record_it() {
    let fixture = trained::<LOSSY>();
    let mut fixture = fixture.restart::<LOSSY>(|config| config.learn.enabled = false);
    let chosen = fixture.models().approximate::<String>("stub").unwrap();
    spoil_log(&fixture);
    fixture.send('A', 12);
    let mut observations = fixture.pipeline.sampler().drain();
    for observation in &mut observations {
        observation.stats.record_lossy_model(&chosen, "careful");
        observation.graph = Some(Arc::new(graph(10)));
        observation.answer_value = Some(0.8 * WORTH);
    }
    fixture.supervisor.dispatch(observations);
    let report = fixture.until(|report| report.audits.iter().any(|audit| audit.stopped));
    assert_eq!(report.state, "suspended");

    // A change that is refused reads the store again, which must not lift the stop.
    assert!(fixture.supervisor.adopt(newer_record()).is_err());
    let models = fixture.models();
    let serving = Vec::from_iter(models.of_kind("stub"));
    assert!(serving.len() == 1 && serving[0].model.is_stopped("careful"));
}

#[test]
fn an_unreadable_shared_record_suspends_the_model_until_another_replaces_it() {
    let mut fixture = trained::<APT>();
    let readable = fixture.announced().unwrap();
    assert!(fixture.supervisor.adopt(newer_record()).is_err());
    assert_eq!(assert_suspended(&mut fixture).serving("auto"), Some(1));
    assert!(!fixture.supervisor.adopt(readable).unwrap());
    assert_eq!(fixture.supervisor.announcements().unwrap().len(), 1);

    assert!(fixture.supervisor.adopt(newer_record()).is_err());
    fixture.change_model(ModelAdminAction::Unpin);
    assert!(fixture.announced().is_some());
    fixture.until_done(LifecycleAction::Promoted, 2);
}

#[test]
fn a_suspension_by_a_shared_record_outlasts_a_restart_and_so_does_its_end() {
    // The announcement of the promotion is still waiting when the record comes.
    let mut fixture = trained::<APT>();
    assert!(fixture.supervisor.adopt(newer_record()).is_err());
    assert!(fixture.announced().is_none());

    let mut fixture = fixture.restart::<APT>(|_| {});
    assert_suspended(&mut fixture);
    fixture.change_model(ModelAdminAction::Pin(None));
    assert_eq!(fixture.restart::<APT>(|_| {}).advance().state, "pinned");
}

#[test]
fn a_later_record_with_unusable_models_is_overwritten_only_by_a_new_change() {
    let mut fixture = trained::<APT>();
    let mut later = trained::<APT>().announced().unwrap();
    later.bytes.pop();
    assert!(fixture.supervisor.adopt(later).is_err());
    assert_eq!(fixture.advance().state, "watching");
    assert!(fixture.supervisor.announcements().unwrap().is_empty());
    fixture.change_model(ModelAdminAction::Pin(None));
    assert_eq!(fixture.supervisor.announcements().unwrap().len(), 1);
}

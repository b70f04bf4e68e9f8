//! Tests of training and inference on an adapter that fails.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use seine_engine::{Order, Plan};

use crate::lifecycle::{Learner, ModelKind, SavedModel, TrainingContext};
use crate::testing::{cases, graph};
use crate::{ComputeDevice, ModelError, OrderModel, OrderSettings};

fn untrained() -> SavedModel {
    OrderModel::new(OrderSettings::paper(), 1).save().unwrap()
}

fn fit(
    kind: &ModelKind,
    device: &ComputeDevice,
    progress: &(dyn Fn(&str, usize, usize) + Sync),
) -> Result<SavedModel, ModelError> {
    let graph = graph();
    let training = TrainingContext {
        progress,
        ..TrainingContext::new(&graph, device, 1)
    };
    Ok(training.fit(kind, &untrained(), &cases(&graph, 2, 1))?.0)
}

fn quietly_fit(kind: &ModelKind, device: &ComputeDevice) -> Result<SavedModel, ModelError> {
    fit(kind, device, &|_, _, _| {})
}

/// The order model, whose training on any adapter ends in a panic or in a failed read.
fn failing_on_adapters<const PANICS: bool>() -> ModelKind {
    let mut kind = ModelKind::of::<OrderModel>();
    kind.fit = |training, start, cases| {
        if training.device.to_string() == "the CPU" {
            return (ModelKind::of::<OrderModel>().fit)(training, start, cases);
        }
        training.report_progress("failing", 0, 1)?;
        match PANICS {
            true => panic!("a fault for a test"),
            false => Err(ModelError::Device("a failed read".to_owned())),
        }
    };
    kind
}

#[test]
fn auto_trains_the_same_model_on_the_cpu_and_leaves_the_adapter_alone() {
    let expected = quietly_fit(&ModelKind::of::<OrderModel>(), &ComputeDevice::cpu()).unwrap();
    assert!(expected != untrained());
    for (kind, works) in [
        (failing_on_adapters::<true>(), false),
        (failing_on_adapters::<false>(), false),
        (failing_on_adapters::<false>(), true),
    ] {
        let adapter = ComputeDevice::simulated_adapter(works);
        let attempts = AtomicUsize::new(0);
        let count = |phase: &str, _, _| {
            attempts.fetch_add((phase == "failing").into(), Relaxed);
        };
        for _ in 0..2 {
            let device = adapter.clone().or_cpu();
            assert!(fit(&kind, &device, &count).unwrap() == expected);
            assert_eq!(device.in_use().to_string(), "the CPU");
        }
        assert_eq!(attempts.into_inner(), 1);
    }
}

#[test]
fn an_adapter_that_was_asked_for_fails_with_its_name_and_the_cause() {
    for kind in [
        failing_on_adapters::<true>(),
        failing_on_adapters::<false>(),
    ] {
        let device = ComputeDevice::simulated_adapter(false);
        for kind in [&kind, &ModelKind::of::<OrderModel>()] {
            let error = quietly_fit(kind, &device).unwrap_err().to_string();
            let expected = "the adapter A is lost until a restart (it was unplugged)";
            assert!(error.contains(expected), "{error}");
        }
    }
}

#[test]
fn a_failure_that_is_not_the_loss_of_the_adapter_is_passed_on() {
    let adapter = ComputeDevice::simulated_adapter(true);
    for device in [adapter.clone(), adapter.clone().or_cpu()] {
        let train = || quietly_fit(&failing_on_adapters::<true>(), &device);
        let cause = panic::catch_unwind(AssertUnwindSafe(train)).unwrap_err();
        assert_eq!(cause.downcast_ref(), Some(&"a fault for a test"));
    }
    let error = quietly_fit(&failing_on_adapters::<false>(), &adapter).unwrap_err();
    assert_eq!(error.to_string(), "the device failed: a failed read");
    assert_eq!(adapter.or_cpu().in_use().to_string(), "the adapter A");
}

#[test]
fn a_panic_that_comes_again_on_the_cpu_is_not_blamed_on_a_lost_adapter() {
    let mut kind = ModelKind::of::<OrderModel>();
    kind.fit = |_, _, _| panic!("a fault for a test");
    let device = ComputeDevice::simulated_adapter(false).or_cpu();
    assert!(panic::catch_unwind(AssertUnwindSafe(|| quietly_fit(&kind, &device))).is_err());
}

/// Loads a model on `device`, loses the device, and checks that a query is still answered.
fn assert_queries_outlive(device: &ComputeDevice, lose: impl FnOnce()) {
    let model = Arc::new(OrderModel::load(&untrained(), device).unwrap());
    let (graph, mut plan) = (graph(), Plan::default());
    plan.order = Order::Learned;
    let case = &cases(&graph, 1, 1)[0];
    let expected = case.run(&graph).unwrap().count;
    lose();
    let trial = case.with_plan(plan).run_with_orderer(&graph, Some(model));
    assert_eq!(trial.unwrap().count, expected);
    assert!(device.catch_loss(|| Ok(())).is_err());
}

#[test]
fn a_query_goes_on_without_a_model_whose_adapter_is_lost() {
    let device = ComputeDevice::simulated_adapter(false);
    assert_queries_outlive(&device, || {
        let advice: Option<usize> = device.infer("order", || panic!("a fault for a test"));
        assert_eq!(advice, None);
    });
}

#[test]
#[cfg(feature = "gpu")]
#[ignore = "needs a software wgpu adapter, such as Mesa's lavapipe"]
fn a_real_adapter_is_destroyed_during_a_training() {
    use burn::tensor::{Device, DeviceKind};

    // Burn starts a separate device for each way of choosing one, so other tests keep theirs.
    let options = Device::wgpu_options().device_kind(DeviceKind::Cpu);
    let (handle, setup) = options.init_with_setup().unwrap();
    // Each of these finds out about the loss for itself.
    let adapter = || ComputeDevice::of_adapter(handle.clone(), "the adapter A".to_owned(), false);
    let (kind, wgpu_device) = (ModelKind::of::<OrderModel>(), setup.device);
    assert_queries_outlive(&adapter(), || {
        let auto = adapter().or_cpu();
        let trained = fit(&kind, &auto, &|_, _, _| wgpu_device.destroy()).unwrap();
        assert_eq!(auto.in_use().to_string(), "the CPU");
        assert!(trained == quietly_fit(&kind, &ComputeDevice::cpu()).unwrap());
        let error = quietly_fit(&kind, &adapter()).unwrap_err().to_string();
        assert!(error.contains("the adapter A is lost"), "{error}");
    });
}
